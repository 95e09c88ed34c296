"""Files that appear whole or not at all, and a plain sentence where the disk has no room for them."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fishjax.errors import InputError
from fishjax.io.atomic import replacing

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


def write_whole(path: Path, *parts: bytes | memoryview) -> None:
    with naming_a_full_disk(path), replacing(path) as temporary, temporary.open("wb") as file:
        file.writelines(parts)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def naming_a_full_disk(place: Path) -> Iterator[None]:
    """Other errors pass as they are."""
    try:
        yield
    except (OSError, InputError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        if isinstance(cause, OSError) and cause.errno in _NO_ROOM:
            raise InputError(
                f"Cannot write to {place}: the disk is full, or your share of it is ({cause.strerror}). "
                "Free some space, or choose another place."
            ) from cause
        raise
