"""The ways to estimate growth, each a `Form` (see `base`), and the numerical help that they share.

Of the family's other modules they import only `data`, `equations` and `verdicts`.
"""
