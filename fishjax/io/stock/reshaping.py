"""Turns the known layouts that keep all their series in one column into tables that the reader takes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishjax.io.sheets import known_layouts
from fishjax.io.sheets.table import Table
from fishjax.io.wording import quoted

_CATCH_FLEET, _EFFORT_FLEET = 1, 999


def reshaped(table: Table) -> Table:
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
    problem = (
        "marks effort, which fishjax cannot fit. Remove these rows, or give catch over effort as an index."
    )
    table.refuse(fleet == _EFFORT_FLEET, problem, "fleet")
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
    """A column for each series. Its name is followed by its unit, as in TCbest-MT."""
    series = pd.Series(table.text("tsid"), table.rows)
    year, value = table.header("tsyear"), table.header("tsvalue")
    keys = [header for header in table.headers if header not in (table.header("tsid"), value)]
    table.require_unique(series=series.to_numpy(), **{key: table.text(key, missing=True) for key in keys})
    # One quantity may come in two units. Tonnes are taken first.
    names: dict[str, str] = {}
    for each in sorted(set(series), key=lambda each: (not each.endswith("-MT"), each)):
        names[each] = each if (short := each.partition("-")[0]) in names.values() else short
    row = (
        pd.Series(table.rows, table.rows)
        .groupby([table.cells[key] for key in keys], sort=False)
        .transform("min")
    )
    values = table.cells[value].set_axis([row, series.map(names)]).unstack(fill_value="")
    wide = table.cells.loc[values.index, keys].rename(columns={year: "year"}).join(values)
    return replace(table.holding(wide), layout=known_layouts.UNKNOWN)
