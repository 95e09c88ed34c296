"""BFGS from an exact Hessian: many cheap steps between two of Newton's dear ones."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Scalar

from fishjax.contract.coordinates import Vector

Matrix = Float[Array, "n n"]

_MAX_STEPS = 100
_SETTLED = 1e-12  # Below Newton's own threshold, so that its next Hessian is its last.


class _State(NamedTuple):
    x: Vector
    value: Scalar
    gradient: Vector
    inverse: Matrix
    length: Scalar
    steps: Int[Array, ""]


def bfgs(
    objective: Callable[[Vector], Scalar],
    lower: Vector,
    upper: Vector,
    x: Vector,
    value: Scalar,
    gradient: Vector,
    inverse: Matrix,
) -> Vector:
    """Descend from `x`, given an inverse Hessian. Its rows of 0 hold their coordinates still.

    A `value` of infinity, with a `gradient` of 0, means that `x` has yet to be evaluated.
    """

    def iterate(state: _State) -> _State:
        direction = -state.inverse @ state.gradient
        step = direction * state.length / jnp.maximum(1.0, jnp.max(jnp.abs(direction)))
        x = jnp.clip(state.x + step, lower, upper)
        value, gradient = jax.value_and_grad(objective)(x)
        enough = state.value + 1e-4 * state.gradient @ (x - state.x) + 1e-14 * (1 + jnp.abs(state.value))
        better = jnp.isfinite(value + gradient.sum()) & (value <= enough)
        inverse = updated(state.inverse, x - state.x, gradient - state.gradient)
        inverse = _holding(inverse, ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)))
        moved = _State(x, value, gradient, inverse, jnp.ones(()), state.steps + 1)
        stayed = state._replace(length=0.3 * state.length, steps=state.steps + 1)
        return jax.tree.map(lambda a, b: jnp.where(better, a, b), moved, stayed)

    def unfinished(state: _State) -> Scalar:
        gain = state.gradient @ state.inverse @ state.gradient
        promising = (gain > _SETTLED) | jnp.isinf(state.value)
        return promising & (state.length > 1e-3) & (state.steps < _MAX_STEPS)

    first = _State(x, value, gradient, inverse, jnp.ones(()), jnp.zeros((), int))
    return jax.lax.while_loop(unfinished, iterate, first).x


def updated(inverse: Matrix, step: Vector, change: Vector) -> Matrix:
    """The BFGS update, which is skipped where the objective curves downwards."""
    curvature, image = step @ change, inverse @ change
    weight = jnp.where(curvature > 0, 1 / curvature, 0.0)
    cross = jnp.outer(step, (1 + weight * change @ image) * step / 2 - image)
    return inverse + weight * (cross + cross.T)


def _holding(inverse: Matrix, on_bound: Array) -> Matrix:
    """The inverse Hessian of the other coordinates, once one more has come to rest on a bound."""
    loose = on_bound * jnp.diag(inverse)
    k = jnp.argmax(loose)
    others = jnp.arange(len(inverse)) != k
    reduced = (inverse - jnp.outer(inverse[k], inverse[k]) / loose[k]) * jnp.outer(others, others)
    return jnp.where(loose[k] > 0, reduced, inverse)
