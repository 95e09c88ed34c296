"""Lays a folder's parameters end to end, and turns its blocks, deviates and curves into their positions."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from jaxtyping import Bool

from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.control_fleets import Selectivity
from fishjax.io.ss3.parameter_lines import Line
from fishjax.models.age.processes.time_variation import Variation
from fishjax.models.age.synthesis.gears import Gears
from fishjax.models.age.synthesis.values import ONE, ZERO

Terms = tuple[tuple[int, ...], tuple[int, ...]]
Curve = tuple[str, Terms] | None
"""A shape and the positions of its arguments, or None for 1 everywhere."""


class Positions:
    """The two constants come first, then the scalars, the recruitment deviates, and the other deviates."""

    def __init__(self, folder: Folder) -> None:
        control, self.years = folder.control, folder.data.dims.years
        self.scalars = {line: ONE + 1 + number for number, line in enumerate(control.lines)}
        start, born = ONE + 1 + len(control.lines), control.recruitment.years.start
        self.deviates = range(start, start + max(control.recruitment.years.stop, self.years.stop + 1) - born)
        self.vectors = {
            each: self.deviates[each.years.start - born :][: len(each.years)] for each in control.deviates[:3]
        }
        self.size = self.deviates.stop
        for each in control.deviates[3:]:
            self.vectors[each] = range(self.size, self.size + len(each.years))
            self.size += len(each.years)
        self.varying = [line for line in control.lines if line.blocks or line.deviates]
        self.variation = self._variation() if self.varying else None
        self._by_year = {line: self._distinct_years(number) for number, line in enumerate(self.varying)}

    def __getitem__(self, line: Line) -> int:
        return self.scalars[line]

    def in_year(self, line: Line, year: int) -> int:
        """Among the yearly values. Years that must have one value have one position."""
        return int(self._by_year[line][year]) if line in self._by_year else self[line]

    def _distinct_years(self, number: int) -> np.ndarray:
        assert self.variation is not None
        effects = np.column_stack([self.variation.in_blocks[number], self.variation.in_deviates[number]])
        _, first, which = np.unique(np.column_stack([effects, 0 * effects[:, 0]]), True, True, axis=0)
        return self.size + number * len(self.years) + first[which.ravel()]

    def _variation(self) -> Variation:
        blocks = [block for line in self.varying for _, block in line.blocks]
        deviates, years = range(self.deviates.stop, self.size), np.array(self.years)
        in_blocks, in_deviates = (
            np.zeros((len(self.varying), len(years), len(x))) for x in (blocks, deviates)
        )
        for number, line in enumerate(self.varying):
            so_far = np.zeros(len(blocks))
            for span, block in line.blocks:
                so_far = so_far * (line.block_form == "delta") + [each is block for each in blocks]
                in_blocks[number, np.isin(years, span)] = so_far
            if line.deviates:
                since, last = years[:, None] - line.deviates.years, line.deviates.years[-1]
                acts = (since >= 0) & (years[:, None] <= last) if line.deviate_form == "rwalk" else since == 0
                in_deviates[number][:, np.array(self.vectors[line.deviates]) - deviates.start] = acts
                for effects in (in_blocks, in_deviates) if line.keeps_last else ():
                    effects[number] = effects[number, np.minimum(years, last) - years[0]]
        replaces = np.array([line.block_form == "repl" for line in self.varying])
        found: list[Any] = [
            np.array([self[line] for line in self.varying]),
            ~(replaces[:, None] & in_blocks.any(axis=2)),
            np.array([self[block] for block in blocks], int),
            in_blocks,
            np.array([line.block_form == "mult" for line in self.varying]),
            np.array(deviates, int),
            in_deviates,
            np.array([line.deviate_form == "mult" for line in self.varying]),
            np.array([self[line.deviate_sd] if line.deviate_sd else ZERO for line in self.varying]),
        ]
        return Variation(*found)


def gears(folder: Folder, positions: Positions, midpoints: np.ndarray) -> Gears:
    data, selectivity = folder.data, folder.control.selectivity
    dims, sexes = data.dims, range(data.dims.n_sexes)
    varies = any(line.group == "selectivity" for line in positions.varying)
    found: dict[tuple[int, tuple[tuple[Curve, ...], ...]], int] = {}
    of_fleet = np.zeros((len(dims.years) if varies else 1, len(dims.fleets)), int)
    for year, fleet in np.ndindex(of_fleet.shape):
        curves = _Curves(folder, positions, year)
        of_fleet[year, fleet] = found.setdefault(
            (fleet, tuple(curves.of(fleet, s) for s in sexes)), len(found)
        )

    every = [curves for _, by_sex in found for curves in by_sex]
    by_length, length_numbers = _numbered([curve for curves in every for curve in curves[:3]])
    by_age, age_numbers = _numbered([curves[3] for curves in every])
    numbers = [[*(length_numbers[curve] for curve in curves[:3]), age_numbers[curves[3]]] for curves in every]
    first_bin = np.searchsorted(data.length_edges, data.lengths.bins[0] - 1e-9) if data.lengths else 0
    arrays: list[Any] = [
        np.reshape(numbers, (len(found), dims.n_sexes, 4)),
        np.array([_lengths(selectivity["length"], fleet, len(midpoints)) for fleet, _ in found]),
        np.array([_ages(selectivity["age"], fleet, dims.oldest) for fleet, _ in found]),
        np.array([dims.fleets[fleet].in_numbers for fleet, _ in found]),
        of_fleet,
        midpoints[min(first_bin, len(midpoints) - 1)],
        data.bin_width,
    ]
    return Gears(by_length, by_age, *arrays)


class _Curves:
    """The fleets' curves in one year."""

    def __init__(self, folder: Folder, positions: Positions, year: int) -> None:
        self.selectivity, self.oldest = folder.control.selectivity, folder.data.dims.oldest
        self.at = lambda lines: tuple(positions.in_year(line, year) for line in lines)

    def of(self, fleet: int, sex: int) -> tuple[Curve, ...]:
        lines = self.selectivity["length"][fleet].lines
        kept, dying = (self._discards(part, self.at(lines[part]), sex) for part in ("retention", "mortality"))
        return self._selectivity("length", fleet, sex), kept, dying, self._selectivity("age", fleet, sex)

    def _discards(self, shape: str, own: tuple[int, ...], sex: int) -> Curve:
        return (shape, (own[:3], (own[3] if sex else ZERO, ZERO, ZERO))) if own else None

    def _selectivity(self, by: str, fleet: int, sex: int) -> Curve:
        curve = self.selectivity[by][fleet]
        if curve.shape == "mirror":
            return self._selectivity(by, curve.special - 1, sex)
        lines = curve.lines["shape"]
        own, offsets = self.at(lines), self.at(curve.lines["offsets"] if sex == curve.offset_sex else [])
        if curve.shape == "logistic":
            *shifts, top = offsets or (ZERO, ZERO, ONE)
            return curve.shape, ((*own, top), (*shifts, ZERO))
        if curve.shape == "double-normal":
            peak, rise, fall, end, apex = offsets or (ZERO, ZERO, ZERO, ZERO, ONE)
            pinned = [ZERO if line.fixed_by else ONE for line in lines[4:]]
            return curve.shape, ((*own, apex, *pinned), (peak, ZERO, rise, fall, ZERO, end, ZERO, ZERO, ZERO))
        if curve.shape == "random walk":
            steps = [ZERO]
            for line, position in zip(lines[1:], own[1:], strict=True):  # A code repeats the last step.
                steps.append(steps[-1] if line.fixed_by else position)
            return curve.shape, (
                (*steps, *[ZERO] * (self.oldest + 1 - len(steps))),
                (ZERO,) * (self.oldest + 1),
            )
        return None


def _numbered(curves: list[Curve]) -> tuple[dict[str, Any], dict[Curve, int]]:
    distinct, by_shape = sorted({curve for curve in curves if curve}), defaultdict(list)
    for shape, terms in distinct:
        by_shape[shape].append(terms)
    numbers = {curve: number for number, curve in enumerate([None, *distinct])}
    return {shape: np.array(terms) for shape, terms in by_shape.items()}, numbers


def _lengths(curves: list[Selectivity], fleet: int, n_bins: int) -> Bool[np.ndarray, " length"]:
    """The bins that a fleet selects at all. A mirror may take a range of them, counted from 1."""
    curve, bins = curves[fleet], np.arange(1, n_bins + 1)
    if curve.shape != "mirror":
        return bins > 0
    first, last = [int(line.value) for line in curve.lines["shape"]] or (0, 0)
    return (
        _lengths(curves, curve.special - 1, n_bins)
        & (bins >= first)
        & (bins <= (last if last > 0 else n_bins))
    )


def _ages(curves: list[Selectivity], fleet: int, oldest: int) -> Bool[np.ndarray, " age"]:
    curve, ages = curves[fleet], np.arange(oldest + 1)
    values = [line.value for line in curve.lines["shape"]]
    if curve.shape == "mirror":
        return _ages(curves, curve.special - 1, oldest)
    if curve.shape == "range":
        return (ages >= int(values[0])) & (ages <= int(values[1]))
    if curve.shape == "random walk":
        first = np.argmax(np.append(values, 0) != -1000)
        return (ages >= first) & ((curve.special >= 0) | (ages <= -curve.special))
    return ages >= (curve.shape == "from age 1")
