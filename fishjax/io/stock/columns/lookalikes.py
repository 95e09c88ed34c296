"""Tells, from its values, a column of times, row numbers or codes from a column of measurements."""

import re

import numpy as np

from fishjax.io.sheets import headers
from fishjax.io.sheets.dates import EARLIEST, LATEST, written_years
from fishjax.io.sheets.numerals import is_missing, is_word
from fishjax.io.sheets.table import Table, remembered

TIME_WORD = re.compile(r"years?|yrs?|times?|timing|dates?|seasons?")
TIMES, COUNTER, CONSTANT, CODES = "years or times", "row numbers", "one value throughout", "a few codes"
# Fewer values than this fall into a pattern by chance.
_FEWEST = 6


def filled(table: Table, header: str) -> np.ndarray:
    return np.array([not is_missing(cell) for cell in table.cells[header].to_numpy()], bool)


def rough_times(table: Table, header: str) -> np.ndarray:
    """A column's years, with NaN for anything else."""
    times = table.rough(header)
    if np.isnan(times).any():
        cells = table.cells[header].to_numpy()
        written, _ = written_years(set(cells))
        times = np.array([written.get(cell, time) for cell, time in zip(cells, times, strict=True)], float)
    return np.where((times >= EARLIEST) & (times < LATEST), times, np.nan)


@remembered
def holds_times(table: Table, header: str) -> bool:
    """Whether a column holds years. Unless its name says so, they must also advance as years do."""
    if re.fullmatch(r"time([cie]\d*)", headers.key(header)):
        return True
    times = rough_times(table, header)
    if np.isnan(times).all():
        return False
    given = filled(table, header) & ~(table.rough(header) < 0)
    times = times[given]
    name = headers.words(headers.BRACKETS.sub(" ", header))
    named = "per" not in name and any(TIME_WORD.fullmatch(word.rstrip("0123456789")) for word in name)
    if named and np.isfinite(times).mean() > 0.8 and np.nanmedian(abs(np.diff(times, append=times[-1]))) <= 5:
        return True
    if len(times) < _FEWEST - 2 or np.isnan(times).any():
        return False
    steps = np.diff(np.floor(times))
    steps = steps * np.sign(np.median(steps))
    return bool(
        (steps == 1).mean() > 0.7 or (len(times) >= _FEWEST and (steps > 0).all() and np.median(steps) <= 2)
    )


@remembered
def pattern_of(table: Table, header: str) -> str | None:
    """What a column holds, if its values are too regular to have been measured."""
    if holds_times(table, header):
        return TIMES
    values = table.rough(header)
    values = values[np.isfinite(values)]
    name = headers.words(headers.BRACKETS.sub(" ", header))
    says_time = name[-1:] in (["time"], ["timing"]) and name[0] not in ("day", "night")
    if says_time and ((values >= 0) & (values <= 1)).all():
        return TIMES  # of the year
    if len(values) < _FEWEST:
        return None
    steps, distinct = np.diff(values), len(set(values))
    if distinct == 1:
        return CONSTANT
    if (values % 1 != 0).any():
        return None
    if _are_dates(values):
        return TIMES
    # A counter may have lost rows, or begin again for each survey.
    if (steps == 1).all() or (len(values) >= 10 and (steps == 1).mean() > 0.8):
        return COUNTER
    in_blocks = np.count_nonzero(steps) == distinct - 1
    in_turn = (values[distinct:] == values[:-distinct]).all()
    few = abs(values).max() < 100 and 3 * distinct <= len(values)
    # The code of a survey's month, quarter or vessel may change in any year.
    scattered = 1 <= values.min() <= values.max() <= 12 and distinct <= min(4, len(values) / 4)
    return CODES if few and (in_blocks or in_turn or scattered) else None


def _are_dates(values: np.ndarray) -> bool:
    """Whether whole numbers are a year apart as 199503, 19950325 or a spreadsheet's count of days."""
    for years in (values // 100, values // 10_000):
        if years.min() >= EARLIEST and years.max() < LATEST and (np.diff(years) == 1).mean() > 0.7:
            return True
    return bool(values.min() > 10_000 and (abs(np.diff(values) - 365) < 45).mean() > 0.8)


def holds_labels(table: Table, header: str) -> bool:
    """Whether a column holds names, or a few small whole numbers such as those of fleets."""
    cells = [cell for cell in table.cells[header].to_numpy() if not is_missing(cell)]
    if cells and all(map(is_word, cells)):
        return True
    values = table.rough(header)
    values = abs(values[np.isfinite(values)])
    are_small_and_whole = ((values % 1 == 0) & (values < 100)).all()
    return bool(are_small_and_whole and 0 < 2 * len(set(values)) <= len(values))
