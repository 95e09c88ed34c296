"""The checked tables of an age-structured assessment, as arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int, Shaped

from fishjax.io.frozen_arrays import Record, read_only

BOTH = "both"
"""The sex of a row that holds for all fish, and the only sex of a one-sex stock."""
BIOLOGY_NAMES = (
    "M", "steepness", "sigma_R", "Linf", "K", "t0", "cv_young", "cv_old", "sd_young", "sd_old", "old_age",
    "lw_a", "lw_b", "pups_intercept", "pups_slope", "beta",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False)
class Catch(Record):
    """Removals by year and fleet: tonnes or thousands of fish where the table states its units."""

    years: Int[np.ndarray, " year"]
    fleets: tuple[str, ...]
    amount: Float[np.ndarray, "year fleet"]
    in_numbers: Bool[np.ndarray, " fleet"]
    units_stated: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class IndexRows(Record):
    """Indices of abundance, with each survey's rows together. `cv` is NaN where it is not given."""

    year: Int[np.ndarray, " row"]
    survey: Shaped[np.ndarray, " row"]
    vessel: Shaped[np.ndarray, " row"]
    value: Float[np.ndarray, " row"]
    cv: Float[np.ndarray, " row"]
    timing: Float[np.ndarray, " row"]
    in_numbers: Bool[np.ndarray, " row"]

    @property
    def surveys(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.survey.tolist()))


@dataclass(frozen=True, kw_only=True, eq=False)
class Samples(Record):
    """Age or length compositions, with each fleet's samples together.

    A sample sums to 1 over both sexes. One that is not `sexed` lies wholly under the first sex.
    `ends` are the positions of its first and last bin, which take in all the fish beyond them.
    """

    year: Int[np.ndarray, " sample"]
    fleet: Shaped[np.ndarray, " sample"]
    sexed: Bool[np.ndarray, " sample"]
    size: Float[np.ndarray, " sample"]
    bins: Float[np.ndarray, " bin"]
    proportions: Float[np.ndarray, "sample sex bin"]
    ends: Int[np.ndarray, "sample 2"]


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeLengthKey(Record):
    """The distribution of length at age. `bins` are lower edges."""

    bins: Float[np.ndarray, " bin"]
    probability: Float[np.ndarray, "sex age bin"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AgeData(Record):
    """What `read_age` returns. In `at_age` and `biology`, NaN marks a value that was not given."""

    ages: Int[np.ndarray, " age"]
    sexes: tuple[str, ...]
    catch: Catch
    index: IndexRows
    at_age: Mapping[str, Float[np.ndarray, "sex age"]]
    biology: Mapping[str, Float[np.ndarray, " sex"]]
    age_comps: Samples | None
    length_comps: Samples | None
    age_length_key: AgeLengthKey | None
    ageing_error: Float[np.ndarray, "true_age read_age"] | None
    selectivity: Mapping[str, Float[np.ndarray, "sex age"]]
    selectivity_of: Mapping[str, str]

    @property
    def gear_names(self) -> tuple[str, ...]:
        """Every fleet and survey, once."""
        return tuple(dict.fromkeys(self.catch.fleets + self.index.surveys))

    def as_tables(self) -> dict[str, Any]:
        """The fields as dicts, lists and arrays, from which `age_data_from` gives these data again.

        They are not the tables of `read_age`, which would rescale the proportions and so change last digits.
        """
        # Fleets that share the at_age table's selectivity name the first of them.
        first = {id(curve): name for name, curve in reversed([*self.selectivity.items()])}
        curves = {name: x if first[id(x)] == name else first[id(x)] for name, x in self.selectivity.items()}
        return _plain(vars(self) | {"selectivity": curves})

    def _heading(self) -> str:
        years, samples = self.catch.years, (self.age_comps, self.length_comps)
        aged, measured = (0 if each is None else len(each.year) for each in samples)
        return (
            f"AgeData: {years[0]}-{years[-1]}, ages {self.ages[0]}-{self.ages[-1]}+, "
            f"sexes: {', '.join(self.sexes)}; fleets: {', '.join(self.catch.fleets)}; "
            f"surveys: {', '.join(self.index.surveys)}; {aged} age and {measured} length samples"
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        catch = pd.DataFrame(self.catch.amount, pd.Index(self.catch.years, name="year"), self.catch.fleets)
        rows = ("year", "survey", "vessel", "value", "cv", "timing", "in_numbers")
        at_age = pd.MultiIndex.from_product([self.sexes, self.ages], names=["sex", "age"])
        return {
            "Catch, in tonnes or thousands of fish": catch,
            "Indices": pd.DataFrame({name: getattr(self.index, name) for name in rows}),
            "At age": pd.DataFrame({name: each.ravel() for name, each in self.at_age.items()}, at_age),
        }


def age_data_from(tables: Mapping[str, Any]) -> AgeData:
    """The data that gave these tables by `AgeData.as_tables`."""
    fields = {"ageing_error": None, **tables}
    for name, kind in _PARTS.items():
        fields[name] = _record(kind, tables[name]) if name in tables else None
    for name in ("at_age", "biology", "selectivity"):
        arrays = {key: read_only(x) for key, x in tables[name].items() if not isinstance(x, str)}
        fields[name] = {key: arrays[x if isinstance(x, str) else key] for key, x in tables[name].items()}
    return _record(AgeData, fields)


_PARTS = {
    "catch": Catch,
    "index": IndexRows,
    "age_comps": Samples,
    "length_comps": Samples,
    "age_length_key": AgeLengthKey,
}


def _plain(value: Any) -> Any:
    if isinstance(value, Record | Mapping):
        fields = value if isinstance(value, Mapping) else vars(value)
        return {name: _plain(each) for name, each in fields.items() if each is not None}
    is_text = isinstance(value, tuple) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU")
    return [str(each) for each in value] if is_text else value


def _record(kind: Callable[..., Any], fields: Mapping[str, Any]) -> Any:
    """A list of names becomes an array if it has one for each row, and otherwise a tuple."""
    texts = {
        name: np.array(value, object) if name in ("survey", "vessel", "fleet") else tuple(value)
        for name, value in fields.items()
        if isinstance(value, list)
    }
    return kind(**{**fields, **texts})


def biology_problem(name: str, value: float) -> str | None:
    """Why a value is impossible, as the rest of a sentence about it."""
    if name == "steepness" and not 0.2 < value < 1:
        return "must lie above 0.2 and below 1. For constant recruitment, use 0.999."
    if name not in ("t0", "pups_intercept", "pups_slope") and not value > 0:
        return "must be above 0. Correct it."
    return None
