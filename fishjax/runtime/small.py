"""Matrices of a few entries, held entry by entry, so that their algebra compiles to plain arithmetic."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array


@jax.tree_util.register_pytree_node_class
class Small:
    """An entry is a number or an array, say over time. The integers 0 and 1 cost nothing."""

    def __init__(self, rows: Iterable[Iterable[Any]]) -> None:
        self.rows = tuple(map(tuple, rows))

    @classmethod
    def column(cls, entries: Iterable[Any]) -> Small:
        return cls([entry] for entry in entries)

    @classmethod
    def diagonal(cls, *entries: Any) -> Small:
        return cls([x if i == j else 0 for j in range(len(entries))] for i, x in enumerate(entries))

    @classmethod
    def of(cls, array: Array) -> Small:
        """From an array's last two axes."""
        return cls([array[..., i, j] for j in range(array.shape[-1])] for i in range(array.shape[-2]))

    def array(self) -> Array:
        entries = jnp.broadcast_arrays(*(x for row in self.rows for x in row))
        return jnp.stack(entries, axis=-1).reshape(*entries[0].shape, *self.shape)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    @property
    def T(self) -> Small:
        return Small(zip(*self.rows, strict=True))

    def mirrored(self) -> Small:
        """With the lower triangle on both sides, so that the upper one is never computed."""
        span = range(len(self.rows))
        return Small([self[max(i, j), min(i, j)] for j in span] for i in span)

    def __getitem__(self, at: tuple[int, int]) -> Any:
        return self.rows[at[0]][at[1]]

    def __add__(self, other: Small) -> Small:
        return Small(map(_plus, *pair) for pair in zip(self.rows, other.rows, strict=True))

    def __sub__(self, other: Small) -> Small:
        return self + other * -1

    def __mul__(self, factor: Any) -> Small:
        return Small([_times(x, factor) for x in row] for row in self.rows)

    def __matmul__(self, other: Small) -> Small:
        columns = other.T.rows
        return Small(
            [functools.reduce(_plus, map(_times, row, column)) for column in columns] for row in self.rows
        )

    def tree_flatten(self) -> tuple[list[Any], Any]:
        pattern = tuple(tuple(x if type(x) is int else None for x in row) for row in self.rows)
        return [x for row in self.rows for x in row if type(x) is not int], pattern

    @classmethod
    def tree_unflatten(cls, pattern: Any, leaves: Iterable[Any]) -> Small:
        given = iter(leaves)
        return cls([next(given) if x is None else x for x in row] for row in pattern)


def _is(entry: Any, value: int) -> bool:
    return type(entry) is int and entry == value


def _plus(a: Any, b: Any) -> Any:
    return b if _is(a, 0) else a if _is(b, 0) else a + b


def _times(a: Any, b: Any) -> Any:
    if _is(a, 0) or _is(b, 0):
        return 0
    return b if _is(a, 1) else a if _is(b, 1) else operator.neg(a) if _is(b, -1) else a * b
