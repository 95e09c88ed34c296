"""Where each source's bins begin and end. An end bin takes in all the fish beyond it."""

from __future__ import annotations

import operator
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from fishjax.io.sheets.table import Table
from fishjax.io.wording import listed, quoted

_AND_OVER = re.compile(r"(?:>=|≥)\s*([\d.,]+)|([\d.,]+)\s*(?:\+|plus)")
_AND_UNDER = re.compile(r"(?:<=|≤)\s*([\d.,]+)|([\d.,]+)\s*[-\u2212]")
_PILED_UP = 0.1  # The share of a sample in its last bin, above which that bin may be a plus group.


class Marks(NamedTuple):
    """The rows that are written as `2-` or `<=2`, and those written as `6+` or `>=6`."""

    under: Bool[np.ndarray, " row"]
    over: Bool[np.ndarray, " row"]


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
    return table, Marks(*marked)


def find_ends(
    table: Table, rows: pd.DataFrame, marks: Marks, bins: Float[np.ndarray, " bin"], span: tuple[float, float]
) -> Int[np.ndarray, "row 2"]:
    """For each row, the first and last bin of its sample: those that are marked, or else its source's.

    To pool the bins that a source never lists is right whether they were empty or were pooled already.

    Args:
        rows: The `fleet`, `sample`, position of the `bin`, and `value` of each row.
        span: The first and last bin that need no note.
    """
    given = rows["bin"].where(rows["value"].notna())
    ends = []
    for mark, extreme, beyond in zip(marks, ("min", "max"), (operator.lt, operator.gt), strict=True):
        own = rows["bin"].where(mark).groupby(rows["sample"]).transform(extreme)
        overlap = "this bin takes in all the fish beyond it, but its sample has bins there. Pool them."
        nearest = given.groupby(rows["sample"]).transform(extreme)
        table.refuse(mark & beyond(nearest, rows["bin"]).to_numpy(), overlap)
        ends.append(own.fillna(given.groupby(rows["fleet"]).transform(extreme)).fillna(0).to_numpy(int))
        bare = own.isna().to_numpy() & (bins[ends[-1]] != span[len(ends) - 1])
        for fleet, end in dict(zip(rows["fleet"][bare], bins[ends[-1][bare]], strict=True)).items():
            which, side, sign = ("first", "under", "-") if extreme == "min" else ("last", "over", "+")
            table.assume(
                f"the {which} bin of {quoted(fleet)} is {end:g}, which was read as {end:g} and "
                f"{side}. If so, write '{end:g}{sign}'. If no fish lay beyond it, list those bins with 0."
            )
    _note_unlisted(table, rows.assign(last=ends[1])[given.notna()], bins)
    return np.column_stack(ends)


def _note_unlisted(table: Table, rows: pd.DataFrame, bins: Float[np.ndarray, " bin"]) -> None:
    """Bins that are read as empty, but look as if they had been pooled with a neighbour."""
    for fleet, own in rows.groupby("fleet", sort=False):
        counts = own.pivot_table("value", "sample", "bin", "sum").reindex(
            columns=range(own["bin"].min(), own["bin"].max() + 1)
        )
        if len(never := counts.columns[counts.isna().all()]):
            table.note(
                f"{table.name}: {quoted(fleet)} has no row for {listed(f'{x:g}' for x in bins[never])}, "
                "which were read as empty. If it has wider bins there, put all the data in the same bins."
            )
        by_sample = own.groupby("sample")
        piled = [
            sample
            for sample, top in by_sample["bin"].max().items()
            if top < by_sample["last"].first()[sample]
            and counts.at[sample, top]
            > max(_PILED_UP * counts.loc[sample].sum(), counts.loc[sample].get(top - 1, 0))
        ]
        table.warn(
            np.isin(np.arange(len(table)), own.index[own["sample"].isin(piled)]),
            f"these samples of {quoted(fleet)} end early, on a full bin, and were read as having no fish "
            "beyond it. If that bin is a plus group, write it with a '+'.",
        )
