"""More stock-recruit curves, as Stock Synthesis defines them. Each gives R/R0 from the depletion d = S/S0."""

from __future__ import annotations

import abc
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from fishjax.models.age.processes.recruitment import BevertonHolt, PupSurvival, StockRecruit

_STEEPEST = 1 - 1e-9  # At a steepness of 1, alpha is infinite.


class FlatTopped(BevertonHolt):
    """Beverton-Holt's, with no more than R0 recruits."""

    def __call__(self, spawners: Array) -> Array:
        return super().__call__(jnp.minimum(spawners, self.SSB0))


class _Relative(StockRecruit):
    R0: Scalar

    @abc.abstractmethod
    def relative(self, d: Array | float) -> Array: ...

    @abc.abstractmethod
    def depletion(self, SPR: Array) -> Array:
        """The d at which the stock settles, where a recruit leaves the share SPR of its unfished spawners."""

    def __call__(self, spawners: Array) -> Array:
        return self.R0 * self.relative(spawners / self.SSB0)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        return self.depletion(spawners_per_recruit / self.phi0) * self.SSB0 / spawners_per_recruit

    @property
    def alpha(self) -> Scalar:
        return self.relative(1e-12) / (1e-12 * self.phi0)

    @property
    def steepness(self) -> Scalar:
        return self.relative(0.2)


class Ricker(_Relative):
    """R/R0 = d exp(β (1 - d))."""

    beta: Scalar

    def relative(self, d: Array | float) -> Array:
        return d * jnp.exp(self.beta * (1 - d))

    def depletion(self, SPR: Array) -> Array:
        return 1 + jnp.log(SPR) / self.beta


class RickerPower(_Relative):
    """R/R0 = d exp(log(5h) ((1 - d) / 0.8)^γ), and 1 above the unfished stock (Punt & Cope 2019)."""

    h: Scalar
    gamma: Scalar

    def relative(self, d: Array | float) -> Array:
        gap = jnp.maximum(1 - d, 1e-14)
        return (1 - gap) * jnp.exp(jnp.log(5 * self.h) * (gap / 0.8) ** self.gamma)

    def depletion(self, SPR: Array) -> Array:
        return 1 - 0.8 * jnp.maximum(-jnp.log(SPR) / jnp.log(5 * self.h), 1e-14) ** (1 / self.gamma)


class Shepherd(_Relative):
    """R/R0 = 5h (1 - 0.2^c) d / (1 - 5h 0.2^c + (5h - 1) d^c).

    The steepness h can reach 0.2^(1 - c). `scaled` spans that range from 0.2 to 1 (Punt & Cope 2019).
    """

    scaled: Scalar
    c: Scalar

    def _terms(self) -> tuple[Array, Array, Array]:
        low = 0.2**self.c
        h = 0.2 + (self.scaled - 0.2) / 0.8 * (0.2 / low - 0.2)
        return 5 * h * (1 - low), 1 - 5 * h * low, 5 * h - 1

    def relative(self, d: Array | float) -> Array:
        top, constant, slope = self._terms()
        return top * d / (constant + slope * d**self.c)

    def depletion(self, SPR: Array) -> Array:
        top, constant, slope = self._terms()
        power = (top * SPR - constant) / slope
        return jnp.sign(power) * jnp.abs(power) ** (1 / self.c)


class HockeyStick(_Relative):
    """R/R0 rises in a line from `least` to 1 at the depletion `kink`, where it is joined smoothly to 1."""

    kink: Scalar
    least: Scalar

    def relative(self, d: Array | float) -> Array:
        line = self.least + (1 - self.least) * d / self.kink
        return line + (1 - line) * jax.nn.sigmoid(1000 * (d - self.kink))

    def depletion(self, SPR: Array) -> Array:
        low = jnp.minimum(SPR, self.kink * (1 - 1e-9))
        return jnp.where(self.kink < SPR, SPR, self.least / (1 / low - (1 - self.least) / self.kink))


def _beverton_holt(R0: Scalar, h: Scalar | float, *, phi0: Scalar) -> BevertonHolt:
    return BevertonHolt.from_steepness({"R0": R0, "steepness": _STEEPEST * jnp.asarray(h)}, phi0)


def _flat_topped(R0: Scalar, h: Scalar, *, phi0: Scalar) -> FlatTopped:
    curve = _beverton_holt(R0, h, phi0=phi0)
    return FlatTopped(curve.alpha, curve.Rasy, phi0=phi0)


CURVES: dict[str, Callable[..., StockRecruit]] = {
    "steepness": _beverton_holt,
    "constant": lambda R0, _, phi0: _beverton_holt(R0, 1.0, phi0=phi0),
    "flat-topped": _flat_topped,
    "survival": PupSurvival,
    "Ricker": Ricker,
    "Ricker power": RickerPower,
    "Shepherd": Shepherd,
    "hockey stick": HockeyStick,
}
"""Each takes R0, then its other parameters in the order of the control file, and `phi0` by name."""
