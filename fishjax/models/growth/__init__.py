"""Von Bertalanffy growth from the lengths of tagged fish.

`equations` and `methods` hold the mathematics, `likelihood` and `model` bind it to `data`, and
`comparison` and `curves` work on the fits.
"""

from fishjax.models.growth.model import Growth

__all__ = ["Growth"]
