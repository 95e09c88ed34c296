"""The Hessian of a chain of random effects, factored in a time that is linear in its length.

Each year's states meet only those of the years beside it. So the matrix H is block-tridiagonal: block A[t]
is on its diagonal, and B[t] below that joins year t + 1 to year t. Eliminating a year at a time gives
H = L D L', where L has I on its diagonal and M[t] below:

    D[t] = A[t] - M[t - 1] B[t - 1]',    M[t] = B[t] D[t]^-1,    log det H = sum log det D[t]

Random effects that form no chain are a single block.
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
"""A matrix for each year: a `Small` of arrays or, for large blocks, one array."""

_UNROLLED = 3  # states in a year, beyond which blocks are arrays, and the program grows no further
_SINGULAR = 1e-12


class Totals(NamedTuple):
    """Observations of a sum over a stretch of steps, such as a year's catch in continuous time.

    Each adds w v v' to H, where v holds the sum's slopes by the states. That would join all of the
    stretch's steps. So elimination carries one more state, the part of the sum that is still to come:

        rest[t] = v[t]' u[t] + continues[t] rest[t + 1]

    Each kind of sum, such as catch or effort, has its own `rest`, and its stretches must not overlap.
    Blocks must be `Small`.
    """

    slopes: Small
    """v: a row for each kind of sum, and a column for each of a step's states."""
    continues: tuple[Float[Array, " block"], ...]
    """For each kind: 1 where the next step is in the same stretch, and otherwise 0."""

    @property
    def widen(self) -> Small:
        """W, which takes u[t] to (u[t], v[t]' u[t])."""
        return Small([*Small.diagonal(*[1] * self.slopes.shape[1]).rows, *self.slopes.rows])

    def corner(self, values: Any) -> Small:
        """A block that is 0 but for the end of its diagonal, which belongs to `rest`."""
        return Small.diagonal(*[0] * self.slopes.shape[1], *values)


class Bands(NamedTuple):
    """H, as its blocks A and B. The last B is 0."""

    diagonal: Blocks
    below: Blocks
    totals: Totals | None = None
    weights: tuple[Float[Array, " block"], ...] = ()
    """For each kind of sum: w, at the first step of its stretch, and otherwise 0."""

    @classmethod
    def probed(cls, times: Callable[[Stacked], Stacked], shape: tuple[int, ...], *, reach: int = 1) -> Bands:
        """From `times`, which multiplies H by an array of this shape.

        A probe that is 1 for one state in every third year gives a column of A and of B for each of those
        years. So three probes for each state give all of H. If `reach` is 0, B is 0 and one will do.
        """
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

    @property
    def has_loose_states(self) -> bool:
        """Whether some lie so far from any data that one Newton step cannot follow a nudge of a parameter."""
        return False

    @abc.abstractmethod
    def curvature(self, params: Params, exact: ArrayLike) -> Bands:
        """The Hessian of minus the log-likelihood, with the random effects in alphabetical order.

        Where `exact` is 0 and not 1, it is Gauss and Newton's approximation, which is positive definite.
        """


class Factor(NamedTuple):
    """H = L D L', as M and the inverses of D. Unless H is `definite`, negative pivots were made positive."""

    multipliers: Blocks
    inverses: Blocks
    totals: Totals | None
    log_determinant: Scalar
    definite: Bool[Array, ""]

    @classmethod
    def of(cls, bands: Bands) -> Factor:
        def eliminate(carried: Any, row: Bands) -> tuple[Any, Any]:
            pivot, coupling, skips = _next_blocks(row, carried)
            inverse, pivots = _invert(pivot)
            multiplier = coupling @ inverse
            carried = skips - multiplier @ coupling.T
            carried = carried.mirrored() if isinstance(carried, Small) else carried
            return carried, (multiplier, inverse, pivots)

        size = bands.diagonal.shape[-1]
        nothing = _blocks(jnp.zeros((size + len(bands.weights),) * 2), like=bands.diagonal)
        _, (multipliers, inverses, (sizes, least)) = jax.lax.scan(
            jax.checkpoint(eliminate, prevent_cse=False), nothing, bands
        )
        log_determinant = (jnp.log(sizes) if isinstance(nothing, Small) else sizes).sum()
        return cls(multipliers, inverses, bands.totals, log_determinant, least.min() > _SINGULAR)

    def solve(self, right: Stacked) -> Stacked:
        """H^-1 right. Forwards, y[t] = right[t] - M[t - 1] y[t - 1]; then backwards from D^-1 y."""

        def forwards(carried: Any, row: tuple[Any, Totals | None, Any]) -> tuple[Any, Any]:
            multiplier, total, own = row
            if total is None:
                return (multiplier @ (own + carried)) * -1, own + carried
            own += total.widen.T @ carried
            return total.corner(total.continues) @ carried - multiplier @ own, own

        rows = self.multipliers, self.totals, self._columns(right)
        return self._backwards(self.inverses @ jax.lax.scan(forwards, self._nothing, rows)[1])

    def correlate(self, noise: Stacked) -> Stacked:
        """L'^-1 D^(-1/2) noise. If the noise is standard normal, the covariance of this is H^-1."""
        root = _cholesky if isinstance(self.inverses, Small) else jnp.linalg.cholesky
        return self._backwards(root(self.inverses) @ self._columns(noise))

    def _backwards(self, right: Any) -> Stacked:
        """Solve L' u = right, from the last year: u[t] = right[t] - M[t]' u[t + 1]."""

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


def _next_blocks(row: Bands, carried: Any) -> tuple[Any, Any, Any]:
    """D[t], B[t], and what skips this step. `carried` is C, which earlier steps add to this one's block.

    With no totals, C = -M[t - 1] B[t - 1]', D = A + C and nothing skips. With them, C covers `rest` too,
    and gains w where a stretch begins. With K as the `corner` that holds `continues`:

        D = A + W' C W,    B becomes B + K C W,    and K C K skips to the next step's C
    """
    if (total := row.totals) is None:
        return row.diagonal + carried, row.below, carried * 0
    carried += total.corner(row.weights)
    widened, keep = carried @ total.widen, total.corner(total.continues)
    below = Small([*row.below.rows, *(total.slopes * 0).rows])
    return row.diagonal + total.widen.T @ widened, below + keep @ widened, keep @ carried @ keep


def _invert(matrix: Any) -> tuple[Any, tuple[Scalar, Scalar]]:
    """As `linalg.invert`. A `Small` gives its determinant itself, so that the logs are taken all at once."""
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
