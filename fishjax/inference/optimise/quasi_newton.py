"""The one quasi-Newton method: many cheap steps between two of Newton's dear ones.

It is Optax's L-BFGS, in coordinates where the last Hessian is the identity. So it starts as Newton's
method would, and each gradient then corrects that Hessian.
"""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jaxtyping import ArrayLike

from fishjax.contract.coordinates import Vector
from fishjax.inference.optimise.linalg import Matrix, roots
from fishjax.inference.optimise.line_search import Place, descend
from fishjax.inference.optimise.point import held_by_bounds
from fishjax.inference.optimise.search_coordinates import SearchCoordinates
from fishjax.runtime.compiling import lightly_optimised

SETTLED = 1e-12  # Below Newton's own threshold, so that its next Hessian is its last.
_MODE_SETTLED = 1e-8
_REMEMBERED = 100  # steps


def quasi_newton(
    space: SearchCoordinates,
    start: Vector,
    mode: Any,
    inverse: Matrix,
    steps: ArrayLike,
    settled: float = SETTLED,
) -> Place:
    """Descend from an inverse Hessian. The first of the end's `memory` is the random effects' mode."""
    xp, turned, (root, whiten) = space.xp, space.driver.callable(_turned), roots(inverse)

    def look(x: Vector, last: Place) -> Place:
        mode, history = last.memory
        value, gradient, mode, _ = space.slope(x, mode, _MODE_SETTLED)
        free, change = ~held_by_bounds(x, gradient, *space.box), (gradient - last.gradient) * (x != last.x)
        uphill, history = turned(history, whiten @ (x - last.x), change @ root, (free * gradient) @ root)
        step = -(root @ uphill) * free
        capped = step / xp.maximum(1.0, xp.abs(step).max(initial=0))
        length = xp.minimum(3 * last.length, 1.0)
        return Place(x, value, gradient, capped, -xp.sum(step * gradient), length, (mode, history))

    shortest = 1e-4 if space.integrates else 1e-8  # Shorter steps would only creep into a pole.
    past = xp.zeros((_REMEMBERED, len(start)))
    memory = mode, (xp.zeros((), "int32"), past, past, xp.zeros(_REMEMBERED))
    return descend(look, start, memory, settled=settled, most_steps=steps, shortest=shortest, box=space.box)


@lightly_optimised
def _turned(history: Any, step: Vector, change: Vector, gradient: Vector) -> tuple[Vector, Any]:
    """The gradient times the inverse Hessian, once a step and the change of gradient along it are known."""
    import optax  # slow to import, and small models never need it

    step, change = (jnp.where(step @ change > 0, each, 0.0) for each in (step, change))  # if it curves up
    count, *past = history
    state = optax.ScaleByLBFGSState(count, -step, gradient - change, *past)
    solver = optax.scale_by_lbfgs(_REMEMBERED, scale_init_precond=False)
    uphill, state = solver.update(gradient, state, jnp.zeros_like(step))
    return uphill, (state.count, *state[3:])  # type: ignore[attr-defined,index,return-value]
