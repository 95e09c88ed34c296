"""Marking which leaves of a pytree differ between the runs of a batch."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Int, Shaped
from numpyro.distributions import Distribution

from fishjax.runtime.tree_shapes import Outline

Tree = TypeVar("Tree")


@dataclass(frozen=True, eq=False)
class PerRun:
    """A leaf with a value for each run. Every other leaf is shared by the whole batch."""

    values: Shaped[np.ndarray, "run ..."]


def is_per_run(leaf: object) -> bool:
    return isinstance(leaf, PerRun)


def by_outline(trees: Sequence[Any]) -> list[Int[np.ndarray, " tree"]]:
    """The positions of the trees in each group that can be stacked."""
    groups = defaultdict(list)
    for position, tree in enumerate(trees):
        groups[Outline.of(tree)[0]].append(position)
    return [np.array(positions) for positions in groups.values()]


def stack(trees: Sequence[Tree]) -> Tree:
    """Join trees of one `Outline` into a batch."""
    return jax.tree.map(lambda *xs: PerRun(np.stack(xs)) if eqx.is_array(xs[0]) else xs[0], *trees)


def select(batch: Tree, runs: Any) -> Tree:
    """The batch of some runs, or the plain tree of one."""
    wrap = PerRun if np.ndim(runs) else np.asarray
    return jax.tree.map(lambda leaf: wrap(leaf.values[runs]) if is_per_run(leaf) else leaf, batch)


def split_batch(prior: Distribution) -> Distribution:
    """Turn a distribution with batch shape (runs,) into a single one whose leaves are `PerRun`."""
    (runs,) = prior.batch_shape

    def mark(leaf: Any) -> Any:
        if np.shape(leaf)[:1] == (runs,):
            return PerRun(np.asarray(leaf, float))
        return np.asarray(leaf)[0] if np.shape(leaf)[:1] == (1,) else leaf

    single = jax.tree.map(mark, prior)
    _forget_batch_shape(single)
    return single


def _forget_batch_shape(prior: Distribution) -> None:
    # NumPyro keeps the batch shape beside the leaves, and would broadcast each run back to it.
    prior._batch_shape = ()
    for part in vars(prior).values():
        if isinstance(part, Distribution):
            _forget_batch_shape(part)
