"""How catch is removed: all at mid-year (Pope), or continuously (Baranov, and its hybrid form).

A gear's `rate` is its exploitation rate u under Pope, and its instantaneous F otherwise.
The `pressure` on an age class is the sum over gears of rate times selectivity.
"""

from __future__ import annotations

import abc
from collections.abc import Callable
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.models.age.processes.ageing import AtAge

ByGear = Float[Array, " gear"]
TINY = 1e-100
"""Keeps a quotient or a log finite when the stock is gone, and changes nothing otherwise."""
_ROOM = 1e-6  # How far below its cap a rate starts to bend.


class Fishery(eqx.Module):
    """Gears that take fish from a stock with natural mortality M.

    Attributes:
        catch_weight: Selectivity times what a caught fish adds to the catch: its weight, or 1.
    """

    M: AtAge
    selectivity: Float[Array, "gear sex age"]
    catch_weight: Float[Array, "gear sex age"]

    @abc.abstractmethod
    def rates(self, numbers: AtAge, catch: ByGear) -> ByGear:
        """The rates that take a catch from start-of-year numbers."""

    @abc.abstractmethod
    def escapement(self, pressure: Array) -> Array:
        """The share of fish that the year's fishing leaves: exp(-F)."""

    @abc.abstractmethod
    def exposure(self, pressure: Array) -> Array:
        """The share of start-of-year fish that are caught, per unit of pressure."""

    @abc.abstractmethod
    def pressure_at(self, F: Array) -> Array:
        """The pressure that amounts to an instantaneous rate F."""

    @abc.abstractmethod
    def met(self, pressure: Array) -> Array:
        """The share of start-of-year fish that the gears select from."""

    @abc.abstractmethod
    def overdraft(self, rates: Float[Array, "year gear"], pressure: Array) -> Array:
        """A log measure of the catch that was asked for and not taken. It is 0 where all was taken."""

    def pressure(self, rates: Float[Array, "... gear"]) -> Float[Array, "... sex age"]:
        return jnp.sum(rates[..., None, None] * self.selectivity, axis=-3)

    def catch(self, numbers: AtAge, rates: ByGear) -> ByGear:
        """The catch that is taken at these rates."""
        return rates * self._vulnerable(numbers * self.exposure(self.pressure(rates)))

    def _vulnerable(self, numbers: AtAge) -> ByGear:
        return jnp.sum(self.catch_weight * numbers, axis=(1, 2))


class Pope(Fishery):
    """u = C / Σ exp(-M/2) N sel w. Total exploitation at age is exact up to 95%, and never reaches 99%."""

    def rates(self, numbers: AtAge, catch: ByGear) -> ByGear:
        vulnerable = self._vulnerable(numbers * jnp.exp(-self.M / 2))
        return catch / (vulnerable + 1e-14 * catch + TINY)

    def escapement(self, pressure: Array) -> Array:
        # The cap joins 1 - U with two continuous derivatives, so that Newton steps can cross it.
        excess = jnp.maximum(pressure - 0.95, 0) / 0.04
        return jnp.where(excess > 0, 0.01 + 0.04 / (1 + excess + excess**2), 1 - pressure)

    def exposure(self, pressure: Array) -> Array:
        capped = jnp.maximum(pressure, 0.95)
        return jnp.exp(-self.M / 2) * (1 - self.escapement(capped)) / capped

    def pressure_at(self, F: Array) -> Array:
        return -jnp.expm1(-F)

    def met(self, pressure: Array) -> Array:
        return jnp.exp(-self.M / 2)

    def overdraft(self, rates: Float[Array, "year gear"], pressure: Array) -> Array:
        return jnp.log1p(jnp.sum(self.escapement(pressure) - (1 - pressure), axis=(1, 2)))


class Baranov(Fishery):
    """C = F Σ sel w N (1 - exp(-Z)) / Z. A gear's catch is exact up to F = 5 on its most selected age."""

    def rates(self, numbers: AtAge, catch: ByGear) -> ByGear:
        peak = jax.lax.stop_gradient(self._peak)
        unit = jax.lax.stop_gradient(self._vulnerable(numbers)) + 1e-14 * catch + TINY

        def surplus(F: ByGear) -> ByGear:
            return (self.catch(numbers, F) - catch * self._share_asked(F)) / unit

        def solve(function: Callable[[ByGear], ByGear], guess: ByGear) -> ByGear:
            return _newton(function, guess, 7 / peak)

        guess = jax.lax.stop_gradient(jnp.minimum(catch / unit, 6 / peak))
        return jax.lax.custom_root(surplus, guess, solve, _solve_linear)

    def escapement(self, pressure: Array) -> Array:
        return jnp.exp(-pressure)

    def exposure(self, pressure: Array) -> Array:
        return _mean_survival(self.M + pressure)

    def pressure_at(self, F: Array) -> Array:
        return F

    def met(self, pressure: Array) -> Array:
        return self.exposure(pressure)

    def overdraft(self, rates: Float[Array, "year gear"], pressure: Array) -> Array:
        return -jnp.log(jnp.maximum(self._share_asked(rates), 1e-14))

    @property
    def _peak(self) -> ByGear:
        return jnp.max(self.selectivity, axis=(1, 2)) + TINY

    def _share_asked(self, F: Array) -> Array:
        """Less catch is asked for beyond F = 5 and none at F = 7, so that there is always a root."""
        return 1 - (jnp.maximum(F * self._peak - 5, 0) / 2) ** 3


class Hybrid(Baranov):
    """Baranov's F after a fixed number of steps from Pope's rate (Methot & Wetzel 2013). It is not a root.

    Attributes:
        highest: The F to which a gear is smoothly held.
        reported: The reported catch over the true one.
        steps: Counting the first, which is Pope's.
    """

    highest: ArrayLike = 2.9
    reported: ArrayLike = 1.0
    steps: int = eqx.field(static=True, default=4)

    def rates(self, numbers: AtAge, catch: ByGear) -> ByGear:
        weighed, selectivity = (
            x.reshape(len(catch), -1) for x in (self.catch_weight * numbers, self.selectivity)
        )
        M = self.M.ravel()

        # A step scales every F to the total catch, and then solves each gear's own. The two halves share
        # their code, and keep nothing for the derivative, which halves the time to compile and to run.
        @partial(jax.checkpoint, prevent_cse=False)
        def half_step(F: ByGear, second: Array) -> tuple[ByGear, None]:
            vulnerable = self.reported * (weighed @ _mean_survival(M + F @ selectivity))
            scaled = F * jnp.sum(catch) / (jnp.sum(F * vulnerable) + 1e-4)
            solved = _held_to(self.highest, catch / (vulnerable + 1e-4), 0.95 * self.highest)
            return jnp.where(second, (catch > 0) * solved, scaled), None

        u = catch / (weighed @ jnp.exp(-M / 2) + 0.1 * catch + TINY)
        first = (catch > 0) * -jnp.log1p(-_held_to(0.95, u, 0.95))
        return jax.lax.scan(half_step, first, np.tile([False, True], self.steps - 1))[0]


class CappedPope(Pope):
    """Pope's equation as in Stock Synthesis: each gear's rate, and their sum at age, stop at `highest`."""

    highest: ArrayLike = 0.9
    reported: ArrayLike = 1.0

    def asked(self, numbers: Float[Array, "... sex age"], catch: Array) -> Array:
        """The rates that would take the catch."""
        vulnerable = jnp.sum(self.catch_weight * (numbers * jnp.exp(-self.M / 2))[..., None, :, :], (-2, -1))
        return catch / (self.reported * vulnerable + 1e-7)

    def rates(self, numbers: AtAge, catch: ByGear) -> ByGear:
        return self._capped(self.asked(numbers, catch))

    def escapement(self, pressure: Array) -> Array:
        return 1 - self._capped(pressure)

    def excess(self, rates: Array) -> Scalar:
        """The penalty on rates or pressures beyond the cap."""
        return 0.01 * jnp.sum(jnp.maximum(rates - self.highest + _ROOM, 0) ** 2)

    def steady(self, pressure: Array) -> Array:
        """The share of a pressure that an equilibrium takes. It falls from 1 as the cap comes near."""
        high = jnp.maximum(pressure, 0.2)
        bend = jnp.log(1 / self.highest - 1) / (self.highest - 0.2)
        within = jax.nn.sigmoid(40 * (self.highest - high))
        return jnp.where(
            pressure > 0.2, within + (1 - within) * jax.nn.sigmoid(bend * (0.2 - high)) / high, 1.0
        )

    def _capped(self, rate: Array) -> Array:
        room = jnp.minimum(self.highest - rate, _ROOM)
        return jnp.where(room < _ROOM, self.highest - _ROOM / (2 - room / _ROOM), rate)


@jax.custom_jvp
def _mean_survival(Z: Array) -> Array:
    """The share of the fish that are alive, on average over the year."""
    return (1 - jnp.exp(-Z)) / Z


_mean_survival.defjvps(lambda change, mean, Z: change * ((jnp.exp(-Z) - mean) / Z))


def _held_to(ceiling: ArrayLike, value: Array, turn: ArrayLike) -> Array:
    """The value well below `turn`, and the ceiling well above it."""
    return value + (ceiling - value) * jax.nn.sigmoid(30 * (value - turn))


FISHING: dict[str, Callable[..., Fishery]] = {"pope": Pope, "continuous": Baranov}


def _solve_linear(linear: Callable[[ByGear], ByGear], target: ByGear) -> ByGear:
    jacobian = jax.vmap(linear, out_axes=1)(jnp.eye(len(target)))
    return jnp.sum(_inverse(jacobian + TINY * jnp.eye(len(target))) * target, axis=1)


@jax.custom_jvp
def _inverse(matrix: Float[Array, "gear gear"]) -> Float[Array, "gear gear"]:
    """Gauss-Jordan in place. A gear's own F moves its catch most, so no pivoting is needed, nor LAPACK."""

    def eliminate(k: int, a: Array) -> Array:
        at_k = jnp.arange(len(a)) == k
        row, column = jnp.where(at_k, 1.0, a[k]) / a[k, k], a[:, k, None]
        return jnp.where(at_k[:, None], row, jnp.where(at_k, 0.0, a) - column * row)

    return jax.lax.fori_loop(0, len(matrix), eliminate, matrix)


@_inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = _inverse(*primals)
    return inverse, -inverse @ tangents[0] @ inverse


def _newton(function: Callable[[ByGear], ByGear], guess: ByGear, upper: ByGear) -> ByGear:
    def improve(state: tuple[ByGear, ByGear, int]) -> tuple[ByGear, ByGear, int]:
        F, _, count = state
        value, linear = jax.linearize(function, F)
        step = _solve_linear(linear, value)
        return jnp.clip(F - step, 0, upper), step, count + 1

    def unsettled(state: tuple[ByGear, ByGear, int]) -> Array:
        F, step, count = state
        # Convergence is quadratic, so a step of 1e-7 leaves an error near 1e-14.
        return jnp.any(jnp.abs(step) > 1e-7 * F + TINY) & (count < 40)

    return jax.lax.while_loop(unsettled, improve, (guess, guess, 0))[0]
