"""Refusals of data that the continuous-time model cannot fit, and remarks on its results."""

from typing import Any

import numpy as np

from fishjax.contract.results import Posterior, Result
from fishjax.errors import InputError
from fishjax.io.stock.timed import SLACK, Series, Timed
from fishjax.io.wording import option
from fishjax.models.continuous import equations
from fishjax.models.continuous.outputs import ContinuousOutputs
from fishjax.models.production.data import FEWEST_POINTS

_LARGE_CORRECTION = 0.25
_NOTABLE_SHARE = 0.01
_LONGEST_UNSEEN = 3  # years from the last index to the end of the catches
_HIGHEST_START = 10  # times K
_WIDEST = 100  # of an interval's upper end over its lower
_SEASONS = option("seasons", "--seasons")


def require_enough(data: Timed) -> None:
    if not data.indices:
        raise InputError(
            "The continuous-time model needs an abundance index. For catches alone, sample the yearly "
            "state-space model with priors."
        )
    if len(data.catch.value) < FEWEST_POINTS:
        raise InputError(f"The continuous-time model needs at least {FEWEST_POINTS} catches above 0.")


def checked_seasons(seasons: int | None, catch: Series, steps: int) -> int:
    shortest = catch.duration.min() - SLACK
    if seasons is None:
        return 4 if shortest <= 1 / 4 else 1
    if isinstance(seasons, bool) or seasons not in (1, 2, 4):
        raise InputError(f"{_SEASONS} must be 1, 2 or 4, not {seasons!r}.")
    if seasons > 1 and (shortest > 1 / seasons or steps < seasons):
        raise InputError(
            f"{seasons} seasons need catches and steps of at most 1/{seasons} year, to tell them apart. "
            f"Lower {_SEASONS}."
        )
    return int(seasons)


def on_result(result: Result, model: ContinuousOutputs) -> list[str]:
    if not (result.converged or isinstance(result, Posterior)):
        return _on_catches(model)
    on_estimates = *_on_reference_points(result, model), *_on_precision(result), *_on_start(result)
    return [*on_estimates, *_on_catches(model), *_on_indices(model)]


def _corrections(result: Result) -> tuple[np.ndarray, np.ndarray]:
    values = result.draws if isinstance(result, Posterior) else result.summary()["value"]
    plain: Any = [np.asarray(values[f"{name}_deterministic"]) for name in equations.ReferencePoints._fields]
    shape_and_noise: Any = np.asarray(values["n"]), np.asarray(values["sdb"])
    corrected, valid = equations.stochastic_points(equations.ReferencePoints(*plain), *shape_and_noise)
    return np.divide(corrected, plain) - 1, np.asarray(valid)


def _on_reference_points(result: Result, model: ContinuousOutputs) -> list[str]:
    if not model.stochastic:
        return []
    if (share := 1 - np.mean(_corrections(result)[1])) > _NOTABLE_SHARE:
        where = f" in {share:.0%} of the draws" if isinstance(result, Posterior) else ""
        return [
            f"The stochastic reference points are not valid{where}: the process noise is too large for this "
            "productivity, or Fmsy is over 2. The deterministic ones are used there instead, and may be too "
            "hopeful. Give r or sdb a prior."
        ]
    largest = np.median(np.abs(_corrections(result)[0]).max(axis=0))
    sentence = (
        f"The stochastic reference points differ from the deterministic ones by up to {largest:.0%}. They "
        "rest on an approximation for small noise, so treat them with care."
    )
    return [sentence] if largest > _LARGE_CORRECTION else []


def _on_precision(result: Result) -> list[str]:
    ends = result.summary().loc[["K", "MSY", "B_Bmsy", "F_Fmsy"]]
    vague = ends.index[ends["upper"] > _WIDEST * ends["lower"]]
    sentence = (
        f"{', '.join(vague)}: not identified, as the 95% interval spans more than a factor of {_WIDEST}. "
        "Fix n, or give r or bkfrac a prior."
    )
    return [sentence] if len(vague) else []


def _on_start(result: Result) -> list[str]:
    """A vast stock that dwindles unfished is a second way to explain a falling index."""
    if isinstance(result, Posterior) and "bkfrac" in result.default_priors:
        return [
            "The default prior on bkfrac takes the stock to have been lightly fished before the data begin. "
            "If it was already depleted, give bkfrac a prior such as lognormal(0.2, 0.5)."
        ]
    first = result.draws["bkfrac"] if isinstance(result, Posterior) else result.summary()["value"]["bkfrac"]
    if (share := np.mean(first > _HIGHEST_START)) <= _NOTABLE_SHARE:
        return []
    where = f" in {share:.0%} of the draws" if isinstance(result, Posterior) else ""
    return [f"The stock starts at over {_HIGHEST_START} times K{where}. Give bkfrac a narrower prior."]


def _on_indices(model: ContinuousOutputs) -> list[str]:
    seen = np.asarray(model.data.times)[np.any(np.asarray(model.data.observed), axis=0)]
    if not len(seen) or model.status_time() - seen[-1] <= _LONGEST_UNSEEN:
        return []
    return [
        f"No index follows {seen[-1]:.1f}, so status and advice rest on the later catches alone. These "
        "cannot tell a smaller stock from less fishing, and the intervals may show only one of the two."
    ]


def _on_catches(model: ContinuousOutputs) -> list[str]:
    data, notes = model.data, []
    covered, closes, times = np.asarray(data.covered), np.asarray(data.closes), np.asarray(data.times)
    if not covered.any():
        return ["Without catches, nothing sets the size of the stock."]
    inside = np.arange(*np.flatnonzero(covered)[[0, -1]])
    if len(gaps := inside[~covered[inside]]):
        notes.append(
            f"No catch covers {len(gaps) / data.steps:.3g} of the years, from {times[gaps[0]]:.7g}. "
            "Fishing is taken to have gone on there, at a rate that is estimated."
        )
    if (end := np.flatnonzero(closes)[-1] + 1) != int(data.end):
        notes.append(
            f"Status is at {times[end]:.7g}, the end of the last catch. Advice is for "
            f"{times[int(data.end)]:.0f}, the year after all the data, and F goes on unchanged until then."
        )
    if np.any(np.asarray(data.stretch) != 1):
        notes.append(
            f"Some catches begin or end between the grid's steps of 1/{data.steps} year. Each takes the "
            "steps inside it, scaled to its duration."
        )
    if model.seasons == 1 and np.any(np.diff(np.flatnonzero(closes)) < 0.75 * data.steps):
        notes.append(f"Some catches cover part of a year, but F has no seasonal pattern. See {_SEASONS}.")
    return notes
