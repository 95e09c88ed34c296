"""Where the chunks of a batch run: threads on this machine, or the workers of a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypedDict, Unpack

import jax
import numpy as np

from fishjax.errors import InputError, require_known
from fishjax.options import checked_count, require_room
from fishjax.runtime.background import cores, finished, started
from fishjax.runtime.checkpoint import Checkpoint
from fishjax.runtime.progress import stage
from fishjax.runtime.tiles import Columns, Job, run_tiles
from fishjax.runtime.xla import on_cpu

_TILES_IN_CHUNK = 16
_GPU_WIDENING = 128  # a GPU wants thousands of runs side by side, where a core wants its cache


class Execution(TypedDict, total=False):
    """Options of every batch. None of them changes a result beyond rounding and Monte Carlo error."""

    device: str | None
    """`"cpu"` or `"gpu"`; by default JAX's choice. All devices of that kind share the batch."""
    cores: int | None
    """Threads on this machine; by default one for each core."""
    tile: int | None
    """Runs in one call on each device; by default chosen from the device and the size of the data."""
    client: Any
    """A Dask client, whose workers then do the runs."""
    checkpoint: str | os.PathLike[str] | None
    """A folder for finished runs. The same call again resumes from it."""
    progress: bool | None
    """Whether to show progress on standard error. By default it shows after two seconds."""


def execute(job: Job, label: str, **options: Unpack[Execution]) -> Columns:
    """Every run's columns, in order. `label` tells apart the jobs that one call makes."""
    for name in options:
        require_known(name, Execution.__annotations__, "option")
    device, client, tile = options.get("device"), options.get("client"), options.get("tile")
    if device is None and not client and on_cpu():  # `jax.default_device` does not reach other threads.
        device = "cpu"
    devices: list[Any] = [None] if client else devices_of(device)
    on_gpu = device == "gpu" if client else devices[0].platform != "cpu"
    tile = checked_count(tile or job.tile * (_GPU_WIDENING if on_gpu else 1), "tile", most=2**20)

    count, width = len(job.positions), tile * len(devices)
    chunk = width * int(np.clip(count // (16 * width), 1, _TILES_IN_CHUNK))
    folder = options.get("checkpoint")
    redo = partial(_run_chunk, tile=tile, device=None if client else device)
    checkpoint = Checkpoint(Path(folder) / label, job, chunk, redo) if folder else None
    chunk = checkpoint.chunk if checkpoint else chunk

    results: Columns = {}
    with stage(_doing(label, count), count, show=options.get("progress")) as advance:

        def keep(first: int, columns: Columns) -> None:
            if not results:
                require_room(
                    count * sum(values[:1].size for values in columns.values()), "Take fewer runs at a time."
                )
            for name, values in columns.items():
                if name not in results:
                    results[name] = np.zeros((count, *values.shape[1:]), values.dtype)
                    if values.dtype == object:  # Older checkpoints lack some remarks.
                        results[name].fill("")
                results[name][first : first + chunk] = values
            advance(min(chunk, count - first))

        waiting = {}
        for first in range(0, count, chunk):
            if checkpoint and (columns := checkpoint.read(first)):
                keep(first, columns)
            else:
                waiting[first] = job.part(np.arange(first, min(first + chunk, count)))
        threads = 1 if len(devices) > 1 or on_gpu else options.get("cores") or cores()
        finishing = (
            _on_cluster(client, waiting, tile, device) if client else _here(threads, waiting, tile, device)
        )
        with closing(finishing):
            for first, columns in finishing:
                if checkpoint:
                    checkpoint.write(first, columns)
                keep(first, columns)
    return results


def execute_twice(
    quick: Job, thorough: Callable[[np.ndarray], Job], label: str, suffix: str, **options: Unpack[Execution]
) -> Columns:
    """The quick job, and then a more thorough one of the runs that its column `retry` marks."""
    columns = execute(quick, label, **options)
    if len(again := np.flatnonzero(columns["retry"])):
        for name, values in execute(thorough(again), f"{label}-{suffix}", **options).items():
            columns[name][again] = values
    return columns


def _doing(label: str, count: int) -> str:
    if label == "chains":
        return f"Warming up and sampling {count} chains"
    if label.endswith("-guide"):
        return "A first run, to guide the others"
    return f"{count:,} {'harder ' * ('-re' in label)}runs"


def _run_chunk(job: Job, tile: int, device: str | None) -> Columns:
    return run_tiles(job, tile, devices_of(device))


def _here(threads: int, chunks: Mapping[int, Job], tile: int, device: str | None) -> Any:
    # XLA releases the GIL, so plain threads fill the cores.
    waiting, running = iter(chunks.items()), dict[Any, int]()
    while True:
        for first, job in islice(waiting, checked_count(threads, "cores", most=4096) - len(running)):
            running[started(partial(_run_chunk, job, tile, device))] = first
        if not running:
            return
        for future in finished(running):
            yield running.pop(future), future.result()


def _on_cluster(client: Any, chunks: Mapping[int, Job], tile: int, device: str | None) -> Any:
    import distributed

    running = {
        client.submit(_run_chunk, job, tile, device, pure=False): first for first, job in chunks.items()
    }
    try:
        for future in distributed.as_completed(list(running), loop=client.loop):
            yield running.pop(future), future.result()
            future.release()
    finally:
        client.cancel(list(running))


def devices_of(kind: str | None) -> list[Any]:
    if kind is not None:
        require_known(kind, ("cpu", "gpu"), "device")
    try:
        return jax.local_devices(backend=kind)
    except RuntimeError:
        raise InputError(f"JAX finds no {kind}. For an NVIDIA GPU, install fishjax's `cuda` extra.") from None
