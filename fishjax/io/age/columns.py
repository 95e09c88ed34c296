"""Which columns hold the catch and the index, judged by their values as well as by their names."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Shaped

from fishjax.errors import InputError
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table
from fishjax.io.wording import column_option, listed, quoted

ByRow = Float[np.ndarray, " row"]
_USUAL_CV = 0.25
_ROUNDING = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class WatchedTable(Table):
    """A table that knows which of its columns have been read, by itself or by a part of it."""

    headers_read: set[str] = field(default_factory=set)

    @staticmethod
    def of(table: Table) -> WatchedTable:
        return WatchedTable(**{each.name: getattr(table, each.name) for each in fields(Table) if each.init})

    def header(self, name: str) -> str:
        self.headers_read.add(found := super().header(name))
        return found

    def all_notes(self) -> list[str]:
        unused = listed(quoted(header) for header in self.headers if header not in self.headers_read)
        return self.notes + ([f"{self.name}: the model does not use the columns {unused}."] if unused else [])


def removals(table: Table, year: Int[np.ndarray, " row"]) -> tuple[str, ByRow]:
    """The header that gives the unit of the catch, and the catch: with its discards, where they are apart."""
    total, discards = _named(table, "total"), _named(table, "discards", "discard", "discarded")
    header = table.header("catch" if table.has("catch") or not total else total)
    amount = table.numbers(header, at_least=0)
    _refuse_labels(table, "catch", header, amount, year)
    if "catch" in table.columns or header != _named(table, "landings", "landing", "landed"):
        return header, amount
    if total:
        whole = table.numbers(total, at_least=0)
        _refuse_labels(table, "catch", total, whole, year)
        problem = f"is less than the landings. Say which is the catch with {column_option('catch', header)}."
        table.refuse(whole < amount * (1 - _ROUNDING), problem, total)
        _require_one_unit(table, header, total)
        table.note(
            f"{table.name}: {quoted(total)} was read as the catch. To choose, use {column_option('catch')}."
        )
        return header, whole
    if discards:
        _require_one_unit(table, header, discards)
        thrown = table.numbers(discards, missing=True, at_least=0)
        table.warn(np.isnan(thrown), "missing discards were read as none.")
        table.note(
            f"{table.name}: the catch is {quoted(header)} plus {quoted(discards)}, all taken as dead. "
            f"For the landings alone, use {column_option('catch', header)}."
        )
        amount = amount + np.nan_to_num(thrown)
    return header, amount


def index_columns(table: Table) -> tuple[str, str | None]:
    """The columns of the values and of the surveys' names. In r4ss's table, `index` numbers the fleets."""
    names = next(filter(table.has, ["survey", "fleet"]), None)
    if table.has("value"):
        return "value", names
    if "index" not in table.columns and (value := _named(table, "obs", "observation")):
        return value, names or _named(table, "index")
    return "index" if table.has("index") else "value", names


def index_values(table: Table, column: str, year: Int[np.ndarray, " row"], survey: np.ndarray) -> ByRow:
    value, header = table.numbers(column, above=0), table.header(column)
    _refuse_labels(table, "value", header, value, year)
    steady = pd.Series(value).groupby(survey).transform("nunique").max() == 1 and np.all(value % 1 == 0)
    if steady and column == "index" and column not in table.columns and len(value) > len(set(survey)) + 1:
        raise _not_data(table, "value", header, "numbers of fleets")
    return value


def index_errors(table: Table, value: ByRow, survey: Shaped[np.ndarray, " row"]) -> tuple[str | None, ByRow]:
    """The column of errors, and the sd of each log value. An `se` is on the scale that gives likelier CVs."""
    column = table.find("cv") or _named(table, "se", "stderr", "standard_error")
    if column is None:
        return None, np.full(len(table), np.nan)
    error = table.numbers(column, missing=True, above=0)
    for name in () if table.has("cv") else dict.fromkeys(survey[~np.isnan(error)]):
        own = survey == name
        as_log, as_plain = (np.nanmedian(each[own]) for each in (error, error / value))
        plain = abs(np.log(as_plain / _USUAL_CV)) < abs(np.log(as_log / _USUAL_CV))
        error = np.where(own & plain, error / value, error)
        table.note(
            f"{table.name}: {quoted(column)} was read as the se of {'' if plain else 'the log of '}"
            f"{quoted(name)}, a CV of about {as_plain if plain else as_log:.2g}. If it is not, give a 'cv'."
        )
    return column, error


def _named(table: Table, *names: str) -> str | None:
    return next((header for name in names for header in headers.spelled_as(name, table.headers)), None)


def _require_one_unit(table: Table, *columns: str) -> None:
    units = [[word for word in headers.words(column) if word in headers.UNITS] for column in columns]
    if all(units) and units[0] != units[1]:
        raise InputError(f"{table.name}: {' and '.join(map(quoted, columns))} differ in unit. Give them one.")


def _refuse_labels(
    table: Table, name: str, header: str, values: ByRow, year: Int[np.ndarray, " row"]
) -> None:
    """Refuse a column that dates or counts the rows, unless the user has chosen it."""
    if len(values) < 3 or header in map(table.find, table.columns):
        return
    if np.all(abs(values - year) <= 1):
        raise _not_data(table, name, header, "years or times")
    if len(values) > 4 and values[0] in (0, 1) and np.all(np.diff(values) == 1):
        raise _not_data(table, name, header, "row numbers")


def _not_data(table: Table, name: str, header: str, what: str) -> InputError:
    return InputError(
        f"{table.name}: {quoted(header)} holds {what}, and no {'catch' if name == 'catch' else 'index'}. "
        f"Say which column does with {column_option(name)}."
    )
