"""The options that say what to fit: which years, which surveys, and what to do with zeros and gaps."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from fishjax.errors import InputError, require_known
from fishjax.io.sheets.cells import as_text, clean
from fishjax.io.sheets.opening import FileOptions
from fishjax.io.sheets.table import Table
from fishjax.io.stock.record import Stock
from fishjax.io.stock.surveys import Survey, survey_column
from fishjax.io.stock.timing import YEARS_OPTION, whole_years, years_option
from fishjax.io.wording import listed, named, no_effect, option

Window = tuple[int | None, int | None]
_UNFINISHED = 0.25  # A last catch below this share of each of the three before it may be incomplete.
_MOST_PLACEHOLDERS = 2  # A longer run of such low years is taken for a true closure.


class Choices:
    """The arguments of `read_stock`, once checked.

    Attributes:
        drop_columns: Those of `drop` that name no survey of a long table.
        pairing: The columns of a table of errors, in the order of the surveys.
        idle: The options that have not yet changed anything.
    """

    def __init__(
        self,
        tables: dict[str, Table],
        drop_zeros: bool,
        years: Any,
        drop: Any,
        fill_cv: float | None,
        continuous: bool,
        options: FileOptions,
    ) -> None:
        if fill_cv is not None and not (isinstance(fill_cv, Real) and 0 < fill_cv < np.inf):
            raise InputError(f"{option('fill_cv', '--fill-cv')} must be above 0, not {fill_cv}.")
        self.years = None if years is None else _as_window(years)
        self.drop, self.drop_zeros = as_names(drop), drop_zeros
        self.fill_cv, self.continuous = fill_cv, bool(continuous)
        self.pairing = ",".join(as_names((options.get("columns") or {}).get("se")))
        given = {"drop_zeros": drop_zeros, "years": years is not None, "drop": self.drop, "fill_cv": fill_cv}
        self.idle = {name for name, value in given.items() if value}

        # A misspelt name would otherwise drop nothing.
        table = tables.get("index", tables["catch"])
        label = survey_column(table)
        surveys = [*map(as_text, table.cells[label].unique())] if label else ["index"]
        for name in self.drop:
            if all(name not in each.headers for each in tables.values()):
                require_known(name, filter(None, surveys + table.headers * (not label)), "survey")
        self.drop_columns = [name for name in self.drop if name not in surveys]

    def within(self, table: Table, *, may_be_empty: bool = False) -> Table:
        """The rows of the years that were asked for."""
        if self.years is None or not len(table):
            return table
        years, (first, last) = whole_years(table), self.years
        inside = years >= (-np.inf if first is None else first)
        inside &= years <= (np.inf if last is None else last)
        if not inside.any() and not may_be_empty:
            raise InputError(
                f"{table.name} covers {years.min()}-{years.max()}, none of which is within {YEARS_OPTION}."
            )
        if not inside.all():
            self.idle.discard("years")
            if inside.any():
                table.note(f"{table.name}: kept only {years[inside].min()}-{years[inside].max()}, as asked.")
        return table.select(inside)

    def state_ends(self, table: Table, years: np.ndarray, catch: np.ndarray) -> None:
        """Say if the catches begin late or seem to end unfinished, unless the years asked for confirm it."""
        first, last = self.years or (None, None)
        if (earliest := whole_years(table).min()) < years[0]:
            table.assume(
                f"there is no catch from {earliest} to {years[0] - 1}, so those years were dropped and the "
                f"fishery begins in {years[0]}. Fill them in, "
                f"or confirm it with {years_option(years[0], last)}."
            )
        counts = range(min(_MOST_PLACEHOLDERS, len(years) - 3), 0, -1)
        low = next((n for n in counts if (catch[-n:] < _UNFINISHED * catch[-n - 3 : -n].min()).all()), 0)
        if low and last == years[-1]:
            self.idle.discard("years")
        elif low:
            amounts = listed(f"{catch[at]:g} in {years[at]}" for at in range(-low, 0))
            table.assume(
                f"the catch of {amounts} is far below those before it, and was read as complete. If it is "
                f"not yet known, leave it out with {years_option(first, years[-low - 1])}. "
                f"Or confirm it with {years_option(first, years[-1])}."
            )

    def kept(self, tables: dict[str, Table], surveys: dict[str, Survey]) -> dict[str, Survey]:
        """The surveys that were not dropped."""
        dropped = [name for name, each in surveys.items() if name in self.drop or each.index in self.drop]
        columns = [name for name in self.drop if any(name in each.headers for each in tables.values())]
        if asked := dict.fromkeys(dropped or columns):
            tables.get("index", tables["catch"]).note(f"Left out as asked: {named(asked)}.")
            self.idle.discard("drop")
        return {name: survey for name, survey in surveys.items() if name not in dropped}

    def noted_in(self, stock: Stock) -> Stock:
        """The stock, with a note on each option that changed nothing."""
        unused = (f"T{no_effect(name)[1:]}" for name in sorted(self.idle))
        return replace(stock, notes=(*stock.notes, *unused))


def _as_window(years: Any) -> Window:
    """R sends whole numbers as floats, and NA for an open end."""
    ends = [clean(end) for end in years] if isinstance(years, tuple | list | np.ndarray) else []
    if len(ends) != 2 or not all(end == "" or (isinstance(end, float) and end % 1 == 0) for end in ends):
        raise InputError(f"{years!r} is not a first and a last year. Use {YEARS_OPTION}.")
    first, last = (None if end == "" else int(end) for end in ends)
    return first, last


def as_names(names: Any) -> tuple[str, ...]:
    """One name or several, as text. A survey may be named by a number."""
    several = () if names is None else [names] if isinstance(names, str | Real) else names
    return tuple(name if isinstance(name, str) else as_text(clean(name)) for name in several)
