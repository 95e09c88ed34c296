"""Plots, tables and HTML. This layer draws results and computes none.

A `Report` (`document`) holds `Section`s, which `sections` words, and JSON `records`. `terminal`, `html` and
`folder` put it out. `gather` makes one from a caller's results, and `display` shows one result by itself.
It may import any package but `cli` and `papers`. Only `figures` and `plots` import Matplotlib.
"""
