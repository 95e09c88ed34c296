"""Stock-recruit curves, and the deviates about them."""

from __future__ import annotations

from collections.abc import Callable

import equinox as eqx
import jax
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

    def recruits(self, spawners: Array, multiplier: ArrayLike) -> Array:
        return self(spawners) * multiplier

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


class PupSurvival(eqx.Module):
    """R = S exp(-z), for sharks, whose recruits cannot outnumber their pups S (Taylor et al. 2013).

    The mortality z is z0 = log(phi0) in the unfished stock, and loses the share zfrac (1 - (S/S0)^β) of it
    as the stock falls.
    """

    R0: Scalar
    zfrac: Scalar
    beta: Scalar
    phi0: Scalar

    @staticmethod
    def from_zfrac(values: Params, phi0: Scalar) -> PupSurvival:
        return PupSurvival(values["R0"], values["zfrac"], values["beta"], phi0)

    def survival(self, spawners: ArrayLike) -> Array:
        relief = self.zfrac * (1 - jnp.exp(self.beta * jnp.log(spawners / self.SSB0 + 1e-100)))
        return jnp.exp(-jnp.log(self.phi0) * (1 - relief))

    def __call__(self, spawners: Array) -> Array:
        return spawners * self.survival(spawners)

    def recruits(self, spawners: Array, multiplier: ArrayLike) -> Array:
        """A deviate acts on survival, which is kept from passing 1 by a steep logistic."""
        survival = self.survival(spawners) * multiplier
        return spawners * (1 + (survival - 1) * jax.nn.sigmoid(100 * (1 - survival)))

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """The recruitment that replaces itself. It is negative where the stock cannot persist."""
        power = 1 - (1 - jnp.log(spawners_per_recruit) / jnp.log(self.phi0)) / self.zfrac
        return self.SSB0 * jnp.sign(power) * jnp.abs(power) ** (1 / self.beta) / spawners_per_recruit

    @property
    def SSB0(self) -> Scalar:
        return self.R0 * self.phi0

    @property
    def alpha(self) -> Scalar:
        """Recruits per pup in a stock that is nearly gone."""
        return self.phi0 ** (self.zfrac - 1)

    @property
    def steepness(self) -> Scalar:
        return self(0.2 * self.SSB0) / self.R0


StockRecruit = BevertonHolt | PupSurvival
PRODUCTIVITY: dict[str, Callable[[Params, Scalar], StockRecruit]] = {
    "alpha": BevertonHolt.from_alpha,
    "steepness": BevertonHolt.from_steepness,
    "survival": PupSurvival.from_zfrac,
}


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
