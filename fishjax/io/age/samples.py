"""Age and length compositions, and the tables that link them to true ages."""

from __future__ import annotations

import operator

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from fishjax.errors import InputError
from fishjax.io.age.data import BOTH, AgeLengthKey, Samples
from fishjax.io.age.dimensions import Dimensions, Marks, without_marks
from fishjax.io.limits import MAX_CELLS, require_within
from fishjax.io.sheets.table import Table
from fishjax.io.wording import listed, quoted

MAX_BINS = 500
MAX_SAMPLE_SIZE = 100_000
_ENDS = ("min", operator.lt, "first", "under", "-"), ("max", operator.gt, "last", "over", "+")
_PILED_UP = 0.1  # The share of a sample in its last bin, above which that bin may be a plus group.
Bins = Float[np.ndarray, " bin"]


def read_age_comps(table: Table, dims: Dimensions) -> Samples | None:
    """The bins run from the youngest age in the table to the oldest, which is a plus group."""
    table, marks = without_marks(table, column := _bin_column(table, "age"))
    age = dims.ages[dims.age(table, column)]
    bins = np.arange(age.min(), age.max() + 1)
    return _samples(table, dims, age, bins, marks, dims.ages[[0, -1]])


def read_length_comps(table: Table, dims: Dimensions, key: AgeLengthKey | None) -> Samples | None:
    table, marks = without_marks(table, column := _bin_column(table, "length"))
    length = table.numbers(column, at_least=0).round(9)
    bins = _regular_bins(table, column, length) if key is None else key.bins
    table.refuse(~np.isin(length, bins), "is not a bin of the age-length key. Correct one of them.", column)
    bins = bins[(length.min() <= bins) & (bins <= length.max())]
    for fleet in dict.fromkeys(fleets := table.text("fleet")):
        positions = np.unique(np.searchsorted(bins, length[fleets == fleet]))
        if len(positions) > 2 and np.diff(positions).min() > 1:
            problem = "has wider length bins than the other data. Put all lengths in the same bins."
            table.refuse(fleets == fleet, problem, "fleet")
    return _samples(table, dims, length, bins, marks, bins[[0, -1]])


def read_age_length_key(table: Table, dims: Dimensions) -> AgeLengthKey:
    length = table.numbers(_bin_column(table, "length"), at_least=0).round(9)
    bins, position = np.unique(length, return_inverse=True)
    _require_bins(table, bins)
    age, value = dims.age(table), table.numbers("value", at_least=0, at_most=1)
    key = np.nan_to_num(dims.by_sex(table, value, (len(dims.ages), len(bins)), age, position))
    sex = dims.sex(table)
    for label, of_sex in zip(dims.sexes, key, strict=True):
        rows = np.where(np.isin(sex, [label, BOTH]), age, -1)
        _require_distributions(table, of_sex, rows, [f"sex {label}, age {each}" for each in dims.ages])
    return AgeLengthKey(bins=bins, probability=key / key.sum(axis=-1, keepdims=True))


def read_ageing_error(table: Table, dims: Dimensions) -> Float[np.ndarray, "true_age read_age"]:
    true, read = dims.age(table, "true_age"), dims.age(table, "read_age")
    table.require_unique(true_age=dims.ages[true], read_age=dims.ages[read])
    matrix = np.zeros((len(dims.ages),) * 2)
    matrix[true, read] = table.numbers("value", at_least=0, at_most=1)
    if np.allclose(matrix.sum(axis=0), 1) and not np.allclose(matrix.sum(axis=1), 1):
        table.note(
            f"{table.name} sums to 1 for each read age, not each true age. It is applied as it stands."
        )
    else:
        _require_distributions(table, matrix, true, [f"true age {age}" for age in dims.ages])
    return matrix


def _bin_column(table: Table, kind: str) -> str:
    return kind if table.has(kind) and not table.has("bin") else "bin"


def _require_bins(table: Table, bins: Bins) -> None:
    require_within(len(bins), MAX_BINS, "bins", table.name)
    if len(bins) < 2:
        raise InputError(f"{table.name} has one bin, and needs at least two.")


def _require_distributions(
    table: Table, matrix: np.ndarray, age: Int[np.ndarray, " row"], labels: list[str]
) -> None:
    totals = matrix.sum(axis=1)
    for position in np.flatnonzero(abs(totals - 1) > 0.02)[:1]:
        problem = f"the values for {labels[position]} sum to {totals[position]:.4g}, and must sum to 1."
        table.refuse(age == position, problem)
        raise InputError(f"{table.name} has no rows for {labels[position]}.")


def _regular_bins(table: Table, column: str, length: np.ndarray) -> Bins:
    """Bins that every sample lists may be uneven. Otherwise they are even, and the unlisted are empty."""
    bins, rows_per_bin = np.unique(length, return_counts=True)
    _require_bins(table, bins)
    keys = [table.text(name, missing=True) for name in ("year", "fleet", "sex") if table.has(name)]
    if np.all(rows_per_bin == len(set(zip(*keys, strict=True)))):
        return bins
    width = pd.Series(np.diff(bins).round(9)).mode().min()
    origin = bins[rows_per_bin.argmax()]
    steps = (length - origin) / width
    problem = (
        f"is off the other bins, which are {width:g} wide. Correct it, or list every bin in every sample."
    )
    table.refuse(abs(steps - steps.round()) > 1e-6, problem, column)
    require_within(int(np.ptp(steps)), MAX_BINS, "bins", table.name)
    return (origin + width * np.arange(steps.min().round(), steps.max().round() + 1)).round(9)


def _samples(
    table: Table, dims: Dimensions, bin_of_row: np.ndarray, bins: Bins, marks: Marks, span: Bins
) -> Samples | None:
    _require_bins(table, bins)
    year, fleet, sex = dims.year(table), dims.name(table), dims.sex(table)
    table.require_unique(year=year, fleet=fleet, sex=sex, bin=bin_of_row)
    value, place = table.numbers("value", missing=True, at_least=0), np.searchsorted(bins, bin_of_row)
    size = table.numbers("sample_size", at_least=0, at_most=MAX_SAMPLE_SIZE)
    position = np.array([dims.names.index(name) for name in fleet])
    _, first, sample = np.unique(position * 10_000 + year, return_index=True, return_inverse=True)
    require_within(len(first) * len(bins), MAX_CELLS, "cells of composition", table.name)
    problem = (
        "differs within a fleet and year. Give the size of the whole sample, of both sexes, on each row."
    )
    table.refuse(size != size[first][sample], problem, "sample_size")
    problem = "mixes sexed and unsexed fish in one fleet and year. Keep one kind."
    table.refuse((sex == BOTH) != (sex == BOTH)[first][sample], problem, "sex")

    counts = np.zeros((len(first), len(dims.sexes), len(bins)))
    counts[sample, (sex == "M").astype(int), place] = np.nan_to_num(value)
    total = counts.sum(axis=(1, 2))
    kept = (total > 0) & (size[first] > 0)
    table.warn(~kept[sample], "a sample with no fish, or of size 0, was left out.")
    if not kept.any():
        return None
    rows = pd.DataFrame({"fleet": fleet, "sample": sample, "bin": place, "value": value})
    ends = _end_bins(table, rows, marks, bins, span)
    problem = "this sample has one bin, so it says nothing. List its empty bins with 0, or remove it."
    table.warn(kept[sample] & (ends[:, 0] == ends[:, 1]), problem)
    return Samples(
        year=year[first][kept],
        fleet=fleet[first][kept],
        sexed=(sex[first][kept] != BOTH) | (len(dims.sexes) == 1),
        size=size[first][kept],
        bins=bins.astype(float),
        proportions=counts[kept] / total[kept, None, None],
        ends=ends[first][kept],
    )


def _end_bins(
    table: Table, rows: pd.DataFrame, marks: Marks, bins: Bins, span: Bins
) -> Int[np.ndarray, "row 2"]:
    """For each row, the first and last bin of its sample: those that are marked, or else its fleet's.

    An end bin takes in all the fish beyond it. That is right whether the bins that a fleet never lists
    were pooled or were empty.

    Args:
        rows: The `fleet`, `sample`, position of the `bin`, and `value` of each row.
        span: The first and last bin that need no note.
    """
    given = rows["bin"].where(rows["value"].notna())
    ends = []
    for mark, usual, (extreme, beyond, which, side, sign) in zip(marks, span, _ENDS, strict=True):
        marked = rows["bin"].where(mark).groupby(rows["sample"]).transform(extreme)
        overlap = "this bin takes in all the fish beyond it, but its sample has bins there. Pool them."
        outermost = given.groupby(rows["sample"]).transform(extreme)
        table.refuse(mark & beyond(outermost, rows["bin"]).to_numpy(), overlap)
        ends.append(marked.fillna(given.groupby(rows["fleet"]).transform(extreme)).fillna(0).to_numpy(int))
        guessed = marked.isna().to_numpy() & (bins[ends[-1]] != usual)
        for fleet, end in dict(zip(rows["fleet"][guessed], bins[ends[-1][guessed]], strict=True)).items():
            table.assume(
                f"the {which} bin of {quoted(fleet)} is {end:g}, which was read as {end:g} and "
                f"{side}. If so, write '{end:g}{sign}'. If no fish lay beyond it, list those bins with 0."
            )
    _note_unlisted(table, rows.assign(last=ends[1])[given.notna()], bins)
    return np.column_stack(ends)


def _note_unlisted(table: Table, rows: pd.DataFrame, bins: Bins) -> None:
    """Note bins that are read as empty, but look as if they had been pooled with a neighbour."""
    top = rows.groupby("sample")["bin"].transform("max")
    in_top, in_next, in_all = (
        rows["value"].where(kept, 0).groupby(rows["sample"]).transform("sum")
        for kept in (rows["bin"] == top, rows["bin"] == top - 1, rows["bin"] <= top)
    )
    piled = (top < rows["last"]) & (in_top > np.maximum(_PILED_UP * in_all, in_next))
    for fleet, own in rows.groupby("fleet", sort=False):
        if len(never := np.setdiff1d(np.arange(own["bin"].min(), own["bin"].max()), own["bin"])):
            table.note(
                f"{table.name}: {quoted(fleet)} has no row for {listed(f'{x:g}' for x in bins[never])}, "
                "which were read as empty. If it has wider bins there, put all the data in the same bins."
            )
        table.warn(
            np.isin(np.arange(len(table)), own.index[piled[own.index]]),
            f"these samples of {quoted(fleet)} end early, on a full bin, and were read as having no fish "
            "beyond it. If that bin is a plus group, write it with a '+'.",
        )
