"""Which years are fitted: those that were asked for, and what the ends of the catches are taken to mean."""

from typing import Any

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets.cells import clean
from fishjax.io.sheets.table import Table
from fishjax.io.stock.timing import whole_years
from fishjax.io.wording import listed, option

Window = tuple[int | None, int | None]
YEARS_OPTION = option("years=(FIRST, LAST)", "--years FIRST:LAST")
_UNFINISHED = 0.25  # a last catch, as a share of the least of the three before it
_MOST_PLACEHOLDERS = 2  # More years without a catch are a closure.


def years_option(first: int | None, last: int | None) -> str:
    written = ":".join("" if end is None else str(end) for end in (first, last))
    return option(f"years=({first}, {last})", f"--years {written}")


def as_window(years: Any) -> Window | None:
    """R sends whole numbers as floats, and NA for an open end."""
    if years is None:
        return None
    ends = [clean(end) for end in years] if isinstance(years, tuple | list | np.ndarray) else []
    if len(ends) != 2 or not all(end == "" or (isinstance(end, float) and end % 1 == 0) for end in ends):
        raise InputError(f"{years!r} is not a first and a last year. Use {YEARS_OPTION}.")
    first, last = (None if end == "" else int(end) for end in ends)
    return first, last


def within(table: Table, window: Window | None, *, may_be_empty: bool = False) -> Table:
    if window is None or not len(table):
        return table
    years, (first, last) = whole_years(table), window
    inside = (years >= (-np.inf if first is None else first)) & (years <= (np.inf if last is None else last))
    if not inside.any() and not may_be_empty:
        raise InputError(
            f"{table.name} covers {years.min()}-{years.max()}, none of which is within {YEARS_OPTION}."
        )
    if inside.any() and not inside.all():
        table.note(f"{table.name}: kept only {years[inside].min()}-{years[inside].max()}, as asked.")
    return table.select(inside)


def state_ends(table: Table, years: np.ndarray, catch: np.ndarray, window: Window | None) -> bool:
    """Say if the catches begin late, or end unfinished. Returns whether `window` confirms such an end."""
    first, last = window or (None, None)
    if (earliest := whole_years(table).min()) < years[0]:
        table.assume(
            f"there is no catch from {earliest} to {years[0] - 1}, so those years were dropped and the "
            f"fishery begins in {years[0]}. Fill them in, or confirm it with {years_option(years[0], last)}."
        )
    for count in range(min(_MOST_PLACEHOLDERS, len(years) - 3), 0, -1):
        if (catch[-count:] < _UNFINISHED * catch[-count - 3 : -count].min()).all():
            if last == years[-1]:
                return True
            amounts = listed(
                f"{each:g} in {year}" for year, each in zip(years[-count:], catch[-count:], strict=True)
            )
            table.assume(
                f"the catch of {amounts} is far below those before it, and was read as complete. If it is "
                f"not yet known, leave it out with {years_option(first, years[-count - 1])}. "
                f"Or confirm it with {years_option(first, years[-1])}."
            )
            break
    return False
