"""Where each fleet's bins begin and end. An end bin takes in all the fish beyond it."""

from __future__ import annotations

import operator
import re
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from fishjax.io.sheets.table import Table
from fishjax.io.wording import listed, quoted

_AND_OVER = re.compile(r"(?:>=|≥)\s*([\d.,]+)|([\d.,]+)\s*(?:\+|plus)")
_AND_UNDER = re.compile(r"(?:<=|≤)\s*([\d.,]+)|([\d.,]+)\s*[-\u2212]")
_ENDS = ("min", operator.lt, "first", "under", "-"), ("max", operator.gt, "last", "over", "+")
_PILED_UP = 0.1  # The share of a sample in its last bin, above which that bin may be a plus group.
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


def find_ends(
    table: Table, rows: pd.DataFrame, marks: Marks, bins: Float[np.ndarray, " bin"], span: np.ndarray
) -> Int[np.ndarray, "row 2"]:
    """For each row, the first and last bin of its sample: those that are marked, or else its fleet's.

    Bins beyond those that a fleet lists join its end bins. That is right if the user has pooled them,
    and also if they were empty.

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


def _note_unlisted(table: Table, rows: pd.DataFrame, bins: Float[np.ndarray, " bin"]) -> None:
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
