"""Which columns hold the catch and the index, judged by their values as well as by their names."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Shaped

from fishjax.errors import InputError
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns.catch_columns import catch_columns
from fishjax.io.stock.columns.lookalikes import CODES, CONSTANT, COUNTER, TIMES, holds_labels, pattern_of
from fishjax.io.stock.uncertainty import read_cv
from fishjax.io.wording import column_option, named, quoted

ByRow = Float[np.ndarray, " row"]
_USUAL_CV = 0.25


def removals(table: Table) -> tuple[list[str], ByRow]:
    """The columns that make up the catch, such as landings and discards, and their sum."""
    chosen, parts = catch_columns(table, alone=True)
    for header in parts:
        table.header(header)  # They were checked against their total, so they count as read.
    _refuse_labels(table, "catch", chosen[0], (COUNTER,))
    amount = table.numbers(chosen[0], at_least=0)
    for header in chosen[1:]:
        more = table.numbers(header, missing=True, at_least=0)
        table.warn(np.isnan(more), f"a missing value of {quoted(header)} was read as 0.")
        amount = amount + np.nan_to_num(more)
    if len(chosen) > 1:
        table.note(f"{table.name}: the fish in {named(chosen)} were all taken as dead.")
    return chosen, amount


def index_columns(table: Table) -> tuple[str, str | None]:
    """The columns of the values and of the surveys' names. In r4ss's table, `index` numbers the fleets."""
    by_index = table.has("index") and ("index" in table.columns or not table.has("value"))
    value = "index" if by_index else "value"
    # A column named "value" may be constant, as placeholders for a simulation are.
    codes = (CONSTANT, CODES) if by_index else ()
    _refuse_labels(table, value, table.header(value), (TIMES, COUNTER, *codes))
    names = next(filter(table.has, ["survey", "fleet"]), None)
    index = None if names or by_index else _named(table, "index")
    return value, index if index and holds_labels(table, index) else names


def index_errors(table: Table, value: ByRow, survey: Shaped[np.ndarray, " row"]) -> tuple[str | None, ByRow]:
    """The column of errors, and the sd of each log value.

    An `se` may be that of the value or of its log. The one that gives CVs nearer to 0.25 is assumed.
    """
    column = table.find("cv") or next(iter(table.given("se")), None)
    column = column or _named(table, "se", "stderr", "standard_error")
    if column is None:
        return None, np.full(len(table), np.nan)
    error = table.numbers(column, missing=True, above=0)
    if {"%", "percent", "pct"} & set(headers.words(column)):
        return column, read_cv(table, column)
    if table.has("cv") or table.given("se"):
        return column, error if table.has("cv") else error / value
    for name in dict.fromkeys(survey[~np.isnan(error)]):
        own = survey == name
        as_log, as_plain = (np.nanmedian(each[own]) for each in (error, error / value))
        plain = abs(np.log(as_plain / _USUAL_CV)) < abs(np.log(as_log / _USUAL_CV))
        error = np.where(own & plain, error / value, error)
        table.assume(
            f"{quoted(column)} was read as the se of {'' if plain else 'the log of '}{quoted(name)}, a CV of "
            f"about {as_plain if plain else as_log:.2g}. Say that it is of the value with "
            f"{column_option('se', column)}, or of the log with {column_option('cv', column)}."
        )
    return column, error


def _named(table: Table, *names: str) -> str | None:
    return next((header for name in names for header in headers.spelled_as(name, table.headers)), None)


def _refuse_labels(table: Table, name: str, header: str, patterns: tuple[str, ...]) -> None:
    """Refuse a column that dates, counts or labels the rows, unless the user has chosen it."""
    if name not in table.columns and (pattern := pattern_of(table, header)) in patterns:
        raise InputError(
            f"{table.name}: {quoted(header)} holds {pattern}, and no measurement. "
            f"Choose a column with {column_option(name)}."
        )
