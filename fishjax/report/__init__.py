"""Plots, tables and HTML. This layer draws results and computes none.

A `Report` (`document`) holds `Section`s and JSON `records`, which `terminal`, `html` and `folder` put out.
It may import any package but `cli` and `papers`. Only `figures` and `plots` import JAX or Matplotlib.
"""
