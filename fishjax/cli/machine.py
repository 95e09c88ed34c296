"""Where a command computes: the cache, the device, the cluster and the folder that a batch resumes from."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fishjax.errors import InputError, require_known

_CONNECTION_SECONDS = 15


@dataclass
class Machine:
    """The flags that say how to compute. None of them changes a result."""

    cache: bool = True
    device: str | None = None
    scheduler: str | None = None
    _client: Any = field(default=None, init=False)
    _unfinished: Path | None = field(default=None, init=False)
    _checkpoints: list[Path] = field(default_factory=list, init=False)
    _ran_a_batch: bool = field(default=False, init=False)

    @contextlib.contextmanager
    def running(self, out: Path | None) -> Iterator[None]:
        """Set up for a command. Finished runs stay in `out` unless the block ends well."""
        if self.device is not None:
            require_known(self.device, ("cpu", "gpu"), "device")
        self._unfinished = out and out / "unfinished-batches"
        with contextlib.ExitStack() as stack:
            if self.scheduler:
                self._client = stack.enter_context(_connect(self.scheduler))
            elif self.device:
                stack.enter_context(_default_device(self.device))
            _start_cache(self.cache)
            yield
        for checkpoint in self._checkpoints:
            shutil.rmtree(checkpoint, ignore_errors=True)
            with contextlib.suppress(OSError):
                checkpoint.parent.rmdir()

    def batch_options(self) -> dict[str, Any]:
        """For the next call of `sweep` or `bootstrap`."""
        self._ran_a_batch = True
        options: dict[str, Any] = {"device": self.device, "client": self._client}
        if self._unfinished:
            self._checkpoints.append(self._unfinished / f"batch-{len(self._checkpoints) + 1}")
            options["checkpoint"] = self._checkpoints[-1]
        return options

    def notes(self) -> list[str]:
        """After the last fit."""
        if self.scheduler and not self._ran_a_batch:
            return ["--scheduler was not used: it runs only sweeps, bootstraps, evaluations and many stocks."]
        return []


def _start_cache(wanted: bool) -> None:
    """The process is fishjax's own, so even JAX's smallest programs are kept."""
    from fishjax.runtime import cache_folder, disk_cache

    disk_cache.use_cache(wanted and cache_folder.from_environment())


def _default_device(kind: str) -> contextlib.AbstractContextManager[None]:
    import jax

    from fishjax.runtime.execution import devices_of

    return jax.default_device(devices_of(kind)[0])


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install fishjax with its `dask` extra.") from None
    try:
        return Client(address, timeout=_CONNECTION_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
