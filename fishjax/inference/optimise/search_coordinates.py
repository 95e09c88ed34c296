"""The scales on which maximum likelihood searches, and the box that it stays in."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.contract import prior_support
from fishjax.contract.coordinates import Coordinates, Vector, unit_of
from fishjax.contract.model import Model, Parameter, Params
from fishjax.contract.outputs import Outputs, Packing, figures_of
from fishjax.contract.settings.posed_model import Problem
from fishjax.errors import InputError
from fishjax.inference.optimise.banded import KnowsCurvature
from fishjax.inference.optimise.point import Point, Slope, reduced, value_and_gradient

MANY_PARAMETERS = 12
_LOG_GAPS = math.log(1e-9), math.log(1e6)  # the limits of a search above a floor, relative to it
_POLE_SLOPE = 1e3

Function = Callable[[Params], Mapping[str, Array]]


def is_dear(model: Model, fixed_effects: int, random_effects: int) -> bool:
    """Whether a Hessian costs too much to take at every step."""
    return fixed_effects > MANY_PARAMETERS or (random_effects > 0 and isinstance(model, KnowsCurvature))


def just_inside(value: Any, bounds: Any, unit: Any, xp: Any) -> Array:
    """On its very edge a prior may have no density or no slope, and rounding may carry a value over."""
    lower, upper = bounds
    margin = xp.minimum(1e-12 * xp.maximum(xp.abs(value), unit), xp.subtract(upper, lower) / 2)
    return xp.clip(value, lower + margin, upper - margin)


class SearchCoordinates(Coordinates):
    """For the optimiser: log or unit-free scales, with bounds kept as a box so that they can be reached.

    Attributes:
        posed: The problem as it was given. In `problem` the random `effects` are fixed at their starts.
    """

    anchor: Point | None = None

    def __init__(self, problem: Problem, *, use_floors: bool, parameters: Mapping[str, Parameter]) -> None:
        xp = self.driver.xp
        self.posed, self.parameters = problem, parameters
        self.estimated = problem.free(parameters=parameters, xp=xp)
        self.effects = _effects(problem, self.estimated, xp)
        super().__init__(
            replace(problem, fixed=problem.fixed | self.effects),
            {name: p for name, p in self.estimated.items() if not p.random},
        )
        self.integrates = bool(self.effects)
        self.is_dear = is_dear(problem.model, len(self.labels), len(self.effects))
        floors = problem.model.floors(self.default) if use_floors else {}
        self.floored = [name for name in floors if name in self.free and not self._is_bounded(name)]
        ends = {name: self._ends(name) for name in self.free}
        self.lower, self.upper, self.lowest, self.highest = (
            self.join({name: four[end] for name, four in ends.items()}) for end in range(4)
        )
        self.bounds = [self.join({name: p.bounds[end] for name, p in self.free.items()}) for end in (0, 1)]
        self.box = (
            xp.clip(self.lowest, self.lower, self.upper),
            xp.clip(self.highest, self.lower, self.upper),
        )
        self.is_sd = self.join({name: p.support == "sd" for name, p in self.free.items()}) > 0
        self.is_log = self.join({name: p.support == "positive" for name, p in self.free.items()}) > 0

    def _is_bounded(self, name: str) -> bool:
        # A box on the gap above a floor cannot express a bound on the parameter itself.
        prior = self.free[name].prior
        unlimited = prior is None or all(
            isinstance(end, float) and end in (0, -np.inf, np.inf) for end in prior_support.ends(prior)
        )
        return name in self.problem.bounds or not unlimited

    def _ends(self, name: str) -> list[ArrayLike]:
        """The bounds, then the limits of the search, on the search's scale."""
        parameter, xp = self.free[name], self.xp
        if name in self.floored:
            return [-np.inf, np.inf, *_LOG_GAPS]
        ends: list[Any] = [*parameter.bounds, *parameter.limits]
        if name in self.problem.bounds:  # the caller's bounds replace the limits
            ends[2] = xp.where(ends[0] > (-np.inf if parameter.support == "real" else 0), -np.inf, ends[2])
            ends[3] = xp.where(xp.isfinite(ends[1]), np.inf, ends[3])
        if parameter.support == "positive":
            return [xp.where(end > 0, xp.log(xp.where(end > 0, end, 1.0)), -np.inf) for end in ends]
        if parameter.support == "sd":  # the search may pass through 0 and out on the other side
            for low in (0, 2):
                through = (ends[low] <= 0) & (ends[low + 1] > 0)
                ends[low] = xp.where(through, -ends[low + 1], ends[low])
        return [end / unit_of(parameter, self.driver) for end in ends]

    def to_vector(self, params: Params, floors: Params | None = None) -> Vector:
        floors, xp = floors or (self.floors(params) if self.floored else {}), self.xp
        parts = {}
        for name, parameter in self.free.items():
            if name in self.floored:
                gap = params[name] / floors[name] - 1
                parts[name] = xp.log(xp.where(gap > 0, gap, 0.1))
            elif parameter.support == "positive":
                parts[name] = xp.log(params[name])
            else:
                parts[name] = params[name] / unit_of(parameter, self.driver)
            if parameter.support == "sd":  # 0 is always stationary, so no search may start there
                parts[name] = xp.where(parts[name] < 1e-3, 0.3, parts[name])
        return self.join(parts)

    def without_modes(self, x: Vector) -> Params:
        """The parameters at x, with any random effects left at their starts and not solved for."""
        parts, params, xp = self.split(x), dict(self.problem.fixed), self.xp
        unit: Any
        for name, parameter in self.free.items():
            if parameter.support == "positive":
                unit, value = 0.0, xp.exp(parts[name])
            elif parameter.support == "sd":
                unit, value = 0.0, unit_of(parameter, self.driver) * xp.abs(parts[name])
            else:
                unit = unit_of(parameter, self.driver)
                value = unit * parts[name]
            if parameter.prior is not None and name not in self.floored:
                value += self.driver.constant(just_inside(value, parameter.bounds, unit, xp) - value)
            params[name] = value
        floors = self.floors(params) if self.floored else {}
        return params | {name: floors[name] * (1 + params[name]) for name in self.floored}

    def to_params(self, x: Vector) -> Params:
        return self.without_modes(x)

    def with_model(self, model: Model) -> Self:
        """The model must have the same parameters."""
        space = copy.copy(self)
        space.problem = replace(self.problem, model=model)
        return space

    def near(self, point: Point) -> Self:
        """These coordinates, with a `to_params` that may be right only to first order about a point."""
        space = copy.copy(self)
        space.anchor = point
        return space

    # The objective

    def log_prior(self, params: Params) -> Scalar:
        return self.problem.log_prior(self.free, params, for_mode=True)

    def objective(self, x: Vector) -> Scalar:
        params = self.to_params(x)
        return -self.problem.model.log_likelihood(params) - self.log_prior(params)

    def slope(self, x: Vector, mode: Any, settled: ArrayLike) -> Slope:
        """Any random effects are sought from `mode`, until their gain is `settled`."""
        return Slope(*value_and_gradient(self.objective, x))

    def evaluate(self, x: Vector, mode: Any = None) -> Point:
        """The value, gradient and exact Hessian in one pass."""

        def gradient(x: Vector) -> tuple[Vector, tuple[Scalar, Vector]]:
            both = value_and_gradient(self.objective, x)
            return both[1], both

        hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(x)
        return Point(x, value, slope, hessian)

    def unknown(self, x: Vector) -> Point:
        """A point whose value is infinite, so that any other is better."""
        return Point(x, self.xp.asarray(np.inf), self.xp.zeros(len(x)), self.xp.eye(len(x)))

    def sharpened(self, point: Point) -> Point:
        """With a Hessian that is good enough to judge it by."""
        return point

    # What is judged and reported

    def at_pole(self, point: Point) -> Any:
        """Where the random effects lose their mode, log det H falls without limit: a false optimum."""
        return self.integrates and self.xp.any(self.xp.abs(reduced(point, self.box)[1]) > _POLE_SLOPE)

    def is_sound(self, point: Point) -> Any:
        """Whether an end passes the model's checks, and is at no pole."""
        failed = self.model_checks(self.near(point).to_params(point.x)).values()
        return ~self.xp.stack([*failed, self.at_pole(point), ~self.xp.isfinite(point.value)]).any()

    def model_checks(self, params: Params) -> dict[str, Array]:
        return self.problem.model.checks(params)

    def checks(self, point: Point) -> dict[str, Array]:
        """As a model's `checks`, but of the method."""
        return {}

    def figures(self, params: Params, *, whole: bool) -> dict[str, Array]:
        return figures_of(self.problem.model, params, tuple(self.parameters), whole=whole)

    def outputs(self, params: Params, *, whole: bool) -> Outputs:
        return Outputs.of(self.problem.model, params, self.figures(params, whole=whole), whole=whole)

    def with_slopes(self, point: Point, *, whole: bool) -> tuple[Outputs, Float[Array, "figure n"]]:
        def packed(x: Vector) -> tuple[Array, dict[str, Array]]:
            figures = self.figures(self.to_params(x), whole=whole)
            return Packing.of(figures).pack(figures, jnp), figures

        slopes, figures = jax.jacfwd(packed, has_aux=True)(point.x)
        return Outputs.of(self.problem.model, self.to_params(point.x), figures, whole=False), slopes

    def of_effects(self, point: Point, outputs: Outputs, *, whole: bool) -> tuple[Any, Any]:
        """What the random effects add to the figures' variances, and to the quantities' covariance."""
        return (
            self.effects_covariance(point, lambda params: self.figures(params, whole=whole), diagonal=True),
            self.effects_covariance(point, lambda params: self.figures(params, whole=False), diagonal=False),
        )

    def effects_covariance(self, point: Point, function: Function, *, diagonal: bool) -> Array | float:
        """What they add to the covariance of any function's outputs, laid end to end."""
        return 0.0


def _effects(problem: Problem, free: Mapping[str, Parameter], xp: Any) -> Params:
    """The random effects to integrate out, at their starts."""
    effects = {name: xp.asarray(problem.start.get(name, p.start)) for name, p in free.items() if p.random}
    for name in effects.keys() & problem.bounds.keys():
        raise InputError(f"{name} is a random effect, which the Laplace approximation cannot bound.")
    lengths = {u.shape[:1] for u in effects.values()}
    if problem.model.chain and (len(lengths) > 1 or () in lengths):
        shapes = ", ".join(f"{name} has shape {u.shape}" for name, u in effects.items())
        raise InputError(f"The random effects of a chain must have a first axis of one length, but {shapes}.")
    return effects
