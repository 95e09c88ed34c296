"""Symmetric solves that stay fast under `vmap` and survive an indefinite matrix."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

# Up to this size, unrolled arithmetic vectorises across a batch, where LAPACK would loop over it.
_UNROLLED = 6
_SINGULAR = 1e-11


def solve_absolute(
    matrix: Float[Array, "n n"], right: Float[Array, "n ..."]
) -> tuple[Float[Array, "n ..."], Bool[Array, ""]]:
    """Solve with each negative curvature made positive. Also say whether the matrix is positive definite.

    Definiteness is judged relative to the diagonal, so it does not depend on units.
    """
    return (_by_elimination if len(matrix) <= _UNROLLED else _by_eigenvalues)(matrix, right)


def _by_elimination(matrix: Array, right: Array) -> tuple[Array, Array]:
    n = len(matrix)
    upper = [[matrix[i, j] for j in range(n)] for i in range(n)]
    solution = [right[i] for i in range(n)]
    definite = jnp.asarray(True)
    inverse_pivots = []
    for k in range(n):
        least = _SINGULAR * jnp.abs(matrix[k, k]) + 1e-100
        definite &= upper[k][k] > least
        inverse_pivots.append(1 / jnp.maximum(jnp.abs(upper[k][k]), least))
        for i in range(k + 1, n):
            factor = upper[k][i] * inverse_pivots[k]
            solution[i] -= factor * solution[k]
            for j in range(i, n):
                upper[i][j] -= factor * upper[k][j]
    for k in reversed(range(n)):
        known = sum(upper[k][j] * solution[j] for j in range(k + 1, n))
        solution[k] = (solution[k] - known) * inverse_pivots[k]
    return jnp.stack(solution) if n else right, definite


def _by_eigenvalues(matrix: Array, right: Array) -> tuple[Array, Array]:
    scale = 1 / jnp.sqrt(jnp.abs(jnp.diag(matrix)) + 1e-100)
    eigenvalues, vectors = jnp.linalg.eigh(matrix * scale * scale[:, None])
    vectors = vectors * scale[:, None]
    inverse = (vectors / jnp.maximum(jnp.abs(eigenvalues), _SINGULAR)) @ vectors.T
    return inverse @ right, eigenvalues[0] > _SINGULAR
