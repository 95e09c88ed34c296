"""A folder's observations as arrays, with the control file's adjustments and lambdas applied."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishjax.io.ss3 import data_file as codes
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.observed import RETAINED, WHOLE, Observed
from fishjax.io.ss3.samples import DIRICHLET_LINEAR, Compositions
from fishjax.models.age.observations.data import AGES, COMPOSITIONS, LENGTHS, SURVEY, Data
from fishjax.models.age.processes.growth import normal_key
from fishjax.models.age.rows import Rows, Source
from fishjax.models.age.synthesis.building.positions import Positions
from fishjax.models.age.synthesis.fitted_data import (
    SMALL,
    Discards,
    FleetIndices,
    MeanSizes,
    Samples,
    SizesAtAge,
)
from fishjax.models.age.synthesis.values import ZERO

Columns = dict[str, Any]
_LEAST_SD = 0.001
_KINDS: dict[str, tuple[Any, str]] = {
    SURVEY: (FleetIndices, ""),
    "discard": (Discards, " discards"),
    "mean_body_wt": (MeanSizes, " mean sizes"),
    LENGTHS: (Samples, " lengths"),
    AGES: (Samples, " ages"),
    "size_at_age": (SizesAtAge, " sizes at age"),
}
"""For each part of the likelihood, its class, and what follows a fleet's name in its sources."""


def fitted_data(folder: Folder, positions: Positions, gear_of_fleet: Any) -> dict[str, Data]:
    """By part of the likelihood, each kind of data that has rows."""
    data, build = folder.data, _Builder(folder, positions, gear_of_fleet)
    kinds: list[tuple[str, Observed | None, Any]] = [
        (SURVEY, data.indices, build.indices),
        ("discard", data.discards, build.discards),
        ("mean_body_wt", data.mean_sizes, build.mean_sizes),
        (LENGTHS, data.lengths and data.lengths.at, build.lengths),
        (AGES, data.ages and data.ages.at, build.ages),
        ("size_at_age", data.sizes_at_age, build.sizes_at_age),
    ]
    found = {part: make(part, at) for part, at, make in kinds if at is not None and len(at.year)}
    return {part: assembled(part, own, folder.control.counts_log_sd) for part, own in found.items()}


def assembled(part: str, columns: Columns, counts_log_sd: bool) -> Data:
    """One kind of data. A step that no row needs becomes None, and is then not compiled."""
    at = Rows(**columns["at"] | {"sources": tuple(Source(*each) for each in columns["at"]["sources"])})
    own: Columns = {**columns, "at": at}
    if "sd" in own:
        own |= {
            "df": own["df"] if np.any(own["df"]) else None,
            "counts_log_sd": bool(counts_log_sd),
            "constant": 0.0,
        }
    if part == SURVEY:
        own |= {
            "weighed": np.asarray(own["units"]) == codes.BIOMASS,
            "in_group": at.membership,
            "floor": SMALL,
        }
        own["floats"] = own["floats"] if np.any(own["floats"]) else None
    if part in COMPOSITIONS:
        _, n_sexes, n_bins = own["value"].shape
        unchanged = {"counted_as": np.arange(n_sexes)[:, None], "ends": np.array([0, n_bins - 1])}
        own |= {name: None for name, each in unchanged.items() if np.all(np.asarray(own[name]) == each)}
        own["floor"] = 1e-15
    return _KINDS[part][0](**own)  # type: ignore[no-any-return]


def _floored(sd: np.ndarray) -> np.ndarray:
    return np.where(sd <= 0, _LEAST_SD, sd)


class _Builder:
    def __init__(self, folder: Folder, positions: Positions, gear_of_fleet: Any) -> None:
        self.data, self.control, self.positions = folder.data, folder.control, positions
        self.gear_of_fleet = np.asarray(gear_of_fleet)

    def rows(self, part: str, at: Observed, partition: Any) -> Columns:
        weight, fleets = self.control.weights[part][at.fleet], np.unique(at.fleet)
        ends = np.searchsorted(at.fleet, fleets), np.searchsorted(at.fleet, fleets, "right")
        names = [self.data.dims.fleets[fleet].name + _KINDS[part][1] for fleet in fleets]
        return {name: getattr(at, name) for name in ("year", "fleet", "subseason", "timing")} | {
            "gear": self.gear_of_fleet[np.minimum(at.year, len(self.gear_of_fleet) - 1), at.fleet],
            "partition": np.broadcast_to(partition, at.year.shape).astype(int),
            "used": at.fitted & (weight > 0),
            "weight": weight,
            "subseasons": tuple(np.unique(at.subseason).tolist()),
            "sources": tuple(zip(names, map(range, *ends), strict=True)),
        }

    def adjustment(self, part: str, at: Observed) -> np.ndarray:
        return self.control.adjustments[part][at.fleet]

    def indices(self, part: str, at: Observed) -> Columns:
        at = at.where(at.fitted | (self.control.weights[part][at.fleet] > 0))
        setups, positions = [self.control.catchability[fleet] for fleet in at.fleet], self.positions
        (units, df), (value, sd) = self.data.index_kinds[at.fleet].T, at.values.T
        needs = np.zeros((positions.size, len(setups)), bool)
        for row, (setup, year) in enumerate(zip(setups, at.year, strict=True)):
            blocks = [block for years, block in setup.log_q.blocks if self.data.dims.years[year] in years]
            base = [] if blocks and setup.log_q.block_form == "repl" else [setup.log_q]
            needs[[positions[line] for line in (*base, *blocks, setup.extra_sd) if line], row] = True
        return {
            "at": self.rows(part, at, RETAINED),
            "value": value,
            "sd": _floored(sd + self.adjustment(part, at)),
            "df": df.astype(float),
            "logged": np.ones(len(sd), bool),
            "units": units,
            "log_q": np.array([positions.in_year(x.log_q, t) for x, t in zip(setups, at.year, strict=True)]),
            "extra_sd": np.array([positions[x.extra_sd] if x.extra_sd else ZERO for x in setups]),
            "floats": np.array([each.floats for each in setups]),
            "corrects_bias": np.array([each.corrects_bias for each in setups]),
            "needs": needs,
            "special_units": tuple(sorted({*units.tolist()} - {codes.NUMBERS, codes.BIOMASS})),
        }

    def discards(self, part: str, at: Observed) -> Columns:
        (units, error), (value, given) = self.data.discard_kinds[at.fleet].T, at.values.T
        sd = _floored(given) * np.where(error >= codes.NORMAL_BY_CV, value, 1) + self.adjustment(part, at)
        errors = {
            "sd": np.maximum(sd, _LEAST_SD),
            "df": np.maximum(error, 0.0),
            "logged": error == codes.LOGNORMAL,
        }
        return {"at": self.rows(part, at, WHOLE), "value": value, "units": units} | errors

    def mean_sizes(self, part: str, at: Observed) -> Columns:
        partition, kind, value, cv = at.values.T
        sd, df = value * _floored(cv + self.adjustment(part, at)), np.full(len(cv), self.data.mean_size_df)
        errors = {"sd": sd, "df": df, "logged": np.zeros(len(cv), bool)}
        return {"at": self.rows(part, at, partition), "value": value, "weighed": kind == 2} | errors

    def sizes_at_age(self, part: str, at: Observed) -> Columns:
        partition, key = at.values[:, 1:3].T.astype(int)
        means, counts = at.values[:, 4:].reshape(len(key), 2, self.data.dims.n_sexes, -1).swapaxes(0, 1)
        counts = np.maximum(counts, 0) * (means > 0) * self.adjustment(part, at)[:, None, None]
        read = {"weighed": key < 0, "ageing": self._ageing(np.abs(key) - 1)}
        return {"at": self.rows(part, at, partition), "value": means, "counts": counts} | read

    def lengths(self, part: str, at: Observed) -> Columns:
        given, edges = self.data.lengths, self.data.length_edges
        assert given is not None
        into_bins = np.eye(len(given.bins))[np.searchsorted(given.bins[1:], edges + 1e-9)]
        return self._samples(part, given) | {"into_bins": into_bins, "lengths": None}

    def ages(self, part: str, at: Observed) -> Columns:
        given, bins = self.data.ages, np.arange(len(self.data.length_edges))
        assert given is not None and given.key is not None and given.lengths is not None
        lengths = (given.lengths[:, :1] <= bins) & (bins <= given.lengths[:, 1:])
        own = {"into_bins": self._ageing(given.key), "lengths": None if lengths.all() else lengths}
        return self._samples(part, given) | own

    def _ageing(self, keys: np.ndarray) -> Any:
        """For each row, the chance that a fish of each age is read as of each age bin."""
        assert self.data.ages is not None
        return normal_key(self.data.ages.bins, *self.data.ageing_errors[keys].swapaxes(0, 1))

    def _samples(self, part: str, given: Compositions) -> Columns:
        treatments, dirichlet = given.treatments, self.control.dirichlet
        theta = np.array([self.positions[dirichlet[x.parameter]] if x.error else ZERO for x in treatments])
        swap = [0 if x.offset_error is None else (x.error > 0) - (x.offset_error > 0) for x in treatments]
        return {
            "at": self.rows(part, given.at, given.partition),
            "value": given.proportions,
            "size": np.maximum(
                given.size * self.adjustment(part, given.at), [x.least_size for x in treatments]
            ),
            "bins": given.bins,
            "constant": np.array([each.constant for each in treatments]),
            "counted_as": given.counted_as,
            "ends": given.ends,
            "dirichlet": theta if theta.any() else None,
            "linear": np.array([each.error == DIRICHLET_LINEAR for each in treatments]),
            "of_ages": part == AGES,
            "swapped": np.array(swap) if any(swap) else None,
        }
