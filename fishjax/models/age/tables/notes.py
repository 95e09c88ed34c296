"""What a user should know of a fit of the tables, even one that converged."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishjax.contract.batch_run import Runs
from fishjax.contract.results import Result
from fishjax.io.wording import listed
from fishjax.models.age.outputs.reference_points import MAX_F
from fishjax.models.age.tables.arrays import TableArrays
from fishjax.models.age.tables.parameters import STEEPNESS_BOUNDS

_NOTABLE_SHORTFALL = 1e-6  # Any shortfall at all means that the cap on exploitation shapes the fit.
_NOTABLE_SINKING = 0.05


def remarks(model: TableArrays, result: Result) -> list[str]:
    notes = (_catch_left, _productivity, _unsampled_curves, _misplaced_priors, _reference_points, _deviates)
    return [sentence for note in notes for sentence in note(model, result)]


def of_runs(model: TableArrays, runs: Runs) -> dict[str, Any]:
    vague = _is_vague(runs.value["steepness"], runs.se["steepness"])
    vague &= model.layout.productivity != "survival"
    return {"The data do not determine productivity. MSY and its reference points rest on it.": vague}


def _is_vague(steepness: Any, se: Any) -> Any:
    """Whether the se of log(αφ0 - 1) is above 1: the power to rebuild is uncertain by a factor of fifty."""
    return se * 0.8 > (steepness - 0.2) * (1 - steepness)


def _catch_left(model: TableArrays, result: Result) -> list[str]:
    given = np.asarray(model.catch)[: int(model.n_years)]
    left = given - result.series("catch_removed")["value"].to_numpy().reshape(given.shape)
    sentences = []
    for fleet, name in enumerate(model.layout.fleets):
        years = [
            f"{model.layout.years[t]} ({_part_of(left[t, fleet], given[t, fleet])})"
            for t in np.flatnonzero(left[:, fleet] > _NOTABLE_SHORTFALL * given[:, fleet])
        ]
        if years:
            sentences.append(
                f"The model could not remove all the catch of {name}. It left: {listed(years, len(years))}. "
                "The cap on exploitation shapes this fit. Check that catch, its unit and its selectivity."
            )
    return sentences


def _part_of(part: float, whole: float) -> str:
    return f"{part:.4g} of {whole:.4g}, {100 * part / whole:.3g}%"


def _productivity(model: TableArrays, result: Result) -> list[str]:
    name = model.layout.productivity
    lower, upper = getattr(result, "bounds", {}).get(name, STEEPNESS_BOUNDS)
    if name not in result.params or name in result.fixed or lower == upper:
        return []
    h, se = result.summary().loc["steepness", ["value", "se"]]
    on_bound = not STEEPNESS_BOUNDS[0] + 1e-6 < h < STEEPNESS_BOUNDS[1] - 1e-6
    if not (on_bound or _is_vague(h, se) or (result.converged and np.isnan(se))):
        return []
    how = "on its bound" if on_bound or np.isnan(se) else f"with a standard error of {se:.2g}"
    return [
        f"The data do not determine productivity: steepness is {h:.3g}, {how}. MSY and its reference points "
        f"rest on it. Fix {name}, or give it a prior from life history."
    ]


def _unsampled_curves(model: TableArrays, result: Result) -> list[str]:
    kinds = [each.at for each in model.compositions.values()]
    sampled = {gear for at in kinds for gear in np.asarray(at.gear)[np.asarray(at.used)]}
    settled = {*result.fixed, *result.priors} - {*result.default_priors}
    return [
        f"No composition informs the selectivity of {curve.name}. Fix it, or make it like another fleet's."
        for position, curve in enumerate(model.layout.curves)
        if position not in sampled and not settled.issuperset(curve.shape_parameters)
    ]


def _misplaced_priors(model: TableArrays, result: Result) -> list[str]:
    idle = {*model.indices.q_names, *model.inputs} - {*result.params}
    return [
        f"{name} has a prior but is no parameter, so it cannot follow it. Add it to 'estimate'."
        for name in result.priors
        if name in idle
    ]


def _reference_points(model: TableArrays, result: Result) -> list[str]:
    undefined = [name for name in ("Fcol", "F30", "F40") if np.isnan(result.summary().at[name, "value"])]
    sentence = f"There is no {' or '.join(undefined)} below F = {MAX_F}: enough fish spawn before capture."
    return [sentence] if undefined and result.converged else []


def _deviates(model: TableArrays, result: Result) -> list[str]:
    if result.method != "mle":
        unused = (
            "bias_correction is not used: a posterior integrates over the deviates, and takes it in full."
        )
        return [unused] if "bias_correction" in model.inputs else []
    if not model.layout.random_deviates:
        return []
    if not result.converged:
        sampled = any(np.any(each.at.used) for each in model.compositions.values())
        cause = (
            "With no compositions, recruitment alone can explain the index: the catch then sets no limit on "
            "the stock, and several sets of deviates fit alike. Give sigma_R in the biology and set "
            "random = false, or sample with a prior on the size of the stock."
        )
        return [] if sampled else [cause]
    sinking = 1 - np.exp(-np.mean(result.series("deviates")["se"] ** 2) / 2)
    sentence = (
        f"The data say little of many deviates. The stock is shown at their modes, where recruits are about "
        f"{sinking:.0%} below their mean. For its status, sample it, or give sigma_R and set random = false."
    )
    return [sentence] if sinking > _NOTABLE_SINKING else []
