"""Files and DataFrames to validated, read-only arrays.

`sheets` finds a table, and the packages beside it say what the table means. Nothing here imports JAX,
or any other part of fishjax but `errors` and `options`.
"""
