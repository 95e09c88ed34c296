"""The finished stages of an analysis, kept in the `--out` folder until its report is written."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from fishjax.cli.spec import Analysis
from fishjax.errors import InputError
from fishjax.report import terminal
from fishjax.report.folder import slug
from fishjax.runtime.installation import code_digest
from fishjax.runtime.keeping import keeping

if TYPE_CHECKING:
    from fishjax.contract.model import Model
    from fishjax.contract.results import Result

Kept = TypeVar("Kept")

FOLDER = "unfinished-stages"
_OWN_FILE = re.compile(r"\d+-.+-[0-9a-f]{16}\.nc|\.[0-9a-f]{12}\.partial")  # a stage, or half of one
_NO_PART_OF_A_FIT = {"title", "diagnose", "influence", "advice", "evaluate", "bootstrap"}


class Stages:
    """A file's name holds a hash of all that its stage depends on, so no other analysis picks it up."""

    def __init__(self, out: Path | None, analysis: Analysis, hashes: Sequence[str]) -> None:
        self._folder = out and out / FOLDER
        files = {name for name, value in analysis.data if isinstance(value, Path)}  # known by their hashes
        left_out: Any = dict.fromkeys(_NO_PART_OF_A_FIT, True) | {"data": files}
        self._sources: tuple[Any, ...] = (
            list(hashes),
            sorted(files),
            repr(analysis.model_dump(exclude=left_out)),
        )
        self._advice = repr(analysis.advice)
        self._kept: list[Path] = []

    def result(self, model: Model, options: Mapping[str, Any], fit: Callable[[], Kept]) -> Kept:
        """A model's fit or posterior. Its file opens with `fj.load`."""
        return self._from(model, options)._once(model.name, fit)

    def of_scenario(self, name: str, analysis: Analysis) -> Stages:
        """The stages of one run of an ensemble."""
        return self._from(name, repr(analysis.model_dump(exclude=_NO_PART_OF_A_FIT)))

    def after(self, result: Result) -> Stages:
        """The stages of what follows from a result, such as its diagnostics."""
        return self._from(result, self._advice)

    def table(self, name: str, compute: Callable[[], Kept]) -> Kept:
        """A table that follows from the result."""
        return self._once(name, lambda: {"table": compute()})["table"]

    def follow_up(
        self, name: str, kind: Callable[..., Kept], compute: Callable[[], Any], **known: Any
    ) -> Kept:
        """A dataclass that follows from the result. Its `known` fields are not stored again."""

        def fields() -> dict[str, Any]:
            with keeping(lambda part, run: self._once(f"{name} ({part})", run)):
                found = compute()
            names = [each.name for each in dataclasses.fields(found) if each.name not in known]
            return {field: getattr(found, field) for field in names}

        return kind(**self._once(name, fields), **known)

    def kept(self) -> str:
        """A sentence that tells whoever interrupts a run what was saved."""
        if self._folder is None:
            return "Nothing was saved. With --out DIR, a run keeps each stage as it ends."
        if not self._kept:
            return "No fit had finished."
        return f"What had finished is in {self._folder}, and the same command goes on from there."

    def clear(self) -> None:
        """Delete the stages, also those of earlier runs, once the report is written."""
        if self._folder:
            for path in self._folder.glob("*"):
                if _OWN_FILE.fullmatch(path.name):
                    path.unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                self._folder.rmdir()

    def _from(self, *sources: Any) -> Stages:
        """Stages that depend on these as well."""
        following = copy.copy(self)
        following._sources = (*self._sources, *sources)
        return following

    def _once(self, name: str, compute: Callable[[], Kept]) -> Kept:
        if self._folder is None:
            return compute()
        from fishjax.storage import checksums, netcdf  # they import JAX

        ending = f"{slug(name)}-{checksums.fingerprint((code_digest(), self._sources, name))[:16]}.nc"
        for path in self._folder.glob(f"*-{ending}"):
            try:
                found = netcdf.read(path)
            except InputError:
                terminal.remark(f"{path} is damaged, so {name} is computed again.")
                path.unlink(missing_ok=True)
                continue
            if path not in self._kept:
                terminal.remark(f"Picked up {name} from the interrupted run.")
                self._kept.append(path)
            return found
        found = compute()
        path = self._folder / f"{len(self._kept) + 1}-{ending}"  # The number is only for people.
        try:
            netcdf.write(found, path)
            self._kept.append(path)
        except InputError as error:
            terminal.remark(f"{name} could not be kept against an interruption. {error}")
        return found
