"""The finished stages of an analysis, kept in the `--out` folder until its report is written."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from fishjax import __version__
from fishjax.cli.spec import Analysis
from fishjax.errors import InputError
from fishjax.report import terminal
from fishjax.report.folder import slug
from fishjax.runtime.keeping import keeping

Kept = TypeVar("Kept")

FOLDER = "unfinished-stages"
_NO_PART_OF_A_FIT = {"title", "diagnose", "influence", "advice", "evaluate", "bootstrap"}


class Stages:
    """Each file is named for all that its stage depends on, so other data or settings never pick it up."""

    def __init__(self, out: Path | None, analysis: Analysis, hashes: Sequence[str]) -> None:
        self._folder = out and out / FOLDER
        files = {name for name, value in analysis.data if isinstance(value, Path)}  # known by their hashes
        left_out: Any = dict.fromkeys(_NO_PART_OF_A_FIT, True) | {"data": files}
        self._of_fits = repr((__version__, hashes, sorted(files), analysis.model_dump(exclude=left_out)))
        self._of_follow_ups = repr(analysis.advice)
        self._n_fits = 0
        self._has_kept = False

    def result(self, name: str, fit: Callable[[], Kept]) -> Kept:
        """The next fit or posterior. Its file opens with `fj.load`."""
        self._n_fits += 1
        return self._once(name, "", fit)

    def table(self, name: str, compute: Callable[[], Kept]) -> Kept:
        """A table that follows from the last result."""
        return self._once(name, self._of_follow_ups, lambda: {"table": compute()})["table"]

    def follow_up(
        self, name: str, kind: Callable[..., Kept], compute: Callable[[], Any], **known: Any
    ) -> Kept:
        """A dataclass that follows from the last result. Its `known` fields are not stored again."""

        def fields() -> dict[str, Any]:
            with keeping(lambda part, run: self._once(f"{name} ({part})", self._of_follow_ups, run)):
                found = compute()
            names = [each.name for each in dataclasses.fields(found) if each.name not in known]
            return {field: getattr(found, field) for field in names}

        return kind(**self._once(name, self._of_follow_ups, fields), **known)

    def kept(self) -> str:
        """For whoever interrupts a run."""
        if self._folder is None:
            return "Nothing was saved. With --out DIR, a run keeps each stage as it ends."
        if not self._has_kept:
            return "No fit had finished."
        return f"What had finished is in {self._folder}, and the same command goes on from there."

    def clear(self) -> None:
        """Once the report is written. It replaces what any earlier run left there."""
        if self._folder:
            for path in self._folder.glob(f"[0-9]*-*-{'[0-9a-f]' * 16}.nc"):
                path.unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                self._folder.rmdir()

    def _once(self, name: str, settings: str, compute: Callable[[], Kept]) -> Kept:
        if self._folder is None:
            return compute()
        from fishjax.storage import netcdf  # it imports JAX

        digest = hashlib.sha256(repr((self._of_fits, self._n_fits, name, settings)).encode()).hexdigest()
        path = self._folder / f"{self._n_fits}-{slug(name)}-{digest[:16]}.nc"
        with contextlib.suppress(InputError):  # A damaged file only costs the time to do it again.
            if path.is_file():
                found = netcdf.read(path)
                self._has_kept = True
                terminal.remark(f"Picked up {name} from the interrupted run.")
                return found
        found = compute()
        try:
            netcdf.write(found, path)
            self._has_kept = True
        except InputError as error:
            terminal.remark(f"{name} could not be kept against an interruption. {error}")
        return found
