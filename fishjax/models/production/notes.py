"""Remarks on a production model's result: why it has no optimum, and which inputs could not act as given."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Array

from fishjax.contract.batch_run import Runs
from fishjax.contract.model import parameters_of
from fishjax.contract.results import Result
from fishjax.models.production.data import StockData
from fishjax.models.production.index_likelihood import IndexFit
from fishjax.models.production.surplus_production import HIGHEST_R, LEAST_SD, SHORT_SURVEY_SD

_CATCH_ONLY = "Catch only: with no index, these estimates are driven by the priors and not by data."
_NO_INDEX = "With no index, timing, sigma, fixed_sd, index_df and any setting for q have no effect."
_WIDEST = 1000  # the upper end of an interval over the lower


def undetermined(runs: Runs) -> dict[str, Any]:
    """A fit can converge and still say almost nothing about MSY."""
    sentence = (
        f"The data hardly determine MSY: its 95% interval spans more than a factor of {_WIDEST:,}. "
        "Do not base advice on it. It takes more data, or priors on r and K."
    )
    return {sentence: runs.upper["MSY"] / _WIDEST > runs.lower["MSY"]}


def undetermined_in(result: Result) -> list[str]:
    return _those_that_apply(undetermined(Runs.of_one(result))) if result.converged else []


def held_in_runs(runs: Runs) -> dict[str, Any]:
    """The runs of `Production` in which a sigma is at its least value."""
    return {
        f"{name} is held at {least:g}: that index is fitted so closely that it would outweigh all else. "
        "Compare a run without it.": np.isclose(values, least, rtol=1e-9)
        for name, values in runs.value.items()
        if name.startswith("sigma")
        for least in (SHORT_SURVEY_SD, LEAST_SD)
    }


def no_optimum(result: Result, data: StockData) -> list[str]:
    """The reasons why a fit of `Production` can end at no proper optimum."""
    if result.method != "mle":
        return []
    r, depletion = result.summary().loc[["r", "depletion"], "value"]
    surveys = zip(data.log_index, data.observed, strict=True)
    return _those_that_apply(
        {
            "Every index is flat, so it says nothing about r or K.": all(
                np.ptp(values[used]) < 1e-9 for values, used in surveys if used.any()
            ),
            "The best fit has r = 0: the indices fall as if the stock had no production.": r < 1e-4
            and "r" not in result.fixed,
            "The best fit has K = infinity: the catches leave no trace in the indices.": not result.converged
            and result.params["K"] > 1e3 * data.catch.sum(),
            "The best fit empties the stock with the last catches.": depletion < 1e-4,
            f"The search stops at r = {HIGHEST_R}, near which biomass oscillates. Bounds on r lift that.": (
                np.isclose(r, HIGHEST_R) and not result.converged
            ),
        }
    )


def held_sigmas(surveys: Sequence[str], fit: IndexFit) -> list[str]:
    """The surveys of a `Production` result whose sigma is at its least value."""
    return [
        f"The {n} values of {survey!r} are fitted so closely that they would outweigh all else, "
        f"so its sigma is held at {least:g}. Compare a run without it."
        for survey, n, squares, least in zip(surveys, fit.n, fit.S, fit.least_sigma, strict=True)
        if squares < n * least**2
    ]


def bounded_sigmas(result: Result, names: Sequence[str]) -> list[str]:
    """The state-space sigmas that their least value affects. In a posterior it always cuts off the prior."""
    chosen, parameters, notes = {*result.fixed, *result.bounds}, parameters_of(result.model), []
    for name in [name for name in names if chosen.isdisjoint([name, "sigma"])]:
        least = float(np.asarray(parameters[name].bounds[0]))
        is_active = result.method != "mle" or np.isclose(result.params[name], least)
        if 2 * LEAST_SD < least <= SHORT_SURVEY_SD and is_active:
            notes.append(
                f"{name} has so few values that they could outweigh all else, so it is kept above "
                f"{least:.2g}. Compare a run without that index, or give it bounds of your own."
            )
    return notes


def alike_cvs(data: StockData) -> list[str]:
    alike = [
        repr(survey)
        for survey, cv, used in zip(data.surveys, np.asarray(data.cv), np.asarray(data.observed), strict=True)
        if cv.any() and np.ptp(cv[used]) == 0
    ]
    sentence = (
        f"The CVs of {' and of '.join(alike)} are all alike, so they have no effect: here CVs only "
        "weigh a survey's years against each other. The state-space model takes them as known errors."
    )
    return [sentence] if alike else []


def idle_options(
    result: Result, data: StockData, sigma: str, process_from: Array | None, depletion_limits: Array | None
) -> list[str]:
    """The options of the state-space model that had no effect on a result."""
    inside = depletion_limits is not None and result.method == "mle"
    inside = inside and result.series("depletion")["value"].between(*np.asarray(depletion_limits)).all()
    unused = {"The fitted depletion stays within depletion_limits, so they have no effect.": inside}
    catch_only = dict.fromkeys([_CATCH_ONLY, _NO_INDEX], not result.n)
    return _those_that_apply(catch_only | idle_in_any_run(data, sigma, process_from) | unused)


def idle_in_any_run(data: StockData, sigma: str, process_from: Array | None) -> dict[str, Any]:
    return {
        'There is one index, so sigma="shared" has no effect.': sigma == "shared" and len(data.surveys) == 1,
        "process_from is the first year, so it has no effect.": process_from is not None
        and int(process_from) == int(data.first_year),
    }


def _those_that_apply(remarks: dict[str, Any]) -> list[str]:
    return [sentence for sentence, applies in remarks.items() if applies]
