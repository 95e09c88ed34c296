"""Optax's L-BFGS in a box: the approach to the optimum where a Hessian is too dear for every step."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Scalar

from fishjax.contract.coordinates import Vector
from fishjax.inference.optimise.newton import Objective

_MAX_STEPS = 400
_STALLED = 1e-5  # a fall in the objective so small that Newton's method should take over


def lbfgs(objective: Objective, start: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Scalar]:
    """The best position found, and the objective there."""
    import optax  # slow to import, and small models never need it

    def into_box(z: Vector) -> Vector:
        # Reflecting smoothly at each bound makes an estimate on it an ordinary minimum in z.
        has_lower, has_upper = jnp.isfinite(lower), jnp.isfinite(upper)
        low, high = jnp.where(has_lower, lower, 0.0), jnp.where(has_upper, upper, 0.0)
        x = jnp.where(has_lower & (z < low + 0.01), low + _fold(z - low), z)
        x = jnp.where(has_upper & (z > high - 0.01), high - _fold(high - z), x)
        return jnp.clip(x, lower, upper)

    solver = optax.scale_by_lbfgs(memory_size=30)
    value_and_grad = jax.value_and_grad(lambda z: objective(into_box(z)))

    # One evaluation per iteration, backtracking included, so that the runs of a tile stay in step.
    def iterate(state: dict[str, Any]) -> dict[str, Any]:
        z = state["z"] + state["length"] * state["direction"]
        value, gradient = value_and_grad(z)
        enough = state["value"] + 1e-4 * state["length"] * state["gradient"] @ state["direction"]
        better = jnp.isfinite(value + gradient.sum()) & (value <= enough)
        curved = (gradient - state["gradient"]) @ (z - state["z"]) > 0
        remembered = state["memory"]._replace(params=z, updates=gradient)
        memory = jax.tree.map(lambda a, b: jnp.where(curved, a, b), state["memory"], remembered)
        uphill, memory = solver.update(gradient, memory, z)
        uphill = jnp.where(uphill @ gradient > 0, uphill, gradient / (jnp.linalg.norm(gradient) + 1e-300))
        fall = jnp.minimum(state["value"] - value, 1.0)
        moved = {
            "z": z, "value": value, "gradient": gradient, "memory": memory, "direction": -uphill,
            "length": jnp.minimum(1.0, 1 / jnp.max(jnp.abs(uphill))),
            "progress": 0.7 * state["progress"] + 0.3 * fall, "steps": state["steps"],
        }  # fmt: skip
        stayed = state | {"length": 0.3 * state["length"]}
        state = jax.tree.map(lambda a, b: jnp.where(better, a, b), moved, stayed)
        return state | {"steps": state["steps"] + 1}

    def unfinished(state: dict[str, Any]) -> Scalar:
        return (state["steps"] < _MAX_STEPS) & (state["progress"] > _STALLED) & (state["length"] > 1e-10)

    start = jnp.clip(start, lower, upper)
    one, zeros = jnp.ones(()), jnp.zeros_like(start)
    first = {
        "z": start, "value": one * jnp.inf, "gradient": zeros, "memory": solver.init(start),
        "direction": zeros, "length": one, "progress": one, "steps": jnp.zeros((), int),
    }  # fmt: skip
    last = jax.lax.while_loop(unfinished, iterate, first)
    return into_box(last["z"]), last["value"]


def _fold(distance: Vector) -> Vector:
    """The identity from 0.01 up, joined smoothly to a parabola that touches 0 at -0.01."""
    return (distance + 0.01) ** 2 / 0.04
