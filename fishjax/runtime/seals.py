"""Finding damage to a file before any library parses it.

A file ends in a seal: a label, and the SHA-256 of all before it. Readers of netCDF and zip pass over it.
The first release wrote none.
"""

import hashlib
import os
from pathlib import Path

from fishjax.io.atomic import write_whole

_LABEL = b"fishjax-sha256:"
_DIGITS = 64
_BLOCK = 2**20


def write_sealed(path: Path, content: bytes) -> None:
    write_whole(path, content, _LABEL, hashlib.sha256(content).hexdigest().encode())


def is_sealed(path: Path) -> bool:
    return _ending(path)[0] == _LABEL


def is_broken(path: Path) -> bool:
    """In a sound file the label and the digest are both right, or it never had them."""
    label, written, remaining = _ending(path)
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(min(remaining, _BLOCK)):
            digest.update(block)
            remaining -= len(block)
    return (label == _LABEL) != (written == digest.hexdigest().encode())


def _ending(path: Path) -> tuple[bytes, bytes, int]:
    """What stands where a seal's label and digest would, and how many bytes come before them."""
    with path.open("rb") as file:
        before = file.seek(max(file.seek(0, os.SEEK_END) - len(_LABEL) - _DIGITS, 0))
        return file.read(len(_LABEL)), file.read(), before
