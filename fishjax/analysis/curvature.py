"""The normal approximation about an optimum, in the coordinates that the search used.

There a production model's K is measured from collapse, so no draw leaves the ridge that the data allow.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Params, parameters_of
from fishjax.contract.settings.posed_model import Problem
from fishjax.errors import InputError
from fishjax.inference.optimise.pace import driven
from fishjax.inference.optimise.point import Effects, Point
from fishjax.inference.optimise.random_effects.laplace import LaplaceCoordinates, search_space
from fishjax.inference.optimise.search import Search
from fishjax.inference.optimise.search_coordinates import SearchCoordinates
from fishjax.inference.optimise.verdict import judge
from fishjax.runtime.compiling import compiled

_ON_BOUND = 1e-9


def locate(space: SearchCoordinates, estimates: Params) -> Vector:
    """The coordinates of an optimum. `to_vector` alone would move a small sd away from 0, as for a start."""
    x = space.xp.where(space.is_sd, 1.0, space.to_vector(estimates))
    x = space.xp.where(space.is_sd, space.join(estimates) / space.join(space.without_modes(x)), x)
    return on_bounds(space, x)


def on_bounds(space: SearchCoordinates, x: Vector) -> Vector:
    """Put what is on a bound exactly there, so that it moves if the bound does."""
    for end in space.box:
        x = space.xp.where(abs(x - end) < _ON_BOUND, end, x)
    return x


@dataclass(frozen=True)
class Normal:
    """An optimum `x`, a lower-triangular `root` of its covariance, and draws of standardised `noise`."""

    x: Float[np.ndarray, " n"]
    root: Float[np.ndarray, "n n"]
    noise: Float[np.ndarray, "draw n"]
    numbers: Int[np.ndarray, " draw"]
    """Which of the seed's draws each one is. Draw ~i is draw i, mirrored about the optimum."""
    effects: Effects | None
    """Any random effects at the optimum, which nothing then needs to solve for again."""

    @classmethod
    def about(cls, problem: Problem, estimates: Mapping[str, Any]) -> Normal:
        """With one draw, at the optimum itself. What is held on a bound has no spread."""
        return cls.of(*curvature_at(problem, Search(), dict(estimates)))

    @classmethod
    def of(cls, x: Any, covariance: Any, effects: Effects | None = None) -> Normal:
        held = np.diag(covariance) == 0
        if not np.all(np.isfinite(covariance)):
            raise InputError("The Hessian at this fit is not positive definite, so it has no spread to use.")
        root = np.linalg.cholesky(covariance + np.diag(held)) * ~held
        return cls(x, root, np.zeros((1, len(x))), np.zeros(1, int), effects)

    def draw(
        self, problem: Problem, scales: Float[np.ndarray, " draw"], seed: np.ndarray
    ) -> tuple[Normal, Params, float]:
        """New noise at these scales, its parameters, and the share of impossible draws that were replaced."""
        count, half = len(scales), independent_draws(problem, len(scales))
        noise = scales[:half, None] * np.random.default_rng(int(seed)).standard_normal((half, len(self.x)))
        noise, numbers = np.vstack([noise, -noise])[:count], np.r_[:half, ~np.arange(half)][:count]
        steps = noise @ self.root.T
        params, possible = jax.device_get(_draws(problem, self.x, self.effects, steps, numbers, seed))
        if not possible.any():
            raise InputError("No draw about this optimum is possible. Use fj.sample for this stock.")
        chosen = np.where(possible, np.arange(count), np.resize(np.flatnonzero(possible), count))
        drawn = replace(self, noise=noise[chosen], numbers=numbers[chosen])
        return drawn, {name: values[chosen] for name, values in params.items()}, 1 - possible.mean()


def independent_draws(problem: Problem, count: int) -> int:
    """Half of them, with random effects: these are drawn in mirrored pairs, to steady their median."""
    effects = {name for name, each in parameters_of(problem.model).items() if each.random}
    return -(-count // 2) if effects - problem.fixed.keys() else count


def known_optimum(x: Any, effects: Effects | None) -> Point:
    """For coordinates `near` it, which read neither its value nor its derivatives."""
    return Point(x, jnp.zeros(()), 0 * x, jnp.zeros((len(x), len(x))), effects)


def drawing(
    space: SearchCoordinates, centre: Vector, seed: ArrayLike, effects: Effects | None = None
) -> Callable[[Vector, ArrayLike], Params]:
    """A function from a draw's step away from the optimum, and its number, to its parameters."""
    with_effects = space.drawing(centre, effects) if isinstance(space, LaplaceCoordinates) else None

    def draw(step: Vector, number: ArrayLike) -> Params:
        x = centre + step
        x = jnp.where(x < space.box[0], space.box[0], jnp.where(x > space.box[1], space.box[1], x))
        if with_effects is None:
            return space.to_params(x)
        key = jax.random.fold_in(jax.random.key(seed), 0)
        pair = jnp.maximum(number, jnp.invert(number))
        return with_effects(x, jax.random.fold_in(key, pair), jnp.where(pair == number, 1.0, -1.0))

    return draw


@driven
def curvature_at(
    problem: Problem, search: Search, estimates: Params
) -> tuple[Vector, Float[Array, "n n"], Effects | None]:
    space = search.space(problem)
    x = locate(space, estimates)
    point = space.sharpened(space.evaluate(x))
    return x, judge(point, space, {})[1], point.effects


@compiled
def _draws(
    problem: Problem,
    centre: Any,
    effects: Effects | None,
    steps: np.ndarray,
    numbers: np.ndarray,
    seed: np.ndarray,
) -> tuple[Params, Array]:
    drawn, model = drawing(search_space(problem), centre, seed, effects), problem.model

    def draw(point: tuple[Vector, Array]) -> tuple[Params, Array]:
        params = drawn(*point)
        failed = jnp.stack([*model.checks(params).values(), False]).any()
        return params, jnp.isfinite(model.log_likelihood(params)) & ~failed

    return jax.lax.map(draw, (steps, numbers))
