"""Constants that a model finds from its own standard errors, by fitting again until they settle.

Such a model has a field `tuning`, and a method `retuned(params, variances)` that gives new constants.
`tuning` holds the constants by name, and under `"settled"` whether they were found for the model's data.
Only the likelihood may depend on them, and not what the parameters predict.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax

from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Model, Params
from fishjax.inference.optimise.linalg import solve_absolute
from fishjax.inference.optimise.point import Point, reduced
from fishjax.inference.optimise.search_coordinates import SearchCoordinates
from fishjax.runtime.compiling import unoptimised

_TOLERANCE = 1e-3
_MOST_FITS = 20
_NUDGE = 1e-6  # in standard errors


def tuning_of(model: Model) -> Params | None:
    return getattr(model, "tuning", None) if hasattr(model, "retuned") else None  # or else it is mere data


def with_tuning(model: Model, tuning: Params | None) -> Model:
    """A model that has such constants, with others in their place."""
    return model if tuning_of(model) is None else eqx.tree_at(tuning_of, model, tuning)


def blank(space: SearchCoordinates, x: Vector) -> Point:
    """A point that any other beats, with the model's constants if they are to be found."""
    tuning = None if space.integrates else tuning_of(space.problem.model)
    constants = jax.tree.map(space.xp.asarray, tuning | {"settled": False}) if tuning else None
    return space.unknown(x)._replace(tuning=constants)


def settling(
    space: SearchCoordinates, start: Vector, method: Callable[[SearchCoordinates, Vector], Point]
) -> Point:
    """Where a method ends, once any such constants have settled."""
    if space.integrates or not (given := tuning_of(space.problem.model)):
        return method(space, start)
    xp, retuned = space.xp, space.driver.callable(_retuned)
    # A profile or a jitter goes on from an optimum, and must stay on that optimum's likelihood.
    kept = xp.asarray(given["settled"]) & (space.problem.start.keys() >= space.free.keys())

    def fit(state: tuple[Point, Params, Any]) -> tuple[Point, Params, Any]:
        last, tuning, fits = state
        model = with_tuning(space.problem.model, tuning)
        point = method(space.with_model(model), last.x)
        held, _, hessian = reduced(point, space.box)
        se = xp.sqrt(xp.diag(solve_absolute(hessian, xp.eye(len(held)))[0])) * ~held
        params, nudged = space.to_params(point.x), space.to_params(point.x + _NUDGE * se)
        new = retuned(model, params, jax.tree.map(lambda a, b: ((b - a) / _NUDGE) ** 2, params, nudged))
        moved = xp.stack([xp.max(xp.abs(new[name] - tuning[name])) for name in new]).max()
        settled = {"settled": xp.asarray(kept | ~(moved > _TOLERANCE))}
        return point._replace(tuning=tuning | settled), new | settled, fits + 1

    unknown = blank(space, start)
    first: Any = unknown, unknown.tuning, xp.zeros((), int)
    return space.driver.repeat(lambda state: ~state[1]["settled"] & (state[2] < _MOST_FITS), fit, first)[0]


def unsettled(point: Point, space: SearchCoordinates) -> dict[str, Any]:
    """As a model's `checks`. Where the Hessian is not definite, the verdict names that cause instead."""
    if point.tuning is None:
        return {}
    names = ", ".join(point.tuning.keys() - {"settled"})
    definite = solve_absolute(reduced(point, space.box)[2], point.gradient)[1]
    return {
        f"{names} did not settle in {_MOST_FITS} fits. Give it a value.": ~point.tuning["settled"] & definite
    }


@unoptimised
def _retuned(model: Any, params: Params, variances: Params) -> Params:
    return model.retuned(params, variances)  # type: ignore[no-any-return]
