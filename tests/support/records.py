"""A reader's record as nested plain values, so that two can be compared bit for bit."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass

import numpy as np


def bits(value):
    if is_dataclass(value):
        return type(value), [bits(getattr(value, each.name)) for each in fields(value)]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tolist() if value.dtype == object else value.tobytes()
    if isinstance(value, Mapping):
        return [(key, bits(each)) for key, each in value.items()]
    if isinstance(value, tuple | list):
        return type(value), [bits(each) for each in value]
    return value.hex() if isinstance(value, float) else value
