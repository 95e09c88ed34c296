"""Indexing whose derivative is quick to compile and to run."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

_LONG = 50_000  # Beyond this size of the product's matrix, plain indexing is the quicker.


def pick(table: Array, index: ArrayLike) -> Array:
    """`table[index]`, as a product. The reverse of indexing is a scatter, which XLA turns into a loop."""
    if np.size(index) * len(table) > _LONG:
        return jnp.asarray(table, float).at[index].get(mode="fill", fill_value=0, wrap_negative_indices=False)
    xp = np if isinstance(index, np.ndarray) else jnp
    chosen = xp.asarray(index)[..., None] == np.arange(len(table))
    return jnp.tensordot(chosen.astype(float), table, 1)
