"""Priors as fisheries scientists write them.

Each function returns a NumPyro distribution, and its name says what its numbers mean. Arrays in
place of numbers give a batch of priors, for `sweep`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import gammaincc, gammaln
from jax.scipy.stats import norm
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from fishjax.contract.prior_support import ends
from fishjax.errors import InputError, require_known

__all__ = [
    "describe",
    "inverse_gamma_variance",
    "lognormal",
    "lognormal_mean_cv",
    "lognormal_range",
    "resilience",
]

_Z_95 = 1.959963984540054
# Froese et al. (2017), as CMSY and JABBA use them.
_R_BY_RESILIENCE = {"very low": (0.015, 0.1), "low": (0.05, 0.5), "medium": (0.2, 0.8), "high": (0.6, 1.5)}


def lognormal(median: ArrayLike, log_sd: ArrayLike) -> dist.LogNormal:
    """A lognormal with this median, and this standard deviation of the log."""
    median, log_sd = _positive(median=median, log_sd=log_sd)
    return dist.LogNormal(jnp.log(median), log_sd)


def lognormal_mean_cv(mean: ArrayLike, cv: ArrayLike) -> dist.LogNormal:
    """A lognormal with this mean and coefficient of variation, both on the natural scale."""
    mean, cv = _positive(mean=mean, cv=cv)
    log_variance = jnp.log1p(cv**2)
    return dist.LogNormal(jnp.log(mean) - log_variance / 2, jnp.sqrt(log_variance))


def lognormal_range(low: ArrayLike, high: ArrayLike) -> dist.LogNormal:
    """A lognormal whose central 95% runs from `low` to `high`."""
    low, high = _positive(low=low, high=high)
    if _known_to_fail(low < high):
        raise InputError(f"A prior's range must rise, but low is {low} and high is {high}.")
    return dist.LogNormal(jnp.log(low * high) / 2, jnp.log(high / low) / (2 * _Z_95))


def resilience(category: str | Sequence[str]) -> dist.LogNormal:
    """A prior for r from FishBase's resilience class, with the ranges of Froese et al. (2017).

    The central 95% is 0.015-0.1 for `"very low"`, 0.05-0.5 for `"low"`, 0.2-0.8 for `"medium"`
    and 0.6-1.5 for `"high"`.
    """
    ranges = _r_range(category) if isinstance(category, str) else [_r_range(each) for each in category]
    return lognormal_range(*np.transpose(ranges))


def inverse_gamma_variance(shape: ArrayLike, scale: ArrayLike) -> dist.Distribution:
    """A prior for a standard deviation whose square, the variance, is inverse-gamma.

    It is what JAGS writes as `precision ~ dgamma(shape, scale)`.
    """
    return _RootInverseGamma(*_positive(shape=shape, scale=scale))


def describe(prior: dist.Distribution) -> str:
    """A prior in one line, with its numbers named: `lognormal(median=0.2, log_sd=0.5)`."""
    name, arguments = name_and_arguments(unwrapped(prior))
    return f"{name}({', '.join(f'{key}={_number(value)}' for key, value in arguments.items())})"


class _RootInverseGamma(dist.Distribution):
    """The square root of an inverse-gamma variable, worked in logs so that vague priors stay finite."""

    arg_constraints: ClassVar = {
        "concentration": dist.constraints.positive,
        "rate": dist.constraints.positive,
    }
    support = dist.constraints.positive

    def __init__(self, concentration: ArrayLike, rate: ArrayLike, *, validate_args: bool | None = None):
        self.concentration, self.rate = jnp.broadcast_arrays(concentration, rate)
        super().__init__(jnp.shape(self.rate), validate_args=validate_args)

    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Array:
        a, b = self.concentration, self.rate
        return jnp.log(2.0) + a * jnp.log(b) - gammaln(a) - (2 * a + 1) * jnp.log(value) - b / value**2

    def cdf(self, value: ArrayLike) -> Array:
        return gammaincc(self.concentration, self.rate / value**2)

    def sample(self, key: PRNGKeyArray | None, sample_shape: tuple[int, ...] = ()) -> Array:
        assert key is not None
        log_gamma = jax.random.loggamma(key, self.concentration, sample_shape + self.batch_shape)
        return jnp.exp((jnp.log(self.rate) - log_gamma) / 2)


class GammaOfLog(dist.Distribution):
    """SPiCT's two priors on the shape at once: Normal(log n; loc, scale) Gamma(log n; concentration, rate).

    As there, the product is not scaled to an area of 1.
    """

    arg_constraints: ClassVar = {
        "loc": dist.constraints.real,
        "scale": dist.constraints.positive,
        "concentration": dist.constraints.positive,
        "rate": dist.constraints.positive,
    }
    support = dist.constraints.greater_than(1.0)

    def __init__(
        self, loc: Any, scale: Any, concentration: Any, rate: Any, *, validate_args: bool | None = None
    ):
        self.loc, self.scale, self.concentration, self.rate = loc, scale, concentration, rate
        super().__init__(jnp.shape(rate), validate_args=validate_args)

    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Array:
        log, a, b = jnp.log(value), self.concentration, self.rate
        of_gamma = a * jnp.log(b) - gammaln(a) + (a - 1) * jnp.log(log) - b * log
        return jnp.where(log > 0, of_gamma + norm.logpdf(log, self.loc, self.scale) - log, -jnp.inf)


def _r_range(category: str) -> tuple[float, float]:
    name = str(category).strip().lower().replace("_", " ")
    require_known(name, _R_BY_RESILIENCE, "resilience class")
    return _R_BY_RESILIENCE[name]


def _positive(**arguments: ArrayLike) -> list[Array]:
    arrays = [jnp.asarray(value, dtype=float) for value in arguments.values()]
    for name, array in zip(arguments, arrays, strict=True):
        if _known_to_fail((array > 0) & (array < jnp.inf)):
            raise InputError(f"A prior's {name} must be positive and finite, not {array}.")
    return arrays


def _known_to_fail(condition: Array) -> bool:
    """Default priors are built under `jit`, where values cannot be looked at."""
    return not isinstance(condition, jax.core.Tracer) and not np.all(condition)


def unwrapped(prior: Any) -> Any:
    """The distribution inside any wrappers that only reshape it."""
    while isinstance(prior, dist.Independent | dist.ExpandedDistribution):
        prior = prior.base_dist
    return prior


def name_and_arguments(prior: Any) -> tuple[str, dict[str, Any]]:
    match prior:
        case dist.LogNormal():
            return "lognormal", {"median": np.exp(prior.loc), "log_sd": prior.scale}
        case dist.Normal():
            return "normal", {"mean": prior.loc, "sd": prior.scale}
        case dist.HalfNormal():
            return "halfnormal", {"sd": prior.scale}
        case dist.Beta():
            return "beta", {"a": prior.concentration1, "b": prior.concentration0}
        case dist.Gamma():
            return "gamma", {"shape": prior.concentration, "rate": prior.rate}
        case _RootInverseGamma():
            return "inverse_gamma_variance", {"shape": prior.concentration, "scale": prior.rate}
        case GammaOfLog():
            of_normal = {"log_mean": prior.loc, "log_sd": prior.scale}
            return "lognormal_times_gamma_of_log", of_normal | {
                "shape": prior.concentration,
                "rate": prior.rate,
            }
    if type(prior) is dist.TransformedDistribution:
        name, untransformed = name_and_arguments(prior.base_dist)
        return f"transformed_{name}", untransformed | dict(zip(("least", "most"), ends(prior), strict=True))
    arguments = {key: getattr(prior, key) for key in prior.arg_constraints if hasattr(prior, key)}
    if type(prior).__name__.endswith("TruncatedDistribution"):
        name, untruncated = name_and_arguments(prior.base_dist)
        return f"truncated_{name}", untruncated | arguments
    return type(prior).__name__.lower(), arguments


def _number(value: ArrayLike) -> str:
    low, high = np.min(value), np.max(value)
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
