"""When in its year a survey falls."""

import calendar
from collections.abc import Iterable, Mapping

import numpy as np

from fishjax.io.sheets import headers
from fishjax.io.sheets.cells import as_text
from fishjax.io.sheets.numerals import rough_value
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns.fleet_names import word_set
from fishjax.io.wording import TIMING_FLAG, drop_option, named, option, quoted

_MONTHS = {
    name.casefold(): at
    for names in (calendar.month_name, calendar.month_abbr)
    for at, name in enumerate(names)
}
_QUARTERS = {f"q{at}": at for at in range(1, 5)}
# Each column's words, its count in a year, and its first number. As in Stock Synthesis, month 7 is 1 July.
_SCALES = {"month": (_MONTHS, 12, 1), "quarter": (_QUARTERS, 4, 1), "timing": ({}, 1, 0)}
_SEASONAL = word_set("month months mes mois quarter qtr semester season seas week date day doy yday timing")
_START, _MIDYEAR = (option(f"timing={each!r}", f"{TIMING_FLAG} {each}") for each in ("start", "midyear"))


def in_season(table: Table, dropped: Iterable[str]) -> tuple[Table, str | None]:
    """The rows at decimal years, from a column of months, quarters or shares of the year; and its header."""
    year = table.header("year")
    for name, (words, count, before) in _SCALES.items():
        found = (
            table.given(name)
            or headers.spelled_as(name, table.headers)
            or headers.synonyms_of(name, table.headers)
        )
        if len(found) != 1 or found[0] in (year, *dropped) or (table.rough(year) % 1 != 0).any():
            continue
        cells = table.cells[found[0]]
        numbers = np.array(
            [words.get(as_text(cell).casefold()) or rough_value(cell) for cell in cells], float
        )
        share = (numbers - before) / count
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
    dated = {name: own[own % 1 != 0][0] for name, own in times.items() if (own % 1).any()}
    if dated and not continuous:
        time = next(iter(dated.values()))
        table.assume(
            f"for a yearly model, the times of {named(dated)} were cut to their year, so {time:.6g} is "
            f"{int(time)}, and each value is set against the biomass on 1 January. "
            f"Confirm that with {_START}, or take the middle of the year with {_MIDYEAR}. "
            "The continuous-time model keeps the times."
        )
    undated = [name for name in surveys if name not in dated]
    for header in filter(is_seasonal, unread if undated else ()):
        table.assume(
            f"{quoted(header)} was not used, so {named(undated)} is taken on 1 January. Give the years with "
            f"decimals, as in 1995.75, or confirm it with {drop_option(header)}."
        )
