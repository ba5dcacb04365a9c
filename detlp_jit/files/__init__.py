"""Reading models from files.

`textfile` turns a file into lines, whatever its container and encoding. The readers take lines.
"""
