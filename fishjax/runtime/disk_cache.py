"""Compiled programs on disk, so that a second run neither traces nor compiles.

JAX's own cache is keyed by the traced program, so each run must still trace, which takes seconds.
The engine's programs are keyed by everything that tracing depends on instead. Those with a user's code
in them are left to JAX's cache, in the same folder.
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
import pickle
import re
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np
from platformdirs import user_cache_path

from fishjax import __version__
from fishjax.runtime import unstable
from fishjax.runtime.installation import code_digest, processor
from fishjax.runtime.tree_shapes import Outline
from fishjax.runtime.xla import Program

_FOLDER_NAME = f"fishjax-{__version__}-jax-{jax.__version__}"
MAX_BYTES = 500_000_000
_UNREADABLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '([^']*)'")


def use_cache(directory: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled programs between Python processes. Call this before the first fit.

    Args:
        directory: Where to keep them. By default, fishjax's folder in the user's cache.

    Returns:
        The folder in use, which is private and holds these versions of fishjax and JAX alone;
        or `None`, with a warning, where no private folder can be had.
    """
    if not unstable.HAS_CACHE:
        return None
    root = Path(directory) if directory else user_cache_path("fishjax", appauthor=False)
    folder = root.absolute() / _FOLDER_NAME
    try:
        _make_private(folder)
        _trim(folder)
    except OSError as error:
        warnings.warn(f"Compiled programs will not be kept, so every run compiles: {error}", stacklevel=2)
        return None
    unstable.reset_cache()
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    _replace_corrupt_entries(folder)
    return folder


def path_for(function: Callable[..., Any], arguments: Outline, device: Any, settings: Any) -> Path | None:
    """Where a program is kept, if it can be. JAX's own setting says whether `use_cache` is in force."""
    folder = Path(jax.config.values["jax_compilation_cache_dir"] or "")
    nameless = "<" in function.__qualname__  # a closure or a lambda
    if folder.name != _FOLDER_NAME or nameless or len(jax.devices()) > 1 or device.platform != "cpu":
        return None
    variables = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_", "EQX_")))
    made_by = code_digest(), processor(), function.__module__, function.__qualname__
    try:
        key = _pickled((made_by, arguments, settings, variables))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    return folder / f"{function.__name__}-{hashlib.sha256(key).hexdigest()}-cache"


def kept(path: Path, compile_it: Callable[[], Program]) -> Program:
    with contextlib.suppress(Exception):  # Whatever is wrong with the file, compiling replaces it.
        return _from_bytes(path.read_bytes())
    with _without_jax_cache():
        program = compile_it()
    with contextlib.suppress(Exception):  # A program that cannot be kept still runs.
        path.write_bytes(_to_bytes(program))
    return program


def _make_private(folder: Path) -> None:
    """The cache holds machine code, so whoever can write to it can run code as this user."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(f"other users can write to {folder}. Delete it.")


def _trim(folder: Path) -> None:
    """Delete the oldest entries beyond the limit."""
    entries = sorted(
        ((entry.stat(), entry) for entry in folder.glob("*-cache")), key=lambda e: -e[0].st_mtime
    )
    total = 0
    for status, entry in entries:
        total += status.st_size
        if total > MAX_BYTES:
            entry.unlink(missing_ok=True)


def _replace_corrupt_entries(folder: Path) -> None:
    """JAX warns of an entry that it cannot read and compiles instead, but never writes over the entry."""
    show_other = warnings.showwarning

    def show(message: Warning | str, *details: Any, **options: Any) -> None:
        if unreadable := _UNREADABLE.match(str(message)):
            for entry in folder.glob("*-cache"):
                if entry.name.startswith(f"{unreadable[2]}-"):
                    with contextlib.suppress(OSError):
                        entry.unlink()
        else:
            show_other(message, *details, **options)

    warnings.showwarning = show


def _to_bytes(program: Program) -> bytes:
    if pickle.loads(_pickled(program.result)) != program.result:
        raise pickle.PicklingError("The result's structure would not come back the same.")
    parts = unstable.serialize(program.code), *program[1:]
    return zlib.compress(_pickled(parts), level=1)  # Its checksum is what finds a corrupt file.


def _from_bytes(content: bytes) -> Program:
    serialized, result, calls_lapack, working_bytes = pickle.loads(zlib.decompress(content))
    if calls_lapack:  # JAX loads LAPACK only when it lowers a call to it.
        jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2))
    return Program(unstable.deserialize_and_load(*serialized), result, calls_lapack, working_bytes)


@contextlib.contextmanager
def _without_jax_cache() -> Iterator[None]:
    """A program that was read from JAX's cache loses its machine code when it is written out again."""
    was_enabled = jax.config.values["jax_enable_compilation_cache"]
    try:
        jax.config.update("jax_enable_compilation_cache", False)
        unstable.reset_cache()
        yield
    finally:
        jax.config.update("jax_enable_compilation_cache", was_enabled)
        unstable.reset_cache()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Equinox knows its sentinels by identity, so they are pickled by name."""
        idle = [each.name for each in fields(value) if not each.compare] if is_dataclass(type(value)) else []
        if idle:  # Such fields as a reader's notes never tell two programs apart.
            return object.__new__, (type(value),), {k: v for k, v in vars(value).items() if k not in idle}
        module = type(value).__module__
        members = vars(sys.modules[module]) if module.startswith("equinox.") else {}
        return next((name for name, each in members.items() if each is value), NotImplemented)


def _pickled(value: Any) -> bytes:
    pickler = _Pickler(content := io.BytesIO())
    pickler.fast = True  # Otherwise equal values pickle differently when they are not the same object.
    pickler.dump(value)
    return content.getvalue()
