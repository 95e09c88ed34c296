"""Each of JAX's operations on arrays whose last axis is the lanes. Any other is left to `vmap`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fishjax.runtime.lanes import elementary
from fishjax.runtime.traces import bind
from fishjax.runtime.xla import unfused

_VECTOR = 8  # numbers, below which the C library's functions are as quick
_UNROLLED = 6  # terms of a sum, beyond which it is a loop
_ELEMENTWISE = {
    *("abs", "add", "add_any", "and", "clamp", "convert_element_type", "copy", "div", "eq", "erf", "erf_inv"),
    *("exp", "expm1", "floor", "ge", "gt", "integer_pow", "is_finite", "le", "lgamma", "log", "log1p"),
    *("logistic", "lt", "max", "min", "mul", "ne", "neg", "not", "or", "population_count", "pow", "rem"),
    *("rsqrt", "select_n", "shift_left", "shift_right_arithmetic", "shift_right_logical", "sign", "sqrt"),
    *("square", "stop_gradient", "sub", "xor"),
}
_ELEMENTARY = {name: jax.jit(getattr(elementary, name)) for name in ("log", "log1p", "expm1")}
_POWERS = {"exp", "exp2", "pow"}
_REDUCTIONS: dict[str, Callable[..., Any]] = {
    "reduce_sum": lax.add,
    "reduce_prod": lax.mul,
    "reduce_max": lax.max,
    "reduce_min": lax.min,
    "reduce_and": lax.bitwise_and,
    "reduce_or": lax.bitwise_or,
}


class Value(NamedTuple):
    """An array with a last axis of lanes, or one that all the lanes share."""

    array: Any
    laned: bool = False
    joined: tuple[int, list[Any]] | None = None
    """If it was made by joining arrays: the axis, and those arrays. A slice can then read one directly."""
    is_power: bool = False
    """Whether it is like exp(x). Its log is left to XLA, which knows that to be x and so cannot underflow."""

    def in_lanes(self, width: int) -> Any:
        return self.array if self.laned else spread(self.array, jnp.shape(self.array), width, laned=False)


def spread(array: Any, shape: Sequence[int], width: int, *, laned: bool) -> Any:
    """A scalar, or an array of that rank, broadcast to a shape and the lanes."""
    if laned and array.shape[:-1] == tuple(shape):
        return array
    axes = [*range(jnp.ndim(array) - laned), *[len(shape)] * laned]
    return lax.broadcast_in_dim(array, (*shape, width), axes)


def apply(equation: Any, values: Sequence[Value], width: int) -> list[Value]:
    """The outputs of an operation that holds no loop or branch."""
    others = [each for each in values if not each.is_power]
    is_power = equation.primitive.name in _POWERS or (
        len(others) < len(values) and all(not each.laned and jnp.size(each.array) == 1 for each in others)
    )
    return [each._replace(is_power=is_power) for each in _outputs(equation, values, width)]


def _outputs(equation: Any, values: Sequence[Value], width: int) -> list[Value]:
    name, params, laned = equation.primitive.name, equation.params, any(each.laned for each in values)
    output = equation.outvars[0].aval
    if not laned and name in ("pad", *_JOINING) and output.size >= 2 * _VECTOR:
        results = unfused(functools.partial(bind, equation), *(each.array for each in values))
    elif name in _ELEMENTWISE or not laned:
        arrays = [spread(x, output.shape, width, laned=own) if laned else x for x, own, *_ in values]
        is_elementary = name in _ELEMENTARY and output.dtype == np.float64 and jnp.size(arrays[0]) >= _VECTOR
        is_elementary &= not (name == "log" and values[0].is_power)
        results = [_ELEMENTARY[name](*arrays)] if is_elementary else bind(equation, *arrays)
    elif name in _REDUCTIONS and values[0].array.size:
        results = [_reduce(_REDUCTIONS[name], values[0].array, params["axes"])]
    elif name == "dot_general" and _is_plain_product(values, *params["dimension_numbers"]):
        results = [_dot(values, params["dimension_numbers"][0], output.dtype)]
    elif name in _INDEXED and not any(index.laned for index in values[_INDEXED[name] :]):
        arrays = [each.in_lanes(width) for each in values[: _INDEXED[name]]]
        corner = [index.array for index in values[_INDEXED[name] :]]
        corner.append(jnp.zeros_like(corner[0]) if corner else 0)
        sizes = [(*params["slice_sizes"], width)] if name == "dynamic_slice" else []
        results = [getattr(lax, name)(*arrays, corner, *sizes, allow_negative_indices=False)]
    elif name == "pad" and not values[1].laned:
        widths = [*params["padding_config"], (0, 0, 0)]
        results = unfused(lambda x, fill: [lax.pad(x, fill, widths)], values[0].array, values[1].array)
    elif name in _JOINING:
        parts = [each.in_lanes(width) for each in values]
        (whole,) = unfused(functools.partial(bind, equation), *parts)
        return [Value(whole, True, (params["dimension"], parts) if name == "concatenate" else None)]
    elif name == "slice":
        results = [_slice(values[0], params)]
    elif name in _SAME_AXES:
        results = bind(equation, *(each.in_lanes(width) for each in values))
    elif name in _RESHAPING and not (name == "reshape" and params["dimensions"]):
        results = [_RESHAPING[name](values[0].array, (*output.shape, width), params)]
    else:
        results = _by_lane(equation, values)
    return [Value(each, laned) for each in results]


_INDEXED = {"dynamic_slice": 1, "dynamic_update_slice": 2}  # how many arrays come before the indices
_JOINING = {"concatenate", "stack"}
_SAME_AXES = {"split", "squeeze", "rev", "unstack"}
_RESHAPING: dict[str, Callable[[Any, tuple[int, ...], Any], Any]] = {
    "reshape": lambda x, shape, _: lax.reshape(x, shape),
    "transpose": lambda x, _, params: lax.transpose(x, (*params["permutation"], x.ndim - 1)),
    "broadcast_in_dim": lambda x, shape, params: lax.broadcast_in_dim(
        x, shape, (*params["broadcast_dimensions"], len(shape) - 1)
    ),
}


def _slice(value: Value, params: Any) -> Any:
    starts, ends = [*params["start_indices"], 0], [*params["limit_indices"], value.array.shape[-1]]
    source, (axis, parts) = value.array, value.joined or (0, [])
    for part, before in zip(parts, np.cumsum([0, *(each.shape[axis] for each in parts)]), strict=False):
        if before <= starts[axis] and ends[axis] <= before + part.shape[axis]:
            source, starts[axis], ends[axis] = part, starts[axis] - before, ends[axis] - before
            break
    return lax.slice(source, starts, ends, params["strides"] and (*params["strides"], 1))


def _by_lane(equation: Any, values: Sequence[Value]) -> list[Any]:
    """Any other operation, by `vmap`. But `x.at[i].set(y)` goes lane by lane, to stay in one kernel."""
    name = equation.primitive.name
    if not (name == "dynamic_update_slice" or (name.startswith("scatter") and values[1].laned)):
        axes = [-1 if each.laned else None for each in values]
        return jax.vmap(functools.partial(bind, equation), axes, -1)(*(each.array for each in values))

    def one(own: list[Any]) -> list[Any]:
        return bind(equation, *(x if each.laned else each.array for x, each in zip(own, values, strict=True)))

    results = lax.map(one, [jnp.moveaxis(each.array, -1, 0) if each.laned else None for each in values])
    return [jnp.moveaxis(each, 0, -1) for each in results]


def _fold(combine: Callable[..., Any], term: Callable[..., Any], *along: tuple[Any, int]) -> Any:
    """combine(... combine(term(x[0]), term(x[1])) ...), along an axis of each array x.

    XLA's own sums would go one lane at a time.
    """
    count = along[0][0].shape[along[0][1]]

    def at(position: Any) -> Any:
        take = lax.index_in_dim if isinstance(position, int) else _dynamic_index
        return term(*(take(x, position, axis, False) for x, axis in along))

    if count <= _UNROLLED:
        return functools.reduce(combine, map(at, range(count)))
    return lax.fori_loop(1, count, lambda position, total: combine(total, at(position)), at(0))


_dynamic_index = functools.partial(lax.dynamic_index_in_dim, allow_negative_indices=False)


def _reduce(combine: Callable[..., Any], x: Any, axes: Sequence[int]) -> Any:
    for axis in sorted(axes, reverse=True):
        x = _fold(combine, lambda term: term, (x, axis))
    return x


def _is_plain_product(values: Sequence[Value], summed: Any, batch: Any) -> bool:
    return len(summed[0]) == 1 and not batch[0] and all(jnp.size(each.array) for each in values)


def _dot(values: Sequence[Value], summed: Any, dtype: Any) -> Any:
    """A matrix product in each lane: the sum over k of left[:, k] right[k, :]."""
    left, right = (
        jnp.asarray(x, dtype) if laned else jnp.asarray(x, dtype)[..., None] for x, laned, *_ in values
    )

    def outer(one: Any, other: Any) -> Any:
        return one.reshape(*one.shape[:-1], *[1] * (other.ndim - 1), -1) * other

    return _fold(lax.add, outer, (left, summed[0][0]), (right, summed[1][0]))
