"""Remarks on the continuous-time model's results."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from jaxtyping import Array

from fishjax.contract.batch_run import Runs
from fishjax.contract.results import Posterior, Result
from fishjax.models.continuous import equations
from fishjax.models.continuous.grid import Grid
from fishjax.models.continuous.options import SEASONS

_LARGE_CORRECTION = 0.25
_NOTABLE_SHARE = 0.01
_LONGEST_UNSEEN = 3  # years from the last index to the end of the catches
_HIGHEST_START = 10  # times K
_WIDEST = 100  # of an interval's upper end over its lower
_NO_OUTLIERS = 1e-3  # pp (1 - pp) (robfac - 1)^2, below which the mixture is as good as the usual normal
_INVALID = (
    "The stochastic reference points are not valid{}: the process noise is too large for this productivity, "
    "or Fmsy is over 2. The deterministic ones are used there instead, and may be too hopeful. "
    "Give r or sdb a prior."
)
_OTHER_OPTIMA = (
    "Robust errors often give several optima, and this is the best from several starts. SPiCT tries one, "
    "and may stop at a worse optimum with other advice. To search as it does, give starts=1."
)
_ROUGH = (
    f"The stochastic reference points differ from the deterministic ones by over {_LARGE_CORRECTION:.0%}"
    "{}. They rest on an approximation for small noise, so treat them with care."
)


class _Model(Protocol):
    data: Grid
    stochastic: Array
    seasons: int

    @property
    def times(self) -> Array: ...

    def status_time(self) -> float: ...


def on_interim(first_year: int, count: int, listed: int, catches_end: float) -> list[str]:
    """Where `count` interim years may not lead to the year of advice that was meant.

    ICES's interim year is the one whose catch is not all in, but any data from it make it a past year here.
    """
    if listed:
        moved = f"Advice is for {first_year + count}, after your interim, and not for the list's maninterval."
        return [moved] * (count != listed)
    if not count or catches_end == first_year:
        return []
    return [
        f"The interim begins in {first_year}, so advice is for {first_year + count}. If it was meant for the "
        f"time from {catches_end:.7g} to {first_year}, give interim_observed=True, or add that catch to "
        "the data. Otherwise F goes on unchanged there."
    ]


def on_result(result: Result, model: _Model) -> list[str]:
    is_posterior = isinstance(result, Posterior)
    if not (result.converged or is_posterior):
        return _on_catches(model)
    runs = Runs.of_one(result)
    values: Any = result.draws if isinstance(result, Posterior) else runs.value
    doubts = _on_reference_points(values, model) | _on_precision(runs) | _on_start(values, model)
    doubts |= {} if is_posterior else _on_mixture(values)
    notes = []
    for sentence, holds in doubts.items():
        if (share := np.mean(holds)) > (0.5 if sentence == _ROUGH else _NOTABLE_SHARE):
            notes.append(sentence.format(f" in {share:.0%} of the draws" * is_posterior))
    if is_posterior and "bkfrac" in result.default_priors:
        notes.append(
            "The default prior on bkfrac takes the stock to have been lightly fished before the data begin. "
            "If it was already depleted, give bkfrac a prior such as lognormal(0.2, 0.5)."
        )
    elif "pp" in values and not is_posterior and result.options.get("starts") != 1:
        notes.append(_OTHER_OPTIMA)
    return [*notes, *_on_catches(model), *_on_indices(model)]


def on_runs(runs: Runs, model: _Model) -> dict[str, Any]:
    """What is said of one fit, with whether it holds for each run of a batch."""
    doubts = _on_reference_points(runs.value, model) | _on_precision(runs) | _on_start(runs.value, model)
    doubts |= _on_mixture(runs.value)
    on_data = dict.fromkeys([*_on_catches(model), *_on_indices(model)], True)
    return {sentence.format(""): holds for sentence, holds in doubts.items()} | on_data


def _on_reference_points(values: Mapping[str, Any], model: _Model) -> dict[str, Any]:
    """The values are by draw or by run. The {} in a sentence is for the share of draws."""
    if not model.stochastic:
        return {}
    plain: Any = [np.asarray(values[f"{name}_deterministic"]) for name in equations.ReferencePoints._fields]
    shape_and_noise: Any = np.asarray(values["n"]), np.asarray(values["sdb"])
    corrected, valid = equations.stochastic_points(equations.ReferencePoints(*plain), *shape_and_noise)
    is_large = np.abs(np.divide(corrected, plain) - 1).max(axis=0) > _LARGE_CORRECTION
    return {_INVALID: ~valid, _ROUGH: valid & is_large}


def _on_precision(runs: Runs) -> dict[str, Any]:
    names = np.array(["K", "MSY", "B_Bmsy", "F_Fmsy"])
    vague = np.column_stack([runs.upper[name] / _WIDEST > runs.lower[name] for name in names])
    return {
        f"{', '.join(names[which])}: not identified, as the 95% interval spans more than a factor of "
        f"{_WIDEST}. Fix n, or give r or bkfrac a prior.": (vague == which).all(axis=1)
        for which in np.unique(vague[vague.any(axis=1)], axis=0)
    }


def _on_start(values: Mapping[str, Any], model: _Model) -> dict[str, Any]:
    """A falling index can also be fitted, wrongly, by a stock that starts far above K and sinks to it."""
    sentence = f"The stock starts at over {_HIGHEST_START} times K{{}}. Give bkfrac a narrower prior."
    if model.data.spin_up:
        sentence = (
            f"The spin-up starts at over {_HIGHEST_START} times K{{}}, and the stock sinks from there. "
            "Check its first reported B/K, or give bkfrac a narrower prior."
        )
    return {sentence: np.asarray(values["bkfrac"]) > _HIGHEST_START}


def _on_mixture(values: Mapping[str, Any]) -> dict[str, Any]:
    if "pp" not in values:
        return {}
    pp, robfac = np.asarray(values["pp"]), np.asarray(values["robfac"])
    is_normal = (1 - pp) * (robfac - 1) ** 2 < _NO_OUTLIERS / pp.clip(0.5)
    return {
        "pp and robfac are not identified: no value of the robust sources is taken for an outlier, so this "
        "is the fit with normal errors. Its other estimates and its advice hold as such.": is_normal,
        "pp is under 0.5, so most errors count as outliers, and the sds describe only the few values that "
        "fit best. Fix pp, or do without robust errors.": (pp < 0.5) & ~is_normal,
    }


def _on_indices(model: _Model) -> list[str]:
    """Effort, beside the catches, serves as an index does."""
    data = model.data
    effort = np.asarray(data.effort_closes) if data.has_effort else False
    seen = np.asarray(model.times)[np.any(np.asarray(data.observed), axis=0) | effort]
    if not len(seen) or model.status_time() - seen[-1] <= _LONGEST_UNSEEN:
        return []
    return [
        f"No index{' or effort' * data.has_effort} follows {seen[-1]:.1f}, so status and advice rest on the "
        "later catches alone. These cannot tell a smaller stock from less fishing, and the intervals may "
        "show only one of the two."
    ]


def _on_catches(model: _Model) -> list[str]:
    data, notes = model.data, []
    covered, closes, times = np.asarray(data.covered), np.asarray(data.closes), np.asarray(model.times)
    if not covered.any():
        return ["Without catches, nothing sets the size of the stock."]
    first, last = np.flatnonzero(covered)[[0, -1]]
    # A survey a few months before the first catch is usual, and is no gap.
    start = int(data.start) + data.spin_up
    inside = np.arange(first if first - start < data.steps else start, last)
    if len(gaps := inside[~covered[inside]]):
        notes.append(
            f"No catch covers {len(gaps) / data.steps:.3g} of the years, from {times[gaps[0]]:.7g}. "
            "Fishing is taken to have gone on there, at a rate that is estimated."
        )
    if (end := np.flatnonzero(closes)[-1] + 1) != int(data.end):
        notes.append(
            f"Status is at {times[end]:.7g}, the end of the last catch. F goes on unchanged until "
            f"{times[int(data.end)]:.0f}, the year after all the data, where projections and advice begin."
        )
    if np.any(np.asarray(data.stretch) != 1):
        notes.append(
            f"Some catches begin or end between the grid's steps of 1/{data.steps} year. Each takes the "
            "steps inside it, scaled to its duration."
        )
    if model.seasons == 1 and np.any(np.diff(np.flatnonzero(closes)) < 0.75 * data.steps):
        notes.append(f"Some catches cover part of a year, but F has no seasonal pattern. See {SEASONS}.")
    return notes
