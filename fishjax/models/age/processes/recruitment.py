"""Beverton-Holt recruitment, and the deviates about it."""

from __future__ import annotations

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.stats import norm
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.contract.model import Params


class BevertonHolt(eqx.Module):
    """R = αS / (1 + αS/Rasy), for a stock with `phi0` spawners per recruit when unfished."""

    alpha: Scalar
    Rasy: Scalar
    phi0: Scalar

    @staticmethod
    def from_alpha(values: Params, phi0: Scalar) -> BevertonHolt:
        return BevertonHolt(values["alpha"], values["Rasy"], phi0)

    @staticmethod
    def from_steepness(values: Params, phi0: Scalar) -> BevertonHolt:
        R0, h = values["R0"], values["steepness"]
        return BevertonHolt(4 * h / ((1 - h) * phi0), R0 * 4 * h / (5 * h - 1), phi0)

    def __call__(self, spawners: Array) -> Array:
        return self.alpha * spawners / (1 + self.alpha / self.Rasy * spawners)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """The recruitment that replaces itself. It is negative where the stock cannot persist."""
        return self.Rasy * (1 - 1 / (self.alpha * spawners_per_recruit))

    @property
    def R0(self) -> Scalar:
        return self.equilibrium(self.phi0)

    @property
    def SSB0(self) -> Scalar:
        return self.R0 * self.phi0

    @property
    def steepness(self) -> Scalar:
        return self.alpha * self.phi0 / (4 + self.alpha * self.phi0)


PRODUCTIVITY = {"alpha": BevertonHolt.from_alpha, "steepness": BevertonHolt.from_steepness}


def lognormal_multiplier(deviate: Array, sigma: ArrayLike) -> Array:
    """What a deviate does to recruitment. The bias correction makes its mean 1."""
    return jnp.exp(deviate - sigma**2 / 2)


def yearly_multipliers(values: Params, span: range, n_years: int) -> Float[Array, " year"]:
    """A multiplier for each year's recruits: 1 outside the `span` of years that have deviates."""
    if not span:
        return jnp.ones(n_years)
    multipliers = lognormal_multiplier(values["deviates"], values["sigma_R"])
    return jnp.pad(multipliers, (span.start, n_years - span.stop), constant_values=1.0)


def centred_deviates(deviates: Array, sigma: ArrayLike, correction: ArrayLike) -> Array:
    """The deviates d of Methot & Taylor (2011): exp(d - bσ²/2) = exp(ε - σ²/2), for a correction b.

    Penalising d and not ε gives their estimates, while ε means the same recruits whatever b is.
    """
    return deviates - (1 - correction) * sigma**2 / 2


def bias_correction(variance: Array, sigma: ArrayLike) -> Array:
    """b = 1 - se²/σ²: none for a deviate that the data say nothing of, and all for one that is known."""
    return jnp.clip(1 - variance / sigma**2, 0, 1)


def deviates_log_density(deviates: Array, sigma: ArrayLike) -> Scalar:
    return jnp.sum(norm.logpdf(deviates, 0.0, sigma))
