"""Finds the table in a sheet, among titles, empty rows, row names, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate, chain, islice, takewhile
from math import isclose

import pandas as pd

from fishjax.errors import InputError
from fishjax.io.sheets.cells import Cell, Row, Rows, as_text, filled
from fishjax.io.sheets.dates import rough_time
from fishjax.io.sheets.hash_rows import HASH, without_switched_off
from fishjax.io.sheets.headers import UNITS, is_among, key, vocabulary, words
from fishjax.io.sheets.numerals import is_missing, is_word, rough_value
from fishjax.io.sheets.statistic_rows import (
    SUMMARY,
    are_statistics,
    may_name_statistic,
    names_statistic,
    numbers_in,
    subtotals,
)
from fishjax.io.wording import named_rows, quoted

_ROW_NAMES = re.compile(r"|X|X\.1|\.\.\.1|Unnamed: 0|(?i:row\.?names?)")
_COMMENT = re.compile(r"#( |$|[^\d/]{3})")
_REMARK = re.compile(
    r"\*+ |[*†‡¹²³⁴-⁹]+ ?[^\W\d_]{2}|\(?\d\) [^\W\d_]{4}|(sources?|notes?|fuente|fonte|quelle|kilde) ?:",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Sheet:
    """Cells as they were saved.

    Attributes:
        name: What messages call it.
        rows: Each row by the number that the user sees.
        header: The column names, where the format keeps them apart from the rows.
        delimiter: The separator, for text.
        settled_by: The options that played a part in reading it.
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
    foot = _not_data(rows, len(filled(header or [])))
    within, doubtful = subtotals(rows, Counter(chain.from_iterable(rows.values())))
    if left_out := foot | within:
        notes.append(f"{sheet.name}: left out {named_rows(sorted(left_out))}, as totals or remarks.")
        rows = {number: row for number, row in rows.items() if number not in left_out}
    if kept := sorted(doubtful - left_out):
        notes.append(
            f"{sheet.name}, {named_rows(kept)}: labelled like a total or a mean, but read as data, because "
            "the numbers are not those of the other rows. Delete it if it is no record."
        )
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


def _is_units(row: Row, below: list[Row]) -> bool:
    """Whether a row under the header holds only words, with units among them, above columns of numbers."""
    if not all(is_word(cell) or is_missing(cell) for cell in row):
        return False
    over_numbers = [
        str(cell)
        for cell, *under in zip(row, *below, strict=False)
        if is_word(cell) and any(rough_value(each) is not None for each in under)
    ]
    return any(
        cell.startswith(("(", "[")) or set(words(cell)) & {*UNITS, "unit", "units"} for cell in over_numbers
    )


def _with_units(names: list[str], rows: Rows) -> list[str]:
    """Move a row of units under the header, if there is one, out of `rows` and into the names."""
    top = list(islice(rows.values(), 5))
    if not top or not _is_units(top[0], top[1:]):
        return names
    units = [str(cell).strip("()[]") for cell in rows.pop(next(iter(rows)))] + [""] * len(names)
    # A name may span several columns.
    merged: Iterable[str] = accumulate(names, lambda left, name: name or left)
    return [
        name if is_missing(unit) else f"{over} ({unit})"
        for name, over, unit in zip(names, merged, units, strict=False)
    ]


def _not_data(rows: Rows, width: int) -> set[int]:
    """The numbers of comment lines, and of the totals, statistics and footnotes at the foot of the table."""
    found = {number for number, row in rows.items() if _is_comment(row)}
    uses = Counter(chain.from_iterable(rows.values()))
    foot = list(takewhile(lambda number: _may_end_table(rows[number], uses, width), reversed(rows)))[::-1]
    # A doubtful label such as "N" starts the foot only if its numbers bear it out.
    while foot and not _starts_foot(foot[0], rows, uses, width):
        foot.pop(0)
    last = next(islice(reversed(rows), len(foot), None), None)
    return found | {*foot} | ({last} if last is not None and _is_sum(last, rows) else set())


def _may_end_table(row: Row, uses: Counter[Cell], width: int) -> bool:
    label = _label(row)
    doubtful = may_name_statistic(label) and uses[label] == row.count(label)
    return doubtful or _is_summary(row, uses) or (width > 1 and _is_footnote(row))


def _starts_foot(first: int, rows: Rows, uses: Counter[Cell], width: int) -> bool:
    if _is_summary(rows[first], uses) or (width > 1 and _is_footnote(rows[first])):
        return True
    above = [rows[number] for number in takewhile(lambda number: number != first, rows)]
    values = ((column, rough_value(cell)) for column, cell in enumerate(rows[first]))
    return are_statistics(
        [(value, numbers_in(above, column)) for column, value in values if value is not None]
    )


def _label(row: Row) -> str:
    return str(next(filter(is_word, row), ""))


def _is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(str(row[0]))) and all(map(is_word, filled(row)))


def _is_summary(row: Row, uses: Counter[Cell]) -> bool:
    """A label such as "Total" that other rows use too is the name of a fleet or a stock."""
    label = _label(row)
    leads = label in filled(row)[:2]
    named = SUMMARY.match(label) or names_statistic(label) if leads else SUMMARY.fullmatch(label)
    return bool(named) and uses[label] == row.count(label)


def _is_footnote(row: Row) -> bool:
    opening, alone = str(row[0]), len(filled(row)) == 1
    return is_word(row[0]) and (
        bool(_REMARK.match(opening)) or (alone and not re.match(r"\d(?!\.? \w{4})", opening))
    )


def _is_sum(last: int, rows: Rows) -> bool:
    """Whether a row without a label holds the sums of the rows above it."""
    above = [row for number, row in rows.items() if number < last]
    totals = {column: total for column, cell in enumerate(rows[last]) if (total := rough_value(cell))}
    if len(above) < 4 or len(totals) + ("" in rows[last]) < 2 or any(map(is_word, rows[last])):
        return False
    return all(
        isclose(total, sum(rough_value(row[column]) or 0 for row in above if column < len(row)), rel_tol=1e-4)
        for column, total in totals.items()
    )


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


def _counts_rows(cells: Row) -> bool:
    first = rough_value(cells[0])
    return first in (0, 1) and all(
        rough_value(cell) == count for count, cell in enumerate(cells, int(first or 0))
    )


def _named_columns(name: str, cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out row names and columns without a name, and refuse a name that is used twice."""
    columns: dict[str, pd.Series] = {}
    first: dict[str, pd.Series] = {}
    for position, (header, column) in enumerate(cells.items()):
        if position == 0 and _are_row_names(header, column):
            if _are_years(column) and not any(is_among(other, vocabulary(["year"])) for other in cells):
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
    return bool(_ROW_NAMES.fullmatch(header)) or (key(header) == "index" and _counts_rows(list(column)))


def _are_years(column: pd.Series) -> bool:
    return all(map(rough_time, column))
