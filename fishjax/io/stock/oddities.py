"""Series that are valid cell by cell, but cannot be right as a whole."""

import itertools
from collections.abc import Mapping

import numpy as np

from fishjax.io.sheets.table import Table
from fishjax.io.wording import drop_option, quoted

_WILD = 100  # a gap between the sorted values, as a factor
_CODES, _CODE_GAP = (99, 999, 9999, 99999, 999999), 3
_FEWEST = 6  # values, below which two series may be in proportion by chance


def note_wild_values(table: Table, header: str, *, small_too: bool) -> None:
    """A slip of unit, a code for no value, or a stand-in for zero. A catch may truly be tiny."""
    values = table.rough(header)
    ordered = np.sort(values[values > 0])
    if len(ordered) < _FEWEST:
        return
    gaps = ordered[1:] / ordered[:-1]
    below = ordered[gaps.argmax()]
    is_code = gaps.max() > _CODE_GAP and np.isin(ordered[ordered > below], _CODES).all()
    few_above = np.mean(ordered > below) <= 0.5
    if is_code or (gaps.max() > _WILD and (few_above or small_too)):
        table.warn(
            values > below if is_code or few_above else (values > 0) & (values <= below),
            f"{quoted(header)} is a factor of {gaps.max():,.0f} or more from its other values, and was used "
            "as it stands. Is it in another unit, or a code for no value?",
        )


def copies(catch: np.ndarray, indices: Mapping[str, np.ndarray]) -> list[str]:
    """Notes on each index that is another, or the catch, rescaled. All are by year."""
    notes = [
        f"{quoted(name)} is in proportion to the catch, so it is no index unless effort never changed."
        for name, values in indices.items()
        if _in_proportion(values, catch)
    ]
    return notes + [
        f"{quoted(second)} is in proportion to {quoted(first)}, so one survey counts twice and intervals are "
        f"too narrow. Leave one out with {drop_option(second)}."
        for first, second in itertools.combinations(indices, 2)
        if _in_proportion(indices[first], indices[second])
    ]


def _in_proportion(one: np.ndarray, other: np.ndarray) -> bool:
    """Apart from rounding."""
    both = (one > 0) & (other > 0)
    logs = np.log(one[both]), np.log(other[both])
    return bool(both.sum() >= _FEWEST and np.std(logs[0] - logs[1]) < 0.01 * np.std(logs[0]))
