"""What the public functions link to: the compiled entries, and the one way through the methods.

`pipeline` has that way, `solver` takes it with a kept factor, and `batch` on many threads.
Each entry compiles once for an installation, when it is first needed.
"""
