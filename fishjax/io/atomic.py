"""Writes that either finish or leave the old file as it was."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fishjax.errors import InputError

_NO_ROOM = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}


def write_whole(path: Path, *parts: bytes) -> None:
    """Write a file that takes its name only once all of it is on the disk."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.writelines(parts)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place if the block succeeds."""
    temporary = path.parent / f".{secrets.token_hex(6)}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def cannot_write(path: Path, error: OSError) -> InputError:
    """The cause, and what to do about it."""
    cause = error.strerror or error
    if error.errno in _NO_ROOM:
        return InputError(
            f"Cannot write {path}: the disk is full, or your share of it is ({cause}). "
            "Free some space, or choose another place."
        )
    return InputError(f"Cannot write {path}: {cause}. Close it elsewhere, or choose another place.")
