"""A sum over fish whose gradient and Hessian come from one pass over the data.

Left to itself, XLA gives each entry of a Hessian its own loop, and repeats the shared work in each.
Here JAX still takes every derivative, but fish by fish, and one reduction adds them all up.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float, Scalar

Column = Float[Array, " fish"]
Vector = Float[Array, " n"]
Term = Callable[[Sequence[Array], Sequence[Column]], Column]
"""Each fish's contribution, from n parameters and columns of data. It must work fish by fish."""


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def total(term: Term, x: Vector, data: Sequence[Column]) -> Scalar:
    """The sum of `term(x, data)`."""
    return term(list(x), data).sum()


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _with_gradient(term: Term, x: Vector, data: Sequence[Column]) -> tuple[Scalar, Vector]:
    slopes, values = _slopes(term, _for_each_fish(x, data), data)
    value, *gradient = _add_up([values, *slopes])
    return value, jnp.stack(gradient)


def _with_hessian(
    term: Term, x: Vector, data: Sequence[Column]
) -> tuple[Scalar, Vector, Float[Array, "n n"]]:
    copies, n = _for_each_fish(x, data), len(x)
    upper: dict[tuple[int, int], Column] = {}

    def along(i: int, changed: Column) -> tuple[list[Column], Column]:
        return _slopes(term, [*copies[:i], changed, *copies[i + 1 :]], data)

    for i, copy in enumerate(copies):
        slopes, curvatures, values = jax.jvp(partial(along, i), [copy], [jnp.ones_like(copy)], has_aux=True)
        upper |= {(i, j): curvatures[j] for j in range(i, n)}
    value, *rest = _add_up([values, *slopes, *upper.values()])
    sums = dict(zip(upper, rest[n:], strict=True))
    return (
        value,
        jnp.stack(rest[:n]),
        jnp.array([[sums[min(i, j), max(i, j)] for j in range(n)] for i in range(n)]),
    )


@partial(total.defjvp, symbolic_zeros=True)
def _total_jvp(term: Term, primals: Any, tangents: Any) -> Any:
    if not _only_parameters_move(tangents):
        return _plain_jvp(total.fun, term, primals, tangents)
    value, gradient = _with_gradient(term, *primals)
    return value, jnp.sum(gradient * tangents[0])


@partial(_with_gradient.defjvp, symbolic_zeros=True)
def _with_gradient_jvp(term: Term, primals: Any, tangents: Any) -> Any:
    if not _only_parameters_move(tangents):
        return _plain_jvp(jax.value_and_grad(total.fun, argnums=1), term, primals, tangents)
    value, gradient, hessian = _with_hessian(term, *primals)
    return (value, gradient), (jnp.sum(gradient * tangents[0]), jnp.sum(hessian * tangents[0], axis=1))


def _for_each_fish(x: Vector, data: Sequence[Column]) -> list[Column]:
    """With its own copy of the parameters, each fish has its own derivatives."""
    return [jnp.broadcast_to(each, data[0].shape) for each in x]


def _slopes(term: Term, copies: list[Column], data: Sequence[Column]) -> tuple[list[Column], Column]:
    values, pull_back = jax.vjp(lambda copies: term(copies, data), copies)
    return pull_back(jnp.ones_like(values))[0], values


def _add_up(columns: list[Column]) -> list[Scalar]:
    return jax.lax.reduce(columns, [0.0] * len(columns), lambda a, b: list(map(jnp.add, a, b)), (0,))


def _only_parameters_move(tangents: Any) -> bool:
    return all(isinstance(each, SymbolicZero) for each in tangents[1])


def _plain_jvp(function: Callable[..., Any], term: Term, primals: Any, tangents: Any) -> Any:
    dense = jax.tree.map(lambda t: np.zeros(t.shape, t.dtype) if isinstance(t, SymbolicZero) else t, tangents)
    return jax.jvp(partial(function, term), primals, dense)
