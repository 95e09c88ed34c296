"""How uncertain each value is: CVs beside an index or in JABBA's table of errors, and SPiCT's `stdevfac`."""

import re

import numpy as np
import pandas as pd

from fishjax.errors import InputError, require_known
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table
from fishjax.io.stock.surveys import Survey, long_surveys, survey_column
from fishjax.io.stock.timing import dated, other_times, whole_years
from fishjax.io.wording import column_option, drop_option, listed, named, quoted

_LARGE_CV, _LARGEST_CV = 0.9, 5
_AFFIXES = {"se", "cv", "sd", "log", "logse", "selog", "cpue", "index"}


def find_errors(table: Table, surveys: list[str], fitted: list[str], pairing: str) -> dict[str, Survey]:
    """The errors of each survey that is fitted. `pairing` lists their names in the order of `surveys`."""
    found = _series(table)
    names = _as_listed(table, found, surveys, pairing) if pairing else _by_name(found, surveys)
    if lacking := [name for name in fitted if name not in names]:
        spare = [name for name in found if name not in names.values()]
        way_out = "Use the same names as in the index table; a column may be empty."
        if len(found) == len(surveys):
            guess = [names.get(name) or spare.pop(0) for name in surveys]
            pairs = listed(map("{} with {}".format, map(quoted, guess), map(quoted, surveys)))
            way_out = f"To pair {pairs}, give {column_option('se', ','.join(guess))}. Or change the order."
        raise InputError(f"{table.name} has nothing for {named(lacking)}, only for {named(found)}. {way_out}")
    for name in fitted:
        if headers.key(names[name]) != headers.key(name) and len(surveys) > 1:
            table.note(f"{table.name}: {quoted(names[name])} was read as the errors of {quoted(name)}.")
    errors = {name: found[names[name]] for name in fitted}
    if survey_column(table) and (unused := [name for name in found if name not in map(names.get, fitted)]):
        table.note(f"{table.name}: surveys not used: {named(unused)}.")
    read = (header for each in errors.values() for header in (each.index, each.table.header("year")))
    table.note_unused([table.header("year"), survey_column(table), *read])
    return errors


def _series(table: Table) -> dict[str, Survey]:
    if label := survey_column(table):
        return long_surveys(table, label, table.header(next(filter(table.has, ["se", "value"]), "cv")), None)
    times = [table.header("year"), *other_times(table)]
    return {each: Survey(dated(table, each), each, None) for each in table.headers if each not in times}


def _as_listed(table: Table, found: dict[str, Survey], surveys: list[str], pairing: str) -> dict[str, str]:
    names = [pairing] if pairing in found else [part.strip() for part in pairing.split(",")]
    for name in names:
        require_known(name, found, f"column of {table.name}:")
    if len(names) != len(surveys):
        given = column_option("se", pairing)
        raise InputError(f"{given} must list one column for each of {named(surveys)}, in that order.")
    return dict(zip(surveys, names, strict=True))


def _by_name(found: dict[str, Survey], surveys: list[str]) -> dict[str, str]:
    if len(found) == len(surveys) == 1:
        return {surveys[0]: next(iter(found))}
    names: dict[str, str] = {}
    for spelling in (str, headers.key, _stem):
        for survey in surveys:
            same = {name for name in found if spelling(name) == spelling(survey)} - {*names.values()}
            if survey not in names and len(same) == 1 and spelling(survey):
                names[survey] = same.pop()
    return names


def _stem(name: str) -> str:
    """A name without the words that say what kind of number it is, so that se_trawl goes with cpue_trawl."""
    return "".join(word for word in headers.words(name) if word not in _AFFIXES)


def cvs(name: str, survey: Survey, errors: Survey | None) -> np.ndarray:
    """A CV for each row, from the survey's table or the table of errors. NaN where there is none."""
    if errors and survey.cv:
        raise InputError(
            f"{survey.table.name} and {errors.table.name} both give CVs for {quoted(name)}. Keep one."
        )
    if errors:
        years = whole_years(survey.table)
        table = errors.table.select(np.isin(whole_years(errors.table), years))
        table.require_unique(year=whole_years(table))
        return pd.Series(read_cv(table, errors.index), whole_years(table)).reindex(years).to_numpy()
    if not survey.cv:
        return np.full(len(survey.table), np.nan)
    cv = read_cv(survey.table, survey.cv)
    if np.mean(cv > _LARGEST_CV) > 0.5:
        survey.table.assume(
            f"{quoted(survey.cv)} is too large for CVs, but was read as them. Divide errors in the "
            "index's own units by the index, and percentages by 100; "
            f"or leave them out with {drop_option(survey.cv)}."
        )
    return cv


def read_cv(table: Table, header: str) -> np.ndarray:
    cv = table.numbers(header, missing=True)
    table.refuse(cv <= 0, "is a CV, so it must be above 0. Correct it, or empty the cell.", header)
    headed_percent = {"%", "percent", "pct"} & set(headers.words(header))
    if headed_percent and not any("%" in str(cell) for cell in table.cells[header]):
        if (cv > 1).any():
            return cv / 100
        # A spreadsheet that shows 25% stores 0.25.
        table.note(f"{table.name}: {quoted(header)} is never above 1, so it was read as fractions.")
    remark = "is above 5. A CV is a fraction: 0.2, not 20 and not the index's own units."
    table.warn(cv > _LARGEST_CV, f"{quoted(header)} {remark}")
    if np.isfinite(cv).any() and (usual := np.nanmedian(cv)) > _LARGE_CV:
        table.note(
            f"{table.name}: {quoted(header)} was read as CVs, but is about {usual:.3g}, which is very large. "
            "Does it hold an index, or errors in the index's own units?"
        )
    return cv


def factor_column(table: Table, value: str, *, is_catch: bool = False) -> str | None:
    """The header of a series' `stdevfac`: stdevfacC, stdevfacI2 beside obsI2, or stdevfac_trawl."""
    own = re.sub(r"^(obsi|index)", "", headers.key(value))
    by_key = {headers.key(header): header for header in table.headers}
    shared = [] if "obsi" in by_key else ["i"]  # beside obsI, stdevfacI is that index's alone
    ends = ["c", "catch"] if is_catch else [f"i{own}", headers.key(value), *shared, "index"]
    return next((by_key[key] for end in [*ends, ""] if (key := f"stdevfac{end}") in by_key), None)


def note_shared_factors(table: Table, catches: list[str], indices: list[str]) -> None:
    """One `stdevfac` beside several columns of values may have been meant for one of them."""
    scales = {each: factor_column(table, each, is_catch=each in catches) for each in catches + indices}
    for scale in filter(None, dict.fromkeys(scales.values())):
        if len(scaled := [each for each in scales if scales[each] == scale]) > 1:
            table.note(
                f"{table.name}: in continuous time {quoted(scale)} scales the errors of each of "
                f"{named(scaled)}, row by row. For one alone, name it after that series, "
                f"as in {quoted('stdevfac_' + scaled[-1])}."
            )


def factors(table: Table, header: str | None) -> np.ndarray:
    if header is None:
        return np.ones(len(table))
    values = table.numbers(header, missing=True, above=0)
    table.warn(np.isnan(values) & np.isfinite(values).any(), f"an empty {quoted(header)} was read as 1.")
    if np.any(np.abs(values - 1) > 0):
        table.note(f"{table.name}: a yearly model does not use {quoted(header)}.")
    return np.nan_to_num(values, nan=1.0)
