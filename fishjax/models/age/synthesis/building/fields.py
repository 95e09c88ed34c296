"""The fields of a model, from a folder that has been read."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishjax.io.ss3 import parameter_lines as codes
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.control_recruitment import ABOUT_R0, ABOUT_R0_SUMMED, SUM_TO_ZERO
from fishjax.io.ss3.forecast_file import MEAN_RECRUITS
from fishjax.io.ss3.parameter_lines import Line
from fishjax.models.age.synthesis.arrays import Eras, MeanF, Recruitment, SynthesisLayout
from fishjax.models.age.synthesis.building.biology import life_layout, tabled
from fishjax.models.age.synthesis.building.curves import gears
from fishjax.models.age.synthesis.building.observations import fitted_data
from fishjax.models.age.synthesis.building.positions import Positions
from fishjax.models.age.synthesis.morphs import LifeLayout
from fishjax.models.age.synthesis.values import ONE, ControlValues, Priors

_SOFT_BOUND = 0.001
_FORMS = {
    codes.NORMAL: "normal",
    codes.LOGNORMAL: "lognormal",
    codes.CORRECTED_LOGNORMAL: "lognormal",
    codes.SYMMETRIC_BETA: "symmetric beta",
    codes.BETA: "beta",
    codes.GAMMA: "gamma",
}


def fields(folder: Folder) -> dict[str, Any]:
    data, control, positions, fishing = folder.data, folder.control, Positions(folder), _fishing(folder)
    life = life_layout(folder, positions)
    tables = tabled(folder, life)
    own_gears = gears(folder, positions, np.asarray(tables.midpoints))
    with_priors = [line for line in control.lines if folder.has_prior(line)]
    # A parameter of phase 0 is estimated, but SS3 gives it no soft bounds.
    softened = [line for line in control.lines if line.group == "selectivity" and line.phase > 0]
    weights = {part: each for part, each in control.weights.items() if not each.ndim}
    weights |= {part: control.weights[part][fishing] for part in ("catch", "equil_catch")}
    catch = data.catch[..., fishing]
    yearly = catch.sum(axis=1)
    return {
        "table": _control(folder, positions),
        "priors": {
            form: _priors([line for line in with_priors if _FORMS[line.prior] == form], positions)
            for form in sorted({_FORMS[line.prior] for line in with_priors})
        },
        "soft_bounds": _priors(softened * folder.starter.soft_bounds, positions, _SOFT_BOUND),
        "variation": positions.variation,
        "tables": tables,
        "gears": own_gears,
        "eras": _eras(folder, len(positions.deviates)),
        "catch": yearly[1:],
        "initial_catch": yearly[0],
        "by_season": np.divide(
            catch, yearly[:, None], out=np.full(catch.shape, 1 / catch.shape[1]), where=yearly[:, None] > 0
        ),
        "catch_sd": control.fishing.catch_sd[..., fishing],
        "given_F": _given_F(folder, positions)[..., fishing] if control.fishing.is_given.any() else None,
        "has_catch": np.array([not data.dims.fleets[fleet].bycatch for fleet in fishing]),
        "highest_F": control.fishing.highest,
        "weights": weights | {"log_sd": float(control.counts_log_sd)},
        "n_years": len(data.dims.years),
        "data": fitted_data(folder, positions, life, own_gears.of_fleet, tables.midpoints),
        "layout": _layout(folder, positions, life),
    }


def _fishing(folder: Folder) -> list[int]:
    return np.flatnonzero(folder.data.catch.any(axis=(0, 1))).tolist()


def _given_F(folder: Folder, positions: Positions) -> np.ndarray:
    fishing, caught = folder.control.fishing, folder.data.catch[1:] > 0
    found = np.zeros(caught.shape, int)
    for fleet, rates in fishing.rates.items():
        found[..., fleet][caught[..., fleet]] = positions.vectors[rates]
    return found * fishing.is_given


def _control(folder: Folder, positions: Positions) -> ControlValues:
    value, lower, upper, first_year = np.zeros((4, positions.size))
    value[ONE], held = 1.0, np.ones(positions.size, bool)
    for line, at in positions.scalars.items():
        value[at], lower[at], upper[at] = line.value, line.lower, line.upper
        held[at] = line.label not in folder.estimated
        for years, block in line.changes.blocks if line.changes else []:
            first_year[positions[block]] = years.start - positions.past.start
    for vector, own in positions.vectors.items():
        value[own], (lower[own], upper[own]) = vector.values, vector.bounds
        held[own] = vector.held | (vector.label not in folder.estimated)
    given = _given_F(folder, positions)
    first_year[given[given > 0]] = np.nonzero(given)[0]
    if _recruitment(folder, positions).follows:  # The forecast's values are then what is new in each year.
        future = np.array(positions.deviates[folder.data.dims.oldest + len(positions.past) :])
        value[future] -= (
            folder.arguments["at_par"] * folder.control.recruitment.correlation.value * value[future - 1]
        )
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


def _recruitment(folder: Folder, positions: Positions) -> Recruitment:
    own, forecast, first_year = folder.control.recruitment, folder.forecast, positions.past.start
    regime, rho = (
        positions[line]
        if line.value or line.varies or line.label in folder.estimated | folder.settable
        else None
        for line in (own.regime, own.correlation)
    )
    changed = {year - first_year for x in (own.log_R0, *own.shape) if x.changes for year in x.changes.years}
    basis, factor = forecast.recruits
    is_plain = (basis, factor) == (1, 1) or own.curve == "survival"
    last_main = own.last_main - first_year
    recent = max(last_main + 1 - forecast.last_recruits, 0), last_main
    mean_years = recent if forecast.last_recruits else forecast.means[MEAN_RECRUITS]
    return Recruitment(
        log_R0=positions[own.log_R0],
        shape=positions.of(own.shape),
        sigma_R=positions[own.sigma],
        regime=regime,
        rho=rho if own.form else None,
        first=own.early.years.start - first_year,
        last_main=last_main,
        about_R0=own.form >= ABOUT_R0 and own.curve != "survival",
        corrects_twice=own.corrects_twice,
        summed=own.form == ABOUT_R0_SUMMED,
        follows=rho is not None and own.late.label in folder.estimated and bool(own.late.years),
        later=(0, 1.0, (0, 0)) if is_plain or not basis else (min(basis, 4), factor, mean_years),
        rescaled=tuple(max(x for x in {0, *changed} if x <= year) for year in range(len(positions.years) - 1))
        * bool(changed),
    )


def _spawners(folder: Folder) -> str:
    biology = folder.control.biology
    from_weight = biology.options.fecundity == "per weight" and biology.options.maturity != "fecundity by age"
    is_biomass = (
        from_weight
        and not folder.weights
        and all([x.value for x in own[2:]] == [1, 0] for own in biology.spawning)
    )
    return "biomass" if is_biomass else "output"


def _multiplier_years(folder: Folder) -> tuple[int, ...]:
    """Outside the years in which some catch multiplier changes, SS3 goes back to those of the first year."""
    every = [line.changes for line in folder.control.biology.catch_multipliers.values() if line.changes]
    changed = {year for x in every for years in (x.years, *(span for span, _ in x.blocks)) for year in years}
    return tuple(n * (year in changed) for n, year in enumerate(folder.data.dims.years)) * bool(every)


def _layout(folder: Folder, positions: Positions, life: LifeLayout) -> SynthesisLayout:
    control, dims, fleets = folder.control, folder.data.dims, _fishing(folder)
    own, fishing, multipliers = control.recruitment, control.fishing, control.biology.catch_multipliers
    slots: dict[str, int | range] = {line.label: at for line, at in positions.scalars.items()}
    for vector, at in positions.vectors.items():
        # The forecast's deviates meet no data, and stay as they are.
        if past := at[: max(dims.years.stop - vector.years.start, 0) if vector is own.late else None]:
            slots[vector.label] = past
    # R0, M and steepness are parameters even where they are fixed, so that they can be swept and profiled.
    usual = own.log_R0, *control.biology.M[0][:1], own.shape[0]
    free = folder.estimated | folder.settable | {line.label for line in usual if not line.fixed_by}
    initial = [
        [positions[fishing.initial.get((season, x))] for x in fleets] for season in range(dims.n_seasons)
    ]
    has_hybrid = np.any((folder.data.catch[1:] > 0) & ~fishing.is_given)
    return SynthesisLayout(
        years=dims.years,
        sexes=("F", "M") if dims.n_sexes == 2 else ("both",),
        ages=range(dims.oldest + 1),
        fleets=tuple(dims.fleets[fleet].name for fleet in fleets),
        fishing_fleets=tuple(fleets),
        areas=tuple(fleet.area for fleet in dims.fleets) * (dims.n_areas > 1),
        fishing="pope" if fishing.steps is None else "continuous",
        slots=tuple(slots.items()),
        free=tuple(label for label in slots if label in free),
        fixed_by=tuple((line.label, line.fixed_by) for line in control.lines if line.fixed_by),
        varying=positions.of(list(positions.varying)),
        spawners=_spawners(folder),
        life=life,
        curve=own.curve,
        recruitment=_recruitment(folder, positions),
        starts_on_curve=own.starts_on_curve,
        deviates=positions.deviates,
        sums_to_zero=own.form == SUM_TO_ZERO
        and own.main.label in folder.estimated
        and own.main.label in slots,
        steps=fishing.steps if has_hybrid else 0,
        catch_multipliers=tuple(positions[multipliers[x]] if x in multipliers else ONE for x in fleets),
        multiplier_years=_multiplier_years(folder),
        initial_F=tuple(map(tuple, initial)) if fishing.initial else (),
        initial_part=folder.initial_part,
        ballpark=(*fishing.ballpark, MeanF.of(folder.starter.reporting, dims.oldest))
        if fishing.ballpark
        else None,
        ageing=positions.of(control.biology.ageing),
        notes=folder.notes,
    )
