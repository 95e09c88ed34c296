"""An assessment in a screenful, as it was understood."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from fishjax.io.ss3.control_file import ControlFile
from fishjax.io.ss3.data_file import DataFile


def description(data: DataFile, control: ControlFile, estimated: Collection[str]) -> str:
    dims, late = data.dims, control.recruitment.late
    n_single = sum(line.label in estimated for line in control.lines)
    n_deviates = sum(
        each is not late or year in dims.years  # The forecast's meet no data.
        for each in control.deviates
        if each.label in estimated
        for year in each.years
    )
    return "\n".join(
        [
            f"Stock Synthesis folder: {dims.years.start}-{dims.years[-1]}, ages 0-{dims.oldest}, "
            f"{'two sexes' if dims.n_sexes == 2 else 'one sex'}",
            f"Estimated parameters: {n_single + n_deviates}, of which {n_deviates} are yearly deviates",
            "Rows of data that are fitted:",
            *_fleets(data, control),
        ]
    )


def _fleets(data: DataFile, control: ControlFile) -> list[str]:
    """A row for each fleet, and a column for each kind of data that the folder has."""
    fleets = data.dims.fleets
    counts = {"catches": np.count_nonzero(data.catch, axis=0)}
    for title, part, at in (
        ("indices", "survey", data.indices),
        ("discards", "discard", data.discards),
        ("mean sizes", "mean_body_wt", data.mean_sizes),
        ("lengths", "length_comp", data.lengths and data.lengths.at),
        ("ages", "age_comp", data.ages and data.ages.at),
        ("sizes at age", "size_at_age", data.sizes_at_age),
    ):
        if at is not None and len(at.year):
            counts[title] = np.bincount(at.fleet[at.fitted], minlength=len(fleets))
            counts[title] *= control.weights[part] > 0
    kinds = [
        f"fishery, in {'numbers' if x.in_numbers else 'weight'}" if x.fishes else "survey" for x in fleets
    ]
    columns = [
        _aligned(["fleet", *(fleet.name for fleet in fleets)], "<"),
        _aligned(["type", *kinds], "<"),
        *(_aligned([title, *(str(n or "-") for n in own)], ">") for title, own in counts.items()),
    ]
    return ["  " + "  ".join(row) for row in zip(*columns, strict=True)]


def _aligned(cells: list[str], side: str) -> list[str]:
    return [f"{cell:{side}{max(map(len, cells))}}" for cell in cells]
