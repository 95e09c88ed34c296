"""Compiled programs on disk, so that a second run neither traces nor compiles.

JAX's own cache is keyed by the traced program, so each run must still trace, which takes seconds.
The engine's programs are keyed by everything that tracing depends on instead. Those with a user's code
in them are left to JAX's cache, in the same folder. JAX's settings change only while fishjax compiles,
unless `use_cache` is called.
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

from fishjax.io.atomic import replacing
from fishjax.runtime import cache_folder, unstable
from fishjax.runtime.installation import code_digest, is_as_imported, processor
from fishjax.runtime.tree_shapes import Outline
from fishjax.runtime.xla import Program

_UNREADABLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '([^']*)'")


def use_cache(directory: str | os.PathLike[str] | bool | None = None) -> Path | None:
    """Choose where compiled programs are kept between processes, in place of `FISHJAX_CACHE`.

    fishjax keeps its programs without this call. After it, your own JAX programs are kept there too.

    Args:
        directory: Where to keep them; by default, fishjax's folder in the user's cache.
            `False` turns the cache off.

    Returns:
        The folder in use, which is private and holds these versions of fishjax and JAX alone;
        or `None`, where the cache is off or, with a warning, where no private folder can be had.
    """
    cache_folder.choose(directory)
    if folder := cache_folder.current():
        cache_folder.trim(folder)
        _configure(_jax_cache_in(folder))
        warnings.showwarning = _deleting_corrupt_entries(folder)
    elif Path(_jax_folder() or "").name == cache_folder.NAME:
        _configure({"jax_compilation_cache_dir": None})
    return folder


def path_for(function: Callable[..., Any], arguments: Outline, device: Any, settings: Any) -> Path | None:
    """Where a program is kept, if it can be."""
    nameless = "<" in function.__qualname__  # a closure or a lambda
    if nameless or len(jax.devices()) > 1 or device.platform != "cpu":
        return None
    if not (folder := cache_folder.current()) or not is_as_imported():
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
        os.utime(path)  # What was used last is deleted last.
        return _from_bytes(path.read_bytes())
    # A program that was read from JAX's cache loses its machine code when it is written out again.
    with _configured({"jax_enable_compilation_cache": False}):
        program = compile_it()
    with contextlib.suppress(Exception):  # A program that cannot be kept still runs.
        if path.parent == cache_folder.current():  # This makes it anew if it was deleted meanwhile.
            with replacing(path) as temporary:  # Other processes see the whole file or none.
                temporary.write_bytes(_to_bytes(program))
    cache_folder.trim(path.parent)
    return program


def kept_by_jax(compile_it: Callable[[], Program]) -> Program:
    """For a program with no path. Where JAX has a cache already, that one serves."""
    if not (folder := cache_folder.current()):
        return compile_it()
    with _configured({} if _jax_folder() else _jax_cache_in(folder)):
        show, warnings.showwarning = warnings.showwarning, _deleting_corrupt_entries(folder)
        try:
            return compile_it()
        finally:
            warnings.showwarning = show
            cache_folder.trim(folder)


def _jax_folder() -> str | None:
    return jax.config.values.get("jax_compilation_cache_dir")


def _jax_cache_in(folder: Path) -> dict[str, Any]:
    return {"jax_compilation_cache_dir": str(folder), "jax_persistent_cache_min_compile_time_secs": 0}


def _configure(settings: dict[str, Any]) -> dict[str, Any]:
    """Change those settings of its cache that this JAX has, and return what they were."""
    earlier = {name: value for name, value in jax.config.values.items() if name in settings}
    for name in earlier:
        jax.config.update(name, settings[name])
    if earlier and unstable.reset_cache:
        unstable.reset_cache()
    return earlier


@contextlib.contextmanager
def _configured(settings: dict[str, Any]) -> Iterator[None]:
    earlier = _configure(settings)
    try:
        yield
    finally:
        _configure(earlier)


def _deleting_corrupt_entries(folder: Path) -> Callable[..., None]:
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

    return show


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
