"""The years, sexes, ages and fleets on which all tables of an age-structured assessment must agree."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int, Shaped

from fishjax.errors import InputError, require_known
from fishjax.io.age.data import BOTH, Catch
from fishjax.io.frozen_arrays import read_only
from fishjax.io.limits import MAX_AGES
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table
from fishjax.io.wording import quoted

_ALL_FISH = ("", BOTH, "all", "combined", "f+m", "m+f")
_AND_OVER = re.compile(r"(?:>=|≥)\s*([\d.,]+)|([\d.,]+)\s*(?:\+|plus)")
_AND_UNDER = re.compile(r"(?:<=|≤)\s*([\d.,]+)|([\d.,]+)\s*[-\u2212]")
Marks = Bool[np.ndarray, "2 row"]
"""The rows that are written as `2-` or `<=2`, and those written as `6+` or `>=6`."""


def without_marks(table: Table, column: str) -> tuple[Table, Marks]:
    """The table with plain numbers in a column of bins."""
    header, marked = table.header(column), []
    cells = list(table.cells[header])
    for pattern in (_AND_UNDER, _AND_OVER):
        found = [pattern.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
        cells = [match[1] or match[2] if match else cell for match, cell in zip(found, cells, strict=True)]
        marked.append(np.array([match is not None for match in found], bool))
    if np.any(marked):
        table = replace(table, cells=table.cells.assign(**{header: np.array(cells, object)}))
    return table, np.array(marked)


def sex_of(table: Table) -> Shaped[np.ndarray, " row"]:
    """`F`, `M` or `both`. A table without the column is of both."""
    if not table.has("sex"):
        return np.full(len(table), BOTH, object)
    sex = np.array([BOTH if label.casefold() in _ALL_FISH else label for label in table.sex()], object)
    table.refuse(~np.isin(sex, ["F", "M", BOTH]), "is not a sex. Write F, M or both.", "sex")
    return sex


def known_words(table: Table, column: str, words: np.ndarray, known: Sequence[str], what: str) -> np.ndarray:
    """Refuse the first row whose word is not known, and name the nearest."""
    for word in words[~np.isin(words, known)][:1]:
        try:
            require_known(word, known, what)
        except InputError as error:
            raise InputError(f"{table.name}, row {table.rows[words == word][0]}, {column}: {error}") from None
    return words


def new_names(table: Table, column: str | None, default: str, known: Sequence[str] = ()) -> np.ndarray:
    """Names that a table introduces. A slip of case or punctuation must not make a new fleet or survey."""
    if column is None or not table.has(column):
        return np.full(len(table), default, object)
    names, spellings = table.text(column), {headers.key(name): name for name in known}
    for name in dict.fromkeys(names):
        if (first := spellings.setdefault(headers.key(name), name)) != name:
            table.refuse(names == name, f"looks like {quoted(first)}. Spell it one way.", column)
    return names


@dataclass(frozen=True)
class Dimensions:
    """Each method reads one column of a table, and refuses a row that lies outside them."""

    years: Int[np.ndarray, " year"]
    ages: Int[np.ndarray, " age"]
    sexes: tuple[str, ...]
    names: tuple[str, ...]

    @staticmethod
    def of(catch: Catch, at_age: Table, biology: Table | None) -> Dimensions:
        """The ages are those of `at_age`. There are two sexes if either table names one."""
        age = without_marks(at_age, "age")[0].integers("age", at_least=0, at_most=MAX_AGES)
        first = age.min()
        at_age.refuse((age == first) & (first > 1), "is the first age, but recruits are 0 or 1.", "age")
        after_gap = (age > first) & ~np.isin(age - 1, age)
        at_age.refuse(after_gap, "follows a gap in the ages. Give every age up to the plus group.", "age")
        if age.max() == first:
            raise InputError(f"{at_age.name} has one age, and the model needs at least two.")
        sexed = any(np.any(sex_of(table) != BOTH) for table in (at_age, biology) if table is not None)
        sexes = ("F", "M") if sexed else (BOTH,)
        return Dimensions(catch.years, np.arange(first, age.max() + 1), sexes, catch.fleets)

    def year(self, table: Table, year: np.ndarray | None = None) -> Int[np.ndarray, " row"]:
        year, first, last = table.years() if year is None else year, self.years[0], self.years[-1]
        problem = (
            f"is outside the catch years, {first}-{last}. Correct it, or add that year's catch, even if 0."
        )
        table.refuse((year < first) | (year > last), problem, "year")
        return year

    def age(self, table: Table, column: str = "age") -> Int[np.ndarray, " row"]:
        """Positions among the ages."""
        plain, (under, over) = without_marks(table, column)
        age, first, last = plain.integers(column), self.ages[0], self.ages[-1]
        problem = f"pools ages, but this table needs each of {first}-{last}."
        table.refuse((under & (age > first)) | (over & (age < last)), problem, column)
        problem = f"is outside the ages of the at_age table, {first}-{last}. Correct one of them."
        table.refuse((age < first) | (age > last), problem, column)
        return age - first

    def sex(self, table: Table) -> Shaped[np.ndarray, " row"]:
        sex = sex_of(table)
        if len(self.sexes) == 1:
            problem = (
                "names a sex, but the at_age and biology tables do not. Give them by sex, or pool this one."
            )
            table.refuse(sex != BOTH, problem, "sex")
        return sex

    def name(self, table: Table) -> Shaped[np.ndarray, " row"]:
        return known_words(table, "fleet", table.text("fleet"), self.names, "fleet or survey")

    def by_sex(self, table: Table, values: np.ndarray, shape: tuple[int, ...], *at: np.ndarray) -> np.ndarray:
        """Values in an array by sex and other positions, with NaN for gaps. `both` fills every sex."""
        array, sex = np.full((len(self.sexes), *shape), np.nan), self.sex(table)
        cell = np.ravel_multi_index(at, shape) if at else np.zeros(len(table), int)
        for position, label in enumerate(self.sexes):
            rows = np.isin(sex, [label, BOTH]) & ~np.isnan(values)
            repeats = rows & pd.Series(cell).where(rows).duplicated().to_numpy()
            table.refuse(repeats, "this row gives a value that an earlier row gave. Remove one.")
            array.reshape(len(self.sexes), -1)[position, cell[rows]] = values[rows]
        return read_only(array)
