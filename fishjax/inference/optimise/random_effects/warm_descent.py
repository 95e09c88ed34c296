"""BFGS on an objective that is itself a search, and so gains from starting where it last ended."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, Scalar

from fishjax.contract.coordinates import Vector
from fishjax.inference.optimise.quasi_newton import Matrix, updated

_MOST_STEPS = 300
_FIRST_VARIANCE = 0.1
_SETTLED = 1e-12
_NEARBY = 1e-6  # the gain below which the inner search's rounding may hide a fall


class _State(NamedTuple):
    x: Vector
    value: Scalar
    gradient: Vector
    inner: Any
    inverse: Matrix
    length: Scalar
    steps: Int[Array, ""]


def warm_descent(
    at: Callable[[Vector, Any], tuple[Scalar, Vector, Any]],
    x: Vector,
    inner: Any,
    lower: Vector,
    upper: Vector,
    guide: Matrix | None,
) -> tuple[Vector, Scalar, Vector, Any]:
    """Descend from x, and give it with what `at` found there: the value, the gradient and the inner end.

    `guide` is the inverse Hessian of a similar problem, with 0 or NaN where that is unknown.
    """

    def direction(state: _State) -> tuple[Vector, Scalar]:
        free = ~(((state.x <= lower) & (state.gradient >= 0)) | ((state.x >= upper) & (state.gradient <= 0)))
        whole = -jnp.sum(state.inverse * (free * state.gradient), axis=1) * free
        return whole, -jnp.sum(whole * state.gradient)

    def iterate(state: _State) -> _State:
        whole, gain = direction(state)
        x = jnp.clip(
            state.x + whole * state.length / jnp.maximum(1.0, jnp.abs(whole).max(initial=0)), lower, upper
        )
        value, gradient, inner = at(x, state.inner)
        step, change = x - state.x, (gradient - state.gradient) * (x != state.x)
        fell = value <= state.value + 1e-4 * jnp.sum(state.gradient * step)
        flatter = (gain < _NEARBY) & (jnp.sum((gradient + state.gradient) * step) <= 0)
        better = jnp.isfinite(value + gradient.sum()) & (fell | flatter)
        inverse = updated(state.inverse, step, change)
        moved = _State(
            x, value, gradient, inner, inverse, jnp.minimum(3 * state.length, 1.0), state.steps + 1
        )
        stayed = state._replace(length=0.3 * state.length * (state.steps > 0), steps=state.steps + 1)
        return jax.tree.map(lambda a, b: jnp.where(better, a, b), moved, stayed)

    def unfinished(state: _State) -> Scalar:
        promising = (direction(state)[1] > _SETTLED) | (state.steps == 0)
        return promising & (state.length > 1e-4) & (state.steps < _MOST_STEPS)

    known = jnp.zeros((len(x), len(x))) if guide is None else jnp.nan_to_num(guide)
    inverse, unknown = known + _FIRST_VARIANCE * jnp.eye(len(x)) * (known == 0), jnp.asarray(jnp.inf)
    first = _State(x, unknown, jnp.zeros_like(x), inner, inverse, jnp.ones(()), jnp.zeros((), int))
    last = jax.lax.while_loop(unfinished, iterate, first)
    return last.x, last.value, last.gradient, last.inner
