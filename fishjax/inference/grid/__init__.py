"""Posteriors by quadrature on a grid that finds the posterior itself and estimates its own error."""

from fishjax.inference.grid.posteriors import grid as grid
