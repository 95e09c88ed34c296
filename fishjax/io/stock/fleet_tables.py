"""Tables in which fleets are numbered, as Stock Synthesis and r4ss keep them."""

from typing import TypeVar

import numpy as np

from fishjax.io.sheets import headers
from fishjax.io.sheets.numerals import rough_value
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns.lookalikes import COUNTER, holds_labels, pattern_of
from fishjax.io.wording import quoted

AnyTable = TypeVar("AnyTable", bound=Table)


def with_fleets(table: Table) -> Table:
    """The table, with a column `index` that names the surveys read as such, and without rows switched off."""
    table = _with_named_surveys(_with_one_label(table))
    if table.columns.get("survey") == "index" and "index" in table.columns:  # one word cannot mean both
        table = table.holding(table.cells.rename(columns={"index": "Index"})).using(survey="Index")
    return switched_on(table, table.find("survey" if "survey" in table.columns else "fleet"))


def switched_on(table: AnyTable, label: str | None) -> AnyTable:
    """The rows without a negative year, or a negative number in the column `label`."""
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
    values = (
        table.matching(table.columns["index"])
        if "index" in table.columns
        else [header for header in rest if headers.is_among(header, headers.vocabulary(["value", "index"]))]
    )
    if len(values) != 1 or values == named or pattern_of(table, values[0]) == COUNTER:
        return table
    # Small whole numbers may also be a true index, beside another. A fleet's come in an orderly way.
    is_ss = headers.is_among(values[0], headers.vocabulary(["value"])) or "index" in table.columns
    if not (is_ss or pattern_of(table, named[0]) or np.isnan(table.rough(named[0])).all()):
        return table
    table.note(
        f"{table.name}: {quoted(named[0])} was read as the name or number of the survey, "
        f"and {quoted(values[0])} as its value."
    )
    if table.has("survey") and holds_labels(table, table.header("survey")):
        return table.using(index=values[0])
    return table.using(survey=named[0], index=values[0])
