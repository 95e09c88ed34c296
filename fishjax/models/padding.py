"""Columns of data padded so that files of about the same length share compiled programs."""

from typing import Any

import numpy as np

from fishjax.contract.model import padded_length


def pad(values: Any, fill: Any = None, *, least: int = 0) -> Any:
    """Lengthen an array with `fill`, or else with its last value."""
    values = np.asarray(values)
    extra = max(padded_length(len(values)), least) - len(values)
    return np.concatenate([values, np.full(extra, values[-1] if fill is None else fill, values.dtype)])
