"""A stock's catches and abundance indices, joined on year."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any, Unpack

import numpy as np

from fishjax.errors import InputError, require_known
from fishjax.io.sheets import known_layouts
from fishjax.io.sheets.cells import as_text, clean
from fishjax.io.sheets.opening import FileOptions, Source, read_table, require_mapped
from fishjax.io.sheets.table import Table
from fishjax.io.stock import intervals
from fishjax.io.stock.columns.catch_columns import catch_columns
from fishjax.io.stock.fleet_tables import with_fleets
from fishjax.io.stock.joining import Choices, joined
from fishjax.io.stock.record import Stock as Stock
from fishjax.io.stock.reshaping import reshaped
from fishjax.io.stock.span import Window, as_window
from fishjax.io.stock.surveys import survey_column
from fishjax.io.stock.timing import with_year
from fishjax.io.wording import column_option, option, quoted

_COLUMNS = ("year", "catch", "index", "survey", "cv", "used", "fleet", "se", "month", "quarter")
_SEVERAL = ("index", "catch", "fleet", "survey")
_EXPECTED = (
    "time",
    "timeC",
    "timeI",
    "kind",
    "duration",
    "stdevfac",
    *known_layouts.marks_of(known_layouts.STOCKS),
)


def read_stock(
    catch: Source,
    index: Source | None = None,
    se: Source | None = None,
    *,
    drop_zeros: bool = False,
    years: Window | None = None,
    drop: Iterable[str] = (),
    fill_cv: float | None = None,
    continuous: bool = False,
    **options: Unpack[FileOptions],
) -> Stock:
    """Read catches and indices from one table, two, or JABBA's three. Each is a path or a DataFrame.

    Args:
        catch: `year` and `catch`, and the indices too if they have no table of their own. Fleets, seasons
            and discards are added up. Or the long layout: `kind`, `survey`, `time`, `duration`, `value`
            and `stdevfac`. Or SPiCT's `timeC`, `obsC`, `timeI`, `obsI`, `stdevfacC` and `stdevfacI`.
        index: Long (`year`, `index`, optional `survey`, `cv` and `used`) or wide (a column per survey).
        se: CVs, or standard errors of the log index, laid out like `index`. If its names differ,
            `columns={"se": "A,B"}` lists them in the order of the surveys.
        drop_zeros: Leave out indices of zero, and note which.
        years: The first and last years to keep. Either may be None.
        drop: Surveys or columns to leave out.
        fill_cv: The CV of each index value that has none.
        continuous: Read for `ContinuousProduction`, which takes gaps in the catches and indices at any
            times. Tables in the long layout, with SPiCT's names or with decimal catch times need no telling.
        options: `columns`, `sheet`, `decimal` and `encoding`. `sheet="Catch,CPUE"` gives one for each table.
    """
    tables = _read_tables({"catch": catch, "index": index, "se": se}, options)
    choices = _choices(tables, drop_zeros, years, drop, fill_cv, continuous, options)
    return choices.noted_in(joined(tables, choices))


def read_stocks(
    catch: Source,
    index: Source | None = None,
    se: Source | None = None,
    *,
    by: str,
    drop_zeros: bool = False,
    years: Window | None = None,
    drop: Iterable[str] = (),
    fill_cv: float | None = None,
    continuous: bool = False,
    **options: Unpack[FileOptions],
) -> dict[str, Stock | InputError]:
    """Read many stocks, named in the column `by` of each table. The other arguments are `read_stock`'s.

    Returns:
        Each stock, or the error that refused it: one bad stock never stops the others.
    """
    tables = _read_tables({"catch": catch, "index": index, "se": se}, options)
    choices = _choices(tables, drop_zeros, years, drop, fill_cv, continuous, options)
    parts = {role: table.split(by) for role, table in tables.items()}
    stocks: dict[str, Stock | InputError] = {}
    for name in dict.fromkeys(name for part in parts.values() for name in part):
        try:
            if lacking := [tables[role].name for role, part in parts.items() if name not in part]:
                raise InputError(
                    f"{lacking[0]} has no rows for {quoted(name)}. Add them, or check the spelling."
                )
            stocks[name] = joined({role: part[name] for role, part in parts.items()}, choices)
        except InputError as error:
            stocks[name] = error
    if not any(isinstance(each, Stock) for each in stocks.values()):
        # A table with no catch in it is not the fault of one stock.
        catch_columns(tables["catch"].without(tables["catch"].header(by)), alone="index" in tables)
    return {
        name: _among(choices.noted_in(each), len(stocks)) if isinstance(each, Stock) else each
        for name, each in stocks.items()
    }


def _among(stock: Stock, count: int) -> Stock:
    """To confirm one stock's columns may be to change another's."""
    chosen = [each for each in stock.assumptions if count > 1 and "--column" in each]
    shared = {each: f"{each} An option holds for every stock." for each in chosen}
    notes, assumed = (
        tuple(shared.get(each, each) for each in said) for said in (stock.notes, stock.assumptions)
    )
    return replace(stock, notes=notes, assumptions=assumed)


def _choices(
    tables: dict[str, Table],
    drop_zeros: bool,
    years: Any,
    drop: Any,
    fill_cv: float | None,
    continuous: bool,
    options: FileOptions,
) -> Choices:
    if fill_cv is not None and not (isinstance(fill_cv, Real) and 0 < fill_cv < np.inf):
        raise InputError(f"{option('fill_cv', '--fill-cv')} must be above 0, not {fill_cv}.")
    window, names = as_window(years), _names(drop)
    # A misspelt name would otherwise drop nothing.
    table = tables.get("index", tables["catch"])
    surveys = [*map(as_text, table.cells[label].unique())] if (label := survey_column(table)) else ["index"]
    for name in names:
        if all(name not in each.headers for each in tables.values()):
            require_known(name, filter(None, surveys + table.headers * (not label)), "survey")
    columns = tuple(name for name in names if name not in surveys)
    given = {"drop_zeros": drop_zeros, "years": years is not None, "drop": names, "fill_cv": fill_cv}
    pairing = ",".join(_names((options.get("columns") or {}).get("se"))) or None
    idle = {name for name, value in given.items() if value}
    return Choices(drop_zeros, window, names, columns, fill_cv, pairing, bool(continuous), idle)


def _names(names: Any) -> tuple[str, ...]:
    """A survey may be named by a number."""
    several = () if names is None else [names] if isinstance(names, str | Real) else names
    return tuple(name if isinstance(name, str) else as_text(clean(name)) for name in several)


def _read_tables(sources: dict[str, Source | None], options: FileOptions) -> dict[str, Table]:
    given = {role: source for role, source in sources.items() if source is not None}
    sheets: list[str | None] = [*_names(options.get("sheet"))]
    if len(sheets) == 1 and len(given) > 1 and str(sheets[0]).count(",") == len(given) - 1:
        sheets = [*str(sheets[0]).split(",")]
    if len(sheets) != len(given):
        sheets = [",".join(map(str, sheets))] * len(given)
    columns = dict(options.get("columns") or {})
    if columns.pop("se", None) and "se" not in given:
        raise InputError(
            f"{column_option('se')} pairs a separate table of errors with the surveys, and there is none. "
            f"For CVs or errors of the log beside the index, give {column_option('cv')}. An error in the "
            "index's own units must first be divided by the index."
        )
    tables = {
        role: read_table(
            source, expect=_EXPECTED, label=role, **(options | {"sheet": sheet or None, "columns": columns})
        )
        for (role, source), sheet in zip(given.items(), sheets, strict=True)
    }
    require_mapped(list(tables.values()), _COLUMNS, lists=_SEVERAL)
    tables = {role: each if role == "se" else reshaped(each) for role, each in tables.items()}
    if {"index", "se"} <= set(tables) and not tables["index"].layout.name:
        tables["index"] = replace(tables["index"], layout=known_layouts.JABBA)
    if list(tables) == ["catch"] and intervals.is_long(whole := tables["catch"]):
        return intervals.split_long(whole.using(year=whole.header("time")) if whole.has("time") else whole)
    return {role: with_fleets(with_year(table)) for role, table in tables.items()}
