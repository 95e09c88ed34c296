"""A batch as tiles of one compiled program.

Tiles keep the working memory constant, and let batches of any length share a program.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Int, PRNGKeyArray, PyTree

from fishjax.runtime import user_code
from fishjax.runtime.compiling import compiled, program_for, unoptimised
from fishjax.runtime.lanes.schedule import LANES, map_in_lanes
from fishjax.runtime.per_run import PerRun, is_per_run, select
from fishjax.runtime.tree_shapes import Outline
from fishjax.runtime.unstable import HAS_LANES
from fishjax.runtime.xla import Program, is_tuned

Columns = dict[str, np.ndarray]
Layout = Literal["in turn", "in lanes", "together"]
"""`together` is a plain `vmap`, for a GPU. On a core, its runs would all wait for the slowest."""

_CPU_BYTES = 500_000_000  # that one call of a program may take, on each core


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
    """How many runs one call of the program should do on a CPU core: some milliseconds' worth."""
    in_lanes: bool = False
    """Whether a core takes them side by side. That suits small models, but takes longer to compile."""
    from_host: Kernel | None = None
    """What a CPU runs in place of `kernel`: plain Python, which calls programs of its own."""

    def part(self, runs: Any) -> Job:
        return replace(self, arguments=select(self.arguments, runs), positions=self.positions[runs])

    def separate(self) -> tuple[PyTree, PyTree]:
        """What the runs share, and what has a leading axis of runs."""
        own, shared = eqx.partition((self.arguments, self.seed, PerRun(self.positions)), is_per_run)
        return shared, jax.tree.map(lambda leaf: leaf.values, own)


@compiled
@unoptimised
def _key_of(seed: Any, position: Any) -> PRNGKeyArray:
    return jax.random.fold_in(jax.random.key(seed), position)


def run_tile(kernel: Kernel, layout: Layout, devices: tuple[Any, ...], shared: PyTree, own: PyTree) -> PyTree:
    """The pure function of one tile. Devices take equal parts."""
    arrays, constants = eqx.partition(shared, eqx.is_array)

    def on_one_device(arrays: PyTree, own: PyTree) -> PyTree:
        def one(values: PyTree) -> PyTree:
            arguments, seed, position = eqx.combine(arrays, constants, values)
            return kernel.run(arguments, _key_of(seed, position))

        if layout == "together":
            return jax.vmap(one)(own)
        return (map_in_lanes if layout == "in lanes" else jax.lax.map)(one, own)

    if not devices:
        return on_one_device(arrays, own)
    mesh, runs = Mesh(np.array(devices), ("runs",)), PartitionSpec("runs")
    specs = (PartitionSpec(), runs)
    return jax.shard_map(on_one_device, mesh=mesh, in_specs=specs, out_specs=runs, check_vma=False)(
        arrays, own
    )


_on_devices = eqx.filter_jit(run_tile)


def run_tiles(job: Job, tile: int, devices: Sequence[Any]) -> Columns:
    """Run a job in this thread, with up to `tile` runs at a time on each device."""
    if job.from_host and devices[0].platform == "cpu":
        with jax.default_device(devices[0]), np.errstate(all="ignore"):
            keys = (_key_of(job.seed, position) for position in job.positions)
            runs = [job.from_host.run(select(job.arguments, run), key) for run, key in enumerate(keys)]
        return job.kernel.tabulate(jax.tree.map(lambda *each: np.stack(each), *runs))
    (shared, own), count = job.separate(), len(job.positions)

    def part(first: int, width: int) -> PyTree:
        runs = np.minimum(np.arange(first, first + width), count - 1)  # The last run fills the last tile.
        return jax.tree.map(lambda x: x[runs], own)

    while True:
        layout = _layout(job, tile, devices[0])
        outline, arrays = Outline.of((job.kernel, layout, (), shared, part(0, tile)))
        try:
            program = program_for(run_tile, outline, devices[0])
        except Exception:
            if layout != "in lanes":
                raise
            # Lanes may meet an operation that they cannot replay. A fault of the model's is raised in turn.
            return run_tiles(replace(job, in_lanes=False), tile, devices)
        if (smaller := _within_memory(tile, program, devices[0])) == tile:
            break
        tile = smaller
    firsts, common = range(0, count, tile * len(devices)), arrays[: -len(jax.tree.leaves(own))]
    common = jax.device_put(common, devices[0]) if len(firsts) > 1 else common

    def launched(first: int) -> list[Any]:
        runs = part(first, tile * len(devices))
        if len(devices) > 1:
            with jax.default_device(devices[0]):  # for `on_cpu`
                return Outline.of(_on_devices(job.kernel, layout, tuple(devices), shared, runs))[1]
        return program.code(*common, *Outline.of(runs)[1])

    def tabulated(some: Sequence[int]) -> Columns:
        outputs = [[np.asarray(x)[: count - first] for x in launched(first)] for first in some]
        return job.kernel.tabulate(program.result.fill(map(_joined, zip(*outputs, strict=True))))

    at_once = max(_CPU_BYTES // max(program.working_bytes * len(devices), 1), 1)
    tables = [tabulated(firsts[at : at + at_once]) for at in range(0, len(firsts), at_once)]
    columns = {name: _joined([each[name] for each in tables]) for name in tables[0]}
    if layout == "in lanes" and user_code.watches(outline):  # The built-in models are tested in lanes.
        return _without_overflows(columns, job, devices)
    return columns


def _without_overflows(columns: Columns, job: Job, devices: Sequence[Any]) -> Columns:
    """Do again in turn each run whose estimates are not all finite.

    XLA rewrites exp(a) / exp(b) and the like, and so spares them an overflow. In lanes it sees fewer of them.
    """
    estimates = [x for name, x in columns.items() if name.startswith(("value:", "se:", "objective"))]
    if estimates and len(again := np.flatnonzero(~np.isfinite(estimates).all(axis=0))):
        for name, values in run_tiles(replace(job.part(again), in_lanes=False), LANES, devices).items():
            columns[name] = columns[name].copy()
            columns[name][again] = values
    return columns


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _layout(job: Job, tile: int, device: Any) -> Layout:
    if device.platform != "cpu":
        return "together"
    return "in lanes" if job.in_lanes and tile % LANES == 0 and HAS_LANES and is_tuned() else "in turn"


def _within_memory(tile: int, program: Program, device: Any) -> int:
    """The tile, halved until the memory that the compiler reckons on fits half a GPU, or a core's share."""
    room = (device.memory_stats() or {}).get("bytes_limit", 2 * _CPU_BYTES) / 2
    halvings = int(np.ceil(np.log2(max(program.working_bytes / room, 1))))
    return max(tile >> halvings, 1)
