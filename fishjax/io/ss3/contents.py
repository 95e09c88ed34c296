"""What a folder holds once it has been read, and the summary of it that is printed."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fishjax.io.ss3.control_file import ControlFile
from fishjax.io.ss3.data_file import DataFile
from fishjax.io.ss3.forecast_file import Forecast
from fishjax.io.ss3.parameter_lines import Line
from fishjax.io.ss3.results import Summary
from fishjax.io.ss3.starter_file import Starter
from fishjax.io.ss3.weights import Weights


@dataclass(frozen=True)
class Folder:
    """An assessment. `folder_from_texts(files, **arguments)` gives it again.

    Attributes:
        files: The text of each file that was read, by its name in the folder.
        arguments: `at_par`, `release`, `values`, `estimate` and `settable`, as plain values.
        paths: Where those files lie, if they were read from disk.
        initial_part: The part of the equilibrium's catch that is fitted.
        estimated: The labels of the parameters that are estimated.
        settable: Those of fixed parameters to which a fit or a sweep may still give a value.
    """

    starter: Starter
    data: DataFile
    forecast: Forecast
    control: ControlFile
    weights: Weights | None
    summary: Summary | None
    estimated: frozenset[str]
    files: dict[str, str]
    arguments: dict[str, Any]
    notes: tuple[str, ...]
    initial_part: str = "retained"
    settable: frozenset[str] = frozenset()
    paths: tuple[Path, ...] = ()

    def __str__(self) -> str:
        dims, late = self.data.dims, self.control.recruitment.late
        n_single = sum(line.label in self.estimated for line in self.control.lines)
        n_deviates = sum(
            not held and (each is not late or year in dims.years)  # No data bear on the forecast's deviates.
            for each in self.control.deviates
            if each.label in self.estimated
            for year, held in zip(each.years, each.held, strict=True)
        )
        patterns = self.control.biology.structure.n_patterns
        counts = {"seasons": dims.n_seasons, "areas": dims.n_areas, "growth patterns": patterns}
        divided = "".join(f", {count} {name}" for name, count in counts.items() if count > 1)
        return (
            f"Stock Synthesis folder: {dims.years.start}-{dims.years[-1]}, ages 0-{dims.oldest}, "
            f"{'two sexes' if dims.n_sexes == 2 else 'one sex'}{divided}\n"
            f"Estimated parameters: {n_single + n_deviates}, of which {n_deviates} are yearly deviates"
            f"{' or F' * bool(self.control.fishing.is_given.any())}\n"
            f"Rows of data that are fitted:\n{_table_of_fleets(self.data, self.control)}"
        )

    def has_prior(self, line: Line) -> bool:
        """Whether a parameter's prior is part of the likelihood."""
        return bool(line.prior) and (self.starter.priors_on_fixed or line.label in self.estimated)

    def copies_females(self, line: Line) -> bool:
        """Whether this is a male's M or growth parameter that is fixed at 0, and so takes the female's."""
        biology = self.control.biology
        is_zero = line.value == 0 and line.label not in self.estimated
        males = [own for kind in (biology.M, biology.growth) for own in kind[biology.structure.n_patterns :]]
        return is_zero and biology.options.offsets == 1 and any(line in own for own in males)

    @property
    def uses_length(self) -> bool:
        """False if wtatage.ss gives all weights, and no data or selectivity are by length."""
        data, every_bin = self.data, [0, len(self.data.length_edges) - 1]
        sizes = [data.mean_sizes, data.sizes_at_age, *(x.at for x in data.compositions if x is not data.ages)]
        return (
            not self.weights
            or self.control.biology.options.mortality.endswith(("Lorenzen", "maturity"))
            or any(len(at.year) for at in sizes)
            or any(curve.shape != "flat" for curve in self.control.selectivity["length"])
            or bool(data.ages and np.any(data.ages.lengths != every_bin))
        )


def _table_of_fleets(data: DataFile, control: ControlFile) -> str:
    """A row for each fleet, and a column for each kind of data that the folder has."""
    fleets = data.dims.fleets
    counts = {"catches": np.count_nonzero(data.catch, axis=(0, 1))}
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
    for method, weights in zip(data.size_methods, control.weights["gen_size_comp"], strict=True):
        at = method.samples.at
        own = np.bincount(at.fleet[at.fitted], minlength=len(fleets)) * (weights > 0)
        counts["other sizes"] = counts.get("other sizes", 0) + own
    kinds = [
        "bycatch"
        if x.bycatch
        else f"fishery, in {'numbers' if x.in_numbers else 'weight'}"
        if x.fishes
        else "survey"
        for x in fleets
    ]
    columns = [
        _aligned(["fleet", *(fleet.name for fleet in fleets)], "<"),
        _aligned(["type", *kinds], "<"),
        *(_aligned([title, *(str(n or "-") for n in own)], ">") for title, own in counts.items()),
    ]
    return "\n".join("  " + "  ".join(row) for row in zip(*columns, strict=True))


def _aligned(cells: list[str], side: str) -> list[str]:
    return [f"{cell:{side}{max(map(len, cells))}}" for cell in cells]
