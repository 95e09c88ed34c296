"""Checks one survey's values, leaves out those that will not be fitted, and gives the rest their errors."""

from dataclasses import replace

import numpy as np

from fishjax.io.sheets.table import Table
from fishjax.io.sheets.units import require_one_unit
from fishjax.io.stock.choices import Choices
from fishjax.io.stock.oddities import note_wild_values, telling_apart
from fishjax.io.stock.record import Series, relative_errors
from fishjax.io.stock.surveys import Survey, survey_column
from fishjax.io.stock.timing import CONTINUOUS_TAKES, in_season, whole_years, years_option
from fishjax.io.stock.uncertainty import cvs, factor_column, factors
from fishjax.io.wording import column_option, drop_option, listed, named, option, quoted

# Catchability and the error's sd use up two points, and leave nothing to say about the stock.
MIN_INDEX_POINTS = 3


def usable_points(name: str, survey: Survey, catch_years: np.ndarray | None, choices: Choices) -> Survey:
    """The survey, cut down to the rows that will be fitted. Without `catch_years`, any times will do."""
    table, called = choices.within(survey.table, may_be_empty=True), quoted(name)
    table = table.select(~np.isnan(table.numbers(survey.index, missing=True)))
    if (table.rough(survey.index) == 0).any():
        choices.idle.discard("drop_zeros")
    table, season = in_season(table, choices.drop)
    if table.has("used"):
        table = _without(table, ~table.flags("used"), f"{called}, marked as not used")
    values = table.numbers(survey.index)
    table.refuse(values < 0, "is a negative index. Correct it, or empty the cell.", survey.index)
    if not choices.drop_zeros:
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
    return replace(survey, table=table, season=season)


def _require_one_series(table: Table, name: str, hint: str, **times: np.ndarray) -> None:
    (values,) = times.values()
    if labels := telling_apart(table, [values]):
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
    remark = f"a yearly model sets the index of {last + 1} against the biomass after the last catch."
    table.warn(years > last, remark)


def _without(table: Table, unwanted: np.ndarray, what: str) -> Table:
    if unwanted.any():
        table.note(f"{table.name}: left out {what}: {listed(whole_years(table)[unwanted], most=50)}.")
    return table.select(~unwanted)


def index_series(
    name: str, survey: Survey, errors: Survey | None, choices: Choices
) -> tuple[Series, np.ndarray]:
    """The survey at its own times, and each row's CV. Without a `stdevfac`, the CVs weigh its values."""
    table, cv = survey.table, cvs(name, survey, errors)
    lacking = np.isnan(cv)
    if choices.fill_cv is None:
        way_out = f"Fill it in, or give a value for the gaps with {option('fill_cv=0.2', '--fill-cv 0.2')}."
        problem = f"{quoted(name)} has no CV here, but has in other years. {way_out}"
        table.refuse(lacking & ~lacking.all(), problem)
    elif lacking.any():
        table.warn(lacking, f"{quoted(name)} was given the CV {choices.fill_cv:g}.")
        cv = np.where(lacking, choices.fill_cv, cv)
        choices.idle.discard("fill_cv")
    scale = factor_column(table, survey.index)
    if np.isfinite(cv).any() and (scale or choices.continuous):
        use = f"gives way to {quoted(scale)}" if scale else "over their mean multiplies the estimated sd"
        table.note(f"{table.name}: in continuous time, each CV of {quoted(name)} {use}.")
    stdevfac = factors(table, scale) if scale else relative_errors(cv)
    return Series.of(table.times(), table.numbers(survey.index), stdevfac=stdevfac), cv
