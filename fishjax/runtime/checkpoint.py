"""Finished chunks of a batch on disk, so that a rerun does only what is missing."""

from __future__ import annotations

import hashlib
import io
import json
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishjax.errors import InputError
from fishjax.io.atomic import write_whole
from fishjax.runtime import seals, user_code
from fishjax.runtime.tiles import Columns, Job
from fishjax.runtime.tree_shapes import Outline

_FORMAT = "0.1.0"  # the release that first wrote these files
_LAYOUT = 4  # of jobs. The first two releases recorded none, and the first no digest of the user's code.


class Checkpoint:
    """A folder that belongs to one job. Each file appears whole or not at all."""

    def __init__(self, folder: Path, job: Job, chunk: int, redo: Callable[[Job], Columns]) -> None:
        self.folder, self._count = folder, len(job.positions)
        manifest, wanted = folder / "batch.json", _fingerprints(job)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not manifest.exists() and not any(folder.glob("*.npz")):
                write_whole(manifest, json.dumps(wanted | {"chunk": chunk, "layout": _LAYOUT}).encode())
        except OSError as error:
            raise InputError(f"Cannot keep finished runs in {folder}: {error.strerror}.") from None
        try:
            found = json.loads(manifest.read_bytes())
            self.chunk = max(int(found["chunk"]), 1)
        except (OSError, ValueError, KeyError, TypeError):
            found = None
        is_older = (
            found and found.get("layout") != _LAYOUT and found.get("code", wanted["code"]) == wanted["code"]
        )
        if is_older and (found.get("inputs") == wanted["inputs"] or self._takes_over(job, redo)):
            found |= wanted | {"layout": _LAYOUT}
            write_whole(manifest, json.dumps(found).encode())
        if not found or any(found.get(name) != wanted[name] for name in wanted):
            raise InputError(
                f"{folder.parent} holds runs of a batch with other data, settings, seed or code, "
                f"or {manifest} is damaged. Choose another folder, or delete that one to start again."
            )

    def _takes_over(self, job: Job, redo: Callable[[Job], Columns]) -> bool:
        """Whether an earlier release's runs can be this job's, as a change of layout hides its fingerprint.

        Each is run again, because other bounds, say, might change only a few of them. Those that do not
        come out the same are replaced, unless they show that the folder is another batch's.
        """
        fresh = {}
        for first in sorted(int(path.stem) for path in self.folder.glob("[0-9]*.npz")):
            if old := self.read(first):
                new = redo(job.part(np.arange(first, min(first + self.chunk, len(job.positions)))))
                if _is_another_batch(old, new):
                    return False
                if not _is_repeated(old, new):
                    fresh[first] = new
        for first, new in fresh.items():
            self._path(first).replace(self._path(first).with_suffix(".earlier"))
            self.write(first, new)
        if fresh:
            warnings.warn(
                f"Some runs in {self.folder}, from an earlier release, were replaced because this one gives "
                "other figures for them. The old files are kept there, and end in .earlier.",
                stacklevel=2,
            )
        return True

    def _path(self, first: int) -> Path:
        return self.folder / f"{first:09d}.npz"

    def read(self, first: int) -> Columns | None:
        """The chunk that starts at run `first`, unless it is missing or damaged."""
        try:
            if seals.is_broken(self._path(first)):
                return None
            with np.load(self._path(first), allow_pickle=False) as file:
                columns = {str(name): _column(file, i) for i, name in enumerate(file["names"])}
        except Exception:  # Damage to a file without a seal can come out as any error.
            return None
        runs = min(self.chunk, self._count - first)
        return columns if all(len(values) == runs for values in columns.values()) else None

    def write(self, first: int, columns: Columns) -> None:
        """Each distinct sentence is stored once. Numbers hardly compress, so nothing is."""
        arrays: dict[str, Any] = {"names": np.array(list(columns))}
        for i, values in enumerate(columns.values()):
            if values.dtype == object:
                values, sentences = pd.factorize(values)
                arrays[f"text_{i}"] = sentences.astype(str)
            arrays[f"arr_{i}"] = values
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        seals.write_sealed(self._path(first), buffer.getvalue())


def _column(file: Any, position: int) -> np.ndarray:
    values = file[f"arr_{position}"]
    if f"text_{position}" in file:
        return file[f"text_{position}"].astype(object)[values]
    return values.astype(object) if values.dtype.kind == "U" else values  # as the first release wrote text


def _estimates(columns: Columns) -> list[str]:
    return [name for name in columns if name.startswith("value:")]


def _agree(old: Columns, new: Columns, name: str, allowance: Any = 0) -> np.ndarray:
    return np.isclose(old[name], new[name], rtol=1e-4, atol=allowance, equal_nan=True)


def _is_repeated(old: Columns, new: Columns) -> bool:
    names = _estimates(new) or [name for name, values in new.items() if values.dtype != object]
    return all(
        name in old and old[name].shape == new[name].shape and _agree(old, new, name).all() for name in names
    )


def _is_another_batch(old: Columns, new: Columns) -> bool:
    """Whether a sound run has other estimates. A failed run may end anywhere, and so is no evidence.

    Rounding sends a chain on another path, so its medians need only agree within a standard error.
    MSY is left out because it has been corrected, for Stock Synthesis's folders under Pope's equation.
    """
    for name in {*_estimates(old)} - {"value:MSY"}:
        if name not in new:
            return True
        allowance = np.nan_to_num(old[name.replace("value:", "se:", 1)]) if "run:ess" in old else 0
        if np.any(~_agree(old, new, name, allowance) & (old["problem"] == "") & (new["problem"] == "")):
            return True
    return False


def _fingerprints(job: Job) -> dict[str, str]:
    """Of the job's data and settings, and of any code of the user's in it."""
    outline, arrays = Outline.of((job.kernel, job.separate()))
    without_addresses = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(outline))
    digest = hashlib.sha256(f"{_FORMAT} {without_addresses}".encode())
    for array in map(np.asarray, arrays):
        digest.update(f"{array.shape} {array.dtype}".encode())
        digest.update(array.tobytes())
    return {"inputs": digest.hexdigest(), "code": user_code.digest(user_code.users_things(outline))}
