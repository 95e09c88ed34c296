"""Symmetric solves that stay fast under `vmap` and survive an indefinite matrix."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.runtime.drivers import driver_of
from fishjax.runtime.xla import on_cpu

Matrix = Float[Array, "n n"]

# Up to this size, unrolled arithmetic vectorises across a batch, where LAPACK would loop over it.
_UNROLLED = 6
_WITHOUT_LAPACK = 20  # up to this size, as one call of it slows every other operation of a program
_SINGULAR, _LEAST_PIVOT, _SAFE_PIVOT = 1e-11, 1e-12, 1e-6
_SWEEPS = 8


def solve_absolute(
    matrix: Float[Array, "n n"], right: Float[Array, "n ..."]
) -> tuple[Float[Array, "n ..."], Bool[Array, ""]]:
    """Solve with each negative curvature made positive. Also say whether the matrix is positive definite.

    Definiteness is judged relative to the diagonal, so it does not depend on units.
    """
    if len(matrix) <= _UNROLLED:
        return _by_elimination(matrix, right)
    # A GPU's `vmap` would take both branches of the way round LAPACK.
    if type(matrix) is np.ndarray or len(matrix) > _WITHOUT_LAPACK or not on_cpu():
        inverse, definite = _by_eigenvalues(matrix, driver_of(matrix).xp.linalg.eigh)
    else:
        swept, _, least = invert(matrix)
        inverse, definite = jax.lax.cond(
            least > _SAFE_PIVOT, lambda: (swept, jnp.asarray(True)), lambda: _by_eigenvalues(matrix, _jacobi)
        )
    return inverse @ right, definite


def roots(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """Cholesky's factor L of a positive definite matrix, which is L L', and the inverse of L."""
    driver, identity = driver_of(matrix), np.eye(len(matrix))

    def eliminate(left: tuple[Matrix, Matrix], pick: Array) -> tuple[Any, Any]:
        column, row = (driver.product(pick, each) for each in left)
        pivot = (abs((column * pick).sum()) + 1e-300) ** 0.5
        column, row = column / pivot, row / pivot
        return (left[0] - column[:, None] * column, left[1] - column[:, None] * row), (column, row)

    columns, rows = driver.scan(eliminate, (matrix, identity), identity)
    return columns.T, rows


def _by_elimination(matrix: Array, right: Array) -> tuple[Array, Array]:
    n, xp = len(matrix), driver_of(matrix).xp
    upper = [[matrix[i, j] for j in range(n)] for i in range(n)]
    solution = [right[i] for i in range(n)]
    definite = xp.asarray(True)
    inverse_pivots = []
    for k in range(n):
        least = _SINGULAR * xp.abs(matrix[k, k]) + 1e-100
        definite &= upper[k][k] > least
        inverse_pivots.append(1 / xp.maximum(xp.abs(upper[k][k]), least))
        for i in range(k + 1, n):
            factor = upper[k][i] * inverse_pivots[k]
            solution[i] = solution[i] - factor * solution[k]
            for j in range(i, n):
                upper[i][j] -= factor * upper[k][j]
    for k in reversed(range(n)):
        known = sum(upper[k][j] * solution[j] for j in range(k + 1, n))
        solution[k] = (solution[k] - known) * inverse_pivots[k]
    return xp.stack(solution) if n else right, definite


def _by_eigenvalues(matrix: Matrix, decompose: Any) -> tuple[Matrix, Array]:
    xp = driver_of(matrix).xp
    scale = 1 / xp.sqrt(xp.abs(xp.diag(matrix)) + 1e-100)
    eigenvalues, vectors = decompose(xp.nan_to_num(matrix * scale * scale[:, None], posinf=0, neginf=0))
    vectors = vectors * scale[:, None]
    inverse = (vectors / xp.maximum(xp.abs(eigenvalues), _SINGULAR)) @ vectors.T
    return inverse, eigenvalues.min() > _SINGULAR


def _jacobi(matrix: Matrix) -> tuple[Array, Matrix]:
    """Eigenvalues and eigenvectors, by rotations that each clear one entry."""

    def rotate(state: tuple[Matrix, Matrix], pair: Array) -> tuple[tuple[Matrix, Matrix], None]:
        (rotated, vectors), (p, q) = state, pair
        gap, entry = q @ rotated @ q - p @ rotated @ p, p @ rotated @ q
        tangent = jnp.where(gap < 0, -2, 2) * entry / (jnp.abs(gap) + jnp.hypot(gap, 2 * entry) + 1e-300)
        cos = (1 + tangent**2) ** -0.5

        def turned(columns: Matrix) -> Matrix:
            to_p, to_q = (cos - 1) * p + tangent * cos * q, (cos - 1) * q - tangent * cos * p
            return columns + jnp.outer(columns @ p, to_p) + jnp.outer(columns @ q, to_q)

        return (turned(turned(rotated).T), turned(vectors)), None

    identity = np.eye(len(matrix))
    pairs: Any = identity[np.transpose(np.triu_indices(len(matrix), 1))]
    rotated, vectors = jax.lax.fori_loop(
        0, _SWEEPS, lambda _, state: jax.lax.scan(rotate, state, pairs)[0], (matrix, identity)
    )
    return jnp.sum(rotated * identity, axis=1), vectors


@jax.custom_jvp
def invert(matrix: Matrix) -> tuple[Matrix, Scalar, Scalar]:
    """The inverse, the log determinant, and the least of pivot / diagonal entry, which is > 0 if definite.

    This is Gauss-Jordan elimination, as Goodnight's (1979) sweep. For each k, with pivot p = |A[k, k]|:

        A[i, j] -= A[i, k] A[k, j] / p,    A[i, k] /= p,    A[k, j] /= p,    A[k, k] = -1 / p

    That leaves minus the inverse. The determinant is the product of the pivots.
    """

    def sweep(state: tuple[Matrix, Scalar, Scalar], which: Any) -> tuple[tuple[Matrix, Scalar, Scalar], None]:
        swept, log_determinant, least = state
        column = jnp.sum(swept * which, axis=-1)
        scale = jnp.abs(jnp.sum(matrix * which * which[:, None])) + 1e-300
        signed = jnp.sum(column * which)
        pivot = jnp.maximum(jnp.abs(signed), _LEAST_PIVOT * scale)
        column = jnp.where(which, -1.0, column)
        swept = jnp.where(which | which[:, None], 0.0, swept) - column[:, None] * column / pivot
        return (swept, log_determinant + jnp.log(pivot), jnp.minimum(least, signed / scale)), None

    state, picks = (matrix, jnp.zeros(()), jnp.ones(())), np.eye(len(matrix), dtype=bool)
    (swept, log_determinant, least), _ = jax.lax.scan(sweep, state, picks)
    return -swept, log_determinant, least


@invert.defjvp
def _invert_slopes(primals: tuple[Matrix], tangents: tuple[Matrix]) -> tuple[Any, Any]:
    result, (change,) = invert(*primals), tangents
    inverse = result[0]
    return result, (-inverse @ change @ inverse, jnp.sum(inverse * change), jnp.zeros(()))
