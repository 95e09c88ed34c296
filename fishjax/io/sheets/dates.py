"""Years and dates as people write them. The order of day and month is settled from whole columns."""

import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fishjax.errors import InputError
from fishjax.io.sheets.cells import Cell
from fishjax.io.sheets.headers import key
from fishjax.io.sheets.numerals import MISSING_CODES, is_missing, rough_value, unflagged
from fishjax.io.wording import option, quoted

_SPLIT = re.compile(r"(\d{4}) ?[/\-–—_] ?(\d{4}|\d\d?)")
_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
EARLIEST, LATEST = 1800, 2200
ORDERS = ("dmy", "mdy", "ymd")
_ORDER_OPTION = option("date_order='dmy', 'mdy' or 'ymd'", "--date-order dmy")
_EXCEL_EPOCH = date(1899, 12, 30)
_TIME_OF_DAY = re.compile(r"[T ,]+\d{1,2}:\d\d.*$")
# How each month begins in English, French, German, Spanish, Portuguese, Italian, Dutch and Scandinavian.
_MONTHS = [
    "jan ene gen", "feb fev", "mar mrz maa mrt", "apr avr abr", "may mai mag mei maj", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt out ott", "nov", "dec dez dic des",
]  # fmt: skip
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "年", "月", "日"}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)


def split_year(cell: Cell) -> int | None:
    """The first year of 1998/99. A longer period, such as 1990-94, is no split year."""
    text = unflagged(cell) if isinstance(cell, str) else ""
    # A spreadsheet turns 2001/02 into the first of February.
    match = _SPLIT.fullmatch(text.removesuffix("-01") if len(text) == 10 else text)
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


def decimal_year(cell: Cell) -> float | None:
    """A date such as 1998-07-02, as year + days since 1 January / 365.25."""
    if not (match := _DATE.fullmatch(str(cell))):
        return None
    try:
        day = date(*map(int, match.groups()))
    except ValueError:
        return None
    return day.year + (day - date(day.year, 1, 1)).days / 365.25


def rough_time(cell: Cell) -> float | None:
    """The year in a cell, however it is written, for judging a table's layout."""
    time = rough_value(cell) or split_year(cell) or decimal_year(cell)
    return time if time and EARLIEST <= time < LATEST else None


def written_years(cells: Iterable[Cell]) -> tuple[dict[str, float], bool]:
    """The times in those cells that are split years or dates, and whether any is a split year."""
    texts = [cell for cell in cells if isinstance(cell, str) and not cell.isdecimal()]
    # 2001-02-01 is taken for a spreadsheet's 2001/02 only beside a split year that cannot be a date.
    is_split = any(split_year(cell) and not decimal_year(cell) for cell in texts)
    times = {cell: (is_split and split_year(cell)) or decimal_year(cell) for cell in texts}
    return {cell: float(time) for cell, time in times.items() if time}, is_split


def _from_number(value: float) -> date | None:
    """19900325, Excel's count of days, or a decimal year."""
    if 1800_01_01 <= value <= 2200_12_31:
        digits = f"{value:.0f}"
        return _from_parts(digits[:4], digits[4:6], digits[6:])
    if 3_000 <= value < 80_000:
        return _EXCEL_EPOCH + timedelta(days=int(value))
    if EARLIEST <= value < LATEST and value % 1:
        return date(int(value), 1, 1) + timedelta(days=round(value % 1 * 365.25))
    return None


def _from_parts(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    number = int(year)
    if len(year) == 2:  # the latest such year that is not in the future
        number = date.today().year - (date.today().year - number) % 100
    try:
        return date(number, int(month), int(day)) if EARLIEST <= number <= LATEST else None
    except ValueError:
        return None


def _month(word: str) -> str | None:
    starts = enumerate(_MONTHS, 1)
    return next((str(number) for number, names in starts if key(word).startswith(tuple(names.split()))), None)


def _readings(cell: Cell) -> dict[str, date | None]:
    """What a cell means under each order."""
    value = rough_value(cell)
    if value is not None or not isinstance(cell, str):
        return dict.fromkeys(ORDERS, _from_number(value) if value else None)
    text = _WEEKDAY.sub("", _TIME_OF_DAY.sub("", unflagged(cell[:100])))
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", text) if part.lower() not in _FILLERS]
    numbers = [part for part in parts if part.isdecimal()]
    if len(parts) != 3 or len(numbers) < 2:
        return dict.fromkeys(ORDERS)
    if len(numbers) == 2:
        month = _month(next(part for part in parts if not part.isdecimal()))
        day_first = _from_parts(numbers[1], month, numbers[0]) if month else None
        year_first = _from_parts(numbers[0], month, numbers[1]) if month else None
        if max(map(len, numbers)) == 4:
            return dict.fromkeys(ORDERS, day_first or year_first)
        return {"dmy": day_first, "mdy": day_first, "ymd": year_first}
    if len(parts[0]) == 4:
        return dict.fromkeys(ORDERS, _from_parts(*parts))
    return {order: _from_parts(*(parts[order.index(part)] for part in "ymd")) for order in ORDERS}


def depends_on_order(cell: Cell) -> bool:
    """Whether a cell is a date that the order of day, month and year could change."""
    return len(set(_readings(cell).values())) > 1


def parse_dates(name: str, cells: pd.DataFrame, order: str | None) -> np.ndarray:
    """Columns of dates, the earliest column first, as `datetime64[D]` with NaT for what is missing."""
    if order not in (None, *ORDERS):
        raise InputError(f"{quoted(order)} is not an order of dates. Use {_ORDER_OPTION}.")
    codes, distinct = pd.factorize(cells.to_numpy().ravel())
    codes = codes.reshape(cells.shape)
    readings = [_readings(cell) for cell in distinct]
    missing = [is_missing(cell) or rough_value(cell) in MISSING_CODES for cell in distinct]
    given = ~np.array(missing, bool)[codes]
    dates = {
        each: np.array([reading[each] for reading in readings], "datetime64[D]")[codes]
        for each in ([order] if order else ORDERS)
    }

    def first(where: np.ndarray) -> str:
        row, column = np.argwhere(where)[0]
        cell, header = cells.iat[row, column], cells.columns[column]
        return f"{name}, row {cells.index[row]}: {quoted(cell)} in {quoted(header)}"

    return _choose(dates, given, first)


def _choose(
    dates: dict[str, np.ndarray], given: np.ndarray, first: Callable[[np.ndarray], str]
) -> np.ndarray:
    """The one reading that fits every cell. `first` names the first cell of a mask."""
    failed = {order: given & np.isnat(values) for order, values in dates.items()}
    fitting = [order for order in dates if not failed[order].any()]
    if not fitting:
        best = min(failed, key=lambda order: failed[order].sum())
        raise InputError(f"{first(failed[best])} is not a date in the order {best}. Write it as 1990-03-25.")
    # Nearly any 25/03/19 could begin with its year, but recaptures would then come before their releases.
    backwards = {order: (values[:, 1:] < values[:, :-1]).sum() for order, values in dates.items()}
    if "ymd" in fitting and backwards["ymd"] > backwards[fitting[0]]:
        fitting.remove("ymd")
    chosen = dates[fitting[0]]
    for other in fitting[1:]:
        if (differ := given & (dates[other] != chosen)).any():
            raise InputError(
                f"{first(differ)} could be {chosen[differ][0]} or {dates[other][differ][0]}, and no other "
                f"date settles it. Give the order of day, month and year: {_ORDER_OPTION}."
            )
    if len(dates) > 1 and (converted := _half_converted(dates, chosen, given)).any():
        raise InputError(
            f"{first(converted)} may have its day and month swapped: a spreadsheet seems to have converted "
            f"only the dates whose day is 12 or less. Correct them, or accept them with {_ORDER_OPTION}."
        )
    return chosen


def _half_converted(dates: dict[str, np.ndarray], chosen: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The cells that a spreadsheet seems to have turned into dates, with day and month swapped.

    One that expects the month first converts 03/02/1995, wrongly, and leaves 25/03/1995 as text.
    """
    late = (chosen - chosen.astype("datetime64[M]")) >= np.timedelta64(12, "D")
    as_text = given & (np.isnat(dates["dmy"]) | np.isnat(dates["mdy"]))
    converted = given & (dates["dmy"] == dates["ymd"]) & (dates["mdy"] == dates["ymd"])
    suspect = as_text.any() and not (converted & late).any() and (as_text | converted)[given].all()
    return converted & suspect
