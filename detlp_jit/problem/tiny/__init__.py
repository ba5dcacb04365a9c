"""Problems whose short side is at most eight: their `form`, and the short way to a `verdict` on them.

It proves a vertex in a tenth of the judge's time, and in any doubt gives none.
"""
