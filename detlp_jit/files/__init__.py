"""Models in files: MPS and LP format.

`textfile` turns a file into lines, whatever its container and encoding. The readers take lines,
and the writer gives them. Each reader first tries its `_bulk` module, which is fast on plain text.
"""
