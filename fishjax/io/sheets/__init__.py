"""Bytes or a DataFrame to a table of typed columns, whatever the data are about.

It may import only the modules directly in `io`.
"""
