"""Results to netCDF files and back.

`catalogue` lists the classes that a file may hold. It may import `contract`, `runtime` and `io`, and
reaches a model's classes only through `fishjax/families.py`.
"""
