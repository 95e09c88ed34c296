"""A position of a search, and the objective's derivatives there."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Params
from fishjax.runtime.drivers import driver_of

_FORWARD_MODE = 3  # up to this many parameters, two forward passes beat forward over reverse


class Slope(NamedTuple):
    """The objective and its exact gradient. With random effects, also their mode and factored Hessian."""

    value: Scalar
    gradient: Vector
    mode: Any = None
    factor: Any = None


class Effects(NamedTuple):
    """The random effects' mode, its slopes along each coordinate, and their factored Hessian."""

    mode: Any
    slopes: Any
    factor: Any


class Point(NamedTuple):
    """With the Hessian too. `tuning` holds any constants of the model's at which all this was found."""

    x: Vector
    value: Scalar
    gradient: Vector
    hessian: Float[Array, "n n"]
    effects: Effects | None = None
    tuning: Params | None = None


def value_and_gradient(objective: Callable[[Vector], Scalar], x: Vector) -> tuple[Scalar, Vector]:
    if len(x) > _FORWARD_MODE:
        return jax.value_and_grad(objective)(x)
    gradient, value = jax.jacfwd(lambda x: (objective(x),) * 2, has_aux=True)(x)
    return value, gradient


def held_by_bounds(x: Vector, gradient: Vector, lower: Vector, upper: Vector) -> Bool[Array, " n"]:
    """Which coordinates sit on a bound that the gradient presses them against."""
    return ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0))


def reduced(
    point: Point, box: tuple[Vector, Vector]
) -> tuple[Bool[Array, " n"], Vector, Float[Array, "n n"]]:
    """Those coordinates, and the gradient and Hessian with them taken out."""
    held, xp = held_by_bounds(point.x, point.gradient, *box), driver_of(point.x).xp
    hessian = xp.where(held | held[:, None], xp.eye(len(held)), point.hessian)
    return held, xp.where(held, 0.0, point.gradient), hessian
