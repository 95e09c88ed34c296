"""Digests that find a damaged file, and that tell one result from another.

A file ends in a seal: a label, and the SHA-256 of all before it. netCDF readers pass over it, and it is
checked before HDF5 parses anything. A tool that rewrites the file drops the seal, so an attribute holds
a digest of the numbers too. The first release wrote neither.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fishjax.errors import InputError
from fishjax.storage.encoding import Encoder

_LABEL = b"fishjax-sha256:"
_DIGITS = 64
_BLOCK = 2**20


def seal(content: bytes) -> bytes:
    return _LABEL + hashlib.sha256(content).hexdigest().encode()


def is_sealed(path: Path) -> bool:
    return _ending(path)[0] == _LABEL


def require_unbroken_seal(path: Path) -> None:
    """Of the label and the digest, both are right or the file never had them."""
    label, written, remaining = _ending(path)
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(min(remaining, _BLOCK)):
            digest.update(block)
            remaining -= len(block)
    if (label == _LABEL) != (written == digest.hexdigest().encode()):
        raise damaged(path)


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged: it does not match its checksum. Use a copy, or compute it again.")


def of_numbers(arrays: Iterable[np.ndarray]) -> str:
    """Of the floating-point arrays, in any order. Libraries differ in how they return other types."""
    each = (_of_array(values.astype("<f8", copy=False)) for values in arrays if values.dtype.kind == "f")
    return hashlib.sha256("".join(sorted(each)).encode()).hexdigest()


def fingerprint(value: Any) -> str:
    """Of anything that a file can hold: the same in every process, and after saving and loading."""
    encoder = Encoder(())
    outline = encoder.encode({"value": value})
    arrays = [_of_array(variable.to_numpy()) for variable in encoder.variables.values()]
    return hashlib.sha256(json.dumps([outline, arrays]).encode()).hexdigest()


def _of_array(values: np.ndarray) -> str:
    content = values.tobytes() if values.dtype.kind in "biuf" else repr(values.tolist()).encode()
    return f"{values.shape}{hashlib.sha256(content).hexdigest()}"


def _ending(path: Path) -> tuple[bytes, bytes, int]:
    """What stands where a seal's label and digest would, and how many bytes come before them."""
    with path.open("rb") as file:
        before = file.seek(max(file.seek(0, os.SEEK_END) - len(_LABEL) - _DIGITS, 0))
        return file.read(len(_LABEL)), file.read(), before
