"""One stock from its tables: the catches, then each survey, then what was passed over."""

from dataclasses import dataclass, replace

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets.table import Table
from fishjax.io.stock import intervals, oddities, span
from fishjax.io.stock.changing_labels import changing_labels
from fishjax.io.stock.columns.catch_columns import catch_columns, stated_unit
from fishjax.io.stock.errors_table import find_errors
from fishjax.io.stock.index_points import cvs, usable_points
from fishjax.io.stock.record import Stock
from fishjax.io.stock.surveys import Survey, find_surveys, survey_column
from fishjax.io.stock.time_of_year import in_season, is_seasonal, state_times
from fishjax.io.stock.timed import Series, Timed
from fishjax.io.stock.timing import dated, other_times, whole_years
from fishjax.io.wording import column_option, drop_option, named, no_effect


@dataclass(frozen=True)
class Choices:
    """What the user asked for.

    Attributes:
        drop_columns: Those of `drop` that name no survey of a long table.
        idle: The options that have not yet changed anything.
    """

    drop_zeros: bool
    years: span.Window | None
    drop: tuple[str, ...]
    drop_columns: tuple[str, ...]
    fill_cv: float | None
    pairing: str | None
    continuous: bool
    idle: set[str]

    def within(self, table: Table, *, may_be_empty: bool = False) -> Table:
        kept = span.within(table, self.years, may_be_empty=may_be_empty)
        if len(kept) < len(table):
            self.idle.discard("years")
        return kept

    def noted_in(self, stock: Stock) -> Stock:
        unused = (f"T{no_effect(name)[1:]}" for name in sorted(self.idle))
        return replace(stock, notes=(*stock.notes, *unused))


def joined(tables: dict[str, Table], choices: Choices) -> Stock:
    # Where series have times of their own, a row is not of one year.
    tables = {role: each if other_times(each) else choices.within(each) for role, each in tables.items()}
    alone, beside = "index" in tables, tables.get("index", tables["catch"])
    dropped = [name for name in choices.drop_columns if not (alone and name in beside.headers)]
    columns, checked = catch_columns(tables["catch"].without(*dropped), alone=alone)
    table = choices.within(dated(tables["catch"], columns[0], is_catch=True))
    in_intervals = intervals.has_intervals(table)
    any_times = in_intervals or choices.continuous
    if in_intervals:
        removals, catches = intervals.read_intervals(table, columns)
    else:
        removals, catches = intervals.of_whole_years(table, columns, gaps=any_times)
    if any_times:
        intervals.note_zeros(table, columns)
    years = catches.years
    if span.state_ends(table, years, catches.catch, choices.years):
        choices.idle.discard("years")

    found = find_surveys(beside, catches=[] if alone else columns + checked, drop=choices.drop)
    if alone and not found:
        raise InputError(
            f"{beside.name} holds no index. Say which column it is with {column_option('index')}."
        )
    surveys = _chosen(tables, found, choices)
    intervals.note_shared_factors(
        beside, [] if alone else columns[:1], [each.index for each in surveys.values()]
    )
    errors = find_errors(tables["se"], list(found), list(surveys), choices.pairing) if "se" in tables else {}
    usable = {
        name: _usable(name, each, None if any_times else years, choices) for name, each in surveys.items()
    }
    surveys = {name: survey for name, survey in usable.items() if len(survey.table)}

    indices: dict[str, Series] = {}
    index, cv = np.full((2, len(surveys), len(years) + 1), np.nan)  # with the year after the last catch
    for at, (name, survey) in enumerate(surveys.items()):
        own_cv, filled = cvs(name, survey, errors.get(name), choices.fill_cv)
        if filled:
            choices.idle.discard("fill_cv")
        position = whole_years(survey.table) - years[0]
        inside = (position >= 0) & (position <= len(years))
        index[at, position[inside]] = survey.table.numbers(survey.index)[inside]
        cv[at, position[inside]] = own_cv[inside]
        indices[name] = intervals.index_series(name, survey, own_cv, continuous=choices.continuous)
    _state_unread(tables, table, catches.read + checked, found | usable, surveys, choices)

    timed = Timed(removals, indices, intervals.why_not_yearly(catches, indices))
    notes = dict.fromkeys([*(note for each in tables.values() for note in each.notes), *timed.yearly_notes()])
    notes |= dict.fromkeys(oddities.copies(catches.catch, dict(zip(indices, index[:, :-1], strict=True))))
    is_later = np.isfinite(index[:, -1]).any()
    return Stock(
        years=years,
        catch=catches.catch,
        surveys=tuple(indices),
        index=index[:, :-1],
        cv=cv[:, :-1],
        index_after=index[:, -1] if is_later else None,
        cv_after=cv[:, -1] if is_later else None,
        timed=timed,
        catch_unit=stated_unit(columns),
        notes=tuple(note for note in notes if not (choices.continuous and "yearly model" in note.lower())),
    )


def _chosen(tables: dict[str, Table], surveys: dict[str, Survey], choices: Choices) -> dict[str, Survey]:
    dropped = [name for name, each in surveys.items() if name in choices.drop or each.index in choices.drop]
    columns = [name for name in choices.drop if any(name in each.headers for each in tables.values())]
    if asked := dict.fromkeys(dropped or columns):
        tables.get("index", tables["catch"]).note(f"Left out as asked: {named(asked)}.")
        choices.idle.discard("drop")
    return {name: survey for name, survey in surveys.items() if name not in dropped}


def _usable(name: str, survey: Survey, catch_years: np.ndarray | None, choices: Choices) -> Survey:
    table = choices.within(survey.table, may_be_empty=True)
    table = table.select(~np.isnan(table.numbers(survey.index, missing=True)))
    if (table.rough(survey.index) == 0).any():
        choices.idle.discard("drop_zeros")
    table, season = in_season(table, choices.drop)
    survey = replace(survey, table=table, season=season)
    return usable_points(name, survey, catch_years, drop_zeros=choices.drop_zeros)


def _state_unread(
    tables: dict[str, Table],
    catch_rows: Table,
    of_catch: list[str],
    found: dict[str, Survey],
    fitted: dict[str, Survey],
    choices: Choices,
) -> None:
    """Name the columns that played no part. To pass over a changing label, or a season, is to assume."""
    catch, index = tables["catch"], tables.get("index", tables["catch"])
    of_index = [
        header
        for each in found.values()
        for header in (each.index, each.cv, each.season, each.table.header("year"))
    ]
    of_index += [intervals.factor_column(each.table, each.index, is_catch=False) for each in found.values()]
    of_index += [index.find("used"), survey_column(index)] if of_index else []
    read: dict[Table, list[str | None]] = {catch: [*of_catch]}
    read[index] = read.get(index, []) + of_index
    unread = {}
    for table, headers in read.items():
        table.note_unused(headers)
        unread[table] = [header for header in table.headers if header not in (*headers, *choices.drop)]

    dated_rows = {name: each.table for name, each in fitted.items()}
    state_times(index, dated_rows, unread[index], continuous=choices.continuous)
    labels = [header for header in unread[index] if not is_seasonal(header)]
    changes = {name: changing_labels(each.table, labels) for name, each in fitted.items()}
    for header in (each for each in labels if any(each in own for own in changes.values())):
        names = [name for name, own in changes.items() if header in own]
        apart = ",".join(filter(None, [survey_column(index), header]))
        index.assume(
            f"{changes[names[0]][header]} within {named(names)}, and was ignored, so one catchability holds "
            f"throughout. Fit a survey for each with {column_option('survey', apart)}, "
            f"or confirm it with {drop_option(header)}."
        )
        unread[index].remove(header)
    if not catch_rows.cells[catch_rows.header("year")].duplicated().any():
        for header, change in changing_labels(catch_rows, unread[catch]).items():
            catch.assume(
                f"{change} along the catches, and was ignored, so they are of one stock and in one unit "
                f"throughout. Confirm it with {drop_option(header)}."
            )
