"""Which column dates each series. SPiCT's users keep a column of times beside each, of any length."""

import re
from itertools import pairwise

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table, remembered
from fishjax.io.stock.columns.index_names import says_index
from fishjax.io.stock.columns.lookalikes import TIME_WORD, filled, holds_times, rough_times
from fishjax.io.wording import option, quoted

CONTINUOUS_TAKES = f"The continuous-time model takes such data: {option('continuous=True', '--continuous')}."
_SERIES_WORD = re.compile(r"^(obs|index|cpue|survey|value)|(index|cpue|survey|value)$")
_OTHER_YEARS = re.compile("class|cohort|birth|assess|publi|advice")
_MEASURES = headers.vocabulary(["catch", "index", "value"])


def with_year(table: Table) -> Table:
    """The table, with its main column of years settled: that of the catch, or else the first."""
    if table.matching(table.columns.get("year", "\0")):
        return table
    named = headers.spelled_as("year", table.headers)
    if len(named) <= 1 and table.has("year"):
        return table
    found = (
        named
        or headers.spelled_as("timeC", table.headers)
        or headers.spelled_as("time", table.headers)
        or [header for header in time_columns(table) if not headers.is_among(header, _MEASURES)]
    )
    if not found:
        table.header("year")
    if not named:
        table.note(f"{table.name}: {quoted(found[0])} was read as the year.")
    return table.using(year=found[0])


def time_columns(table: Table) -> list[str]:
    """The columns that hold years, other than those that the user has said are something else."""
    taken = {header for name in table.columns if name != "year" for header in table.given(name)}
    return [header for header in table.headers if header not in taken and holds_times(table, header)]


@remembered
def other_times(table: Table) -> list[str]:
    """The columns of times beside the main one. One that never changes, such as a date of issue, is none."""
    main, plain = table.header("year"), headers.spelled_as("year", table.headers)
    overruled = [] if main in plain else plain
    return [
        header
        for header in time_columns(table)
        if header not in (main, *overruled)
        and len(set(table.cells[header])) > 1
        and not headers.is_among(header, _MEASURES)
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
    named = [time for time in times if _pairs(time, header, times)]
    time = (named or left[-1:] or [main])[0]
    if not named and not is_catch:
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
    """Times that follow a series may be its own, unless they plainly head the next one."""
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


def whole_years(table: Table) -> np.ndarray:
    """The year in which each row's time falls."""
    return np.floor(table.times() + 1e-9).astype(int)
