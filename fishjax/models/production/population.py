"""A surplus-production stock, carried forward a year at a time."""

from dataclasses import replace
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Population
from fishjax.contract.monitoring import Surveys
from fishjax.models.production import process
from fishjax.models.production.dynamics import NEARLY_GONE, surplus


class BiomassPool(Population):
    """F is the harvest rate: catch over start-of-year biomass. A stock that is fished out stays at 0."""

    depletion: Scalar
    r: Scalar
    m: Scalar
    process_sd: Scalar
    process_df: Scalar | None = None

    @property
    def biomass(self) -> Scalar:
        return self.unfished * self.depletion

    @property
    def _available(self) -> Scalar:
        """All that the year could yield, in units of K."""
        P = self.depletion
        return jnp.where(P > 0, jnp.maximum(P + surplus(jnp.maximum(P, NEARLY_GONE), self.r, self.m), 0), 0)

    def catch_at(self, F: Scalar) -> Scalar:
        return self.unfished * jnp.minimum(F * self.depletion, self._available)

    def rate_for(self, catch: Scalar) -> Scalar:
        return jnp.minimum(catch / jnp.maximum(self.biomass, NEARLY_GONE * self.unfished), self.highest_F)

    def next_year(self, F: Scalar, key: PRNGKeyArray) -> Self:
        left = jnp.maximum(self._available - F * self.depletion, 0.0)
        log_error = self.process_sd * process.draw(key, (), self.process_df)
        return replace(self, depletion=left * jnp.exp(log_error))


class PoolSurveys(Surveys):
    """Indices in proportion to depletion, at the start of the year or half way through it."""

    qK: Float[Array, " survey"]
    midyear: bool = eqx.field(static=True)

    def expected(self, stock: BiomassPool, F: Scalar, following: BiomassPool) -> Float[Array, " survey"]:
        P = (stock.depletion + following.depletion) / 2 if self.midyear else stock.depletion
        return self.qK * jnp.maximum(P, NEARLY_GONE)
