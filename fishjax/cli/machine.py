"""Where a command computes: the cache, the device, the cluster and the folder that a batch resumes from."""

import contextlib
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fishjax.errors import InputError, require_known

_CONNECTION_SECONDS = 15


@dataclass(kw_only=True)
class Machine:
    """The flags that say how to compute. None of them changes a result."""

    no_cache: Annotated[bool, Option("--no-cache", help="Neither read nor keep compiled programs.")] = False
    device: Annotated[str | None, Option(metavar="cpu|gpu", help="By default, JAX's choice.")] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run batches on a Dask cluster.")] = None
    _client: Any = field(default=None, init=False)
    _unfinished: Path | None = field(default=None, init=False)
    _checkpoints: list[Path] = field(default_factory=list, init=False)
    _ran_a_batch: bool = field(default=False, init=False)

    @contextlib.contextmanager
    def running(self, out: Path | None) -> Iterator[None]:
        """Set up for a command. Finished runs stay in `out` unless the block ends well."""
        if self.device is not None:
            require_known(self.device, ("cpu", "gpu"), "device")
        import jax

        from fishjax.runtime import cache_folder, disk_cache
        from fishjax.runtime.execution import devices_of

        self._unfinished = out and out / "unfinished-batches"
        with contextlib.ExitStack() as stack:
            if self.scheduler:
                self._client = stack.enter_context(_connect(self.scheduler))
            elif self.device:
                stack.enter_context(jax.default_device(devices_of(self.device)[0]))
            # The process is fishjax's own, so even JAX's smallest programs are kept.
            disk_cache.use_cache(not self.no_cache and cache_folder.from_environment())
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
        """On flags that were not used. Call it after the last fit."""
        if self.scheduler and not self._ran_a_batch:
            return ["--scheduler was not used: it runs only sweeps, bootstraps, evaluations and many stocks."]
        return []


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install fishjax with its `dask` extra.") from None
    try:
        return Client(address, timeout=_CONNECTION_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
