"""One writer to a folder at a time. The system frees the lock of a process that dies."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from fishjax.errors import InputError

_NAME = ".fishjax-lock"
_TAKEN = {errno.EAGAIN, errno.EACCES}


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    path = folder / _NAME
    with path.open("ab") as file:
        if not (_take(file.fileno()) and _is_at(file.fileno(), path)):
            raise InputError(
                f"Another fishjax run is writing to {folder}. Wait for it, or choose another --out folder."
            )
        os.set_inheritable(file.fileno(), True)
        try:
            yield
        finally:
            if sys.platform == "win32":  # which deletes no open file
                file.close()
            with contextlib.suppress(OSError):
                path.unlink()


def _take(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _TAKEN  # Some network drives have no locks, and must still be usable.
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    """A run that was just ending may have deleted the file since it was opened."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
