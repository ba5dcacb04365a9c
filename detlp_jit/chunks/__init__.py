"""One LP that is larger than memory.

`arrays` cuts the caller's data into chunks, `tasks` run on each of them, and `rounds` puts those together.
"""
