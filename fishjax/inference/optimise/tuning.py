"""Constants that a model finds from its own standard errors, by fitting again until they settle.

Such a model has a field `tuning`, and a method `retuned(params, variances)` that gives new constants.
`tuning` holds the constants by name, and under `"settled"` whether they were found for the model's data.
Only the likelihood may depend on them, and not what the parameters predict.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Model, Params
from fishjax.inference.optimise.linalg import solve_absolute
from fishjax.inference.optimise.newton import Point, held_by_bounds, reduced
from fishjax.inference.optimise.search_coordinates import SearchCoordinates

_TOLERANCE = 1e-3
_MOST_FITS = 20


def tuning_of(model: Model) -> Params | None:
    return getattr(model, "tuning", None) if hasattr(model, "retuned") else None  # or else it is mere data


def with_tuning(model: Model, tuning: Params | None) -> Model:
    """A model that has such constants, with others in their place."""
    return model if tuning_of(model) is None else eqx.tree_at(tuning_of, model, tuning)


class _Tuned(NamedTuple):
    tuning: Params
    adrift: Bool[Array, ""]


class _Round(NamedTuple):
    point: Point
    tuning: Params
    fits: Int[Array, ""]


class TunedCoordinates(SearchCoordinates):
    """A point of the search carries the constants at which it was found."""

    def near(self, point: Point) -> Self:
        return self._at(point.effects.tuning)

    def checks(self, point: Point) -> dict[str, Array]:
        names = ", ".join(point.effects.tuning.keys() - {"settled"})
        return {f"{names} did not settle in {_MOST_FITS} fits. Give it a value.": point.effects.adrift}

    def descend(self, method: Callable[[SearchCoordinates, Vector], Point], start: Vector) -> Point:
        model: Any = self.problem.model
        # A profile or a jitter goes on from an optimum, and must stay on that optimum's likelihood.
        kept = model.tuning["settled"] & (self.problem.start.keys() >= self.free.keys())

        def fit(last: _Round) -> _Round:
            space: Any = self._at(last.tuning)
            point = method(space, last.point.x)
            held = held_by_bounds(point, *self.box)
            inverse, definite = solve_absolute(reduced(point, held)[1], jnp.eye(len(held)))
            params, spread = jax.jvp(self.to_params, (point.x,), (jnp.sqrt(jnp.diag(inverse)) * ~held,))
            new = space.problem.model.retuned(params, jax.tree.map(jnp.square, spread))
            moved = jnp.stack([jnp.max(jnp.abs(new[name] - last.tuning[name])) for name in new]).max()
            settled = kept | ~(moved > _TOLERANCE)
            found = _Tuned(last.tuning | {"settled": settled}, ~settled & definite)
            return _Round(point._replace(effects=found), new | {"settled": settled}, last.fits + 1)

        no = jnp.asarray(False)
        tuning = model.tuning | {"settled": no}
        blank = Point(start, jnp.asarray(jnp.inf), start, jnp.eye(len(start)), _Tuned(tuning, no))
        return jax.lax.while_loop(
            lambda last: ~last.tuning["settled"] & (last.fits < _MOST_FITS),
            fit,
            _Round(blank, tuning, jnp.zeros((), int)),
        ).point

    def _at(self, tuning: Params) -> Self:
        space = copy.copy(self)
        space.problem = replace(self.problem, model=with_tuning(self.problem.model, tuning))
        return space
