"""The long tables of an age-structured assessment."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fishjax.errors import InputError
from fishjax.io.age import columns, samples
from fishjax.io.age.data import BIOLOGY_NAMES, AgeData, Catch, IndexRows, biology_problem
from fishjax.io.age.dimensions import Dimensions, known_words, new_names
from fishjax.io.limits import MAX_SURVEYS, require_within
from fishjax.io.sheets import headers
from fishjax.io.sheets.opening import FileOptions, Source, read_table, require_mapped
from fishjax.io.sheets.table import Table
from fishjax.io.sheets.units import amount_unit
from fishjax.io.stock.catches import summing_rows
from fishjax.io.stock.layouts import switched_on
from fishjax.io.stock.oddities import changing_labels, note_wild_values
from fishjax.io.stock.timing import in_season, whole_years
from fishjax.io.wording import column_option, listed, named, quoted

_AT_AGE = ("M", "length", "cv_length", "weight", "maturity", "pupping_fraction", "pups", "selectivity")
_COMPOSITION = ("year", "fleet", "sex", "bin", "value", "sample_size")
COLUMNS = {
    "catch": ("year", "fleet", "catch", "unit"),
    "index": ("year", "survey", "value", "cv", "se", "timing", "unit", "vessel"),
    "at_age": ("age", "sex", *_AT_AGE),
    "biology": ("parameter", "sex", "value"),
    "age_comps": _COMPOSITION,
    "length_comps": _COMPOSITION,
    "age_length_key": ("sex", "age", "bin", "value"),
    "ageing_error": ("true_age", "read_age", "value"),
    "selectivity": ("fleet", "sex", "age", "value"),
    "fleets": ("fleet", "selectivity_of"),
}
_TONNES = {"t": 1.0, "tonnes": 1.0, "kg": 1e-3, "kt": 1e3}
_THOUSANDS = {"fish": 1e-3, "thousand_fish": 1.0, "million_fish": 1e3}


def read_age(
    folder: str | os.PathLike[str] | None = None,
    *,
    catch: Source | None = None,
    index: Source | None = None,
    at_age: Source | None = None,
    biology: Source | None = None,
    age_comps: Source | None = None,
    length_comps: Source | None = None,
    age_length_key: Source | None = None,
    ageing_error: Source | None = None,
    selectivity: Source | None = None,
    fleets: Source | None = None,
    **options: Unpack[FileOptions],
) -> AgeData:
    """Read the tables of a stock, and check that they agree. Each is a path or a DataFrame.

    `catch`, `index` and `at_age` are required. The page on the age model lists every column.

    Args:
        folder: Holds any table that is not given by name, as `catch.csv`, `index.csv` and so on.
        options: `columns`, `sheet`, `decimal` and `encoding`, for all the tables.
    """
    sources = (catch, index, at_age, biology, age_comps, length_comps, age_length_key, ageing_error)
    tables = _read_tables(folder, dict(zip(COLUMNS, (*sources, selectivity, fleets), strict=True)), options)
    removals = _catch(tables["catch"])
    dims = Dimensions.of(removals, tables["at_age"], tables.get("biology"))
    indices = _index(tables["index"], dims)
    dims = replace(dims, names=tuple(dict.fromkeys(removals.fleets + indices.surveys)))
    schedules = _at_age(tables["at_age"], dims)
    shared = dict.fromkeys(dims.names, schedules.pop("selectivity")) if "selectivity" in schedules else {}

    def optional(name: str, read: Callable[..., Any], *more: Any) -> Any:
        return read(tables[name], dims, *more) if tables.get(name) else None

    key = optional("age_length_key", samples.read_age_length_key)
    return AgeData(
        ages=dims.ages,
        sexes=dims.sexes,
        catch=removals,
        index=indices,
        at_age=schedules,
        biology=optional("biology", _biology) or {},
        age_comps=optional("age_comps", samples.read_age_comps),
        length_comps=optional("length_comps", samples.read_length_comps, key),
        age_length_key=key,
        ageing_error=optional("ageing_error", samples.read_ageing_error),
        selectivity=shared | (optional("selectivity", _selectivity) or {}),
        selectivity_of=optional("fleets", _lenders) or {},
        notes=_notes(tables.values()),
    )


def _notes(tables: Collection[Table]) -> tuple[str, ...]:
    for table in tables:
        table.note_unused(table.headers_read)
    return tuple(note for table in tables for note in table.notes)


def _read_tables(
    folder: str | os.PathLike[str] | None, sources: Mapping[str, Source | None], options: FileOptions
) -> dict[str, Table]:
    root = Path(folder).expanduser() if isinstance(folder, str | os.PathLike) else None
    if folder is not None and not (root and root.is_dir()):
        raise InputError(
            "The first argument must be a folder. Give single tables by name: catch=, index=, at_age=."
        )
    tables = {}
    for name, source in sources.items():
        if source is None and root and (path := root / f"{name}.csv").exists():
            source = path
        if source is not None:
            tables[name] = read_table(source, expect=COLUMNS[name], label=name, **options)
        elif name in ("catch", "index", "at_age"):
            where = "" if folder is None else f", and {folder} has no {name}.csv"
            raise InputError(f"The {name} table is required{where}.")
    require_mapped([*tables.values()], {x for names in COLUMNS.values() for x in names}, lists=["catch"])
    return tables


def _catch(table: Table) -> Catch:
    table = switched_on(table, table.find("fleet"))
    year = table.years()
    chosen, amount = columns.removals(table)
    fleet = new_names(table, "fleet", "fishery")
    table.require_unique(year=year, fleet=fleet)
    kept = ~summing_rows(table, table.find("fleet") or "fleet", fleet, [year], amount)
    table, year, amount, fleet = table.select(kept), year[kept], amount[kept], fleet[kept]
    if not amount.any():
        raise InputError(f"{table.name} has no catch above 0, so nothing sets the size of the stock.")
    position, fleets = pd.factorize(fleet)
    alone = (np.bincount(position)[position] == 1) & (len(set(year)) > 2)
    table.warn(alone, "this is the only row of its fleet. Is its name misspelt?")
    require_within(len(fleets), MAX_SURVEYS, "fleets", table.name)
    factor, counted, stated = _catch_units(table, chosen[0])
    in_numbers = counted[np.unique(position, return_index=True)[1]]
    problem = "mixes weight and numbers in one fleet. Split it into two fleets that share a selectivity."
    table.refuse(counted != in_numbers[position], problem, "unit")
    years = np.arange(year.min(), year.max() + 1)
    if len(absent := np.setdiff1d(years, year)):
        table.assume(
            f"there is no row for {listed(absent)}. That is read as no catch: a row with 0 confirms it."
        )
    by_year = np.zeros((len(years), len(fleets)))
    by_year[year - years[0], position] = amount * factor
    return Catch(
        years=years, fleets=tuple(fleets), amount=by_year, in_numbers=in_numbers, units_stated=stated
    )


def _catch_units(table: Table, header: str) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each row's factor to tonnes or thousands of fish, whether it is of fish, and whether that was said."""
    stated = amount_unit(header)
    size, is_count = stated or (1.0, False)
    in_header = size / 1e3 if is_count else size
    if table.has("unit"):
        factors = _TONNES | _THOUSANDS
        unit = _words(table, "unit", list(factors), "t")
        factor, counted = np.array([factors[each] for each in unit]), np.isin(unit, list(_THOUSANDS))
        differs = ~np.isclose(factor, in_header) | (counted != is_count)
        table.refuse(differs & bool(stated), f"disagrees with the header {quoted(header)}. Keep one.", "unit")
        return factor, counted, True
    if np.isnan(size):
        raise InputError(f"{table.name}: is {quoted(header)} a weight or a number? Give a column 'unit'.")
    if is_count:
        table.note(f"{table.name}: {quoted(header)} was read as numbers of fish. If not, give a 'unit'.")
    return np.full(len(table), in_header), np.full(len(table), is_count), bool(stated)


def _words(table: Table, column: str, known: list[str], default: str) -> np.ndarray:
    if not table.has(column):
        return np.full(len(table), default, object)
    words = np.array(["_".join(word.casefold().split()) for word in table.text(column)], object)
    return known_words(table, column, words, known, column)


def _index(table: Table, dims: Dimensions) -> IndexRows:
    column, names = columns.index_columns(table)
    table = switched_on(table, names and table.header(names))
    if table.has("used"):
        table.warn(~table.flags("used"), "left out, because it is marked as not used.")
        table = table.select(table.flags("used"))
    blank = np.isnan(table.numbers(column, missing=True))
    table.warn(blank, "an index with no value was left out.")
    table = table.select(~blank)
    if not len(table):
        raise InputError(f"{table.name} has no index value.")
    survey = new_names(table, names, "survey", dims.names)
    year, position = dims.year(table, whole_years(table)), pd.factorize(survey)[0]
    value = table.numbers(column, above=0)
    table.require_unique(year=year, survey=survey)
    for name in dict.fromkeys(survey):
        note_wild_values(table.select(survey == name), table.header(column), small_too=True)
    require_within(position.max() + 1, MAX_SURVEYS, "surveys", table.name)
    first = np.unique(position, return_index=True)[1][position]
    errors, cv = columns.index_errors(table, value, survey)
    problem = "does not match the survey's first row. Give a survey a cv in every year or in none."
    table.refuse(np.isnan(cv) != np.isnan(cv[first]), problem, errors)
    table.warn(cv > 2, "a cv above 2 gives its value almost no weight. Is it a percentage?")
    header = table.header(column)
    _, is_count = amount_unit(header) or (1.0, False)
    if is_count and not table.has("unit"):
        table.note(f"{table.name}: {quoted(header)} was read as an index of numbers. If not, give a 'unit'.")
    unit = _words(table, "unit", ["biomass", "numbers"], "numbers" if is_count else "biomass")
    in_numbers = unit == "numbers"
    table.refuse(in_numbers != in_numbers[first], "differs within a survey. Split the survey in two.", "unit")
    vessel = table.text("vessel", missing=True) if table.has("vessel") else np.full(len(table), "", object)
    problem = "does not match the survey's first row. Name a survey's vessel in every year or in none."
    table.refuse((vessel == "") != (vessel[first] == ""), problem, "vessel")
    alone = ~pd.DataFrame({"survey": survey, "vessel": vessel}).duplicated(keep=False).to_numpy()
    table.warn(alone, "the only value of a survey and vessel shows no trend. Is its name misspelt?")
    timing = _timing(table, year)
    _state_changes(table, survey, vessel)
    order = np.lexsort([year, position])
    rows: dict[str, Any] = {"year": year, "survey": survey, "vessel": vessel, "value": value, "cv": cv}
    rows |= {"timing": timing, "in_numbers": in_numbers}
    return IndexRows(**{name: each[order] for name, each in rows.items()})


def _state_changes(table: Table, survey: np.ndarray, vessel: np.ndarray) -> None:
    """Point out an unused column, such as the gear, that changes within a survey."""
    unread = [header for header in table.headers if header not in table.headers_read]
    table = replace(table, headers_read=set())  # so that looking at a column does not count as reading it
    for name, ship in dict.fromkeys(zip(survey, vessel, strict=True)):
        own = table.select((survey == name) & (vessel == ship))
        for header, change in changing_labels(own, unread).items():
            table.assume(
                f"{change} within {quoted(name)}, and was ignored, so one catchability holds throughout. "
                f"Give each its own with {column_option('vessel', header)}."
            )


def _timing(table: Table, year: np.ndarray) -> np.ndarray:
    """The share of the year before each survey: from its own column, a month, or a year such as 1995.5."""
    dated, season = (table, None) if table.has("timing") else in_season(table, ())
    fraction = np.maximum(dated.times() - year, 0)
    if season:
        table.header(season)  # so that it counts as read
        return fraction
    if table.has("timing"):
        timing = table.numbers("timing", at_least=0, at_most=1)
        differs = (fraction > 0) & (abs(timing - fraction) > 0.05)
        table.refuse(differs, "disagrees with the fraction of the year. Keep one.", "timing")
        return timing
    if fraction.any():
        table.note(f"{table.name}: the fraction of each year was read as the survey's timing.")
    else:
        table.note(f"{table.name} has no 'timing', so each index is of the start of the year.")
    return fraction


def _at_age(table: Table, dims: Dimensions) -> dict[str, np.ndarray]:
    schedules = {}
    for name in filter(table.has, _AT_AGE):
        above = 0 if name in ("M", "length", "cv_length") else None
        at_most = 1 if name in ("maturity", "pupping_fraction", "selectivity") else None
        values = table.numbers(name, missing=True, above=above, at_least=0, at_most=at_most)
        if np.isnan(values).all():
            continue
        if name == "weight":
            tonnes, is_count = amount_unit(table.header(name)) or (np.nan, False)
            values = values if is_count or np.isnan(tonnes) else values * (1e3 * tonnes)
        schedules[name] = dims.by_sex(table, values, dims.ages.shape, dims.age(table))
    if "selectivity" in schedules:
        _require_whole_curve(table, dims, schedules["selectivity"], "selectivity")
    return schedules


def _biology(table: Table, dims: Dimensions) -> dict[str, np.ndarray]:
    spelling = {headers.key(name): name for name in (*BIOLOGY_NAMES, "plus_age")} | {"maxage": "plus_age"}
    written, value = table.text("parameter"), table.numbers("value")
    name = np.array([spelling.get(headers.key(each), "") for each in written], object)
    if np.any(name == ""):
        unused = named(dict.fromkeys(written[name == ""]))
        table.note(f"{table.name}: the model does not use {unused}.")
    problem = f"is the plus group, but the at_age table ends at {dims.ages[-1]}. Correct one of them."
    table.refuse((name == "plus_age") & (value != dims.ages[-1]), problem, "value")
    for row in np.flatnonzero(name != ""):
        if fault := biology_problem(name[row], value[row]):
            table.refuse(np.arange(len(table)) == row, f"{name[row]} {fault}")
    return {
        each: dims.by_sex(table, np.where(name == each, value, np.nan), ())
        for each in BIOLOGY_NAMES
        if each in name
    }


def _selectivity(table: Table, dims: Dimensions) -> dict[str, np.ndarray]:
    fleet, value, curves = dims.name(table), table.numbers("value", at_least=0, at_most=1), {}
    for name in dict.fromkeys(fleet):
        curve = dims.by_sex(table, np.where(fleet == name, value, np.nan), dims.ages.shape, dims.age(table))
        _require_whole_curve(table, dims, curve, f"selectivity of {quoted(name)}")
        curves[name] = curve
    return curves


def _require_whole_curve(table: Table, dims: Dimensions, curve: np.ndarray, what: str) -> None:
    for sex, age in np.argwhere(np.isnan(curve))[:1]:
        raise InputError(f"{table.name} has no {what} for sex {dims.sexes[sex]}, age {dims.ages[age]}.")
    if not curve.any():
        raise InputError(f"{table.name}: the {what} is 0 at every age.")


def _lenders(table: Table, dims: Dimensions) -> dict[str, str]:
    fleet, lender = dims.name(table), table.text("selectivity_of", missing=True)
    table.require_unique(fleet=fleet)
    lender = np.where(lender == "", fleet, lender)
    known_words(table, "selectivity_of", lender, dims.names, "fleet or survey")
    return dict(zip(fleet, lender, strict=True))
