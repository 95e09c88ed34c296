"""A catch for every year, added up over columns, fleets and seasons."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishjax.errors import InputError
from fishjax.io.limits import MAX_SURVEYS
from fishjax.io.sheets import headers
from fishjax.io.sheets.statistic_rows import names_total
from fishjax.io.sheets.table import Table
from fishjax.io.sheets.units import require_one_unit
from fishjax.io.stock.columns.names import is_fleet, says_index, word_set
from fishjax.io.stock.columns.sums import find_subtotals
from fishjax.io.stock.oddities import note_wild_values, telling_apart
from fishjax.io.stock.record import Series
from fishjax.io.stock.surveys import survey_column
from fishjax.io.stock.timing import CONTINUOUS_TAKES, YEARS_OPTION, whole_years
from fishjax.io.stock.uncertainty import factor_column, factors
from fishjax.io.wording import by_option, column_option, listed, named, named_rows, option, quoted

_MANY_STOCKS = f" For a file of many stocks, use {option('read_stocks(by=COLUMN)', '--by COLUMN')}."
_PARTS = word_set("gear metier sector country season seas quarter month catchcategory")
_MUST_AGREE = word_set("stock stockid fishstock stockkeylabel species unit units")


@dataclass(frozen=True)
class Catches:
    """The catches by consecutive years and at their own times, and the columns that were read beside them."""

    years: np.ndarray
    catch: np.ndarray
    series: Series
    read: list[str | None]


def read_catches(table: Table, columns: list[str], *, gaps: bool) -> Catches:
    """Add up `columns`, and the rows of a year's fleets and seasons. With `gaps`, a year may be NaN."""
    years = whole_years(table)
    if (table.times() % 1).any():  # such as the middle of each year
        table.note(f"{table.name}: each catch was read as that of the whole year in which its time falls.")
    catch = sum_of_columns(table, columns)
    given = ~np.isnan(catch)
    parts = _parts(table, columns) if len(set(years)) < len(years) else []
    keys = {"year": years, **{header: table.text(header, missing=True) for header in parts}}
    if table.layout.itemised:
        table.warn(table.cells.duplicated().to_numpy(), "this repeats an earlier row, and was added to it.")
    elif survey_column(table) not in (None, *parts):  # a long table repeats the catch beside each survey
        given &= ~pd.DataFrame({**keys, "": catch}).duplicated().to_numpy()
        _require_unique(table.select(given), {name: each[given] for name, each in keys.items()})
    else:
        _require_unique(table, keys)
    if not given.any():
        raise InputError(f"{table.name} has no catches. Fill in {quoted(columns[0])}.")
    if parts:
        _require_one_stock(table, parts, given)
        given = given if table.layout.itemised else _rows_to_add(table, parts, years, catch, given)
        _state_sum(table, parts, np.isnan(catch) & np.isin(years, years[given]))

    first, last = years[given].min(), years[given].max()
    inside = (years >= first) & (years <= last)
    way_out = f"Give every year's catch, with 0 for none, or keep an unbroken run with {YEARS_OPTION}."
    way_out += f" {CONTINUOUS_TAKES}"
    missing = inside & ~np.isin(years, years[given])
    table.refuse(missing & (not gaps), f"is a missing catch. {way_out}", columns[0])
    table.warn(years > last, f"there is no catch, so the catches run from {first} to {last}.")
    every = np.arange(first, last + 1)
    if len(absent := np.setdiff1d(every, years)) and not gaps:
        after = years == years[years > absent[0]].min()
        problem = f"there is a gap in the catch years: no row for {listed(absent)}."
        table.refuse(after & given, f"{problem} {way_out}")
    yearly = np.where(np.isin(every, years[given]), np.bincount(years[given] - first, catch[given]), np.nan)
    scale, stdevfac = factor_column(table, columns[0], is_catch=True), np.ones(len(every))
    stdevfac[years[inside] - first] = factors(table, scale)[inside]
    return Catches(every, yearly, Series.of(every, yearly, duration=1.0, stdevfac=stdevfac), [*parts, scale])


def _require_unique(table: Table, keys: dict[str, np.ndarray]) -> None:
    """Rows that repeat a year are added up only if the user says that they are parts."""
    labels = telling_apart(table, [*keys.values()])
    if stocks := [header for header in labels if headers.key(header) in _MUST_AGREE]:
        hint = f" For a file of many stocks, use {by_option(stocks[0])}."
    else:
        adding = column_option("fleet", ",".join([*keys, *labels][1:]) if labels else "HEADER")
        differ = f" The rows differ in {named(labels)}." * bool(labels)
        hint = f"{differ} If they are parts of one catch, and not versions, add them with {adding}."
        hint += _MANY_STOCKS
    table.require_unique(hint, **keys)


def sum_of_columns(table: Table, columns: list[str]) -> np.ndarray:
    """Each row's catch, or NaN if all its columns are empty."""
    amounts = np.array([table.numbers(header, missing=True) for header in columns])
    if survey_column(table) is None and len(set(times := table.times())) == len(times):
        require_one_unit(table, "the catches")
        for header in columns:
            note_wild_values(table, header, small_too=False)
    lacking = np.isnan(amounts).all(axis=0)
    total = np.where(lacking, np.nan, np.nansum(amounts, axis=0))
    for header, values in zip(columns, amounts, strict=True):
        # ICES's unallocated catch is a correction, of either sign.
        corrects = len(columns) > 1 and "unallocated" in headers.words(header)
        negative = (values < 0) & ((total < 0) | (not corrects))
        table.refuse(negative, "is a negative catch. Correct it.", header)
        table.warn(np.isnan(values) & ~lacking, f"{quoted(header)} is empty, and was counted as 0.")
    return total


def _parts(table: Table, columns: list[str]) -> list[str]:
    """The columns, such as fleet or season, that divide a year's catch among rows."""
    chosen = {*table.given("fleet"), table.find("fleet")}
    others = {table.header("year"), *columns, *table.given("survey")}
    keys = {header: headers.key(header) for header in table.headers if header not in others}
    return [
        header
        for header, key in keys.items()
        if header in chosen or key in _PARTS or (table.layout.itemised and key not in _MUST_AGREE)
    ]


def _require_one_stock(table: Table, parts: list[str], given: np.ndarray) -> None:
    for header in table.headers:
        if headers.key(header) in _MUST_AGREE and header not in parts:
            labels = table.text(header, missing=True)
            problem = f"differs from the first row, so the catches cannot be added up.{_MANY_STOCKS}"
            table.refuse(given & (labels != labels[given][0]), problem, header)


def _state_sum(table: Table, parts: list[str], empty: np.ndarray) -> None:
    """Say how rows were added up. A sum over fleets or in a known layout, with no gaps, is no assumption."""
    said = f"each year's catch is the sum over {named(parts)}. Check that all are in one unit."
    if empty.any():
        said += f" In {named_rows(table.rows[empty])} an empty catch was counted as 0."
    is_confirmed = table.given("fleet") and (table.layout.itemised or set(parts) <= {*table.given("fleet")})
    is_plain = table.layout.itemised or parts == [table.find("fleet")]
    if (is_plain and not empty.any()) or is_confirmed:
        table.note(f"{table.name}: {said}")
    else:
        table.assume(f"{said} Confirm it with {column_option('fleet', ','.join(parts))}.")


def summing_rows(
    table: Table, label: str, labels: np.ndarray, groups: list[np.ndarray], catch: np.ndarray
) -> np.ndarray:
    """The rows of a name such as "Combined" in the column `label`, whose catch is the sum of the others."""
    group = pd.Series(catch).groupby(groups).ngroup().to_numpy()
    names, found = dict.fromkeys(labels), np.zeros(len(labels), bool)
    if len(names) > MAX_SURVEYS:
        return found
    series = {name: np.bincount(group, np.where(labels == name, catch, 0)) for name in names}
    for name, parts in find_subtotals(series).items():
        rows = (labels == name) & np.any([series[part] for part in parts], axis=0)[group]
        said = f"the catch of {quoted(name)} is the sum of those of {named(parts)}"
        # A name such as "Trawl" or "F3" is kept: a fleet with half of a quota equals the sum of the others.
        if not (is_fleet(name) or re.fullmatch(r"[^\W\d]*\W?\d+|\w", name)):
            table.warn(rows, f"left out, because {said}.")
            found |= rows
        elif not table.given("fleet"):
            way_out = f"If not, confirm with {column_option('fleet', label)}."
            table.assume(f"{said}, but was added to them. If it is their total, remove it. {way_out}")
    return found


def _rows_to_add(
    table: Table, parts: list[str], years: np.ndarray, catch: np.ndarray, given: np.ndarray
) -> np.ndarray:
    """The rows whose sum is each year's catch. Where one row is the year's total, it alone is kept."""
    by_year = pd.Series(catch[given]).groupby(years[given])
    shared = by_year.size() > 1
    if shared.any() and (by_year.nunique()[shared] == 1).all() and any(map(says_index, table.headers)):
        raise InputError(
            f"{table.name}: each year's rows have the same catch, which may be the year's total, repeated. "
            f"If so, give {column_option('survey', parts[0])}. "
            "If not, put the catches in a table of their own."
        )
    kept = given.copy()
    for header in parts:
        labels = table.text(header, missing=True)
        is_total = np.isin(labels, [label for label in set(labels) if names_total(label)])
        partial = np.isin(labels, [label for label in set(labels) if "total" in headers.words(label)])
        table.refuse(kept & partial & ~is_total, "may repeat other rows. Remove it, or rename it.", header)
        groups = [years, *(table.text(other, missing=True) for other in parts if other != header)]
        replaced = kept & ~is_total & pd.Series(kept & is_total).groupby(groups).transform("any").to_numpy()
        table.warn(replaced, "left out, because another row gives the year's total.")
        kept &= ~replaced
        kept &= ~summing_rows(table, header, labels, groups, np.where(kept, catch, 0))
    return kept
