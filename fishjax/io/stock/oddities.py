"""Series that are valid cell by cell, but cannot be right as a whole."""

from collections.abc import Mapping

import numpy as np

from fishjax.io.frozen_arrays import Assumption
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
    every = np.array([*indices.values()]).reshape(-1, len(catch))
    notes = [
        f"{quoted(name)} is in proportion to the catch, so it is no index unless effort never changed."
        for name in np.array([*indices], object)[_in_proportion(every, catch)]
    ]
    return notes + [
        Assumption(
            f"{quoted(second)} is in proportion to {quoted(first)}, so one survey counts twice and intervals "
            f"are too narrow. Leave one out with {drop_option(second)}."
        )
        for at, (first, values) in enumerate(indices.items(), start=1)
        for second in np.array([*indices], object)[at:][_in_proportion(every[at:], values)]
    ]


def _in_proportion(series: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each series, apart from rounding."""
    both = (series > 0) & (other > 0)
    own, theirs = (
        np.ma.log(np.ma.array(np.broadcast_to(each, both.shape), mask=~both)) for each in (series, other)
    )
    close = np.ma.filled((own - theirs).std(axis=1) < 0.01 * own.std(axis=1), False)
    return close & (both.sum(axis=1) >= _FEWEST)
