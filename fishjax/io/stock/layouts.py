"""Turns the layouts of SPiCT, RAM Legacy and r4ss, and the long layout, into the reader's plain tables."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from fishjax.errors import InputError
from fishjax.io.sheets import headers, known_layouts
from fishjax.io.sheets.numerals import rough_value
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns.lookalikes import COUNTER, holds_labels, pattern_of
from fishjax.io.stock.columns.names import is_called
from fishjax.io.stock.timing import with_year
from fishjax.io.wording import quoted

AnyTable = TypeVar("AnyTable", bound=Table)
_CATCH_FLEET, _EFFORT_FLEET = 1, 999  # in SPiCT's data file


def plain_tables(tables: dict[str, Table]) -> dict[str, Table]:
    """The tables by their roles, each with its columns of years and of surveys settled."""
    tables = {role: each if role == "se" else _reshaped(each) for role, each in tables.items()}
    if {"index", "se"} <= set(tables) and not tables["index"].layout.name:
        tables["index"] = replace(tables["index"], layout=known_layouts.JABBA)
    if list(tables) == ["catch"] and _is_long(whole := tables["catch"]):
        return _split_long(whole.using(year=whole.header("time")) if whole.has("time") else whole)
    return {role: _with_fleets(with_year(table)) for role, table in tables.items()}


def duration_column(table: Table) -> str | None:
    return table.find("duration") or table.find("dtc")


def _reshaped(table: Table) -> Table:
    """The table under its known layout, if it has one."""
    table = table.laid_out(known_layouts.STOCKS)
    if table.layout is known_layouts.SPICT:
        return _from_spict(table)
    if table.layout is known_layouts.RAM_SERIES:
        return _spread(table).laid_out(known_layouts.STOCKS)
    if table.layout.survivors and table.has(column := table.layout.survivors[0]):
        alive = table.text(column, missing=True) == (code := table.layout.survivors[1])
        table.warn(alive, f"left out, because {quoted(code)} marks fish that were put back alive.")
        return table.select(~alive)
    return table


def _from_spict(table: Table) -> Table:
    """Fleet 1 is the catch over an interval. Any other is an index, at the middle of its interval."""
    fleet = table.integers("fleet", at_least=_CATCH_FLEET, at_most=_EFFORT_FLEET)
    way_out = "Remove these rows, or give catch over effort as an index."
    table.refuse(fleet == _EFFORT_FLEET, f"marks effort, which fishjax cannot fit. {way_out}", "fleet")
    start, end, value = table.times("time_start"), table.times("time_end"), table.numbers("obs", missing=True)
    table.refuse(end < start, "is before the start. Correct it.", "time_end")
    is_catch = fleet == _CATCH_FLEET
    unused = (value < 0) | ((value == 0) & ~is_catch)
    table.warn(unused, "left out, because SPiCT's data file uses only values above 0.")
    read = [table.header(name) for name in ("time_start", "time_end", "fleet", "obs")]
    long = table.cells.drop(columns=read).assign(
        kind=np.where(is_catch, "catch", "index"),
        survey=np.where(is_catch, "", fleet.astype(str)),
        time=np.where(is_catch, start, (start + end) / 2),
        duration=np.where(is_catch, end - start, 0.0),
        value=pd.Series(value, table.rows).astype(object).fillna(""),
    )
    return table.holding(long.astype(object)).select(~unused)


def _spread(table: Table) -> Table:
    """RAM Legacy's long table with a column for each series. A name ends in its unit, as in TCbest-MT."""
    series = pd.Series(table.text("tsid"), table.rows)
    year, value = table.header("tsyear"), table.header("tsvalue")
    keys = [header for header in table.headers if header not in (table.header("tsid"), value)]
    table.require_unique(series=series.to_numpy(), **{key: table.text(key, missing=True) for key in keys})
    # One quantity may come in two units. Tonnes are taken first.
    names: dict[str, str] = {}
    for each in sorted(set(series), key=lambda each: (not each.endswith("-MT"), each)):
        names[each] = each if (short := each.partition("-")[0]) in names.values() else short
    groups = pd.Series(table.rows, table.rows).groupby([table.cells[key] for key in keys], sort=False)
    first_row = groups.transform("min")
    values = table.cells[value].set_axis([first_row, series.map(names)]).unstack(fill_value="")
    wide = table.cells.loc[values.index, keys].rename(columns={year: "year"}).join(values)
    return replace(table.holding(wide), layout=known_layouts.UNKNOWN)


def _is_long(table: Table) -> bool:
    """Whether a column `kind` says of each row that it is a catch or an index."""
    if {"time", "duration", "value"} <= set(map(headers.key, table.headers)) and not table.has("catch"):
        return True  # so that a refusal names what is wrong with `kind`
    if not table.has("kind") or not table.has("value"):
        return False
    return "catch" in map(headers.key, table.text("kind", missing=True))


def _split_long(table: Table) -> dict[str, Table]:
    """The table of catches and, if there are any, that of the indices."""
    kind, value = table.header("kind"), table.header("value")
    kinds = np.array([headers.key(each) for each in table.text(kind)], object)
    table.refuse(~np.isin(kinds, ["catch", "index"]), "must be 'catch' or 'index'. Correct it.", kind)
    if "catch" not in kinds:
        raise InputError(f"{table.name} has no catches. Add rows whose {quoted(kind)} is 'catch'.")
    catch, index = (table.select(kinds == each) for each in ("catch", "index"))
    if duration := duration_column(index):
        problem = "is the duration of an index, which is a snapshot. Give the middle of its period, and 0."
        index.refuse(index.numbers(duration, missing=True) > 0, problem, duration)
    label = table.find("survey")
    has_names = label and any(index.text(label, missing=True))
    if (cv := table.find("cv")) and any(catch.text(cv, missing=True)):
        table.note(
            f"{table.name}: a catch's {quoted(cv)} is not used. Give its scale of error as 'stdevfac'."
        )
    catch = catch.without(kind, label, cv).using(catch=value)
    index = index.without(kind, duration).using(index=value)
    index = index.using(survey=label) if label and has_names else index.without(label)
    return {"catch": catch, "index": index} if len(index) else {"catch": catch}


def _with_fleets(table: Table) -> Table:
    """The table with one column that names its surveys, if any does, and without rows switched off."""
    table = _with_named_surveys(_with_one_label(table))
    if table.columns.get("survey") == "index" and "index" in table.columns:  # "index" must mean the values
        table = table.holding(table.cells.rename(columns={"index": "Index"})).using(survey="Index")
    return switched_on(table, table.find("survey" if "survey" in table.columns else "fleet"))


def switched_on(table: AnyTable, label: str | None) -> AnyTable:
    """Leave out the rows that Stock Synthesis switches off with a negative year, or fleet in `label`."""
    if label is None:
        return table
    year, fleet = (
        np.array([rough_value(cell) for cell in table.cells[header]], float)
        for header in (table.header("year"), label)
    )
    equilibrium = year == -999
    table.warn(
        equilibrium,
        "left out, because the year -999 marks an equilibrium catch before the first year. "
        "If it is above 0, the stock did not start unfished: see initial_depletion (age model: initial).",
    )
    off = ((year < 0) | (fleet < 0)) & ~equilibrium
    table.warn(off, "left out, because a negative year or fleet marks a row that is not to be fitted.")
    return table.select(~off & ~equilibrium)


def _with_one_label(table: Table) -> Table:
    """Where several columns tell the surveys apart, a survey is named after them all."""
    if len(columns := table.given("survey")) < 2:
        return table
    labels = zip(*(table.text(header, missing=True) for header in columns), strict=True)
    joined = {table.columns["survey"]: [" ".join(filter(None, each)) for each in labels]}
    return table.holding(table.without(*columns).cells.assign(**joined).astype(object))


def _with_named_surveys(table: Table) -> Table:
    """r4ss calls the fleet's number `index`, and the value `obs`."""
    named = headers.spelled_as("index", table.headers)
    if len(named) != 1 or "survey" in table.columns or not holds_labels(table, named[0]):
        return table
    rest = [header for header in table.headers if header != named[0]]
    called = [header for header in rest if is_called(header, "value", "index")]
    values = table.matching(table.columns["index"]) if "index" in table.columns else called
    if len(values) != 1 or values == named or pattern_of(table, values[0]) == COUNTER:
        return table
    # Small whole numbers may be a true index, unless they stand beside `obs` or come in a regular order.
    is_ss = is_called(values[0], "value") or "index" in table.columns
    if not (is_ss or pattern_of(table, named[0]) or np.isnan(table.rough(named[0])).all()):
        return table
    table.note(
        f"{table.name}: {quoted(named[0])} was read as the name or number of the survey, "
        f"and {quoted(values[0])} as its value."
    )
    if table.has("survey") and holds_labels(table, table.header("survey")):
        return table.using(index=values[0])
    return table.using(survey=named[0], index=values[0])
