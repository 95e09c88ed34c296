"""Maximum likelihood for one model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.distributions import Distribution

from fishjax.contract.model import Model
from fishjax.contract.results import Fit
from fishjax.contract.settings.posed_model import Bounds, Problem, own_priors, pose
from fishjax.contract.tables import sample_size, series_tables, summary_table, with_notes
from fishjax.inference.optimise.newton import Point
from fishjax.inference.optimise.optimum import (
    ANY_VALUE,
    Optimum,
    Search,
    best_point,
    find_optimum,
    interval,
    optimum_at,
    reach,
)
from fishjax.inference.optimise.tuning import tuning_of, with_tuning
from fishjax.options import checked_count, checked_seed
from fishjax.runtime.compiling import compiled, lightly_optimised, unoptimised

_FEW_STARTS = 8


def fit(
    model: Model,
    *,
    priors: Mapping[str, Distribution] | None = None,
    fixed: Mapping[str, Any] | None = None,
    bounds: Bounds | None = None,
    start: Mapping[str, Any] | None = None,
    starts: int | None = None,
    seed: int = 0,
) -> Fit:
    """Fit a model by maximum likelihood, with standard errors from the exact Hessian.

    Random effects are integrated out by the Laplace approximation, and `params` holds their modes.

    Args:
        model: The model, holding its data.
        priors: Priors by parameter or derived quantity. With any, the result is the mode of the
            posterior density on the parameters' natural scale. Default priors are not used, except
            those that are part of the model.
        fixed: Parameters to hold at given values.
        bounds: `(lower, upper)` by parameter.
        start: Values for the first start. None is needed.
        starts: How many starts to try. By default the model chooses.
        seed: For the starts that are jittered.
    """
    plain = isinstance(model, Model) and not (priors or fixed or bounds or start or starts is not None)
    if plain and (closed_form := model.own_fit()):
        return closed_form
    problem = pose(model, priors=priors, fixed=fixed, bounds=bounds, start=start)
    search = Search(starts=None if starts is None else checked_count(starts, "starts", most=10_000))
    program = _fit_in_stages if model.brief_stages else _fit
    found = jax.device_get(program(problem, checked_seed(seed), search))
    estimates = found["estimates"]
    (problem_found,) = estimates.verdict.sentences()
    spans = reach(estimates.n, estimates.degrees_of_freedom)
    series = {
        name: [
            value,
            se,
            *interval(value, se, name in model.positive, spans, model.possible_values.get(name, ANY_VALUE)),
        ]
        for name, (value, se) in found["series"].items()
    }
    remarks = [problem_found] if problem_found else estimates.verdict.remarks()[0]
    own = own_priors(model, priors or (), problem.fixed)
    result = Fit(
        model=with_tuning(model, found["tuning"]),
        method="mle",
        converged=not problem_found,
        problems=tuple(remarks),
        params=dict(found["params"]),
        priors=dict(priors or {}) | own,
        default_priors=tuple(own),
        fixed=dict(fixed or {}),
        bounds=dict(bounds or {}),
        options={"start": dict(start or {}), "starts": search.starts},
        n=sample_size(estimates.n),
        nll=float(estimates.nll),
        objective=float(estimates.objective),
        n_parameters=int(estimates.n_parameters),
        covariance=_covariance(found),
        degrees_of_freedom=float(estimates.degrees_of_freedom),
        _summary=summary_table(estimates.names, estimates.statistics()),
        _series=series_tables(model, series),
    )
    return with_notes(result)


@compiled
def _fit(problem: Problem, seed: np.ndarray, search: Search) -> dict[str, Any]:
    return _report(problem, find_optimum(problem, jax.random.key(seed), search))


def _report(problem: Problem, optimum: Optimum) -> dict[str, Any]:
    estimates, jacobian = optimum.estimates()
    space = optimum.space
    of_effects = space.effects_covariance(optimum.point, problem.quantities, diagonal=False)
    return {
        "estimates": estimates,
        "covariance": jacobian @ optimum.covariance @ jacobian.T + of_effects,
        "series": optimum.series(),
        "tuning": tuning_of(space.problem.model),
        "params": problem.in_order(optimum.params),
    }


def _fit_in_stages(problem: Problem, seed: np.ndarray, search: Search) -> dict[str, Any]:
    brief = "search" in problem.model.brief_stages and (search.starts or 1) <= _FEW_STARTS
    program = (_brief_search_of_chain if problem.model.chain else _brief_search) if brief else _search
    return _brief_report(problem, program(problem, seed, search), search)


@compiled
def _search(problem: Problem, seed: np.ndarray, search: Search) -> Point:
    return best_point(problem, jax.random.key(seed), search)


@compiled
@unoptimised
def _brief_search(problem: Problem, seed: np.ndarray, search: Search) -> Point:
    return best_point(problem, jax.random.key(seed), search)


@compiled
@lightly_optimised
def _brief_search_of_chain(problem: Problem, seed: np.ndarray, search: Search) -> Point:
    return best_point(problem, jax.random.key(seed), search)


@compiled
@unoptimised
def _brief_report(problem: Problem, point: Point, search: Search) -> dict[str, Any]:
    return _report(problem, optimum_at(problem, point, search))


def _covariance(found: Mapping[str, Any]) -> pd.DataFrame:
    estimates, covariance = found["estimates"], np.array(found["covariance"])
    np.fill_diagonal(covariance, np.where(np.isnan(estimates.se), covariance.diagonal(), estimates.se**2))
    return pd.DataFrame(covariance, list(estimates.names), list(estimates.names))
