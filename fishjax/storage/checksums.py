"""Digests of what a file holds, however it is laid out."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from fishjax.storage.encoding import Encoder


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
