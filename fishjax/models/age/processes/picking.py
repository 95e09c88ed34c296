"""Indexing whose derivative is quick to compile and to run."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int

_LONG = 50_000  # Beyond this size of the product's matrix, plain indexing is the quicker.


def pick(table: Array, index: ArrayLike) -> Array:
    """`table[index]`, as a product. The reverse of indexing is a scatter, which XLA turns into a loop."""
    if np.size(index) * len(table) > _LONG:
        return jnp.asarray(table, float).at[index].get(mode="fill", fill_value=0, wrap_negative_indices=False)
    xp = np if isinstance(index, np.ndarray) else jnp
    chosen = xp.asarray(index)[..., None] == np.arange(len(table))
    return jnp.tensordot(chosen.astype(float), table, 1)


class Batches(NamedTuple):
    """Many rows, each to be multiplied by one of a few tables, in batches that share their table.

    Attributes:
        rows: A batch that is not full ends with -1.
        place: Where each row lies among those of all batches.
    """

    table: Int[Array, " batch"]
    rows: Int[Array, "batch size"]
    place: Int[Array, " row"]

    @staticmethod
    def of(table: Int[np.ndarray, " row"]) -> Batches:
        """On the host. A batch costs about as much as four more rows."""
        tables, counts = np.unique(table, return_counts=True)
        size = min(range(1, counts.max() + 1), key=lambda size: np.sum(-(-counts // size)) * (size + 4))
        members = [
            np.pad(np.flatnonzero(table == x), (0, -n % size), constant_values=-1)
            for x, n in zip(tables, counts, strict=True)
        ]
        rows = np.concatenate(members)
        found: list[Any] = [table[rows[::size]], rows.reshape(-1, size), np.argsort(rows)[-len(table) :]]
        return Batches(*found)

    def product(self, subscripts: str, rows: Array, tables: Array) -> Array:
        """`subscripts` are those of `einsum` for one row and its table. They leave b and n free."""
        batched = "bn" + subscripts.replace(",", ",b").replace("->", "->bn")
        found = jnp.einsum(batched, pick(rows, self.rows), pick(tables, self.table))
        return pick(found.reshape(-1, *found.shape[2:]), self.place)
