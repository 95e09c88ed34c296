"""A cache of compiled programs on disk, so that a second run does not compile again."""

from __future__ import annotations

import contextlib
import os
import re
import warnings
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from fishjax import __version__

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
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    root = Path(directory) if directory else user_cache_path("fishjax", appauthor=False)
    folder = root.absolute() / f"fishjax-{__version__}-jax-{jax.__version__}"
    try:
        _make_private(folder)
        _trim(folder)
    except OSError as error:
        warnings.warn(f"Compiled programs will not be kept, so every run compiles: {error}", stacklevel=2)
        return None
    compilation_cache.reset_cache()
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    _replace_corrupt_entries(folder)
    return folder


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
