"""Indexing whose derivative is quick to compile and to run."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike


def pick(table: Array, index: ArrayLike) -> Array:
    """`table[index]`, as a product. The reverse of indexing is a scatter, which XLA turns into a loop."""
    chosen = (index if isinstance(index, np.ndarray) else jnp.asarray(index))[..., None] == np.arange(
        len(table)
    )
    return jnp.tensordot(chosen.astype(float), table, 1)
