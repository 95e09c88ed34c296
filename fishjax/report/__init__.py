"""Plots, tables and HTML. This layer draws results and computes none.

A `Report` (`document`) holds `Section`s, which `sections` words, and JSON `records`. `terminal`, `html` and
`folder` put it out. `gather` makes one from a caller's results, and `display` shows one result by itself.
What it knows of a family is in `frontends`. Only `figures` and `plots` import Matplotlib.
"""
