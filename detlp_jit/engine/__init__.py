"""What the public functions link to: the compiled entries, and the choice among the methods.

Each entry compiles once for an installation, when it is first needed.
"""
