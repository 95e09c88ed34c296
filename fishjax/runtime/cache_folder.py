"""Where the cache of compiled programs is, who may write to it, and how large it may grow."""

from __future__ import annotations

import contextlib
import os
import warnings
from pathlib import Path

import jax
from platformdirs import user_cache_path

from fishjax import __version__
from fishjax.runtime.unstable import HAS_CACHE

NAME = f"fishjax-{__version__}-jax-{jax.__version__}"
MAX_BYTES = 500_000_000  # of all versions together
_USUAL = user_cache_path("fishjax", appauthor=False)

_choice: Path | bool | None = None  # a folder, the usual one, none, or whichever the environment says
_warned_of: set[Path] = set()


def choose(directory: str | os.PathLike[str] | bool | None) -> None:
    global _choice
    _warned_of.clear()
    if directory in (False, "off"):
        _choice = False
    else:
        _choice = Path(directory).expanduser().absolute() if directory and directory is not True else True


def from_environment() -> Path | bool:
    """A folder, `True` for the usual one, or `False`."""
    if setting := os.environ.get("FISHJAX_CACHE"):
        return setting != "off" and Path(setting).expanduser().absolute()
    return "JAX_COMPILATION_CACHE_DIR" not in os.environ


def current() -> Path | None:
    """The folder for these versions, made if need be. Only who asked for one hears that there is none."""
    choice = from_environment() if _choice is None else _choice
    if not (choice and HAS_CACHE):
        return None
    folder = (choice if isinstance(choice, Path) else _USUAL) / NAME
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _require_private(folder)
    except OSError as error:
        if (_choice or isinstance(choice, Path)) and folder not in _warned_of:
            _warned_of.add(folder)
            warnings.warn(f"Compiled programs will not be kept, so every run compiles: {error}", stacklevel=3)
        return None
    return folder


def trim(folder: Path) -> None:
    """Delete the oldest entries beyond the limit, here and in other versions' folders beside it."""
    entries = []
    for version in folder.parent.glob("fishjax-*-jax-*"):
        with contextlib.suppress(OSError):
            _require_private(version)
            for entry in list(os.scandir(version)):
                with contextlib.suppress(OSError):  # Another process may be trimming too.
                    if entry.name.endswith(("-cache", ".partial")):
                        entries.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MAX_BYTES:
            with contextlib.suppress(OSError):
                Path(path).unlink()


def _require_private(folder: Path) -> None:
    """The cache holds machine code, so whoever can write to it can run code as this user."""
    status = folder.stat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(f"other users can write to {folder}. Delete it.")
