"""What users call, and what they see.

These functions convert their arguments, call the engine or the kernels, and shape the answer.
"""
