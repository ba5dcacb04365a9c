"""Problems whose short side is at most eight, and the short way to a verdict on them.

`form` holds one. `proof`, `ties` and `certificates` test its vertex in a tenth of the judge's time, and in
any doubt `verdict` gives none. `bundle` and `bundle_proof` do the common cases for eight problems at once.
"""
