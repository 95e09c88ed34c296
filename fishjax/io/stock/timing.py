"""When each value was taken: the column that dates its series, and its time of year.

SPiCT's users keep a column of times beside each series, so one table may have several.
"""

import calendar
import re
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets import headers
from fishjax.io.sheets.cells import as_text
from fishjax.io.sheets.numerals import rough_value
from fishjax.io.sheets.table import Table, remembered
from fishjax.io.stock.columns.lookalikes import TIME_WORD, filled, holds_times, rough_times
from fishjax.io.stock.columns.names import is_called, says_index, word_set
from fishjax.io.wording import TIMING_FLAG, drop_option, named, option, quoted

YEARS_OPTION = option("years=(FIRST, LAST)", "--years FIRST:LAST")
CONTINUOUS_TAKES = f"The continuous-time model takes such data: {option('continuous=True', '--continuous')}."
_SERIES_WORD = re.compile(r"^(obs|index|cpue|survey|value)|(index|cpue|survey|value)$")
_OTHER_YEARS = re.compile("class|cohort|birth|assess|publi|advice")
_MONTHS = {
    name.casefold(): at
    for names in (calendar.month_name, calendar.month_abbr)
    for at, name in enumerate(names)
}
_QUARTERS = {f"q{at}": at for at in range(1, 5)}
# Each column's words, count and first number: share of the year = (number - first) / count.
# So month 7 is 1 July, as in Stock Synthesis.
_SCALES = {"month": (_MONTHS, 12, 1), "quarter": (_QUARTERS, 4, 1), "timing": ({}, 1, 0)}
_SEASONAL = word_set("month months mes mois quarter qtr semester season seas week date day doy yday timing")
_START, _MIDYEAR = (option(f"timing={each!r}", f"{TIMING_FLAG} {each}") for each in ("start", "midyear"))


def years_option(first: int | None, last: int | None) -> str:
    written = ":".join("" if end is None else str(end) for end in (first, last))
    return option(f"years=({first}, {last})", f"--years {written}")


def whole_years(table: Table) -> np.ndarray:
    """The year in which each row's time falls."""
    return np.floor(table.times() + 1e-9).astype(int)


def with_year(table: Table) -> Table:
    """The table, with its main column of years settled: that of the catch, or else the first."""
    plain = headers.spelled_as("year", table.headers)
    if table.matching(table.columns.get("year", "\0")) or (len(plain) <= 1 and table.has("year")):
        return table
    found = plain or headers.spelled_as("timeC", table.headers) or headers.spelled_as("time", table.headers)
    year = (found or _time_columns(table) or [table.header("year")])[0]  # `header` refuses a table with none
    if not plain:
        table.note(f"{table.name}: {quoted(year)} was read as the year.")
    return table.using(year=year)


def _time_columns(table: Table) -> list[str]:
    """The columns that hold years, unless their names or the user say that they are something else."""
    taken = {header for name in table.columns if name != "year" for header in table.given(name)}
    times = [header for header in table.headers if header not in taken and holds_times(table, header)]
    return [header for header in times if not is_called(header, "catch", "index", "value")]


@remembered
def other_times(table: Table) -> list[str]:
    """The columns of times beside the main one. One that never changes, such as a date of issue, is none."""
    main, plain = table.header("year"), headers.spelled_as("year", table.headers)
    overruled = [] if main in plain else plain
    return [
        header
        for header in _time_columns(table)
        if header not in (main, *overruled)
        and len(set(table.cells[header])) > 1
        and not _OTHER_YEARS.search(headers.key(header))
    ]


def dated(table: Table, header: str, *, is_catch: bool = False) -> Table:
    """The rows of one series, with its own times as the year: those named after it, or else to its left."""
    main = table.header("year")
    if not (others := other_times(table)):
        return table
    times = [each for each in table.headers if each == main or each in others]
    free = [time for time in others if not any(_pairs(time, each, times) for each in table.headers)]
    before = table.headers[: table.headers.index(header)]
    # Of two columns of times in a row, such as a season's start and end, the first counts.
    left = [
        time
        for previous, time in pairwise(["", *before])
        if time == main or (time in free and previous not in times and (not is_catch or time == before[-1]))
    ]
    paired = [time for time in times if _pairs(time, header, times)]
    time = (paired or left[-1:] or [main])[0]
    if not paired and not is_catch:
        _require_agreement(table, header, time, free)
    if time != main:
        table.note(f"{table.name}: {quoted(time)} was read as the times of {quoted(header)}.")
    return table.using(year=time).select(filled(table, time) | filled(table, header))


def _pairs(time: str, header: str, times: list[str]) -> bool:
    """Whether two names go together, as timeI2 and obsI2 do, or year.ibts and IBTS."""
    rest = TIME_WORD.sub("", headers.key(time), count=1)
    name = headers.key(headers.BRACKETS.sub("", header))
    stems = {name, headers.key(header), _SERIES_WORD.sub("", name)}
    # R renames a second "year" as year.1, which says nothing about index1.
    renamed = re.fullmatch(r"[A-Za-z]+\.+\d+", time)
    return bool(rest) and not renamed and header not in times and rest in stems


def _require_agreement(table: Table, header: str, time: str, free: list[str]) -> None:
    """Ask if the times to the right of a series could be its own, and differ from those that were taken."""
    after = table.headers[table.headers.index(header) + 1 :]
    rows = filled(table, header)
    if not after or after[0] not in free or not np.array_equal(filled(table, after[0]), rows):
        return
    if any(map(says_index, after[1:2])) and table.headers[-1] not in free:
        return
    if (np.floor(rough_times(table, after[0])) != np.floor(rough_times(table, time)))[rows].any():
        raise InputError(
            f"{table.name}: cannot tell whether the years of {quoted(header)} are in {quoted(time)} or in "
            f"{quoted(after[0])}. Name each series' years after it, as in {quoted('year_' + header)}."
        )


def in_season(table: Table, dropped: Iterable[str]) -> tuple[Table, str | None]:
    """The rows at decimal years, from a column of months, quarters or shares of the year; and its header."""
    year = table.header("year")
    for name, (words, count, first) in _SCALES.items():
        spelled = headers.spelled_as(name, table.headers) or headers.synonyms_of(name, table.headers)
        found = table.given(name) or spelled
        if len(found) != 1 or found[0] in (year, *dropped) or (table.rough(year) % 1 != 0).any():
            continue
        numbers = [words.get(as_text(cell).casefold()) or rough_value(cell) for cell in table.cells[found[0]]]
        share = (np.array(numbers, float) - first) / count
        wrong = ~((share >= 0) & (share < 1))
        if name in table.columns:
            table.refuse(wrong, f"is no {name} of the year. Correct it.", found[0])
        if len(table) and not wrong.any():
            at_start = f", at the start of each {name}" * bool(words)
            table.note(f"{table.name}: {quoted(found[0])} was read as the time of year{at_start}.")
            times = table.cells.assign(**{year: (table.rough(year) + share).astype(object)})
            return table.holding(times), found[0]
    return table, None


def is_seasonal(header: str) -> bool:
    return not _SEASONAL.isdisjoint(headers.words(header)) and not headers.is_rate(header)


def state_times(table: Table, surveys: Mapping[str, Table], unread: list[str], *, continuous: bool) -> None:
    """Say what becomes of a time such as 1995.75 in a yearly model, and of times that could not be read."""
    times = {name: each.times() for name, each in surveys.items()}
    within_year = {name: own[own % 1 != 0][0] for name, own in times.items() if (own % 1).any()}
    if within_year and not continuous:
        time = next(iter(within_year.values()))
        table.assume(
            f"for a yearly model, the times of {named(within_year)} were cut to their year, so {time:.6g} is "
            f"{int(time)}, and each value is set against the biomass on 1 January. "
            f"Confirm that with {_START}, or take the middle of the year with {_MIDYEAR}. "
            "The continuous-time model keeps the times."
        )
    undated = [name for name in surveys if name not in within_year]
    for header in filter(is_seasonal, unread if undated else ()):
        table.assume(
            f"{quoted(header)} was not used, so {named(undated)} is taken on 1 January. Give the years with "
            f"decimals, as in 1995.75, or confirm it with {drop_option(header)}."
        )
