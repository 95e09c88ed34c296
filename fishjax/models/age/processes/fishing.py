"""What every form of fishing gives, and the continuous forms. `pope.py` has the catch in mid-season.

A gear's `rate` is its exploitation rate u under Pope's equation, and otherwise its instantaneous F.
"""

from __future__ import annotations

import abc
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from fishjax.models.age.processes.ageing import Numbers
from fishjax.models.age.processes.schedule import ByAge, ByGear, Schedule, by_gear

TINY = 1e-100
"""Keeps a quotient or a log finite when the stock is gone, and changes nothing otherwise."""


class Fate(NamedTuple):
    """What a season's fishing does, as shares of the fish that begin the season.

    Attributes:
        rate_at_age: All gears' rates together, before any cap: Pope's share U, and otherwise the rate F.
        escapement: Those that it leaves, apart from natural deaths: exp(-F).
        alive: Those alive to be fished: exp(-M/2) for Pope, and the season's mean for continuous F.
        exposure: Those that are caught, per unit of rate times selectivity. It is `alive`, less under a cap.
    """

    rate_at_age: ByAge
    escapement: ByAge
    alive: ByAge
    exposure: ByAge


class Fishing(eqx.Module):
    """A way to take catch from a stock."""

    @abc.abstractmethod
    def fate(self, now: Schedule, rates: ByGear, /) -> Fate: ...

    @abc.abstractmethod
    def rates(self, now: Schedule, numbers: Numbers, catch: ByGear, /) -> ByGear:
        """The rates that take a catch from the numbers at the start of the season."""

    @abc.abstractmethod
    def escapement(self, rate_at_age: Array, /) -> Array:
        """The share of the fish that fishing leaves."""

    @abc.abstractmethod
    def rate_at(self, F: Array) -> Array:
        """The rate that amounts to an instantaneous F."""

    @abc.abstractmethod
    def overrun(self, now: Schedule, rates: ByGear, fate: Fate, /) -> Array:
        """How far the rates go beyond their cap, for a penalty. It is 0 where all the catch was taken."""

    def catch(self, now: Schedule, numbers: ByAge, rates: ByGear, each: Array | None = None) -> ByGear:
        """The catch that these rates take, in each gear's unit or with `each` in place of `catch_weight`."""
        exposed = numbers * self.fate(now, rates).exposure
        return rates * by_gear(exposed, now.catch_weight if each is None else each)


class Baranov(Fishing):
    """C = F Σ sel w N (1 - exp(-Z)) / Z. A gear's catch is exact up to F = 5 on its most selected age."""

    def fate(self, now: Schedule, rates: ByGear) -> Fate:
        F = now.rate_at_age(rates)
        alive = _mean_survival(now.M + F)
        return Fate(F, escapement=self.escapement(F), alive=alive, exposure=alive)

    def rates(self, now: Schedule, numbers: Numbers, catch: ByGear) -> ByGear:
        peak = jax.lax.stop_gradient(_peak(now))
        unit = jax.lax.stop_gradient(by_gear(numbers, now.catch_weight)) + 1e-14 * catch + TINY

        def surplus(F: ByGear) -> ByGear:
            return (self.catch(now, numbers, F) - catch * _share_asked(now, F)) / unit

        def solve(function: Callable[[ByGear], ByGear], guess: ByGear) -> ByGear:
            return _newton(function, guess, 7 / peak)

        guess = jax.lax.stop_gradient(jnp.minimum(catch / unit, 6 / peak))
        return jax.lax.custom_root(surplus, guess, solve, _solve_linear)

    def escapement(self, F: Array) -> Array:
        return jnp.exp(-F)

    def rate_at(self, F: Array) -> Array:
        return F

    def overrun(self, now: Schedule, rates: ByGear, _: Fate) -> Array:
        """log(catch given / catch taken), for each gear."""
        return -jnp.log(jnp.maximum(_share_asked(now, rates), 1e-14))


def _peak(now: Schedule) -> ByGear:
    return jnp.max(now.selectivity, axis=(-3, -2, -1)) + TINY


def _share_asked(now: Schedule, F: ByGear) -> ByGear:
    """Less catch is asked for beyond F = 5 and none at F = 7, so that there is always a root."""
    return 1 - (jnp.maximum(F * _peak(now) - 5, 0) / 2) ** 3


class Hybrid(Baranov):
    """Baranov's F after a fixed number of steps from Pope's rate (Methot & Wetzel 2013). It is not a root.

    Attributes:
        highest: The yearly F to which a gear is smoothly held.
        steps: Counting the first, which is Pope's. With none, every rate is given.
        areas: Each gear's, if there are several.
    """

    highest: ArrayLike = 2.9
    steps: int = eqx.field(static=True, default=4)
    areas: tuple[int, ...] = eqx.field(static=True, default=())

    def rates(self, now: Schedule, numbers: Numbers, catch: ByGear) -> ByGear:
        if not self.steps:
            return jnp.asarray(now.given)
        shape = len(catch), *numbers.shape
        weighed, selectivity = (
            jnp.broadcast_to(each, shape).reshape(len(catch), -1)
            for each in (now.catch_weight * numbers, now.selectivity)
        )
        M = jnp.broadcast_to(now.M, numbers.shape).ravel()
        years, reported = (1.0 if each is None else each for each in (now.duration, now.reported))

        def with_given(F: ByGear) -> ByGear:
            return (catch > 0) * F if now.given is None else jnp.where(catch > 0, F, now.given)

        def in_area(each: ByGear) -> Array:
            each = each if now.given is None else each * (catch > 0)
            return jnp.sum(each * np.equal.outer(self.areas, self.areas), 1) if self.areas else jnp.sum(each)

        # A step scales every F to its area's catch, and then solves each gear's own. The two halves share
        # their code, and keep nothing for the derivative, which halves the time to compile and to run.
        @partial(jax.checkpoint, prevent_cse=False)
        def half_step(F: ByGear, second: Array) -> tuple[ByGear, None]:
            vulnerable = reported * (weighed @ _mean_survival(M + F @ selectivity))
            scaled = F * in_area(catch) / (in_area(F * vulnerable) + 1e-4)
            solved = years * held_to(self.highest, catch / (years * vulnerable + 1e-4), 0.95 * self.highest)
            return jnp.where(second, with_given(solved), scaled), None

        u = catch / (weighed @ jnp.exp(-M / 2) + 0.1 * catch + TINY)
        first = with_given(-jnp.log1p(-held_to(0.95, u, 0.95)))
        return jax.lax.scan(half_step, first, np.tile([False, True], self.steps - 1))[0]


@jax.custom_jvp
def _mean_survival(Z: Array) -> Array:
    """(1 - exp(-Z)) / Z: the share of the fish that are alive, on average over the season."""
    return (1 - jnp.exp(-Z)) / Z


_mean_survival.defjvps(lambda change, mean, Z: change * ((jnp.exp(-Z) - mean) / Z))


def held_to(ceiling: ArrayLike, value: Array, turn: ArrayLike) -> Array:
    """The value well below `turn`, and the ceiling well above it."""
    return value + (ceiling - value) * jax.nn.sigmoid(30 * (value - turn))


def _solve_linear(linear: Callable[[ByGear], ByGear], target: ByGear) -> ByGear:
    jacobian = jax.vmap(linear, out_axes=1)(jnp.eye(len(target)))
    return jnp.sum(_inverse(jacobian + TINY * jnp.eye(len(target))) * target, axis=1)


@jax.custom_jvp
def _inverse(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """By Gauss-Jordan elimination, with no pivoting and no LAPACK, for a matrix whose diagonal dominates."""

    def eliminate(k: int, a: Array) -> Array:
        at_k = jnp.arange(len(a)) == k
        row, column = jnp.where(at_k, 1.0, a[k]) / a[k, k], a[:, k, None]
        return jnp.where(at_k[:, None], row, jnp.where(at_k, 0.0, a) - column * row)

    return jax.lax.fori_loop(0, len(matrix), eliminate, matrix)


@_inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    found = _inverse(*primals)
    return found, -found @ tangents[0] @ found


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
