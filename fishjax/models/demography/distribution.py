"""A smooth density through the positive draws of r."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import logsumexp, ndtr, ndtri
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray
from scipy import special

_COMPONENTS = 24
_BINS = 512
_EM_STEPS = 200


class Demographic(dist.Distribution):
    """A mixture of evenly spaced normals, each cut off at 0. All such priors have the same shapes.

    Attributes:
        median: Of the draws that were kept.
        negative_share: The share of the draws that were discarded because r was not above 0.
    """

    # These two are what a report prints of the prior.
    arg_constraints: ClassVar = {
        "median": dist.constraints.positive,
        "negative_share": dist.constraints.unit_interval,
    }
    pytree_data_fields = ("median", "negative_share", "_centres", "_width", "_log_heights")
    support = dist.constraints.positive

    def __init__(self, draws: Float[np.ndarray, " draw"]) -> None:
        kept = draws[draws > 0]
        self.median, self.negative_share = np.asarray(np.median(kept)), np.asarray(1 - len(kept) / len(draws))
        low, high = np.quantile(kept, [1e-4, 1 - 1e-4])
        self._width = np.asarray((high - low) / (_COMPONENTS - 5))  # two centres lie beyond each end
        self._centres = low + self._width * (np.arange(_COMPONENTS) - 2)
        above_zero = special.ndtr(self._centres / self._width)
        weights = _likeliest_weights(np.clip(kept, low, high), self._centres, self._width, above_zero)
        self._log_heights = np.log(weights / above_zero)
        super().__init__(validate_args=False)

    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Array:
        log_density = logsumexp(self._log_heights - self._standardised(value) ** 2 / 2, axis=-1)
        log_density -= jnp.log(self._width * np.sqrt(2 * np.pi))
        return jnp.where(jnp.asarray(value) >= 0, log_density, -jnp.inf)

    def cdf(self, value: ArrayLike) -> Array:
        between = ndtr(self._standardised(jnp.maximum(value, 0.0))) - ndtr(self._standardised(0.0))
        return between @ jnp.exp(self._log_heights)

    def sample(self, key: PRNGKeyArray | None, sample_shape: tuple[int, ...] = ()) -> Array:
        assert key is not None
        which, where = jax.random.uniform(key, (2, *sample_shape), minval=1e-300)
        above_zero = ndtr(-self._standardised(0.0))
        chosen = jnp.searchsorted(jnp.cumsum(above_zero * jnp.exp(self._log_heights))[:-1], which)
        return jnp.asarray(self._centres)[chosen] - self._width * ndtri(where * above_zero[chosen])

    def _standardised(self, value: ArrayLike) -> Float[Array, "... component"]:
        return (jnp.asarray(value)[..., None] - self._centres) / self._width


def _likeliest_weights(
    draws: np.ndarray, centres: np.ndarray, width: np.ndarray, above_zero: np.ndarray
) -> Float[np.ndarray, " component"]:
    """The mixture's weights, by EM. A kernel estimate would widen the prior, and thin it beside 0."""
    counts, edges = np.histogram(draws, _BINS)
    middles = (edges[1:, None] + edges[:-1, None]) / 2
    density = np.exp(-(((middles - centres) / width) ** 2) / 2) / above_zero
    weights = above_zero / above_zero.sum()  # a flat density
    for _ in range(_EM_STEPS):
        weights = np.maximum(weights * ((counts / (density @ weights)) @ density) / len(draws), 1e-12)
    return weights / weights.sum()
