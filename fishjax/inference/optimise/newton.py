"""Damped Newton minimisation in a box, wholly inside `jit`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Scalar

from fishjax.contract.coordinates import Vector
from fishjax.inference.optimise.linalg import solve_absolute
from fishjax.inference.optimise.quasi_newton import bfgs

Objective = Callable[[Vector], Scalar]

_FORWARD_MODE = 3  # up to this many parameters, two forward passes beat forward over reverse
_LONGEST_STEP = 2.0
_SETTLED = 1e-10  # twice the fall in the objective that one more step would bring
_PATIENCE = 20  # steps, after which a search that has hardly moved or fallen is crawling along a kink
_HARDLY_MOVED, _HARDLY_FELL = 3e-3, 1e-2


class Point(NamedTuple):
    """A position with the objective's exact derivatives there."""

    x: Vector
    value: Scalar
    gradient: Vector
    hessian: Float[Array, "n n"]
    effects: Any = None
    """What the Laplace approximation found there."""


class _State(NamedTuple):
    best: Point
    trial: Vector
    damping: Scalar
    steps: Int[Array, ""]
    done: Bool[Array, ""]
    earlier: tuple[Vector, Scalar]
    inverse: Float[Array, "n n"] | None


def evaluate(objective: Objective, x: Vector) -> Point:
    """The value, gradient and Hessian in one pass."""

    def with_gradient(x: Vector) -> tuple[Vector, tuple[Scalar, Vector]]:
        if len(x) <= _FORWARD_MODE:
            gradient, value = jax.jacfwd(lambda x: (objective(x),) * 2, has_aux=True)(x)
        else:
            value, gradient = jax.value_and_grad(objective)(x)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(with_gradient, has_aux=True)(x)
    return Point(x, value, gradient, hessian)


def held_by_bounds(point: Point, lower: Vector, upper: Vector) -> Bool[Array, " n"]:
    """Which coordinates sit on a bound that the gradient presses them against."""
    return ((point.x <= lower) & (point.gradient >= 0)) | ((point.x >= upper) & (point.gradient <= 0))


def reduced(point: Point, held: Bool[Array, " n"]) -> tuple[Vector, Float[Array, "n n"]]:
    """The gradient and Hessian with the held coordinates taken out."""
    hessian = jnp.where(held | held[:, None], jnp.eye(len(held)), point.hessian)
    return jnp.where(held, 0.0, point.gradient), hessian


def newton(
    at: Callable[[Vector], Point],
    start: Vector,
    lower: Vector,
    upper: Vector,
    max_steps: ArrayLike,
    effects: Any,
    shortcut: Objective | None = None,
    guide: Float[Array, "n n"] | None = None,
) -> Point:
    """The best point found. Whether it is an optimum is for the caller to judge. `effects` is a blank one.

    Where Hessians are dear, give the objective as a `shortcut`: BFGS then carries on from each of them.
    With the inverse Hessian of a similar problem as its `guide`, BFGS goes first too.
    """
    n = len(start)

    def iterate(state: _State) -> _State:
        x, last = state.trial, state.best
        if shortcut is not None and state.inverse is not None:
            further = bfgs(shortcut, lower, upper, last.x, last.value, last.gradient, state.inverse)
            x = jnp.where(jnp.any(further != last.x), further, x)
        trial = at(x)
        finite = jnp.isfinite(trial.value + trial.gradient.sum() + trial.hessian.sum())
        rounding = 1e-14 * (1 + jnp.abs(trial.value))
        better = finite & (trial.value <= last.value + rounding)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), trial, last)

        # After a failure, damp by the curvature along the failed step, which about halves it.
        failed = x - last.x
        curvature = jnp.abs(jnp.sum(last.gradient * failed)) / (jnp.sum(failed**2) + 1e-300)
        damping = jnp.where(better, state.damping / 4, 3 * state.damping + curvature)

        held = held_by_bounds(best, lower, upper)
        gradient, hessian = reduced(best, held)
        step, _ = solve_absolute(hessian + damping * jnp.eye(n), -gradient)
        gain, length = -jnp.sum(gradient * step), jnp.max(jnp.abs(step), initial=0.0)
        settled = (gain < _SETTLED) & ((length < 1e-5) | (gain < 1e-14 * (1 + jnp.abs(best.value))))
        step *= jnp.minimum(1.0, _LONGEST_STEP / (length + 1e-300))
        reviewed = state.steps % _PATIENCE == 0
        stalled = reviewed & _hardly_changed(best, *state.earlier)
        earlier = jax.tree.map(partial(jnp.where, reviewed), (best.x, best.value), state.earlier)
        done = settled | stalled | ~jnp.isfinite(best.value) | (state.steps + 1 >= max_steps)
        inverse = None
        if shortcut is not None:
            inverse = solve_absolute(hessian, jnp.eye(n))[0] * ~(held | held[:, None] | ~better)
        return _State(
            best, jnp.clip(best.x + step, lower, upper), damping, state.steps + 1, done, earlier, inverse
        )

    start = jnp.clip(start, lower, upper)
    unknown = Point(start, jnp.asarray(jnp.inf), jnp.zeros(n), jnp.eye(n), effects)
    inverse = None if shortcut is None else jnp.zeros((n, n)) if guide is None else jnp.nan_to_num(guide)
    first = _State(
        unknown, start, jnp.zeros(()), jnp.zeros((), int), jnp.asarray(False), unknown[:2], inverse
    )
    return jax.lax.while_loop(lambda state: ~state.done, iterate, first).best


def _hardly_changed(point: Point, x: Vector, value: Scalar) -> Bool[Array, ""]:
    return jnp.all(jnp.abs(point.x - x) < _HARDLY_MOVED) & (value - point.value < _HARDLY_FELL)
