"""Symmetric matrices of a chain, factored in time linear in its length. A dense matrix is one block.

Such a matrix is block-tridiagonal. It may also have a term w v v' for each of some stretches of the chain,
as when a catch is the total over many steps. What is left of that total then joins the state, and the
elimination goes on as before, one entry at a time.
"""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Scalar

from fishjax.contract.model import Params
from fishjax.inference.optimise.linalg import invert
from fishjax.runtime.small import Small

Stacked = Float[Array, "block size"]
Blocks = Any
"""A matrix for each entry of the chain: a `Small` of arrays or, for large blocks, one array."""

_UNROLLED = 3
_SINGULAR = 1e-12


class Totals(NamedTuple):
    """The terms w v v'. Their stretches do not overlap."""

    slopes: tuple[Float[Array, " block"], ...]
    """v, for each number of the state."""
    continues: Float[Array, " block"]
    """1 where the next entry is in the same stretch, and otherwise 0."""

    @property
    def widen(self) -> Small:
        """From a state to that state and its part in the total."""
        return Small([*Small.diagonal(*[1] * len(self.slopes)).rows, self.slopes])

    def corner(self, value: Any) -> Small:
        return Small.diagonal(*[0] * len(self.slopes), value)


class Bands(NamedTuple):
    """A chain's matrix."""

    diagonal: Blocks
    below: Blocks
    """The block that ties the next entry, by rows, to this one. The last is 0."""
    totals: Totals | None = None
    weights: Float[Array, " block"] | None = None
    """w, at the first entry of its stretch, and otherwise 0."""

    @classmethod
    def probed(cls, times: Callable[[Stacked], Stacked], shape: tuple[int, ...], *, reach: int = 1) -> Bands:
        """From products with vectors of this shape. Blocks that no row meets together share a probe."""
        (length, size), period = shape, 2 * reach + 1
        colour = np.arange(min(length, period))[:, None]
        own, later = ((np.arange(length) + ahead) % period == colour for ahead in (0, 1))
        probes = own[:, None, :, None] * np.eye(size)[:, None, :]
        products = jax.vmap(times)(probes.reshape(-1, length, size)).reshape(probes.shape)
        later &= (np.arange(length) < length - 1) & bool(reach)
        picked = (jnp.sum(products * each[:, None, :, None], axis=0) for each in (own, later))
        return cls(*(_blocks(jnp.moveaxis(each, 0, 1)) for each in picked))


class KnowsCurvature(eqx.Module):
    """A model with a long chain, which writes out the Hessian of its random effects. Each fit checks it."""

    @abc.abstractmethod
    def curvature(self, params: Params, exact: ArrayLike) -> Bands:
        """Of minus the log-likelihood, with the random effects in alphabetical order.

        Where `exact` is 0 and not 1, it is Gauss and Newton's approximation, which is positive definite.
        """


class Factor(NamedTuple):
    """L D L', with each negative pivot made positive."""

    multipliers: Blocks
    """What each entry passes on to the next."""
    inverses: Blocks
    """Of the blocks of D."""
    totals: Totals | None
    log_determinant: Scalar
    definite: Bool[Array, ""]

    @classmethod
    def of(cls, bands: Bands) -> Factor:
        def eliminate(owed: Any, row: Bands) -> tuple[Any, Any]:
            pivot, coupling, kept = _with_total(row, owed)
            inverse, pivots = _invert(pivot)
            multiplier = coupling @ inverse
            owed = kept - multiplier @ coupling.T
            return owed.mirrored() if isinstance(owed, Small) else owed, (multiplier, inverse, pivots)

        size = bands.diagonal.shape[-1]
        nothing = _blocks(jnp.zeros((size + bool(bands.totals),) * 2), like=bands.diagonal)
        _, (multipliers, inverses, (sizes, least)) = jax.lax.scan(
            jax.checkpoint(eliminate, prevent_cse=False), nothing, bands
        )
        log_determinant = (jnp.log(sizes) if isinstance(nothing, Small) else sizes).sum()
        return cls(multipliers, inverses, bands.totals, log_determinant, least.min() > _SINGULAR)

    def solve(self, right: Stacked) -> Stacked:
        def forwards(owed: Any, row: tuple[Any, Totals | None, Any]) -> tuple[Any, Any]:
            multiplier, total, own = row
            if total is None:
                return (multiplier @ (own + owed)) * -1, own + owed
            own += total.widen.T @ owed
            return total.corner(total.continues) @ owed - multiplier @ own, own

        rows = self.multipliers, self.totals, self._columns(right)
        return self._backwards(self.inverses @ jax.lax.scan(forwards, self._nothing, rows)[1])

    def correlate(self, noise: Stacked) -> Stacked:
        """From standard normal noise to noise whose covariance is the matrix's inverse."""
        root = _cholesky if isinstance(self.inverses, Small) else jnp.linalg.cholesky
        return self._backwards(root(self.inverses) @ self._columns(noise))

    def _backwards(self, right: Any) -> Stacked:
        def step(later: Any, row: tuple[Any, Totals | None, Any]) -> tuple[Any, Any]:
            multiplier, total, own = row
            own -= multiplier.T @ later
            return own if total is None else total.widen @ own + total.corner(total.continues) @ later, own

        _, solved = jax.lax.scan(step, self._nothing, (self.multipliers, self.totals, right), reverse=True)
        return (solved.array() if isinstance(solved, Small) else solved)[..., 0]

    def _columns(self, vectors: Array) -> Any:
        return _blocks(vectors[..., None], like=self.inverses)

    @property
    def _nothing(self) -> Any:
        return self._columns(jnp.zeros(self.multipliers.shape[-2]))


def _blocks(array: Array, like: Any = None) -> Any:
    is_small = array.shape[-1] <= _UNROLLED if like is None else isinstance(like, Small)
    return Small.of(array) if is_small else array


def _with_total(row: Bands, owed: Any) -> tuple[Any, Any, Any]:
    """An entry's pivot, its coupling to the next state and the rest of its total, and what passes it by."""
    if (total := row.totals) is None:
        return row.diagonal + owed, row.below, owed * 0
    owed += total.corner(row.weights)
    widened, keep = owed @ total.widen, total.corner(total.continues)
    below = Small([*row.below.rows, [0] * len(total.slopes)])
    return row.diagonal + total.widen.T @ widened, below + keep @ widened, keep @ owed @ keep


def _invert(matrix: Any) -> tuple[Any, tuple[Scalar, Scalar]]:
    """By the sweep operator: the inverse, the determinant, and the least pivot over its diagonal.

    A large block gives the log of its determinant, which might overflow.
    """
    if not isinstance(matrix, Small):
        inverse, log_determinant, smallest = invert(matrix)
        return inverse, (log_determinant, smallest)
    swept, span = matrix.mirrored(), range(matrix.shape[0])
    determinant: Any = 1.0
    least: Any = 1.0
    for k in span:
        scale, signed = jax.lax.stop_gradient((jnp.abs(matrix[k, k]) + 1e-300, swept[k, k]))
        pivot = jnp.where(jnp.abs(signed) > _SINGULAR * scale, jnp.abs(swept[k, k]), _SINGULAR * scale)
        column = Small.column(-1 if i == k else swept[i, k] for i in span)
        rest = Small([0 if k in (i, j) else swept[i, j] for j in span] for i in span)
        swept = (rest - column * (1 / pivot) @ column.T).mirrored()
        determinant, least = determinant * pivot, jnp.minimum(least, signed / scale)
    return swept * -1, (jnp.asarray(determinant), jnp.asarray(least))


def _cholesky(matrix: Small) -> Small:
    size, columns = matrix.shape[0], []
    for k in range(size):
        column = Small.column(matrix[i, k] if i >= k else 0 for i in range(size)) * matrix[k, k] ** -0.5
        matrix -= column @ column.T
        columns.append(column.T.rows[0])
    return Small(columns).T
