"""Free parameters as one flat vector, and the way back to named parameters."""

from __future__ import annotations

from collections.abc import Mapping

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Scalar

from fishjax.contract.model import Parameter, Params
from fishjax.contract.settings.posed_model import Problem
from fishjax.runtime.drivers import COMPILED, Driver

_START_GAPS = np.append(np.geomspace(1e-8, 1e-3, 250), np.geomspace(1e-3, 5, 750))
_JITTER = 0.5

Vector = Float[Array, " n"]


class Coordinates:
    """The free parameters of a problem, laid end to end. Built and used inside one trace, or on the host."""

    driver = COMPILED

    def __init__(self, problem: Problem, free: dict[str, Parameter]) -> None:
        self.problem, self.free, self.xp = problem, free, self.driver.xp
        self.default: Params = {name: self.xp.asarray(p.start) for name, p in free.items()} | problem.fixed
        self.labels = tuple(
            f"{name}[{position}]" if self.default[name].ndim else name
            for name in free
            for position in range(self.default[name].size)
        )

    def join(self, parts: Mapping[str, ArrayLike]) -> Array:
        pieces = [self.xp.broadcast_to(parts[name], self.default[name].shape).ravel() for name in self.free]
        return self.xp.concatenate(pieces) if pieces else self.xp.zeros(0)

    def split(self, x: Vector) -> Params:
        parts, end = {}, 0
        for name in self.free:
            start, end = end, end + self.default[name].size
            parts[name] = x[start:end].reshape(self.default[name].shape)
        return parts

    def to_vector(self, params: Params, floors: Params | None = None) -> Vector:
        raise NotImplementedError

    def own_starts(self) -> Params:
        return self.problem.model.starts(self.problem.fixed)

    def floors(self, params: Params) -> Params:
        return self.problem.model.floors(params)

    def starts(self, key: PRNGKeyArray, count: int | None, usual: int) -> Float[Array, "start n"]:
        """The caller's start or the default one, then the model's own, then jittered ones up to `count`."""
        xp, first = self.xp, self.default | self.problem.start
        own = {} if count == 1 else self.own_starts()
        own = {name: xp.asarray(values) for name, values in own.items() if name in self.free}
        if own:
            number = len(next(iter(own.values())))
            each = {
                name: xp.concatenate(
                    [first[name][None], own.get(name, xp.broadcast_to(value, (number, *xp.shape(value))))]
                )
                for name, value in self.default.items()
            }
            spread = _START_GAPS[(np.arange(number) * 618 + 309) % len(_START_GAPS)]

            def row(start: tuple[Params, Scalar]) -> Vector:
                params, gap = start
                floors = self.floors(params)
                for name in floors.keys() & self.free.keys() - own.keys():
                    params[name] = xp.where(gap > 0, floors[name] * (1 + gap), params[name])
                return self.to_vector(params, floors)

            rows = self.driver.together(row, (each, xp.append(0.0, spread)))
        else:
            rows = self.to_vector(first, self.floors(first))[None]
        missing = (count or (len(rows) if own else usual)) - len(rows)
        if missing <= 0:
            return rows[:count]
        noise = xp.asarray(jax.random.normal(key, (missing, rows.shape[1])))
        return xp.concatenate([rows, rows[0] + _JITTER * noise])


def unit_of(parameter: Parameter, driver: Driver = COMPILED) -> Array:
    size = driver.xp.abs(driver.constant(parameter.start))  # any unit serves, so it need not follow the data
    if parameter.support == "real":
        return driver.xp.maximum(size, parameter.scale)
    return driver.xp.where(size > 0, size, parameter.scale)
