"""Stock-recruit curves, and the deviates about them."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import TYPE_CHECKING

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Scalar

from fishjax.contract.model import Params


class StockRecruit(eqx.Module):
    """Recruits R from spawners S.

    Attributes:
        phi0: The spawners per recruit of the unfished stock.
        cushion: Added to the spawners before they recruit, as Stock Synthesis does.
    """

    phi0: Scalar = eqx.field(kw_only=True)
    cushion: float = eqx.field(static=True, default=0.0, kw_only=True)

    if TYPE_CHECKING:  # Each curve has R0, alpha and steepness, as fields or as properties.

        def __getattr__(self, name: str) -> Scalar: ...

    @abc.abstractmethod
    def __call__(self, spawners: Array) -> Array: ...

    @abc.abstractmethod
    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """The recruitment that replaces itself. It is negative where the stock cannot persist."""

    def recruits(self, spawners: Array, multiplier: ArrayLike) -> Array:
        return self(spawners) * multiplier

    def times(self, multiplier: ArrayLike) -> Recruiting:
        return Recruiting(self, multiplier)

    @property
    def SSB0(self) -> Scalar:
        return self.R0 * self.phi0


class Recruiting(eqx.Module):
    """A curve, and what a deviate multiplies it by. Its arrays are for one year, or have one for each.

    Attributes:
        instead: Where it is above 0, it takes the place of the curve's recruits.
        again: A further multiplier, where the first acts on survival.
    """

    curve: StockRecruit
    multiplier: ArrayLike
    instead: Array | None = None
    again: Array | None = None

    def __call__(self, spawners: Array) -> Array:
        found = self.curve.recruits(spawners + self.curve.cushion, self.multiplier)
        found = found if self.again is None else found * self.again
        return (
            found
            if self.instead is None
            else jnp.where(self.instead > 0, self.instead * self.multiplier, found)
        )


class BevertonHolt(StockRecruit):
    """R = αS / (1 + αS/Rasy)."""

    alpha: Scalar
    Rasy: Scalar

    @staticmethod
    def from_alpha(values: Params, phi0: Scalar) -> BevertonHolt:
        return BevertonHolt(values["alpha"], values["Rasy"], phi0=phi0)

    @staticmethod
    def from_steepness(values: Params, phi0: Scalar) -> BevertonHolt:
        """α = 4h / ((1 - h) φ0), and Rasy = 4h R0 / (5h - 1)."""
        R0, h = values["R0"], values["steepness"]
        return BevertonHolt(4 * h / ((1 - h) * phi0), R0 * 4 * h / (5 * h - 1), phi0=phi0)

    def __call__(self, spawners: Array) -> Array:
        return self.alpha * spawners / (1 + self.alpha / self.Rasy * spawners)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        return self.Rasy * (1 - 1 / (self.alpha * spawners_per_recruit))

    @property
    def R0(self) -> Scalar:
        return self.equilibrium(self.phi0)

    @property
    def steepness(self) -> Scalar:
        return self.alpha * self.phi0 / (4 + self.alpha * self.phi0)


class PupSurvival(StockRecruit):
    """R = S exp(-z), for sharks, whose recruits cannot outnumber their pups S (Taylor et al. 2013).

    The mortality z is z0 = log(phi0) in the unfished stock, and loses the share zfrac (1 - (S/S0)^β) of it
    as the stock falls.
    """

    R0: Scalar
    zfrac: Scalar
    beta: Scalar

    @staticmethod
    def from_zfrac(values: Params, phi0: Scalar) -> PupSurvival:
        return PupSurvival(values["R0"], values["zfrac"], values["beta"], phi0=phi0)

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
        power = 1 - (1 - jnp.log(spawners_per_recruit) / jnp.log(self.phi0)) / self.zfrac
        return self.SSB0 * jnp.sign(power) * jnp.abs(power) ** (1 / self.beta) / spawners_per_recruit

    @property
    def alpha(self) -> Scalar:
        """Recruits per pup in a stock that is nearly gone."""
        return self.phi0 ** (self.zfrac - 1)

    @property
    def steepness(self) -> Scalar:
        return self(0.2 * self.SSB0) / self.R0


PRODUCTIVITY: dict[str, Callable[[Params, Scalar], StockRecruit]] = {
    "alpha": BevertonHolt.from_alpha,
    "steepness": BevertonHolt.from_steepness,
    "survival": PupSurvival.from_zfrac,
}


def lognormal_multiplier(deviate: Array, sigma: ArrayLike) -> Array:
    """What a deviate does to recruitment. The bias correction makes its mean 1."""
    return jnp.exp(deviate - sigma**2 / 2)


def centred_deviates(deviates: Array, sigma: ArrayLike, correction: ArrayLike) -> Array:
    """The deviates d of Methot & Taylor (2011): exp(d - bσ²/2) = exp(ε - σ²/2), for a correction b.

    Penalising d and not ε gives their estimates, while ε means the same recruits whatever b is.
    """
    return deviates - (1 - correction) * sigma**2 / 2


def bias_correction(variance: Array, sigma: ArrayLike) -> Array:
    """b = 1 - se²/σ²: none for a deviate that the data say nothing of, and all for one that is known."""
    return jnp.clip(1 - variance / sigma**2, 0, 1)
