"""Catches over any intervals, such as quarters, and what a yearly model can make of them."""

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table
from fishjax.io.stock.catches import Catches, sum_of_columns
from fishjax.io.stock.layouts import duration_column
from fishjax.io.stock.record import SLACK, Series
from fishjax.io.stock.uncertainty import factor_column, factors
from fishjax.io.wording import listed, quoted


def has_intervals(table: Table) -> bool:
    """Whether catches state their intervals, have SPiCT's names, or begin at different times of year."""
    if duration_column(table) or headers.key(table.header("year")) == "timec":
        return not table.has("fleet") or len(set(table.text("fleet", missing=True))) == 1
    return bool(np.ptp(table.times() % 1) >= 0.01)


def read_intervals(table: Table, columns: list[str]) -> Catches:
    """Each catch over its own interval, and what a yearly model can make of them."""
    time = table.times()
    # Among decimal times, one that goes back is more likely a slip than a choice of order.
    problem = "is not after the one before it: the times of the catches are out of order, or repeated."
    table.refuse(np.diff(time, prepend=-np.inf) <= 0, f"{problem} Correct it, or sort the rows.", "year")
    catch, stated = sum_of_columns(table, columns), duration_column(table)
    duration = table.numbers(stated, above=0) if stated else _durations(table)
    if np.isnan(catch).all():
        raise InputError(f"{table.name} has no catches. Fill in {quoted(columns[0])}.")
    overlaps = np.append(False, (time + duration)[:-1] > time[1:] + 2 * SLACK)
    problem = "is before the end of the catch above it: their intervals overlap. Correct it."
    table.refuse(overlaps, problem, "year")
    duration = np.minimum(duration, np.append(np.diff(time), np.inf))
    if not stated and (np.abs(time - np.round(time)) > SLACK).all():
        table.note(
            f"{table.name}: in continuous time a catch begins at its time, so the first covers "
            f"{time[0]:.7g} to {time[0] + duration[0]:.7g}. If the times are midpoints, give the starts."
        )

    scale = factor_column(table, columns[0], is_catch=True)
    table.warn(np.isnan(catch), "there is no catch, so its interval is a gap.")
    series = Series.of(time, catch, duration=duration, stdevfac=factors(table, scale))
    given = ~np.isnan(catch)
    return Catches(*_by_year(table, time[given], duration[given], catch[given]), series, [stated, scale])


def _durations(table: Table) -> np.ndarray:
    """Each catch lasts until the next, or for a year at most. The last is as long as the one before."""
    steps = np.minimum(np.diff(table.times()), 1.0)
    duration = np.append(steps, steps[-1:] if len(steps) else 1.0)
    # A step unlike both its neighbours may span a missing row. The last duration is a copy, and no evidence.
    like_next = np.abs(np.diff(steps)) < 2 * SLACK
    odd = np.zeros(len(duration), bool)
    if len(like_next):
        odd[:-1] = ~(np.append(like_next, False) | np.append(False, like_next))
        odd[-2] &= steps[-1] > steps[-2] or table.times()[-2] % 1 != 0
    fractional = odd & (table.times() % 1 != 0)
    table.refuse(
        fractional if fractional.any() else odd,
        "must be a whole number, or begin an interval as long as one beside it. If the times are right, "
        "give each catch its length in years, in a column 'duration'.",
        "year",
    )
    return duration


def _by_year(
    table: Table, time: np.ndarray, duration: np.ndarray, catch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The years and their total catches, with NaN for a year that the intervals do not cover exactly."""
    years = np.floor(time + SLACK).astype(int)
    every = np.arange(years[0], years[-1] + 1)
    covered, total = (np.bincount(years - years[0], each) for each in (duration, catch))
    whole = np.abs(duration - 1) < 2 * SLACK
    straddles = np.bincount(years - years[0], (time + duration > years + 1 + 2 * SLACK) & ~whole.all()) > 0
    lacking = (np.abs(covered - 1) > 0.05) | straddles
    if not lacking.any() and not whole.all():
        table.note(f"{table.name}: a yearly model adds up each year's catches.")
    elif not lacking.any() and (time % 1 > SLACK).any():
        table.note(
            f"{table.name}: for a yearly model, each catch was read as that of the whole year in which its "
            "time falls."
        )
    return every, np.where(lacking, np.nan, total)


def why_not_yearly(catches: Catches, indices: dict[str, Series]) -> str | None:
    """What keeps a model with yearly steps from these data, if anything does."""
    if len(lacking := catches.years[np.isnan(catches.catch)]):
        return f"the catches do not add up to whole calendar years in {listed(lacking)}"
    for name, index in indices.items():
        years = np.floor(index.time + 1e-9).astype(int)
        if len(outside := np.setdiff1d(years, [*catches.years, catches.years[-1] + 1])):
            return f"{quoted(name)} has values outside the catch years, in {listed(outside)}"
        if len(twice := np.unique(years[1:][np.diff(years) == 0])):
            return f"{quoted(name)} has more than one value a year, in {listed(twice)}"
    return None
