"""Von Bertalanffy growth from the lengths of tagged fish.

The equations, with the likelihoods of Fabens, Kirkwood-Somers and Sainsbury, are in `equations.py`.
`methods/` gives each model its parameters and starts, and holds Gulland-Holt's, Munro's and Francis's
methods. `likelihood` and `model` bind them to `data`, and `comparison` and `curves` work on the fits.
"""

from fishjax.models.growth.model import Growth

__all__ = ["Growth"]
