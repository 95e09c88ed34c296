"""Each fleet's curves in each year, as shapes and the positions of their arguments."""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.control_selectivity import ALL_DISCARDED, DOUBLE_NORMALS, Selectivity, is_switch
from fishjax.io.ss3.parameter_lines import Line
from fishjax.models.age.synthesis.building.bases import log_linear_constants
from fishjax.models.age.synthesis.building.positions import Positions
from fishjax.models.age.synthesis.gears import Arguments, Curves, Gears
from fishjax.models.age.synthesis.values import ONE, ZERO


class Curve(NamedTuple):
    """Each argument is the sum of one of `own` and, where there are any, one of the `offsets`."""

    shape: str
    own: tuple[int, ...]
    offsets: tuple[int, ...] = ()
    constants: tuple[Any, ...] = ()


def gears(folder: Folder, positions: Positions, midpoints: np.ndarray) -> Gears:
    dims = folder.data.dims
    kinds = [
        _Kind(folder, positions, by, x)
        for by, x in (("length", midpoints), ("age", np.arange(dims.oldest + 1.0)))
    ]
    varies = any(line.group == "selectivity" for line in positions.varying)
    found: dict[tuple[int, Any], int] = {}
    of_fleet = np.zeros((len(positions.years) - 1 if varies else 1, len(dims.fleets)), int)
    for year, fleet in np.ndindex(of_fleet.shape):
        curves = tuple(tuple(kind.of(fleet, sex, year) for sex in range(dims.n_sexes)) for kind in kinds)
        of_fleet[year, fleet] = found.setdefault((fleet, curves), len(found))
    by_length, by_age = (
        _numbered([curves[n] for _, curves in found], np.array([kind.within(fleet) for fleet, _ in found]))
        for n, kind in enumerate(kinds)
    )
    arrays: list[Any] = [np.array([dims.fleets[fleet].in_numbers for fleet, _ in found]), of_fleet]
    return Gears(by_length, by_age, *arrays)


def _numbered(by_gear: list[Any], within: Any) -> Curves:
    distinct = sorted({curve for by_sex in by_gear for curves in by_sex for curve in curves if curve})
    number, by_shape = {curve: n for n, curve in enumerate([None, *distinct])}, defaultdict(list)
    for curve in distinct:
        by_shape[curve.shape].append(curve)

    def arguments(curves: list[Curve]) -> Arguments:
        at: Any = np.array([[x.own, x.offsets or (ZERO,) * len(x.own)] for x in curves])
        columns: list[Any] = [np.array(each) for each in zip(*(x.constants for x in curves), strict=True)]
        return Arguments(at, tuple(each[:, None] if each.ndim == 1 else each for each in columns))

    numbers: Any = np.array(
        [[[number[curve] for curve in curves] for curves in by_sex] for by_sex in by_gear]
    )
    return Curves({shape: arguments(curves) for shape, curves in by_shape.items()}, numbers, within)


class _Kind:
    """The curves by length, or those by age, at the points x."""

    def __init__(self, folder: Folder, positions: Positions, by: str, x: np.ndarray) -> None:
        self.folder, self.positions, self.x, self.by_length = folder, positions, x, by == "length"
        self.curves = folder.control.selectivity[by]
        self._constants = cache(lambda fleet: log_linear_constants(self.curves[fleet], x, self.by_length))

    def of(self, fleet: int, sex: int, year: int) -> tuple[Curve | None, ...]:
        """Its selectivity, dog-leg, retention and discard mortality."""
        return (
            self._selectivity(fleet, sex, year),
            self._dog_leg(fleet, sex, year),
            *self._discards(fleet, sex, year),
        )

    def _at(self, lines: list[Line], year: int) -> tuple[int, ...]:
        return tuple(self.positions.in_year(line, year) for line in lines)

    def _discards(self, fleet: int, sex: int, year: int) -> tuple[Curve | None, Curve | None]:
        curve = self.curves[fleet]
        if curve.discards < 0:  # SS3 takes the other's retention, but kills all that is discarded.
            return self._discards(-curve.discards - 1, sex, year)[0], None
        if curve.discards == ALL_DISCARDED:
            return Curve("no retention", (ZERO,)), None

        def part(shape: str, own: tuple[int, ...]) -> Curve | None:
            """Each inflection is followed by its width, and the males' offset comes after."""
            if not own:
                return None
            first, *dome = (each if sex else ZERO for each in own[3::3])
            offsets = first, ZERO, ZERO, *(*dome, ZERO) * bool(dome)
            return Curve("domed " * bool(dome) + shape, own[:3] + own[4:6], offsets)

        return part("retention", self._at(curve.lines["retention"], year)), part(
            "mortality", self._at(curve.lines["mortality"], year)
        )

    def _dog_leg(self, fleet: int, sex: int, year: int) -> Curve | None:
        curve = self.curves[fleet]
        if curve.mirrors and (self.by_length or not curve.sexes):
            return self._dog_leg(curve.special - 1, sex, year)
        return Curve("dog-leg", self._at(curve.lines["offsets"], year)) if curve.sexes == 2 - sex else None

    def _selectivity(self, fleet: int, sex: int, year: int) -> Curve | None:
        curve, x = self.curves[fleet], self.x
        if curve.mirrors:
            return self._selectivity(curve.special - 1, sex, year)
        shape, own = curve.shape, self._at(curve.lines["shape"], year)
        lines = [self.positions.in_force(line, year) for line in curve.lines["shape"]]
        offsets = self._at(curve.lines["offsets"], year) if curve.sexes == 4 - sex else ()
        if shape == "logistic":
            *shifts, top = offsets or (ZERO, ZERO, ONE)
            return Curve(shape, (*own, top), (*shifts, ZERO))
        if shape in DOUBLE_NORMALS:
            peak, rise, fall, end, apex = offsets or (ZERO, ZERO, ZERO, ZERO, ONE)
            return Curve(
                "double-normal",
                (*own, apex),
                (peak, ZERO, rise, fall, ZERO, end, ZERO),
                self._ends(shape, lines),
            )
        if shape.endswith(("random walk", "each age")):
            first = 2 * shape.startswith("scaled") + shape.endswith("walk")
            steps = [ZERO]
            for line, position in zip(
                lines[first:], own[first:], strict=True
            ):  # A code repeats the last value.
                steps.append(steps[-1] if is_switch(line) else position)
            own = (*steps, *[ZERO] * (len(x) - len(steps))) if first else tuple(steps[1:])
        elif shape.endswith(("spline", "waypoints")):
            free = [
                at for at, line in zip(own, curve.lines["shape"], strict=True) if line not in curve.settings
            ]
            own = (*free, ONE)
        elif shape == "simple double logistic":
            lowest = x[int(np.clip(lines[4].value - self.by_length, 0, len(x) - 1))]
            return Curve(shape, own[:4] + own[5:], (), (lowest, float(self.by_length)))
        if shape.startswith("scaled") or shape in ("spline", "waypoints"):
            return Curve(f"log-linear {len(own)}", own, (), self._constants(fleet))
        edges = self.folder.data.length_edges
        constants = {
            "double logistic": (edges[0] * self.by_length, float(self.by_length)),
            "plain double normal": (edges[-1],),
        }
        return (
            None
            if shape in ("flat", "from age 1") or shape.endswith("range")
            else Curve(shape, own, (), constants.get(shape, ()))
        )

    def _ends(self, shape: str, lines: list[Line]) -> tuple[float, ...]:
        """The constants of a double normal. An end below -1000 counts the bins to a cut-off."""
        data, x, (start, end) = self.folder.data, self.x, (line.value for line in lines[4:])
        is_old = not self.by_length or shape.startswith("old")
        first = (
            np.searchsorted(data.length_edges, data.lengths.bins[0] - 1e-9)
            if data.lengths and self.by_length
            else 0
        )
        lowest = int(-start) - 1000 - self.by_length if start < -1000 else 0
        last = int(-end) - 1000 - self.by_length if end < -1000 else len(x)
        first, lowest, last = x[np.clip([first * (start >= -1000), lowest, last], 0, len(x) - 1)]
        form, width = 2 if shape.startswith("open") else is_old, data.bin_width if self.by_length else 1
        return tuple(map(float, (start > -999, end > -999, form, first, last, width, lowest)))

    def within(self, fleet: int) -> Bool[np.ndarray, " x"]:
        """The bins that a fleet selects at all. SS3 counts lengths from 1, and ages from 0."""
        curve: Selectivity = self.curves[fleet]
        bins, values = np.arange(len(self.x)) + self.by_length, [line.value for line in curve.lines["shape"]]
        found = (
            self.within(curve.special - 1)
            if curve.mirrors
            else bins >= max(curve.youngest, curve.shape == "from age 1")
        )
        if curve.shape.endswith("range"):
            first, last = map(int, values)
            return found & (bins >= first) & (bins <= (last if last > 0 or not self.by_length else len(bins)))
        if curve.shape.endswith("random walk"):
            first = int(np.argmax(np.append(values[2 * curve.shape.startswith("scaled") :], 0) != -1000))
            return (bins >= first) & ((curve.special >= 0) | (bins <= -curve.special))
        if curve.shape.endswith("spline") and curve.settings[-1 - curve.special].value >= 10:
            return found & (self.x >= curve.settings[-curve.special].value)
        return found
