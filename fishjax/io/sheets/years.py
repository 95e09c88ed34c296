"""Years as people write them: 1998/99, 1998.75 or a date."""

import re
from collections.abc import Iterable
from datetime import date

from fishjax.io.sheets.numerals import rough_value, unflagged

_SPLIT = re.compile(r"(\d{4}) ?[/\-–—_] ?(\d{4}|\d\d?)")
_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
EARLIEST, LATEST = 1800, 2200


def split_year(cell: str | float) -> int | None:
    """The first year of 1998/99. A longer period, such as 1990-94, is no split year."""
    text = unflagged(cell) if isinstance(cell, str) else ""
    # A spreadsheet turns 2001/02 into the first of February.
    match = _SPLIT.fullmatch(text.removesuffix("-01") if len(text) == 10 else text)
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


def decimal_year(cell: str | float) -> float | None:
    """A date such as 1998-07-02, as 1998.5."""
    if not (match := _DATE.fullmatch(str(cell))):
        return None
    try:
        day = date(*map(int, match.groups()))
    except ValueError:
        return None
    return day.year + (day - date(day.year, 1, 1)).days / 365.25


def rough_time(cell: str | float) -> float | None:
    """The year in a cell, however it is written, for judging a table's layout."""
    time = rough_value(cell) or split_year(cell) or decimal_year(cell)
    return time if time and EARLIEST <= time < LATEST else None


def written_years(cells: Iterable[str | float]) -> tuple[dict[str, float], bool]:
    """The times in those cells that are split years or dates, and whether any is a split year."""
    texts = [cell for cell in cells if isinstance(cell, str) and not cell.isdecimal()]
    # Dates alone are true dates, and not what a spreadsheet made of 2001/02.
    is_split = any(split_year(cell) and not decimal_year(cell) for cell in texts)
    times = {cell: (is_split and split_year(cell)) or decimal_year(cell) for cell in texts}
    return {cell: float(time) for cell, time in times.items() if time}, is_split
