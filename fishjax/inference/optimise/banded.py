"""Symmetric block-tridiagonal matrices, in time linear in their length. A dense matrix is one block."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

Blocks = Float[Array, "block size size"]
Stacked = Float[Array, "block size"]
Block = Float[Array, "size size"]

_UNROLLED = 3
_SINGULAR = 1e-12


class Factor(NamedTuple):
    """L D L', with each negative pivot made positive."""

    multipliers: Blocks
    """The blocks of L below its diagonal. The first is 0."""
    inverses: Blocks
    """Of the blocks of D."""
    log_determinant: Scalar
    definite: Bool[Array, ""]

    @classmethod
    def of(cls, times: Callable[[Stacked], Stacked], shape: tuple[int, ...]) -> Factor:
        """From the matrix's products with vectors of this shape."""

        def eliminate(inverse: Block, row: tuple[Block, Block]) -> tuple[Block, Any]:
            diagonal, below = row
            multiplier = _product(below, inverse)
            inverse, log_determinant, least = _invert(diagonal - _product(multiplier, below.T))
            return inverse, (multiplier, inverse, log_determinant, least)

        _, (multipliers, inverses, logs, least) = jax.lax.scan(
            eliminate, jnp.eye(shape[1]), _bands(times, shape)
        )
        return cls(multipliers, inverses, logs.sum(), least.min() > _SINGULAR)

    def solve(self, right: Stacked) -> Stacked:
        def forwards(before: Array, row: tuple[Block, Array]) -> tuple[Array, Array]:
            return (row[1] - _apply(row[0], before),) * 2

        _, halfway = jax.lax.scan(forwards, jnp.zeros(right.shape[1]), (self.multipliers, right))
        return self._backwards(_apply(self.inverses, halfway))

    def correlate(self, noise: Stacked) -> Stacked:
        """From standard normal noise to noise whose covariance is the matrix's inverse."""
        return self._backwards(_apply(jnp.linalg.cholesky(self.inverses), noise))

    def _backwards(self, right: Stacked) -> Stacked:
        def step(owed: Array, row: tuple[Block, Array]) -> tuple[Array, Array]:
            return _apply(row[0].T, row[1] - owed), row[1] - owed

        return jax.lax.scan(step, jnp.zeros(right.shape[1]), (self.multipliers, right), reverse=True)[1]


def _bands(times: Callable[[Stacked], Stacked], shape: tuple[int, ...]) -> tuple[Blocks, Blocks]:
    """The diagonal blocks and those below. Every third block shares a probe, as no row meets two of them."""
    length, size = shape
    colour = np.arange(min(length, 3))[:, None]
    own, earlier = ((np.arange(length) - back) % 3 == colour for back in (0, 1))
    probes = own[:, None, :, None] * np.eye(size)[:, None, :]
    products = jax.vmap(times)(probes.reshape(-1, length, size)).reshape(probes.shape)
    diagonal, below = (jnp.sum(products * picked[:, None, :, None], axis=0) for picked in (own, earlier))
    return jnp.moveaxis(diagonal, 0, -1), jnp.moveaxis(below, 0, -1)


def _apply(matrix: Array, vector: Array) -> Array:
    return jnp.sum(matrix * vector[..., None, :], axis=-1)


def _product(a: Block, b: Block) -> Block:
    return jnp.sum(a[:, :, None] * b, axis=1) if len(a) <= _UNROLLED else a @ b


@jax.custom_jvp
def _invert(matrix: Block) -> tuple[Block, Scalar, Scalar]:
    """By the sweep operator: the inverse, the log determinant, and the least pivot over its diagonal."""

    def sweep(state: tuple[Block, Scalar, Scalar], which: Any) -> tuple[tuple[Block, Scalar, Scalar], None]:
        swept, log_determinant, least = state
        column, scale = _apply(swept, which), jnp.abs(jnp.sum(jnp.diag(matrix) * which)) + 1e-300
        signed = jnp.sum(column * which)
        pivot = jnp.maximum(jnp.abs(signed), _SINGULAR * scale)
        column = jnp.where(which, -1.0, column)
        swept = jnp.where(which | which[:, None], 0.0, swept) - column[:, None] * column / pivot
        return (swept, log_determinant + jnp.log(pivot), jnp.minimum(least, signed / scale)), None

    state, picks = (matrix, jnp.zeros(()), jnp.ones(())), np.eye(len(matrix), dtype=bool)
    (swept, log_determinant, least), _ = jax.lax.scan(sweep, state, picks, unroll=len(matrix) <= _UNROLLED)
    return -swept, log_determinant, least


@_invert.defjvp
def _invert_slopes(primals: tuple[Block], tangents: tuple[Block]) -> tuple[Any, Any]:
    result, (change,) = _invert(*primals), tangents
    inverse = result[0]
    return result, (-_product(inverse, _product(change, inverse)), jnp.sum(inverse * change), jnp.zeros(()))
