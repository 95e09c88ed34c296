"""A folder's observations as arrays, with the control file's adjustments and lambdas applied."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishjax.io.ss3 import data_file as codes
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.control_file import SIZES
from fishjax.io.ss3.observed import NO_PERIOD, RETAINED, WHOLE, Observed
from fishjax.io.ss3.samples import DIRICHLET_LINEAR, Compositions
from fishjax.models.age.observations.data import AGES, LENGTHS, SURVEY, Data
from fishjax.models.age.processes.growth import normal_key
from fishjax.models.age.processes.picking import Batches
from fishjax.models.age.rows import Rows, Source
from fishjax.models.age.synthesis.building.bins import into_length_bins, into_size_bins
from fishjax.models.age.synthesis.building.positions import Positions
from fishjax.models.age.synthesis.measured import SMALL, Discards, FleetIndices, MeanSizes
from fishjax.models.age.synthesis.morphs import LifeLayout, Moment
from fishjax.models.age.synthesis.samples import Samples, SizeSamples, SizesAtAge
from fishjax.models.age.synthesis.values import ZERO

Columns = dict[str, Any]
_LEAST_SD = 0.001
_MOST_OF_ROWS = 200_000  # Beyond this many numbers, rows share their ageing errors.
_KINDS: dict[str, tuple[Any, str]] = {
    SURVEY: (FleetIndices, ""),
    "discard": (Discards, " discards"),
    "mean_body_wt": (MeanSizes, " mean sizes"),
    LENGTHS: (Samples, " lengths"),
    AGES: (Samples, " ages"),
    "size_at_age": (SizesAtAge, " sizes at age"),
    SIZES: (SizeSamples, " sizes"),
}
"""For each part of the likelihood, its class, and what follows a fleet's name in its sources."""


def _observed(folder: Folder) -> dict[str, Observed]:
    """Each kind of data that has rows. Generalised sizes are numbered by their method."""
    data = folder.data
    found = {
        SURVEY: data.indices,
        "discard": data.discards,
        "mean_body_wt": data.mean_sizes,
        LENGTHS: data.lengths and data.lengths.at,
        AGES: data.ages and data.ages.at,
        "size_at_age": data.sizes_at_age,
    } | {f"{SIZES} {number}": each.samples.at for number, each in enumerate(data.size_methods, 1)}
    return {kind: at for kind, at in found.items() if at is not None and len(at.year)}


def sampled_moments(folder: Folder) -> set[Moment]:
    return {
        each
        for at in _observed(folder).values()
        for each in zip(at.season.tolist(), at.subseason.tolist(), strict=True)
    }


def fitted_data(
    folder: Folder, positions: Positions, life: LifeLayout, gear_of_fleet: Any, midpoints: Any
) -> dict[str, Data]:
    build, found = _Builder(folder, positions, life, np.asarray(gear_of_fleet), midpoints), {}
    for kind, at in _observed(folder).items():
        part = kind.partition(" ")[0]
        found[kind] = assembled(part, getattr(build, part)(kind, at), folder.control.counts_log_sd)
    return found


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
    if "counted_as" in own:
        _, n_sexes, n_bins = own["value"].shape
        unchanged = {"counted_as": np.arange(n_sexes)[:, None], "ends": np.array([0, n_bins - 1])}
        own |= {name: None for name, each in unchanged.items() if np.all(np.asarray(own[name]) == each)}
        own["floor"] = 1e-15
    return _KINDS[part][0](**own)  # type: ignore[no-any-return]


def keys_of_rows(keys: np.ndarray) -> Columns:
    return {"key": int(keys[0])} if np.all(keys == keys[0]) else {"by_key": Batches.of(keys)}


def _floored(sd: np.ndarray) -> np.ndarray:
    return np.where(sd <= 0, _LEAST_SD, sd)


def _if_any(flags: np.ndarray) -> np.ndarray | None:
    return flags if flags.any() else None


class _Builder:
    """It has a method for each part of the likelihood, which gives the fields of that kind of data."""

    def __init__(
        self,
        folder: Folder,
        positions: Positions,
        life: LifeLayout,
        gear_of_fleet: np.ndarray,
        midpoints: np.ndarray,
    ) -> None:
        self.data, self.control, self.positions = folder.data, folder.control, positions
        self.life, self.gear_of_fleet, self.midpoints = life, gear_of_fleet, midpoints

    def _weights(self, kind: str) -> np.ndarray:
        part, _, method = kind.partition(" ")
        return self.control.weights[part][int(method) - 1] if method else self.control.weights[part]

    def _rows(self, kind: str, at: Observed, partition: Any, in_period: Any = 1.0) -> Columns:
        """`in_period` is a row's weight in its super-period, if it is not the one that is fitted."""
        (part, _, method), dims = kind.partition(" "), self.data.dims
        weight, fleets = self._weights(kind)[at.fleet], np.unique(at.fleet)
        ends = np.searchsorted(at.fleet, fleets), np.searchsorted(at.fleet, fleets, "right")
        names = [f"{dims.fleets[fleet].name}{_KINDS[part][1]} {method}".strip() for fleet in fleets]
        areas = np.array([max(fleet.area, 0) for fleet in dims.fleets])
        periods = np.unique(at.period[at.period != NO_PERIOD])[:, None] == at.period
        periods = periods * np.where(at.fitted, 1.0, np.maximum(in_period, 1e-30))
        # A fish is only ever missing from a sample in the season in which it settles.
        is_there = np.arange(dims.n_seasons)[:, None] >= [each.season for each in self.life.settlements]
        absent = (
            ~self.life.has_settled
            & is_there[:, None, :, None]
            & self.life.calendar.at_first_age(dims.oldest + 1)
        )
        absent = absent[at.season, at.subseason]
        return self._keys(at) | {
            "year": at.year,
            "season": at.season if dims.n_seasons > 1 else None,
            "area": areas[at.fleet] if dims.n_areas > 1 else None,
            "fleet": at.fleet,
            "timing": at.timing,
            "gear": self.gear_of_fleet[np.minimum(at.year, len(self.gear_of_fleet) - 1), at.fleet],
            "partition": np.where(self._retains[at.fleet], partition, WHOLE).astype(int),
            "used": at.fitted & (weight > 0),
            "weight": weight,
            "arrived": ~absent if absent.any() else None,
            "periods": periods / periods.sum(axis=1, keepdims=True) if len(periods) else None,
            "sources": tuple(zip(names, map(range, *ends), strict=True)),
        }

    @property
    def _retains(self) -> np.ndarray:
        return np.any(
            [[bool(curve.discards) for curve in own] for own in self.control.selectivity.values()], axis=0
        )

    def _keys(self, at: Observed) -> Columns:
        life = self.life
        if not life.moments:
            return {}
        varies = life.changes_at_once or life.changing_from is not None
        moments = life.at_moments(list(zip(at.season, at.subseason, strict=True)))
        return keys_of_rows(moments + varies * at.year * len(life.moments))

    def _adjustment(self, kind: str, at: Observed) -> np.ndarray:
        return self.control.adjustments[kind.partition(" ")[0]][at.fleet]

    def survey(self, kind: str, at: Observed) -> Columns:
        first_years = dict(zip(at.fleet[::-1].tolist(), at.year[::-1].tolist(), strict=True))
        at = at.where(at.needed | (self._weights(kind)[at.fleet] > 0))
        setups, positions, dims = (
            [self.control.catchability[x] for x in at.fleet],
            self.positions,
            self.data.dims,
        )
        (units, error), (value, given) = self.data.index_kinds[at.fleet].T, at.values.T
        needs, log_q = np.zeros((positions.size, len(setups)), bool), []
        for row, (setup, year) in enumerate(zip(setups, at.year, strict=True)):
            own, scales = setup, [setup.extra_sd, *setup.links.values()]
            while own.mirror is not None:  # It takes the q of the other's first value.
                own, year = self.control.catchability[own.mirror], first_years.get(own.mirror, 0)
            changes = own.log_q.changes
            blocks = (
                [block for years, block in changes.blocks if dims.years[year] in years] if changes else []
            )
            lines = [positions.in_force(own.log_q, year), *blocks, *scales]
            needs[[positions[line] for line in lines if line], row] = True
            log_q.append(positions[own.log_q] if own.floats else positions.in_year(own.log_q, year))
        links = {
            name: np.array([positions[x.links.get(name)] for x in setups]) for x in setups for name in x.links
        }
        if codes.OF_PARAMETER in units:
            links["deviate"] = np.array(
                [self._deviate(x.deviates, year) for x, year in zip(setups, at.year, strict=True)]
            )
        areas = np.array([fleet.area for fleet in dims.fleets])[at.fleet, None]
        is_normal, bare = error == codes.NORMAL_INDEX, np.array([each.floats_bare for each in setups])
        # A survey that meets no fish is given 1e-9 in each length bin.
        least = np.where(units <= codes.BIOMASS, 1e-9 * dims.n_sexes * len(self.data.length_edges), 1e-30)
        return {
            "at": self._rows(kind, at, RETAINED, given),
            "value": np.where(is_normal | (value > 0), value, 1.0),
            "sd": _floored(given + self._adjustment(kind, at)),
            "df": np.where(error > codes.CORRECTED_INDEX, error, 0.0),
            "logged": ~is_normal,
            "units": units,
            "log_q": np.array(log_q),
            "extra_sd": np.array([positions[x.extra_sd] for x in setups]),
            "floats": np.array([each.floats for each in setups]),
            "corrects_bias": np.array([each.corrects_bias for each in setups]),
            "needs": needs,
            "special_units": tuple(sorted({*units.tolist()} - {codes.NUMBERS, codes.BIOMASS})),
            "links": links,
            "in_area": (areas < 0) | (areas == np.arange(dims.n_areas)) if dims.n_areas > 1 else None,
            "corrected": _if_any(error == codes.CORRECTED_INDEX),
            "floors": np.where(bare, least, SMALL) if bare.any() else None,
            "main_only": any(each.main_only for each in setups),
            "normal": tuple(dims.fleets[fleet].name for fleet in np.unique(at.fleet[is_normal])),
        }

    def _deviate(self, vector: int, year: int) -> int:
        """The position of a year's deviate in one of the control file's vectors, if there is such a one."""
        own, year = self.control.parameter_deviates[vector : vector + 1], self.data.dims.years[year]
        return (
            self.positions.vectors[own[0]][year - own[0].years.start]
            if own and year in own[0].years
            else ZERO
        )

    def discard(self, kind: str, at: Observed) -> Columns:
        (units, error), (value, given) = self.data.discard_kinds[at.fleet].T, at.values.T
        by_cv = (error >= codes.NORMAL_BY_CV) | (error == codes.TRUNCATED_NORMAL)
        sd = _floored(given) * np.where(by_cv, value, 1) + self._adjustment(kind, at)
        return {
            "at": self._rows(kind, at, WHOLE, given),
            "value": np.where(at.fitted, value, 1.0),
            "units": units,
            "sd": np.maximum(sd, _LEAST_SD),
            "df": np.maximum(error, 0.0),
            "logged": error == codes.LOGNORMAL,
            "truncated": _if_any(error == codes.TRUNCATED_NORMAL),
            "uncaught": _if_any(self.data.catch[at.year + 1, at.season, at.fleet] == 0),
        }

    def mean_body_wt(self, kind: str, at: Observed) -> Columns:
        partition, measure, value, cv = at.values.T
        sd, df = value * _floored(cv + self._adjustment(kind, at)), np.full(len(cv), self.data.mean_size_df)
        errors = {"sd": sd, "df": df, "logged": np.zeros(len(cv), bool)}
        rows = self._rows(kind, at._replace(period=np.full_like(at.period, NO_PERIOD)), partition)
        return {"at": rows, "value": value, "weighed": measure == 2} | errors

    def size_at_age(self, kind: str, at: Observed) -> Columns:
        partition, key = at.values[:, 1:3].T.astype(int)
        means, counts = at.values[:, 4:].reshape(len(key), 2, self.data.dims.n_sexes, -1).swapaxes(0, 1)
        counts = np.maximum(counts, 0) * (means > 0) * self._adjustment(kind, at)[:, None, None]
        bins, errors, by_error = self._ageing(np.abs(key) - 1, at)
        read = {"weighed": key < 0, "ageing": errors, "bins": bins, "by_error": by_error}
        return {"at": self._rows(kind, at, partition), "value": means, "counts": counts} | read

    def length_comp(self, kind: str, at: Observed) -> Columns:
        given = self.data.lengths
        assert given is not None
        return self._samples(kind, given) | {
            "into_bins": into_length_bins(self.data.length_edges, given.bins)
        }

    def age_comp(self, kind: str, at: Observed) -> Columns:
        given, bins = self.data.ages, np.arange(len(self.data.length_edges))
        assert given is not None and given.key is not None and given.lengths is not None
        lengths = (given.lengths[:, :1] <= bins) & (bins <= given.lengths[:, 1:])
        _, errors, by_error = self._ageing(given.key, at)
        own = {"into_bins": errors, "by_error": by_error, "lengths": None if lengths.all() else lengths}
        return self._samples(kind, given) | own

    def gen_size_comp(self, kind: str, at: Observed) -> Columns:
        method, biology = self.data.size_methods[int(kind.split()[1]) - 1], self.control.biology
        by_sex = [[line.value for line in own] for own in biology.weight[:: biology.structure.n_patterns]]
        into_bins = [into_size_bins(method, self.data.length_edges, self.midpoints, *own) for own in by_sex]
        return self._samples(kind, method.samples) | {"into_bins": np.array(into_bins)}

    def _ageing(self, keys: np.ndarray, at: Observed) -> tuple[np.ndarray, np.ndarray, Batches | None]:
        """The age bins, and the chance that each age is read as each: by row, or for batches of rows."""
        assert self.data.ages is not None
        bins, (mean, sd), parameters = (
            self.data.ages.bins,
            self.data.ageing_errors.swapaxes(0, 1),
            self.control.biology.ageing,
        )
        errors, is_estimated = normal_key(bins, mean, np.maximum(sd, 1e-12)), sd[keys, 0] < 0
        if not is_estimated.any() and len(keys) * errors[0].size <= _MOST_OF_ROWS:
            return bins, errors[keys], None
        estimated = len(errors) + at.year * any(line.varies for line in parameters)
        return bins, errors, Batches.of(np.where(is_estimated, estimated, keys))

    def _samples(self, kind: str, given: Compositions) -> Columns:
        treatments, dirichlet = given.treatments, self.control.dirichlet
        theta = np.array([self.positions[dirichlet[x.parameter]] if x.error else ZERO for x in treatments])
        swap = [0 if x.offset_error is None else (x.error > 0) - (x.offset_error > 0) for x in treatments]
        size = np.maximum(given.size * self._adjustment(kind, given.at), [x.least_size for x in treatments])
        return {
            "at": self._rows(kind, given.at, given.partition, given.size if kind == AGES else size),
            "value": given.proportions,
            "size": size,
            "bins": given.bins,
            "lengths": None,
            "constant": np.array([each.constant for each in treatments]),
            "counted_as": given.counted_as,
            "ends": given.ends,
            "dirichlet": _if_any(theta),
            "linear": np.array([each.error == DIRICHLET_LINEAR for each in treatments]),
            "of_ages": kind == AGES,
            "swapped": _if_any(np.array(swap)),
        }
