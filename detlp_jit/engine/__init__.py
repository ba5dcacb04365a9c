"""What the public functions link to: the compiled `entries`, and the ways through the methods.

`tiny` is the straight way for tiny problems. `pipeline` is the general one, which `route` steers and
`widened` repeats if a verdict rests on rounding. `solver` takes them with kept memory, and `batch` on many
threads. Each entry compiles once for an installation, when it is first needed.
"""
