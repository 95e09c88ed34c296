"""Turns a table whose years run across the page."""

import re
from dataclasses import replace
from itertools import chain, islice, pairwise

from fishjax.errors import InputError
from fishjax.io.limits import MAX_COLUMNS, require_table_within
from fishjax.io.sheets.cells import Cell, Row, as_text, filled
from fishjax.io.sheets.dates import rough_time
from fishjax.io.sheets.headers import is_among, vocabulary
from fishjax.io.sheets.layout import Sheet
from fishjax.io.sheets.numerals import rough_value
from fishjax.io.wording import named

_YEAR = vocabulary(["year", "time"])


def upright(sheet: Sheet) -> Sheet:
    """The table with its years down the page, and a column for each row. Any other table is unchanged."""
    if (top := _row_of_years(sheet)) is None:
        return sheet
    years = _years_along(top)
    start = min(years)
    series = [row + [""] * len(top) for row in sheet.rows.values() if row is not top and filled(row[start:])]
    series = [row for row in series if any(rough_value(row[at]) is not None for at in years)]
    if len(series) >= MAX_COLUMNS:
        raise InputError(
            f"{sheet.name} has {len(series):,} rows with the years across the page. Each such row is a "
            f"series of one stock, and {MAX_COLUMNS:,} is the limit. Keep only the rows of your stock."
        )
    require_table_within(len(top), len(series), sheet.name)
    labels = slice(start) if start else slice(max(years) + 1, len(top))
    names = [" ".join(map(as_text, filled(row[labels]))) or "value" for row in series]
    # A mistyped year is kept, to be refused.
    kept = [at for at in range(start, len(top)) if at in years or rough_value(top[at])]
    note = f"{sheet.name}: the years run across the page, so each row was read as a column."
    if others := [top[at] for at in range(start, len(top)) if at not in kept and top[at] != ""]:
        note += f" Left out, as no years: {named(others)}."
    return replace(
        sheet,
        name=f"{sheet.name} (transposed)",
        rows={at + 1: [years.get(at, top[at]), *(row[at] for row in series)] for at in kept},
        header=["year", *names],
        notes=[*sheet.notes, note],
    )


def _row_of_years(sheet: Sheet) -> Row | None:
    """The first row under any titles, or one that is labelled as the years, if it is a run of them."""
    rows = [row for row in [sheet.header or [], *islice(sheet.rows.values(), 200)] if filled(row)]
    half_width = max((len(filled(row)) for row in rows), default=0) / 2
    first = islice((row for row in rows if len(filled(row)) > half_width), 1)
    labelled = (row for row in rows if is_among(filled(row)[0], _YEAR))
    return next((row for row in chain(first, labelled) if _years_along(row)), None)


def _years_along(row: Row) -> dict[int, Cell]:
    """The years by position, if the row is mostly a run of them. R writes X1990, and the FAO [1990]."""
    cells = [re.sub(r"^[XY\[](\d{4})\]?$", r"\1", cell) if isinstance(cell, str) else cell for cell in row]
    times = {position: time for position, cell in enumerate(cells) if (time := rough_time(cell))}
    steps = [later - earlier for earlier, later in pairwise(times.values())]
    in_order = max(sum(0 < sign * step <= 10 for step in steps) for sign in (1, -1)) > 0.8 * len(steps)
    is_run = len(times) >= 3 and in_order and 2 * len(times) > len(filled(row))
    return {position: cells[position] for position in times} if is_run else {}
