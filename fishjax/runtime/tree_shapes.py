"""All that compiling depends on in a pytree, in a form that is the same in every process."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
from jaxtyping import PyTree
from numpyro.distributions import Distribution


class Outline(NamedTuple):
    """A pytree with only the shape and type of each array."""

    leaves: tuple[Any, ...]
    definition: Any

    @classmethod
    def of(cls, tree: PyTree) -> tuple[Outline, list[Any]]:
        """A tree's outline, and its arrays."""
        leaves, definition = jax.tree.flatten(tree, is_leaf=_has_unordered_fields)
        outlined, arrays = [], []
        for leaf in leaves:
            if _has_unordered_fields(leaf):
                leaf, own = _Prior.of(leaf)
                arrays += own
            elif eqx.is_array(leaf):
                arrays.append(leaf)
                leaf = _Slot(leaf.shape, leaf.dtype)
            outlined.append(leaf)
        return cls(tuple(outlined), definition), arrays

    def fill(self, arrays: Iterable[Any]) -> PyTree:
        given = iter(arrays)
        return self.definition.unflatten([x.fill(given) if type(x) in _FILLED else x for x in self.leaves])

    def shapes(self) -> list[jax.ShapeDtypeStruct]:
        return [shape for x in self.leaves if type(x) in _FILLED for shape in x.shapes()]


class _Slot(NamedTuple):
    shape: tuple[int, ...]
    dtype: Any

    def fill(self, arrays: Iterator[Any]) -> Any:
        return next(arrays)

    def shapes(self) -> list[jax.ShapeDtypeStruct]:
        return [jax.ShapeDtypeStruct(self.shape, self.dtype)]


class _Prior(NamedTuple):
    """A distribution with its fields by name.

    NumPyro flattens them in the order of a set, which differs from process to process. A program
    kept by one process would then take, say, a prior's scale for its location in the next.
    """

    kind: Any
    constants: tuple[tuple[str, Any], ...]
    fields: Outline

    @classmethod
    def of(cls, prior: Distribution) -> tuple[_Prior, list[Any]]:
        values, constants = prior.tree_flatten()
        fields, arrays = Outline.of(dict(zip(prior.gather_pytree_data_fields(), values, strict=True)))
        named = zip(prior.gather_pytree_aux_fields(), constants, strict=True)
        return cls(type(prior), tuple(sorted(named)), fields), arrays

    def fill(self, arrays: Iterator[Any]) -> Distribution:
        constants, fields = dict(self.constants), self.fields.fill(arrays)
        return self.kind.tree_unflatten(
            [constants[name] for name in self.kind.gather_pytree_aux_fields()],
            [fields[name] for name in self.kind.gather_pytree_data_fields()],
        )

    def shapes(self) -> list[jax.ShapeDtypeStruct]:
        return self.fields.shapes()


_FILLED = _Slot, _Prior


def _has_unordered_fields(node: object) -> bool:
    return isinstance(node, Distribution) and type(node).tree_flatten is Distribution.tree_flatten
