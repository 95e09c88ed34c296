"""Finds by its numbers a catch that sums up others, whatever it is called."""

from collections.abc import Mapping

import numpy as np

from fishjax.io.sheets.table import Table

FEWEST_VALUES = 4  # different ones, below which a sum may hold by chance
_LONGEST = 30  # parts of a subtotal


def find_subtotals(series: Mapping[str, np.ndarray]) -> dict[str, list[str]]:
    """Each series that is the sum of all the others, or of those just before or after it, with its parts."""
    names, values = list(series), np.nan_to_num(np.array([*series.values()]))
    found = {}
    for at, whole in enumerate(values):
        given = whole > 0
        if len(set(whole[given])) < FEWEST_VALUES:
            continue
        before, after = np.arange(at)[::-1], np.arange(at + 1, len(names))
        runs = [side[:count] for side in (before, after) for count in range(2, min(len(side), _LONGEST) + 1)]
        for run in [np.r_[before, after], *runs]:
            if _is_sum(whole[given], values[run][:, given]):
                found[names[at]] = [names[each] for each in sorted(run)]
                break
    return found


def subtotals_among(table: Table, columns: list[str]) -> dict[str, list[str]]:
    series = {header: table.rough(header) for header in table.headers if header in columns}
    return find_subtotals(series) if len(series) > 2 else {}


def adds_up(table: Table, total: str, parts: list[str]) -> bool:
    """Whether a column is the sum of others, once rounded, in nearly every year that has both."""
    whole, each = table.rough(total), np.array([table.rough(header) for header in parts])
    known = (whole > 0) & np.isfinite(each).any(axis=0)
    if not known.any():
        return False
    rounding = len(parts) / 2 * (np.median(whole[known]) > 50)
    return bool(np.isclose(np.nansum(each, axis=0), whole, rtol=0.01, atol=rounding)[known].mean() >= 0.9)


def _is_sum(whole: np.ndarray, parts: np.ndarray) -> bool:
    """Apart from rounding, in nearly every year. Two equal fleets are not a total and its part."""
    slack = 1e-3 * whole + min(len(parts) / 2, 0.01 * np.median(whole))
    adds_up = abs(parts.sum(axis=0) - whole) <= slack
    return bool(adds_up.mean() >= 0.9 and (whole - parts.max(axis=0, initial=0) > slack).any())
