"""Finished chunks of a batch on disk, so that a rerun does only what is missing."""

from __future__ import annotations

import hashlib
import io
import json
import os
import re
import zipfile
from pathlib import Path

import numpy as np

from fishjax import __version__
from fishjax.errors import InputError
from fishjax.runtime.tiles import Columns, Job
from fishjax.runtime.tree_shapes import Outline


class Checkpoint:
    """A folder that belongs to one job. Each file appears whole or not at all."""

    def __init__(self, folder: Path, job: Job, chunk: int) -> None:
        self.folder = folder
        manifest, wanted = folder / "batch.json", {"inputs": _fingerprint(job), "chunk": chunk}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not manifest.exists() and not any(folder.glob("*.npz")):
                _write_whole(manifest, json.dumps(wanted).encode())
        except OSError as error:
            raise InputError(f"Cannot keep finished runs in {folder}: {error.strerror}.") from None
        try:
            found = json.loads(manifest.read_bytes())
            same, self.chunk = found["inputs"] == wanted["inputs"], int(found["chunk"])
        except (OSError, ValueError, KeyError, TypeError):
            same = False
        if not same:
            raise InputError(
                f"{folder.parent} holds runs of a batch with other data, settings, seed or fishjax version. "
                "Choose another folder, or delete that one to start again."
            )

    def _path(self, first: int) -> Path:
        return self.folder / f"{first:09d}.npz"

    def read(self, first: int) -> Columns | None:
        """The chunk that starts at run `first`, unless it is missing or damaged."""
        try:
            with np.load(self._path(first), allow_pickle=False) as file:
                columns = {str(name): file[f"arr_{i}"] for i, name in enumerate(file["names"])}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        return {name: x.astype(object) if x.dtype.kind == "U" else x for name, x in columns.items()}

    def write(self, first: int, columns: Columns) -> None:
        arrays = [x.astype(str) if x.dtype == object else x for x in columns.values()]
        buffer = io.BytesIO()
        np.savez_compressed(buffer, *arrays, names=np.array(list(columns)))
        _write_whole(self._path(first), buffer.getvalue())


def _write_whole(path: Path, content: bytes) -> None:
    partial = path.with_suffix(f".{os.getpid()}.partial")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def _fingerprint(job: Job) -> str:
    outline, arrays = Outline.of((job.kernel, job.separate()))
    without_addresses = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(outline))
    digest = hashlib.sha256(f"{__version__} {without_addresses}".encode())
    for array in map(np.asarray, arrays):
        digest.update(f"{array.shape} {array.dtype}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
