"""A folder for each family: all that the command line and the report know of it.

`spec.py` holds the keys of its analysis files, and `example/` is what `fishjax new` writes. The rest is
optional: `command.py` for `fishjax FAMILY`, `wording.py` for its results in words, and `plots.py`.
`--help` imports every `command.py`, so that file imports no table library, and `spec.py` no JAX.
"""
