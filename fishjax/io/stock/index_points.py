"""Checks one survey's values and CVs, and leaves out those that will not be fitted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishjax.errors import InputError
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table
from fishjax.io.sheets.units import require_one_unit
from fishjax.io.stock.changing_labels import telling_apart
from fishjax.io.stock.oddities import note_wild_values
from fishjax.io.stock.span import years_option
from fishjax.io.stock.surveys import Survey, survey_column
from fishjax.io.stock.timing import CONTINUOUS_TAKES, whole_years
from fishjax.io.wording import column_option, drop_option, listed, named, option, quoted

# Catchability and the error's sd use up two points, and leave nothing to say about the stock.
MIN_INDEX_POINTS = 3
_LARGE_CV, _LARGEST_CV = 0.9, 5


def usable_points(name: str, survey: Survey, catch_years: np.ndarray | None, *, drop_zeros: bool) -> Survey:
    """The survey, cut down to the rows that will be fitted. Without `catch_years`, any times will do."""
    table, called = survey.table, quoted(name)
    if table.has("used"):
        table = _without(table, ~table.flags("used"), f"{called}, marked as not used")
    values = table.numbers(survey.index)
    table.refuse(values < 0, "is a negative index. Correct it, or empty the cell.", survey.index)
    if not drop_zeros:
        way_out = f"Empty the cell, or leave zeros out with {option('drop_zeros=True', '--drop-zeros')}."
        table.refuse(values == 0, f"is a zero index, which has no logarithm. {way_out}", survey.index)
    table = _without(table, values == 0, f"{called}, where it is zero")
    require_one_unit(table, called)
    note_wild_values(table, survey.index, small_too=True)

    if catch_years is None:
        _require_one_series(table, name, "", time=table.times())
    else:
        _require_yearly(table, name, *catch_years[[0, -1]])
    table.refuse(
        np.full(len(table), len(table) < MIN_INDEX_POINTS),
        f"{called} has too few points: {len(table)}, where an index needs {MIN_INDEX_POINTS}. "
        f"Leave it out with {drop_option(name)}.",
    )
    if not len(table):
        table.note(f"{table.name}: left out {called}, which has no values to fit.")
    return replace(survey, table=table)


def _require_one_series(table: Table, name: str, hint: str, **times: np.ndarray) -> None:
    (values,) = times.values()
    if len(set(values)) < len(values) and (labels := telling_apart(table, [values])):
        apart = column_option("survey", ",".join([*filter(None, [survey_column(table)]), *labels]))
        hint += f" The rows differ in {named(labels)}. If each is a survey of its own, give {apart}."
    table.require_unique(hint, survey=np.full(len(table), name), **times)


def _require_yearly(table: Table, name: str, first: int, last: int) -> None:
    years = whole_years(table)
    hint = " A yearly model takes one value a year: give each season its own survey name."
    _require_one_series(table, name, hint, year=years)
    window = years_option(first, last + int(last + 1 in years))
    problem = f"is outside the catch years, {first}-{last}. Add the catches, or leave it out with {window}."
    table.refuse((years < first) | (years > last + 1), f"{problem} {CONTINUOUS_TAKES}", "year")
    table.warn(
        years > last, f"a yearly model sets the index of {last + 1} against the biomass after the last catch."
    )


def _without(table: Table, unwanted: np.ndarray, what: str) -> Table:
    if unwanted.any():
        table.note(f"{table.name}: left out {what}: {listed(whole_years(table)[unwanted], most=50)}.")
    return table.select(~unwanted)


def cvs(name: str, survey: Survey, errors: Survey | None, fill: float | None) -> tuple[np.ndarray, bool]:
    """A CV for each row, from the survey's table or the table of errors, and whether `fill` gave any."""
    years, cv = whole_years(survey.table), np.full(len(survey.table), np.nan)
    if errors and survey.cv:
        raise InputError(
            f"{survey.table.name} and {errors.table.name} both give CVs for {quoted(name)}. Keep one."
        )
    if errors:
        table = errors.table.select(np.isin(whole_years(errors.table), years))
        table.require_unique(year=whole_years(table))
        cv = pd.Series(read_cv(table, errors.index), whole_years(table)).reindex(years).to_numpy()
    elif survey.cv:
        cv = read_cv(survey.table, survey.cv)
        if np.mean(cv > _LARGEST_CV) > 0.5:
            survey.table.assume(
                f"{quoted(survey.cv)} is too large for CVs, but was read as them. Divide errors in the "
                "index's own units by the index, and percentages by 100; "
                f"or leave them out with {drop_option(survey.cv)}."
            )
    lacking = np.isnan(cv)
    if fill is not None:
        survey.table.warn(lacking, f"{quoted(name)} was given the CV {fill:g}.")
        return np.where(lacking, fill, cv), bool(lacking.any())
    way_out = f"Fill it in, or give a value for the gaps with {option('fill_cv=0.2', '--fill-cv 0.2')}."
    survey.table.refuse(
        lacking & ~lacking.all(), f"{quoted(name)} has no CV here, but has in other years. {way_out}"
    )
    return cv, False


def read_cv(table: Table, header: str) -> np.ndarray:
    cv = table.numbers(header, missing=True)
    table.refuse(cv <= 0, "is a CV, so it must be above 0. Correct it, or empty the cell.", header)
    headed_percent = {"%", "percent", "pct"} & set(headers.words(header))
    if headed_percent and not any("%" in str(cell) for cell in table.cells[header]):
        if (cv > 1).any():
            return cv / 100
        # A spreadsheet that shows 25% stores 0.25.
        table.note(f"{table.name}: {quoted(header)} is never above 1, so it was read as fractions.")
    table.warn(
        cv > _LARGEST_CV,
        f"{quoted(header)} is above 5. A CV is a fraction: 0.2, not 20 and not the index's own units.",
    )
    if np.isfinite(cv).any() and (usual := np.nanmedian(cv)) > _LARGE_CV:
        table.note(
            f"{table.name}: {quoted(header)} was read as CVs, but is about {usual:.3g}, which is very large. "
            "Does it hold an index, or errors in the index's own units?"
        )
    return cv
