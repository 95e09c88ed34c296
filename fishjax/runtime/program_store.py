"""Compiled programs that the command line keeps by their arguments' shapes.

JAX's own cache is keyed by the traced program, so each run must still trace, which takes seconds.
Here the key is everything that tracing depends on instead. Only programs made wholly of fishjax
and its libraries are kept, because the key cannot tell when other code has changed.
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
import pickle
import platform
import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache import compilation_cache

from fishjax.runtime import compiling
from fishjax.runtime.compiling import Program
from fishjax.runtime.tree_shapes import Outline

_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "equinox", "optax", "optimistix")
_VERSIONED = {"fishjax", "builtins", "collections", "copyreg", *_LIBRARIES}


def keep_programs(folder: Path | None) -> None:
    """Keep the engine's programs in a private folder from now on, or stop keeping them."""
    compiling.obtain = _Store(folder, _environment()) if folder else Program.compile


@dataclass(frozen=True)
class _Store:
    folder: Path
    environment: bytes

    def __call__(self, function: Callable[..., Any], arguments: Outline, device: Any) -> Program:
        key = _key(function, arguments)
        if key is None or len(jax.devices()) > 1 or device.platform != "cpu":
            return Program.compile(function, arguments, device)
        path = self.folder / f"{function.__name__}-{hashlib.sha256(self.environment + key).hexdigest()}-cache"
        with contextlib.suppress(Exception):  # Whatever is wrong with the file, compiling replaces it.
            return _from_bytes(path.read_bytes())
        with _without_jax_cache():
            program = Program.compile(function, arguments, device)
        with contextlib.suppress(Exception):  # A program that cannot be kept still runs.
            path.write_bytes(_to_bytes(program))
        return program


def _to_bytes(program: Program) -> bytes:
    if pickle.loads(_pickled(program.result)) != program.result:
        raise pickle.PicklingError("The result's structure would not come back the same.")
    parts = serialize_executable.serialize(program.code), program.result, program.calls_lapack
    return zlib.compress(_pickled(parts), level=1)  # Its checksum is what finds a corrupt file.


def _from_bytes(content: bytes) -> Program:
    serialized, result, calls_lapack = pickle.loads(zlib.decompress(content))
    if calls_lapack:  # JAX loads LAPACK only when it lowers a call to it.
        jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2))
    return Program(serialize_executable.deserialize_and_load(*serialized), result, calls_lapack)


@contextlib.contextmanager
def _without_jax_cache() -> Iterator[None]:
    """A program that was read from JAX's cache loses its machine code when it is written out again."""
    was_enabled = jax.config.values["jax_enable_compilation_cache"]
    try:
        jax.config.update("jax_enable_compilation_cache", False)
        compilation_cache.reset_cache()
        yield
    finally:
        jax.config.update("jax_enable_compilation_cache", was_enabled)
        compilation_cache.reset_cache()


class _VersionedPickler(pickle.Pickler):
    """Refuses a class or function from outside the packages whose versions are in the key."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and value.__module__.partition(".")[0] not in _VERSIONED:
            raise pickle.PicklingError(value)
        if type(value).__module__.startswith(
            "equinox."
        ):  # It knows its sentinels by identity: pickle their names.
            names = [
                name for name, each in vars(sys.modules[type(value).__module__]).items() if each is value
            ]
            return names[0] if names else NotImplemented
        return NotImplemented


def _pickled(value: Any) -> bytes:
    pickler = _VersionedPickler(content := io.BytesIO())
    pickler.fast = True  # Otherwise equal values pickle differently when they are not the same object.
    pickler.dump(value)
    return content.getvalue()


def _key(function: Callable[..., Any], arguments: Outline) -> bytes | None:
    if "<" in function.__qualname__:  # a closure or a lambda is not told apart by its name
        return None
    try:
        return _pickled((function.__module__, function.__qualname__, arguments))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None


def _environment() -> bytes:
    """All that a program depends on besides its arguments. The host's name stands for its processor."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_", "EQX_")))
    facts = (
        platform.node(),
        platform.machine(),
        platform.python_version(),
        *map(version, _LIBRARIES),
        settings,
    )
    digest = hashlib.sha256(repr(facts).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest()
