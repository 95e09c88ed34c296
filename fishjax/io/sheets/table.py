"""A table that has been opened. Its getters refuse a bad value with the file, the row and the way out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int, Shaped

from fishjax.errors import InputError
from fishjax.io.frozen_arrays import Assumption, read_only
from fishjax.io.limits import MAX_COLUMNS, MAX_YEARS
from fishjax.io.sheets import headers, numerals
from fishjax.io.sheets.cells import FLAGS, SEXES, Cell, as_text, unify
from fishjax.io.sheets.dates import parse_dates, written_years
from fishjax.io.sheets.known_layouts import UNKNOWN, Layout
from fishjax.io.wording import column_option, named, named_rows, quoted

Judgement = TypeVar("Judgement", bound=Callable[..., Any])


def remembered(judge: Judgement) -> Judgement:
    """Work something out once for each table, so that reading takes time in proportion to its columns."""

    @wraps(judge)
    def recall(table: Table, *headers: str) -> Any:
        if (judge, *headers) not in table._remembered:
            table._remembered[judge, *headers] = judge(table, *headers)
        return table._remembered[judge, *headers]

    return cast(Judgement, recall)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Cells under their headers. A getter takes a standard name, such as `"catch"`, or a header.

    Attributes:
        name: What messages call the table.
        cells: Text or floats, indexed by the row numbers that the user sees.
        notes: Warnings, and what was left out. Getters add to them.
        headers_read: The columns that `header` has given, for this table or a part of it.
        columns: The headers that the user gave for standard names.
        layout: The known layout that it has, or else `UNKNOWN`.
    """

    name: str
    cells: pd.DataFrame
    notes: list[str]
    headers_read: set[str] = field(default_factory=set, kw_only=True)
    columns: Mapping[str, str]
    _marks: numerals.DecimalMarks
    _date_order: str | None
    layout: Layout = UNKNOWN
    _remembered: dict[tuple[Any, ...], Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def headers(self) -> list[str]:
        return list(self.cells.columns)

    @property
    def rows(self) -> Int[np.ndarray, " row"]:
        return self.cells.index.to_numpy(int)

    # Finding columns

    @remembered
    def find(self, name: str) -> str | None:
        """The header of the column that holds `name`, if there is one."""
        if name in self.columns and (mapped := self._only(name, self.matching(self.columns[name]))):
            return mapped
        if name in self.cells:
            return name
        taken = {header for wanted in self.columns.values() for header in self.matching(wanted)}
        free = [header for header in self.headers if header not in taken]
        return self._only(name, headers.spelled_as(name, free) or headers.synonyms_of(name, free))

    def has(self, name: str) -> bool:
        return self.find(name) is not None

    def header(self, name: str) -> str:
        """As `find`, for a column that must be there."""
        if found := self.find(name):
            self.headers_read.add(found)
            return found
        raise InputError(
            f"{self.name} has no column {quoted(name)}. Its columns are {named(self.headers)}. "
            f"Rename one, or say which it is with {column_option(name)}."
        )

    def matching(self, header: str) -> list[str]:
        """The headers that a user may mean by this one."""
        return [header] if header in self.cells else headers.spelled_as(header, self.headers)

    def given(self, name: str) -> list[str]:
        """The headers that the user gave for a name in `columns`, where commas may separate several."""
        wanted = self.columns.get(name)
        if wanted is None or self.matching(wanted):
            return [self.header(name)] if wanted else []
        return [header for part in wanted.split(",") for header in self.matching(part.strip())]

    def filled(self, names: Iterable[str]) -> list[str]:
        """The headers of those of the columns that are there, and have a number in them."""
        found = (header for name in names for header in self.matching(name)[:1])
        return [header for header in found if np.isfinite(self.rough(header)).any()]

    def _only(self, name: str, candidates: list[str]) -> str | None:
        if len(candidates) > 1:
            raise InputError(
                f"{self.name}: any of {named(candidates)} could be {quoted(name)}. "
                f"Choose one with {column_option(name, candidates[0])}."
            )
        return candidates[0] if candidates else None

    # Getters

    def numbers(
        self,
        name: str,
        *,
        missing: bool = False,
        above: float | None = None,
        at_least: float | None = None,
        at_most: float | None = None,
    ) -> Float[np.ndarray, " row"]:
        """Finite numbers within bounds. With `missing`, an empty cell, NA, a dash or -999 is NaN."""
        header = self.header(name)
        mark, note = self._marks.of(header)
        if note:
            self.note(note)
        values = self._each(header, lambda cell: numerals.parse(cell, mark), float)
        unread = np.isnan(values) & ~self._each(header, numerals.is_missing, bool)
        self.refuse(unread, "is not a number. Correct it, or empty the cell.", name)
        self._note_flags(header)
        coded = np.isin(values, numerals.MISSING_CODES)
        values[coded] = np.nan
        if not missing:
            self.refuse(np.isnan(values), "is a missing value. Fill it in, or remove the row.", name)
        self.warn(coded, f"-999 or -9999 in {quoted(header)} was read as missing.")
        if above is not None:
            self.refuse(values <= above, f"must be above {above:g}. Correct it.", name)
        if at_least is not None:
            self.refuse(values < at_least, f"must be at least {at_least:g}. Correct it.", name)
        if at_most is not None:
            self.refuse(values > at_most, f"must be at most {at_most:g}. Correct it.", name)
        remark = "is far below its whole numbers. Was a thousands separator taken for a decimal mark?"
        self.warn(numerals.lost_thousands(values), f"{quoted(header)} {remark}")
        return values

    @remembered
    def rough(self, header: str) -> Float[np.ndarray, " row"]:
        """A column's numbers, with NaN for anything else, to judge what it holds. It refuses nothing."""
        try:
            mark, _ = self._marks.of(header)
            values = self._each(header, lambda cell: numerals.parse(cell, mark), float)
        except InputError:
            values = self._each(header, numerals.rough_value, float)
        return read_only(np.where(np.isin(values, numerals.MISSING_CODES), np.nan, values))

    def integers(self, name: str, **bounds: Any) -> Int[np.ndarray, " row"]:
        """Whole numbers, within bounds as for `numbers`."""
        values = self.numbers(name, **bounds)
        self.refuse((values % 1 != 0) | (abs(values) > 2**53), "must be a whole number. Correct it.", name)
        return values.astype(int)

    def years(self, name: str = "year") -> Int[np.ndarray, " row"]:
        """As `times`, for whole years."""
        times = self.times(name)
        self.refuse(times % 1 != 0, "must be a whole number. Correct it.", name)
        return times.astype(int)

    def times(self, name: str = "year") -> Float[np.ndarray, " row"]:
        """Years that may have a fraction. 1998/99 is 1998, and a date is a decimal year."""
        header = self.header(name)
        cells = self.cells[header]
        read, is_split = written_years(cells.unique())
        if is_split:
            self.note(f"{self.name}: a split year in {quoted(header)} is read as its first: 1998/99 as 1998.")
        plain = self
        if read:
            self._note_flags(header)
            plain = replace(self, cells=cells.map(lambda cell: read.get(cell, cell)).to_frame())
        years = plain.numbers(header)
        self.refuse((years < 0) | (years > 9999), "is not a year. Correct it.", name)
        if len(years) and np.ptp(years) >= MAX_YEARS:
            distance = abs(years - np.median(years))
            problem = f"makes the data span more than {MAX_YEARS:,} years, which is the limit. Correct it."
            self.refuse(distance == distance.max(), problem, name)
        return years

    def text(self, name: str, *, missing: bool = False) -> Shaped[np.ndarray, " row"]:
        """Labels. With `missing`, an empty cell, NA or a dash is `""`; without it, NA is a name."""
        header = self.header(name)
        if missing:
            return self._each(header, lambda cell: "" if numerals.is_missing(cell) else as_text(cell), object)
        labels, merged = unify(self._each(header, as_text, object))
        self.refuse(labels == "", "is a missing value. Fill it in on every row.", name)
        for remark in merged:
            self.note(f"{self.name}: {remark}")
        return labels

    def sex(self, name: str = "sex") -> Shaped[np.ndarray, " row"]:
        """`"F"`, `"M"`, or `""` for unknown. Any other label, such as `"both"`, stays as it is."""
        labels = self.text(name, missing=True)
        if set(labels) - {""} == {"0", "1"}:  # no convention says which is which
            return labels
        if {"1", "2"} & set(labels) and "sex" not in self.columns:
            confirm = column_option("sex", self.header(name))
            self.assume(
                f"sex 1 was read as male and 2 as female. Write M and F, or confirm it with {confirm}."
            )
        return np.array([SEXES.get(label.casefold(), label) for label in labels], object)

    def flags(self, name: str) -> Bool[np.ndarray, " row"]:
        """True or false, also written as yes or no and as 1 or 0."""
        flags = [FLAGS.get(label.casefold()) for label in self.text(name, missing=True)]
        self.refuse(np.array([flag is None for flag in flags]), "must be true or false. Correct it.", name)
        return np.array(flags, bool)

    def dates(self, *names: str) -> Shaped[np.ndarray, "column row"]:
        """Columns of dates, earliest first, which share one order of day and month. NaT is missing."""
        return parse_dates(self.name, self.cells[[self.header(name) for name in names]], self._date_order).T

    def _each(self, header: str, function: Callable[[Cell], Any], dtype: type) -> Shaped[np.ndarray, " row"]:
        """A function of each cell of a column, called once for each distinct value."""
        codes, cells = pd.factorize(self.cells[header].to_numpy())
        return np.array([function(cell) for cell in cells], dtype)[codes]

    # Refusals and warnings

    def refuse(self, bad: Bool[np.ndarray, " row"], problem: str, column: str | None = None) -> None:
        """Refuse the first bad row, if any. With `column`, `problem` continues a sentence about its cell."""
        rows = self.rows[np.asarray(bad, bool)]
        if not len(rows):
            return
        if column is not None:
            cell = self.cells.at[rows[0], self.header(column)]
            shown = "the empty cell" if cell == "" else quoted(cell)
            problem = f"{shown} in {quoted(self.header(column))} {problem}"
        others = f" See also {named_rows(rows[1:])}." if len(rows) > 1 else ""
        raise InputError(f"{self.name}, row {rows[0]}: {problem}{others}")

    def require_unique(self, hint: str = "", /, **keys: np.ndarray) -> None:
        """Refuse a row that repeats the keys of an earlier one. `hint` ends the message."""
        frame = pd.DataFrame(keys)
        if (repeated := frame.duplicated().to_numpy()).any():
            first = {name: values[repeated][0] for name, values in keys.items()}
            earlier = self.rows[np.all([keys[name] == value for name, value in first.items()], axis=0)][0]
            what = ", ".join(f"{name} {quoted(value)}" for name, value in first.items())
            self.refuse(
                repeated, f"{what} is repeated from row {earlier}. Correct it, or merge the rows.{hint}"
            )

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def assume(self, sentence: str) -> None:
        """Note a choice about meaning that could change the answer. The sentence names its option."""
        self.note(Assumption(f"{self.name}: {sentence}"))

    def warn(self, odd: Bool[np.ndarray, " row"], remark: str) -> None:
        """Note some rows, if there are any."""
        if odd.any():
            self.note(f"{self.name}, {named_rows(self.rows[odd])}: {remark}")

    def note_unused(self, used: Iterable[str | None], hint: str = "") -> None:
        """Name the columns that played no part, in case one was meant to. `hint` ends the note."""
        read = set(used)
        if unused := [header for header in self.headers if header not in read]:
            self.note(f"{self.name}: columns not used: {named(unused, MAX_COLUMNS)}.{hint}")

    def _note_flags(self, header: str) -> None:
        flagged = self._each(header, lambda x: isinstance(x, str) and numerals.unflagged(x) != x, bool)
        self.warn(flagged, f"a footnote mark in {quoted(header)} was passed over.")

    # Parts

    def using(self, **columns: str) -> Table:
        """The table with these headers for standard names, as if `columns` had given them."""
        return replace(self, columns={**self.columns, **columns})

    def laid_out(self, layouts: Iterable[Layout]) -> Table:
        """The table with the columns of the first layout that it fits. The user's `columns` come first."""
        if (layout := next((each for each in layouts if each.fits(self.headers)), None)) is None:
            return self
        self.note(f"{self.name}: read as {layout.name}.")
        taken = {header for name in self.columns for header in self.given(name)}
        known = {
            name: wanted
            for name, wanted in layout.columns.items()
            if not self.given(name) and all(set(self.matching(each)) - taken for each in wanted.split(","))
        }
        return replace(self.using(**known), layout=layout)

    def holding(self, cells: pd.DataFrame) -> Table:
        """The table with other columns."""
        return replace(self, cells=cells, _marks=self._marks.over(cells))

    def without(self, *unwanted: str | None) -> Table:
        """The table without any of these columns that it has."""
        return replace(self, cells=self.cells.drop(columns=[each for each in unwanted if each in self.cells]))

    def select(self, mask: Bool[np.ndarray, " row"]) -> Self:
        """Some of the rows. What is noted of them is added to this table's notes."""
        return replace(self, cells=self.cells[np.asarray(mask, bool)])

    def split(self, name: str) -> dict[str, Table]:
        """A table for each value of a column, without that column, and with notes of its own."""
        parts = self.cells.drop(columns=self.header(name)).groupby(self.text(name), sort=False)
        return {label: replace(self, cells=cells, notes=list(self.notes)) for label, cells in parts}
