"""The ways to estimate growth, each a `Form` (see `base`), with their starting values and fast sum.

Of the family's other modules they import only `data`, `equations` and `verdicts`.
"""
