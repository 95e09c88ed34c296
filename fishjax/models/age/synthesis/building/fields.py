"""The fields of a model, from a folder that has been read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishjax.io.ss3 import parameter_lines as codes
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.parameter_lines import Line
from fishjax.models.age.observations.data import Data
from fishjax.models.age.synthesis.arrays import Eras, Recruitment, SynthesisLayout
from fishjax.models.age.synthesis.building.observations import fitted_data
from fishjax.models.age.synthesis.building.positions import Positions, gears
from fishjax.models.age.synthesis.life import LifeLayout, Tabled
from fishjax.models.age.synthesis.values import ONE, ZERO, ControlValues, Priors

_SOFT_BOUND = 0.001
_FORMS = {
    codes.NORMAL: "normal",
    codes.LOGNORMAL: "lognormal",
    codes.CORRECTED_LOGNORMAL: "lognormal",
    codes.SYMMETRIC_BETA: "symmetric beta",
    codes.BETA: "beta",
}


def fields(folder: Folder) -> dict[str, Any]:
    data, control, positions, tabled = folder.data, folder.control, Positions(folder), _tabled(folder)
    own_gears = gears(folder, positions, np.asarray(tabled.midpoints))
    observed, fishing = fitted_data(folder, positions, own_gears.of_fleet), _fishing(folder)
    with_priors = [line for line in control.lines if folder.has_prior(line)]
    # A parameter of phase 0 is estimated, but SS3 gives it no soft bounds.
    softened = [line for line in control.lines if line.group == "selectivity" and line.phase > 0]
    weights = {part: each[fishing] if each.ndim else each for part, each in control.weights.items()}
    return {
        "table": _control(folder, positions),
        "priors": {
            form: _priors([line for line in with_priors if _FORMS[line.prior] == form], positions)
            for form in sorted({_FORMS[line.prior] for line in with_priors})
        },
        "soft_bounds": _priors(softened * folder.starter.soft_bounds, positions, _SOFT_BOUND),
        "variation": positions.variation,
        "tables": tabled,
        "gears": own_gears,
        "eras": _eras(folder, len(positions.deviates)),
        "catch": data.catch[1:, fishing],
        "initial_catch": data.catch[0, fishing],
        "catch_sd": control.fishing.catch_sd[:, fishing],
        "highest_F": control.fishing.highest,
        "weights": {part: each for part, each in weights.items() if part not in observed}
        | {"log_sd": float(control.counts_log_sd)},
        "n_years": len(data.dims.years),
        "data": observed,
        "layout": _layout(folder, positions, _subseasons(folder, observed)),
    }


def _fishing(folder: Folder) -> list[int]:
    return np.flatnonzero(folder.data.catch.any(axis=0)).tolist()


def _tabled(folder: Folder) -> Tabled:
    edges, weights = folder.data.length_edges, folder.weights
    arrays: list[Any] = [edges, edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2]
    arrays.append(folder.control.biology.maturity_table)
    return Tabled(*arrays, *([weights.fecundity, weights.start, weights.caught[:-1]] if weights else []))


def _control(folder: Folder, positions: Positions) -> ControlValues:
    value, lower, upper, first_year = np.zeros((4, positions.size))
    value[ONE], held = 1.0, np.ones(positions.size, bool)
    for line, at in positions.scalars.items():
        value[at], lower[at], upper[at] = line.value, line.lower, line.upper
        held[at] = line.label not in folder.estimated
        for years, block in line.blocks:
            first_year[positions[block]] = years.start - positions.years.start
    for vector, own in positions.vectors.items():
        value[own], (lower[own], upper[own]) = vector.values, vector.bounds
        held[own] = vector.label not in folder.estimated
    arrays: list[Any] = [value, lower, upper, held, first_year.astype(int)]
    return ControlValues(*arrays)


def _priors(lines: list[Line], positions: Positions, sd: float | None = None) -> Priors:
    def mean(line: Line) -> float:
        return line.prior_mean - (line.prior == codes.CORRECTED_LOGNORMAL) * line.prior_sd**2 / 2

    columns: Any = np.reshape([[x.lower, x.upper, mean(x), sd or x.prior_sd] for x in lines], (-1, 4)).T
    at: Any = np.array([positions[line] for line in lines], int)
    return Priors(at, *columns)


def _eras(folder: Folder, n_years: int) -> Eras:
    own = folder.control.recruitment
    years = own.years.start + np.arange(n_years)
    estimated = [
        year for x in (own.early, own.main, own.late) if x.label in folder.estimated for year in x.years
    ]
    past = years < folder.data.dims.years.stop
    arrays: list[Any] = [
        np.pad(own.bias, (0, n_years - len(own.bias))),
        *(np.isin(years, each) for each in (own.main.years, own.late.years)),
        np.isin(years, estimated) & past,
        np.where(past, own.late_weight, 1.0),
    ]
    return Eras(*arrays)


def _subseasons(folder: Folder, observed: Mapping[str, Data]) -> tuple[int, ...]:
    """Those that need an age-length key."""
    if not folder.uses_length:
        return ()
    sampled = {subseason for each in observed.values() for subseason in each.at.subseasons}
    return tuple(sorted({0, folder.data.dims.n_subseasons // 2} | sampled))


def _life(folder: Folder, positions: Positions, subseasons: tuple[int, ...]) -> LifeLayout:
    biology, dims = folder.control.biology, folder.data.dims

    def position(line: Line, of_females: Line) -> int:
        return positions[of_females if folder.copies_females(line) else line]

    by_sex = [tuple(map(position, lines, biology.life[0])) for lines in biology.life]
    return LifeLayout(
        options=biology.options,
        M=tuple(own[0] for own in by_sex),
        growth=tuple(own[1:] for own in by_sex),
        weight=tuple(tuple(positions[line] for line in lines) for lines in biology.weight),
        spawning=tuple(positions[line] for line in biology.spawning),
        female_share=positions[biology.female_share],
        spawners_by_female_share=dims.spawners_by_female_share,
        oldest=dims.oldest,
        n_subseasons=dims.n_subseasons,
        subseasons=subseasons,
    )


def _spawners(folder: Folder) -> str:
    biology = folder.control.biology
    from_weight = biology.options.fecundity == "per weight" and biology.options.maturity != "fecundity by age"
    is_biomass = from_weight and not folder.weights and [x.value for x in biology.spawning[2:]] == [1, 0]
    return "biomass" if is_biomass else "output"


def _layout(folder: Folder, positions: Positions, subseasons: tuple[int, ...]) -> SynthesisLayout:
    control, dims, fishing = folder.control, folder.data.dims, _fishing(folder)
    own = control.recruitment
    slots: dict[str, int | range] = {line.label: at for line, at in positions.scalars.items()}
    for vector, at in positions.vectors.items():
        # The forecast's deviates meet no data, and stay as they are.
        if past := at[: max(dims.years.stop - vector.years.start, 0) if vector is own.late else None]:
            slots[vector.label] = past
    # R0, M and steepness are parameters even where they are fixed, so that they can be swept and profiled.
    usual = own.log_R0, control.biology.life[0][0], own.shape[0]
    free = folder.estimated | folder.settable | {line.label for line in usual}

    def by_fleet(lines: Mapping[int, Line], otherwise: int) -> tuple[int, ...]:
        return tuple(positions[lines[fleet]] if fleet in lines else otherwise for fleet in fishing)

    return SynthesisLayout(
        years=dims.years,
        sexes=("F", "M") if dims.n_sexes == 2 else ("both",),
        ages=range(dims.oldest + 1),
        fleets=tuple(dims.fleets[fleet].name for fleet in fishing),
        fishing_fleets=tuple(fishing),
        fishing="pope" if control.fishing.steps is None else "continuous",
        slots=tuple(slots.items()),
        free=tuple(label for label in slots if label in free),
        fixed_by=tuple((line.label, line.fixed_by) for line in control.lines if line.fixed_by),
        spawners=_spawners(folder),
        life=_life(folder, positions, subseasons),
        curve=own.curve,
        recruitment=Recruitment(
            positions[own.log_R0], tuple(positions[x] for x in own.shape), positions[own.sigma]
        ),
        starts_on_curve=own.starts_on_curve,
        deviates=positions.deviates,
        sums_to_zero=own.sums_to_zero and own.main.label in folder.estimated and own.main.label in slots,
        steps=control.fishing.steps,
        catch_multipliers=by_fleet(control.biology.catch_multipliers, ONE),
        initial_F=by_fleet(control.fishing.initial, ZERO) if control.fishing.initial else (),
        notes=folder.notes,
    )
