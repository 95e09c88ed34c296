"""The likelihood of lognormal indices without their q and sigma (Hammond & Ellis 2002, equations 6-10).

    log O[i, y] ~ Normal(log q[i] + log B[y], sigma[i]^2 / w[i, y]),   w proportional to 1 / CV^2

A weight of 0 leaves an observation out, and a survey with none left contributes nothing.
The likelihood would rise without limit as a sigma fell to 0, so each has a least value.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Scalar

PerSurvey = Float[Array, " survey"]


class IndexFit(NamedTuple):
    """The sufficient statistics of each survey."""

    n: PerSurvey
    total_weight: PerSurvey
    log_weights: PerSurvey
    log_q: PerSurvey
    sum_of_squares: PerSurvey
    least_sigma: PerSurvey

    @property
    def variance(self) -> PerSurvey:
        """At its maximum likelihood."""
        return jnp.maximum(self.sum_of_squares / jnp.maximum(self.n, 1), self.least_sigma**2)

    @property
    def sigma(self) -> PerSurvey:
        return jnp.sqrt(self.variance)

    def log_squares(self, squares: Array) -> Array:
        """The log of a sum of squares, continued by its tangent below that of the least sigma."""
        bounded = jnp.maximum(squares, self.n * self.least_sigma**2)
        return jnp.log(bounded) + (squares / bounded - 1)


def fit_indices(
    log_ratio: Float[Array, "survey year"], weight: Float[Array, "survey year"], least_sigma: PerSurvey
) -> IndexFit:
    """Equations 8 and 9, from log(O / B). The sum is taken about log q, which avoids cancellation."""
    n = jnp.sum(weight > 0, axis=1)
    total_weight = jnp.where(n > 0, weight.sum(axis=1), 1.0)
    log_q = jnp.sum(weight * log_ratio, axis=1) / total_weight
    sum_of_squares = jnp.sum(weight * (log_ratio - log_q[:, None]) ** 2, axis=1)
    log_weights = jnp.log(jnp.where(weight > 0, weight, 1.0)).sum(axis=1)
    return IndexFit(n, total_weight, log_weights, log_q, jnp.where(n > 0, sum_of_squares, 1.0), least_sigma)


def concentrated_log_likelihood(fit: IndexFit) -> Scalar:
    """With each q and sigma at its maximum."""
    log_variance = fit.log_squares(fit.sum_of_squares) - jnp.log(jnp.maximum(fit.n, 1))
    return jnp.sum(fit.log_weights / 2 - fit.n / 2 * (jnp.log(2 * jnp.pi) + log_variance + 1))


def marginal_log_likelihood(fit: IndexFit) -> Scalar:
    """Equation 10 with its constants: integrated over flat priors on each log q and log sigma.

    The paper prints the exponent without its minus sign.
    """
    half_freedom = jnp.maximum(fit.n - 1, 1) / 2
    constant = gammaln(half_freedom) + (fit.log_weights - jnp.log(4 * fit.total_weight)) / 2
    spread = half_freedom * (jnp.log(jnp.pi) + fit.log_squares(fit.sum_of_squares))
    return jnp.sum(jnp.where(fit.n > 0, constant - spread, 0.0))


def left_out_log_density(
    log_ratio: Float[Array, "survey year"], weight: Float[Array, "survey year"], least_sigma: PerSurvey
) -> Float[Array, "survey year"]:
    """Of each log index given the survey's others, with q and sigma integrated out: Student's t."""
    fit = IndexFit(*(each[:, None] for each in fit_indices(log_ratio, weight, least_sigma)))
    precision = weight * fit.total_weight / (fit.total_weight - weight)
    others = fit.sum_of_squares - precision * (log_ratio - fit.log_q) ** 2
    half_freedom = (fit.n - 2) / 2
    constant = gammaln(half_freedom + 0.5) - gammaln(half_freedom) - jnp.log(jnp.pi) / 2
    spread = half_freedom * fit.log_squares(others) - (half_freedom + 0.5) * fit.log_squares(
        fit.sum_of_squares
    )
    return constant + spread + jnp.log(weight * (1 - weight / fit.total_weight)) / 2
