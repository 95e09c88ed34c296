"""The scales on which maximum likelihood searches, and the box that it stays in."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Scalar

from fishjax.contract import prior_support
from fishjax.contract.coordinates import Coordinates, Vector, unit_of
from fishjax.contract.model import Parameter, Params
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.newton import Point, evaluate

_LOG_GAPS = math.log(1e-9), math.log(1e6)  # the limits of a search above a floor, relative to it

Outputs = Callable[[Params], Mapping[str, Array]]


def _just_inside(value: Array, parameter: Parameter) -> Array:
    """On its very edge a prior may have no density or no slope, and rounding may carry a value over."""
    lower, upper = parameter.bounds
    size = jnp.maximum(jnp.abs(value), unit_of(parameter) if parameter.support == "real" else 0)
    margin = jnp.minimum(1e-12 * size, jnp.subtract(upper, lower) / 2)
    return jnp.clip(value, lower + margin, upper - margin)


class SearchCoordinates(Coordinates):
    """For the optimiser: log or unit-free scales, with bounds kept as a box so that they can be reached."""

    integrates = False

    def __init__(self, problem: Problem, *, use_floors: bool) -> None:
        super().__init__(problem, problem.free())
        floors = problem.model.floors(self.default) if use_floors else {}
        self.floored = [name for name in floors if name in self.free and not self._is_bounded(name)]
        ends = {name: self._ends(name) for name in self.free}
        self.lower, self.upper, self.lowest, self.highest = (
            self.join({name: four[end] for name, four in ends.items()}) for end in range(4)
        )
        self.box = (
            jnp.clip(self.lowest, self.lower, self.upper),
            jnp.clip(self.highest, self.lower, self.upper),
        )
        self.is_sd = self.join({name: p.support == "sd" for name, p in self.free.items()}) > 0
        self.is_log = self.join({name: p.support == "positive" for name, p in self.free.items()}) > 0

    def _is_bounded(self, name: str) -> bool:
        # A box on the gap above a floor cannot express a bound on the parameter itself.
        prior = self.free[name].prior
        unlimited = prior is None or all(
            isinstance(end, float) and end in (0, -jnp.inf, jnp.inf) for end in prior_support.ends(prior)
        )
        return name in self.problem.bounds or not unlimited

    def _ends(self, name: str) -> list[ArrayLike]:
        """The bounds, then the limits of the search, on the search's scale."""
        parameter = self.free[name]
        if name in self.floored:
            return [-jnp.inf, jnp.inf, *_LOG_GAPS]
        ends: list[Any] = [*parameter.bounds, *parameter.limits]
        if name in self.problem.bounds:  # the caller's bounds replace the limits
            ends[2] = jnp.where(ends[0] > (-jnp.inf if parameter.support == "real" else 0), -jnp.inf, ends[2])
            ends[3] = jnp.where(jnp.isfinite(ends[1]), jnp.inf, ends[3])
        if parameter.support == "positive":
            return [jnp.where(end > 0, jnp.log(jnp.where(end > 0, end, 1.0)), -jnp.inf) for end in ends]
        if parameter.support == "sd":  # the search may pass through 0 and out on the other side
            for low in (0, 2):
                through = (ends[low] <= 0) & (ends[low + 1] > 0)
                ends[low] = jnp.where(through, -ends[low + 1], ends[low])
        return [end / unit_of(parameter) for end in ends]

    def to_vector(self, params: Params, floors: Params | None = None) -> Vector:
        floors = floors or (self.problem.model.floors(params) if self.floored else {})
        parts = {}
        for name, parameter in self.free.items():
            if name in self.floored:
                gap = params[name] / floors[name] - 1
                parts[name] = jnp.log(jnp.where(gap > 0, gap, 0.1))
            elif parameter.support == "positive":
                parts[name] = jnp.log(params[name])
            else:
                parts[name] = params[name] / unit_of(parameter)
            if parameter.support == "sd":  # 0 is always stationary, so no search may start there
                parts[name] = jnp.where(parts[name] < 1e-3, 0.3, parts[name])
        return self.join(parts)

    def to_params(self, x: Vector) -> Params:
        parts = self.split(x)
        params = dict(self.problem.fixed)
        for name, parameter in self.free.items():
            if parameter.support == "positive":
                value = jnp.exp(parts[name])
            else:
                value = unit_of(parameter) * (
                    jnp.abs(parts[name]) if parameter.support == "sd" else parts[name]
                )
            if parameter.prior is not None and name not in self.floored:
                value += jax.lax.stop_gradient(_just_inside(value, parameter) - value)
            params[name] = value
        floors = self.problem.model.floors(params) if self.floored else {}
        return params | {name: floors[name] * (1 + params[name]) for name in self.floored}

    def objective(self, x: Vector) -> Scalar:
        params = self.to_params(x)
        log_prior = self.problem.log_prior(self.free, params, for_mode=True)
        return -self.problem.model.log_likelihood(params) - log_prior

    def evaluate(self, x: Vector) -> Point:
        return evaluate(self.objective, x)

    # What `LaplaceCoordinates` or `TunedCoordinates` override

    def descend(self, method: Callable[[SearchCoordinates, Vector], Point], start: Vector) -> Point:
        return method(self, start)

    def blank_effects(self) -> Any:
        return None

    def near(self, point: Point) -> Self:
        """These coordinates, with a `to_params` that may be right only to first order about a point."""
        return self

    def checks(self, point: Point) -> dict[str, Array]:
        """As a model's `checks`, but of the method."""
        return {}

    def effects_covariance(self, point: Point, function: Outputs, *, diagonal: bool) -> Array | float:
        """What the random effects add to the covariance of a function's outputs, laid end to end."""
        return 0.0
