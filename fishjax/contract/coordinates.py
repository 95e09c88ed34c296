"""Free parameters as one flat vector, and the way back to named parameters."""

from __future__ import annotations

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Scalar

from fishjax.contract.model import Parameter, Params
from fishjax.contract.settings.posed_model import Problem

_START_GAPS = np.append(np.geomspace(1e-8, 1e-3, 250), np.geomspace(1e-3, 5, 750))
_JITTER = 0.5

Vector = Float[Array, " n"]


class Coordinates:
    """The free parameters of a problem, laid end to end. Built and used inside one trace."""

    def __init__(self, problem: Problem, free: dict[str, Parameter]) -> None:
        self.problem, self.free = problem, free
        self.default: Params = {name: jnp.asarray(p.start) for name, p in free.items()} | problem.fixed
        self.labels = tuple(
            f"{name}[{position}]" if self.default[name].ndim else name
            for name in free
            for position in range(self.default[name].size)
        )

    def join(self, parts: Mapping[str, ArrayLike]) -> Array:
        pieces = [jnp.broadcast_to(parts[name], self.default[name].shape).ravel() for name in self.free]
        return jnp.concatenate(pieces) if pieces else jnp.zeros(0)

    def split(self, x: Vector) -> Params:
        parts, end = {}, 0
        for name in self.free:
            start, end = end, end + self.default[name].size
            parts[name] = x[start:end].reshape(self.default[name].shape)
        return parts

    def to_vector(self, params: Params, floors: Params | None = None) -> Vector:
        raise NotImplementedError

    def starts(self, key: PRNGKeyArray, count: int | None, usual: int) -> Float[Array, "start n"]:
        """The caller's start or the default one, then the model's own, then jittered ones up to `count`."""
        model, first = self.problem.model, self.default | self.problem.start
        own = {} if count == 1 else model.starts(self.problem.fixed)
        own = {name: jnp.asarray(values) for name, values in own.items() if name in self.free}
        if own:
            number = len(next(iter(own.values())))
            each = {
                name: jnp.concatenate(
                    [first[name][None], own.get(name, jnp.broadcast_to(value, (number, *jnp.shape(value))))]
                )
                for name, value in self.default.items()
            }
            spread = _START_GAPS[(np.arange(number) * 618 + 309) % len(_START_GAPS)]

            def row(params: Params, gap: Scalar) -> Vector:
                floors = model.floors(params)
                for name in floors.keys() & self.free.keys() - own.keys():
                    params[name] = jnp.where(gap > 0, floors[name] * (1 + gap), params[name])
                return self.to_vector(params, floors)

            rows = jax.vmap(row)(each, jnp.append(0.0, spread))
        else:
            rows = self.to_vector(first, model.floors(first))[None]
        missing = (count or (len(rows) if own else usual)) - len(rows)
        if missing <= 0:
            return rows[:count]
        return jnp.concatenate([rows, rows[0] + _JITTER * jax.random.normal(key, (missing, rows.shape[1]))])


def unit_of(parameter: Parameter) -> Array:
    size = jnp.abs(jax.lax.stop_gradient(parameter.start))  # any unit serves, so it need not follow the data
    if parameter.support == "real":
        return jnp.maximum(size, parameter.scale)
    return jnp.where(size > 0, size, parameter.scale)
