"""A folder's observations as arrays, with the control file's adjustments and lambdas applied."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishjax.io.ss3 import data_file as codes
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.observed import RETAINED, Observed
from fishjax.io.ss3.samples import DIRICHLET_LINEAR, Compositions
from fishjax.models.age.processes.growth import normal_key
from fishjax.models.age.synthesis.building.positions import Positions
from fishjax.models.age.synthesis.fitted_data import Data, Discards, Indices, MeanSizes, Samples, SizesAtAge
from fishjax.models.age.synthesis.rows import Rows
from fishjax.models.age.synthesis.values import ZERO

_LEAST_SD = 0.001
_SUFFIXES = {
    "survey": "",
    "discard": " discards",
    "mean_body_wt": " mean sizes",
    "length_comp": " lengths",
    "age_comp": " ages",
    "size_at_age": " sizes at age",
}


def fitted_data(folder: Folder, positions: Positions, gear_of_fleet: Any) -> dict[str, Data]:
    """By part of the likelihood, each kind of data that has rows."""
    data, build = folder.data, _Builder(folder, positions, gear_of_fleet)
    kinds: list[tuple[str, Observed | None, Any]] = [
        ("survey", data.indices, build.indices),
        ("discard", data.discards, build.discards),
        ("mean_body_wt", data.mean_sizes, build.mean_sizes),
        ("length_comp", data.lengths and data.lengths.at, build.lengths),
        ("age_comp", data.ages and data.ages.at, build.ages),
        ("size_at_age", data.sizes_at_age, build.sizes_at_age),
    ]
    return {part: make(part, at) for part, at, make in kinds if at is not None and len(at.year)}


def _floored(sd: np.ndarray) -> np.ndarray:
    return np.where(sd <= 0, _LEAST_SD, sd)


class _Builder:
    def __init__(self, folder: Folder, positions: Positions, gear_of_fleet: Any) -> None:
        self.data, self.control, self.positions = folder.data, folder.control, positions
        self.gear_of_fleet = np.asarray(gear_of_fleet)

    def rows(self, part: str, at: Observed, partition: Any) -> Any:
        weight, fleets = self.control.weights[part][at.fleet], np.unique(at.fleet)
        ends = np.searchsorted(at.fleet, fleets), np.searchsorted(at.fleet, fleets, "right")
        names = [self.data.dims.fleets[fleet].name + _SUFFIXES[part] for fleet in fleets]
        gear = self.gear_of_fleet[np.minimum(at.year, len(self.gear_of_fleet) - 1), at.fleet]
        partition = np.broadcast_to(partition, at.year.shape).astype(int)
        arrays: list[Any] = [at.year, at.fleet, gear, at.subseason, at.timing, partition]
        arrays += [at.fitted & (weight > 0), weight]
        sources = tuple(zip(names, map(range, *ends), strict=True))
        return Rows(*arrays, tuple(np.unique(at.subseason).tolist()), sources)  # type: ignore[call-arg]

    def adjustment(self, part: str, at: Observed) -> np.ndarray:
        return self.control.adjustments[part][at.fleet]

    def indices(self, part: str, at: Observed) -> Indices:
        at = at.where(at.fitted | (self.control.weights[part][at.fleet] > 0))
        setups, positions = [self.control.catchability[fleet] for fleet in at.fleet], self.positions
        (units, df), (value, sd) = self.data.index_kinds[at.fleet].T, at.values.T
        needs = np.zeros((positions.size, len(setups)), bool)
        for row, (setup, year) in enumerate(zip(setups, at.year, strict=True)):
            blocks = [block for years, block in setup.log_q.blocks if self.data.dims.years[year] in years]
            base = [] if blocks and setup.log_q.block_form == "repl" else [setup.log_q]
            needs[[positions[line] for line in (*base, *blocks, setup.extra_sd) if line], row] = True
        log_q = [positions.in_year(each.log_q, year) for each, year in zip(setups, at.year, strict=True)]
        extra_sd = [positions[each.extra_sd] if each.extra_sd else ZERO for each in setups]
        floats, corrects_bias = np.array([[each.floats, each.corrects_bias] for each in setups]).T
        arrays: list[Any] = [
            value, _floored(sd + self.adjustment(part, at)), df.astype(float), np.ones(len(sd), bool), units,
            np.array(log_q), np.array(extra_sd), floats, corrects_bias, needs,
            tuple(sorted({*units.tolist()} - {codes.NUMBERS, codes.BIOMASS})), bool(floats.any()),
        ]  # fmt: skip
        return Indices(self.rows(part, at, RETAINED), *arrays)

    def discards(self, part: str, at: Observed) -> Discards:
        (units, error), (value, given) = self.data.discard_kinds[at.fleet].T, at.values.T
        sd = _floored(given) * np.where(error >= codes.NORMAL_BY_CV, value, 1) + self.adjustment(part, at)
        arrays: list[Any] = [
            np.maximum(sd, _LEAST_SD),
            np.maximum(error, 0.0),
            error == codes.LOGNORMAL,
            units,
        ]
        return Discards(self.rows(part, at, 0), value, *arrays)

    def mean_sizes(self, part: str, at: Observed) -> MeanSizes:
        partition, kind, value, cv = at.values.T
        sd, df = value * _floored(cv + self.adjustment(part, at)), np.full(len(cv), self.data.mean_size_df)
        arrays: list[Any] = [sd, df, np.zeros(len(cv), bool), kind == 2]
        return MeanSizes(self.rows(part, at, partition), value, *arrays)

    def sizes_at_age(self, part: str, at: Observed) -> SizesAtAge:
        partition, key = at.values[:, 1:3].T.astype(int)
        means, counts = at.values[:, 4:].reshape(len(key), 2, self.data.dims.n_sexes, -1).swapaxes(0, 1)
        counts = np.maximum(counts, 0) * (means > 0) * self.adjustment(part, at)[:, None, None]
        return SizesAtAge(
            self.rows(part, at, partition), means, counts, key < 0, self._ageing(np.abs(key) - 1)
        )

    def lengths(self, part: str, at: Observed) -> Samples:
        given, edges = self.data.lengths, self.data.length_edges
        assert given is not None
        own_bin = np.searchsorted(given.bins[1:], edges + 1e-9)
        return self._samples(part, given, np.eye(len(given.bins))[own_bin], None)

    def ages(self, part: str, at: Observed) -> Samples:
        given, bins = self.data.ages, np.arange(len(self.data.length_edges))
        assert given is not None and given.key is not None and given.lengths is not None
        lengths = (given.lengths[:, :1] <= bins) & (bins <= given.lengths[:, 1:])
        return self._samples(part, given, self._ageing(given.key), None if lengths.all() else lengths)

    def _ageing(self, keys: np.ndarray) -> Any:
        """For each row, the chance that a fish of each age is read as of each age bin."""
        assert self.data.ages is not None
        return normal_key(self.data.ages.bins, *self.data.ageing_errors[keys].swapaxes(0, 1))

    def _samples(self, part: str, given: Compositions, into_bins: Any, lengths: Any) -> Samples:
        treatments, dirichlet = given.treatments, self.control.dirichlet
        size = np.maximum(given.size * self.adjustment(part, given.at), [x.least_size for x in treatments])
        theta = np.array([self.positions[dirichlet[x.parameter]] if x.error else ZERO for x in treatments])
        swap = np.array(
            [0 if x.offset_error is None else (x.error > 0) - (x.offset_error > 0) for x in treatments]
        )
        arrays: list[Any] = [
            given.proportions, size, given.bins, np.array([each.constant for each in treatments]),
            given.counted_as, given.ends, into_bins, lengths, theta if theta.any() else None,
            np.array([each.error == DIRICHLET_LINEAR for each in treatments]), part == "age_comp",
            swap if swap.any() else None,
        ]  # fmt: skip
        return Samples(self.rows(part, given.at, given.partition), *arrays)
