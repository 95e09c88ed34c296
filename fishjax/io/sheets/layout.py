"""Finds the table in a sheet, among titles, empty rows, row names, totals and footnotes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate, islice

import pandas as pd

from fishjax.errors import InputError
from fishjax.io.sheets.cells import Cell, Row, Rows, as_text, filled
from fishjax.io.sheets.dates import rough_time
from fishjax.io.sheets.hash_rows import HASH, without_switched_off
from fishjax.io.sheets.headers import UNITS, is_among, key, vocabulary, words
from fishjax.io.sheets.numerals import is_missing, is_word, rough_value
from fishjax.io.sheets.statistic_rows import without_summaries
from fishjax.io.wording import quoted

_ROW_NAMES = re.compile(r"|X|X\.1|\.\.\.1|Unnamed: 0|(?i:row\.?names?)")


@dataclass(frozen=True)
class Sheet:
    """Cells as they were saved.

    Attributes:
        name: What messages call it.
        rows: Each row by the number that the user sees.
        header: The column names, where the format keeps them apart from the rows.
        delimiter: The separator, for text.
        settled_by: The options that were needed to read it, so that the user can be told of any other.
    """

    name: str
    rows: Rows
    header: Row | None = None
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    settled_by: tuple[str, ...] = ()


def find_header(rows: Rows, known: frozenset[str]) -> tuple[int, int]:
    """The number of the row that looks most like the header, and how many known names it holds."""
    top = dict(islice(((number, row) for number, row in rows.items() if filled(row)), 200))
    half_width = max(len(filled(row)) for row in top.values()) / 2
    counts = {number: sum(is_among(cell, known) for cell in set(row)) for number, row in top.items()}

    best = max(top, key=lambda number: (counts[number], len(filled(top[number])) > half_width))
    return best, counts[best]


def find_table(sheet: Sheet, known: frozenset[str], hash_rows: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The cells under their headers, indexed by row number, and notes on what was left out."""
    rows = {number: row for number, row in sheet.rows.items() if not all(map(is_missing, row))}
    header, notes = sheet.header, list(sheet.notes)
    if header is None and rows:
        start, _ = find_header(rows, known)
        header = rows[start]
        _require_no_data(sheet.name, {number: row for number, row in rows.items() if number < start}, header)
        rows = {number: row for number, row in rows.items() if number > start and row != header}
    names = _with_units([as_text(cell) for cell in header or []], rows)
    rows = without_switched_off(sheet.name, rows, hash_rows, notes)
    rows = without_summaries(sheet.name, rows, len(filled(header or [])), notes)
    if not rows:
        raise InputError(f"{sheet.name} has no data. It needs a row of column names, then a row per record.")
    return _named_columns(sheet.name, _aligned(sheet, names, rows), notes), notes


def _require_no_data(name: str, titles: Rows, header: Row) -> None:
    """What stands above the header is skipped, so it must not be another table."""
    width = max(2, len(filled(header)) - 1)
    data = [
        number
        for number, row in titles.items()
        if sum(not is_word(cell) for cell in filled(row)) >= width and not HASH.match(str(row[0]))
    ]
    if len(data) > 1:
        raise InputError(
            f"{name}, row {data[0]}: there are data above the column names. "
            "Keep one table, with its names on top."
        )


def _with_units(names: list[str], rows: Rows) -> list[str]:
    """Move a row of units out of `rows` and into the names. It has only words, above columns of numbers."""
    first, *below = list(islice(rows.values(), 5)) or [[]]
    over_numbers = [
        str(cell)
        for cell, *under in zip(first, *below, strict=False)
        if is_word(cell) and any(rough_value(each) is not None for each in under)
    ]
    if not all(is_word(cell) or is_missing(cell) for cell in first) or not any(map(_is_unit, over_numbers)):
        return names
    units = [str(cell).strip("()[]") for cell in rows.pop(next(iter(rows)))] + [""] * len(names)
    # A name may span several columns.
    merged: Iterable[str] = accumulate(names, lambda left, name: name or left)
    return [
        name if is_missing(unit) else f"{over} ({unit})"
        for name, over, unit in zip(names, merged, units, strict=False)
    ]


def _is_unit(text: str) -> bool:
    return text.startswith(("(", "[")) or not {*UNITS, "unit", "units"}.isdisjoint(words(text))


def _aligned(sheet: Sheet, names: list[str], rows: Rows) -> pd.DataFrame:
    """Put each cell under its header, and refuse a row that does not fit."""
    if all(len(row) == len(names) + 1 for row in rows.values()):  # R writes no header over its row names
        firsts = [row[0] for row in rows.values()]
        if _counts_rows(firsts) or (all(map(is_word, firsts)) and any(row[-1] for row in rows.values())):
            names = ["", *names]
    width = len(names)
    for number, row in rows.items():
        if len(row) != width and (filled(row[width:]) or sheet.delimiter == " "):
            raise InputError(
                f"{sheet.name}, row {number}: there are {len(row)} cells under {width} column names. "
                "Give every column a name, write NA for what is missing, "
                "and put quotes round a value that holds the separator."
            )
    padded = [row if len(row) == width else (row + [""] * width)[:width] for row in rows.values()]
    return pd.DataFrame(padded, index=list(rows), columns=names, dtype=object)


def _counts_rows(cells: Iterable[Cell]) -> bool:
    """Whether the cells are 1, 2, 3 and so on, or 0, 1, 2."""
    values = list(map(rough_value, cells))
    return values in (list(range(len(values))), list(range(1, len(values) + 1)))


def _named_columns(name: str, cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out row names and columns without a name, and refuse a name that is used twice."""
    columns: dict[str, pd.Series] = {}
    first: dict[str, pd.Series] = {}
    for position, (header, column) in enumerate(cells.items()):
        if position == 0 and _are_row_names(header, column):
            has_years = any(is_among(other, vocabulary(["year"])) for other in cells)
            if not has_years and all(map(rough_time, column)):
                columns["year"] = column
        elif not header:
            if (column != "").any():
                notes.append(f"{name}: left out column {position + 1}, which has no name.")
        elif not column.equals(first.setdefault(header.casefold(), column)):
            if not is_among(header, vocabulary(["year", "time"])):
                raise InputError(f"{name} has two columns named {quoted(header)}. Rename or remove one.")
            columns[f"{header} (column {position + 1})"] = column  # series side by side, each with its years
        else:
            columns[header] = column
    return pd.DataFrame(columns, index=cells.index, dtype=object)


def _are_row_names(header: str, column: pd.Series) -> bool:
    """As R and pandas write them. pandas calls its own "index", which must not pass for abundance."""
    return bool(_ROW_NAMES.fullmatch(header)) or (key(header) == "index" and _counts_rows(column))
