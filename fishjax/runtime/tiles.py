"""A batch as tiles of one compiled program.

Tiles keep the working memory constant, and let batches of any length share a program.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Int, PRNGKeyArray, PyTree

from fishjax.runtime.compiling import program_for
from fishjax.runtime.per_run import PerRun, is_per_run, select
from fishjax.runtime.tree_shapes import Outline

Columns = dict[str, np.ndarray]


class Kernel(Protocol):
    """What each run does. A frozen dataclass, so that equal kernels share a compiled program."""

    def run(self, arguments: Any, key: PRNGKeyArray) -> PyTree:
        """One run, as a pure JAX function."""

    def tabulate(self, outputs: Any) -> Columns:
        """On the host: reduce the stacked outputs of some runs to what is kept of them."""


@dataclass(frozen=True)
class Job:
    """Runs of one kernel. A run's random key comes from `seed` and its entry in `positions` alone."""

    kernel: Kernel
    arguments: PyTree
    positions: Int[np.ndarray, " run"]
    seed: np.ndarray
    tile: int
    """How many runs one call of the program should do on a CPU core: a few milliseconds' worth."""

    def part(self, runs: Any) -> Job:
        return replace(self, arguments=select(self.arguments, runs), positions=self.positions[runs])

    def separate(self) -> tuple[PyTree, PyTree]:
        """What the runs share, and what has a leading axis of runs."""
        own, shared = eqx.partition((self.arguments, self.seed, PerRun(self.positions)), is_per_run)
        return shared, jax.tree.map(lambda leaf: leaf.values, own)


def run_tile(kernel: Kernel, together: bool, devices: tuple[Any, ...], shared: PyTree, own: PyTree) -> PyTree:
    """The pure function of one tile, whose runs go `together` or in turn. Devices take equal parts."""
    arrays, constants = eqx.partition(shared, eqx.is_array)

    def on_one_device(arrays: PyTree, own: PyTree) -> PyTree:
        def one(values: PyTree) -> PyTree:
            arguments, seed, position = eqx.combine(arrays, constants, values)
            return kernel.run(arguments, jax.random.fold_in(jax.random.key(seed), position))

        return jax.vmap(one)(own) if together else jax.lax.map(one, own)

    if not devices:
        return on_one_device(arrays, own)
    mesh, runs = Mesh(np.array(devices), ("runs",)), PartitionSpec("runs")
    specs = (PartitionSpec(), runs)
    return jax.shard_map(on_one_device, mesh=mesh, in_specs=specs, out_specs=runs, check_vma=False)(
        arrays, own
    )


_on_devices = eqx.filter_jit(run_tile)


def run_tiles(job: Job, tile: int, devices: Sequence[Any]) -> Columns:
    """Run a job in this thread, with `tile` runs at a time on each device."""
    together = devices[0].platform != "cpu"  # on a core, runs in step would all wait for the slowest
    (shared, own), width, count = job.separate(), tile * len(devices), len(job.positions)
    # The last run fills the last tile.
    tiles = [np.minimum(np.arange(first, first + width), count - 1) for first in range(0, count, width)]

    def part(runs: np.ndarray) -> PyTree:
        return jax.tree.map(lambda x: x[runs], own)

    if len(devices) > 1:
        each = [_on_devices(job.kernel, together, tuple(devices), shared, part(runs)) for runs in tiles]
        return job.kernel.tabulate(jax.tree.map(lambda *xs: np.concatenate(xs)[:count], *each))

    outline, arrays = Outline.of((job.kernel, together, (), shared, part(tiles[0])))
    program, (_, per_run) = program_for(run_tile, outline, devices[0]), Outline.of(own)
    on_device = jax.device_put(arrays[: -len(per_run)], devices[0])
    outputs = [list(map(np.asarray, program.code(*on_device, *(x[runs] for x in per_run)))) for runs in tiles]
    return job.kernel.tabulate(
        program.result.fill([np.concatenate(xs)[:count] for xs in zip(*outputs, strict=True)])
    )
