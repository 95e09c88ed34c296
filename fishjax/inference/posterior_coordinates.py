"""Flat vectors for the samplers, and the way back to named parameters."""

from __future__ import annotations

import math

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Scalar

from fishjax.contract.coordinates import Coordinates, Vector, unit_of
from fishjax.contract.model import Parameter, Params
from fishjax.contract.settings.posed_model import Problem


class PosteriorCoordinates(Coordinates):
    """For NUTS and the grid: all of each real line, with the Jacobian that keeps the priors as written."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, problem.free(default_priors=True))

    def _floors(self, params: Params) -> Params:
        return {name: floor for name, floor in self.problem.model.floors(params).items() if name in self.free}

    def to_vector(self, params: Params, floors: Params | None = None) -> Vector:
        floors = floors or self._floors(params)
        return self.join(
            {name: _unconstrain(params[name], p, floors.get(name, -jnp.inf)) for name, p in self.free.items()}
        )

    def to_params(self, z: Vector) -> tuple[Params, Scalar]:
        """The parameters, and the log Jacobian, which is triangular."""
        return self.from_parts(self.split(z))

    def from_parts(self, parts: Params) -> tuple[Params, Scalar]:
        pairs = {name: _constrain(parts[name], p, -jnp.inf) for name, p in self.free.items()}
        floors = self._floors({name: value for name, (value, _) in pairs.items()} | self.problem.fixed)
        pairs |= {name: _constrain(parts[name], self.free[name], floor) for name, floor in floors.items()}
        params = {name: value for name, (value, _) in pairs.items()} | self.problem.fixed
        return params, sum((log_slope.sum() for _, log_slope in pairs.values()), jnp.zeros(()))

    def log_density(self, z: Vector) -> Scalar:
        params, log_jacobian = self.to_params(z)
        density = self.problem.model.log_likelihood(params) + self.problem.log_prior(self.free, params)
        return jnp.where(jnp.isnan(density + log_jacobian), -jnp.inf, density + log_jacobian)


def _interval(parameter: Parameter, floor: ArrayLike) -> tuple[Array, Array, Array, Array]:
    """Which ends are finite, and the ends with harmless stand-ins for the others."""
    lower, upper = jnp.maximum(parameter.bounds[0], floor), jnp.asarray(parameter.bounds[1])
    has_lower, has_upper = jnp.isfinite(lower), jnp.isfinite(upper)
    return has_lower, has_upper, jnp.where(has_lower, lower, 0.0), jnp.where(has_upper, upper, 0.0)


def _is_unbounded(parameter: Parameter) -> bool:
    return all(isinstance(end, float) and math.isinf(end) for end in parameter.bounds)


def _constrain(z: Array, parameter: Parameter, floor: ArrayLike) -> tuple[Array, Array]:
    unit = unit_of(parameter)
    if _is_unbounded(parameter) and isinstance(floor, float):
        return unit * z, jnp.log(unit)
    has_lower, has_upper, lower, upper = _interval(parameter, floor)
    both, either = has_lower & has_upper, has_lower | has_upper
    odds = jnp.exp(jnp.where(either, z, 0.0))
    share = jnp.where(both, 1 / (1 + odds), 1.0)
    # Bounds that are equal hold the parameter there; its coordinate is then an idle logistic.
    width = jnp.where(both, upper - lower, unit)
    distance = width * odds * share
    value = jnp.where(has_lower, lower + distance, jnp.where(has_upper, upper - distance, unit * z))
    return value, jnp.log(jnp.where(width == 0, 1.0, width) * odds * share**2)


def _unconstrain(value: Array, parameter: Parameter, floor: ArrayLike) -> Array:
    has_lower, has_upper, lower, upper = _interval(parameter, floor)
    unit = unit_of(parameter)
    distance = jnp.where(has_lower, value - lower, upper - value)
    z = jnp.log(distance / jnp.where(has_lower & has_upper, upper - value, unit))
    return jnp.where(has_lower | has_upper, jnp.where(jnp.isfinite(z), z, 0.0), value / unit)
