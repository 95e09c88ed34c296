"""Maximum likelihood for one model."""

from __future__ import annotations

import weakref
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.distributions import Distribution

from fishjax.contract.model import Model, Params
from fishjax.contract.results import Fit
from fishjax.contract.settings.posed_model import Bounds, Problem, own_priors, pose
from fishjax.contract.tables import sample_size, series_tables, summary_table, with_notes
from fishjax.inference.optimise.optimum import ANY_VALUE, Report, interval, reach
from fishjax.inference.optimise.pace import driven
from fishjax.inference.optimise.search import Search, find_optimum
from fishjax.inference.optimise.tuning import tuning_of, with_tuning
from fishjax.options import checked_count, checked_seed

_LAST_PLAIN_FIT: dict[str, Any] = {}  # for `plain_optimum`
SPREADS: weakref.WeakKeyDictionary[Fit, tuple[Any, Any]] = weakref.WeakKeyDictionary()
"""Each fit's coordinates and their covariance, which spare a second Hessian while that fit lasts."""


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
    """Fit a model by maximum likelihood, with standard errors from the Hessian.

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
    report, params, tuning, spread = _fit(problem, search, checked_seed(seed))
    estimates = report.estimates
    (problem_found,) = estimates.verdict.sentences()
    spans = reach(estimates.n, estimates.degrees_of_freedom)
    series = {
        name: [
            value,
            se,
            *interval(value, se, name in model.positive, spans, model.possible_values.get(name, ANY_VALUE)),
        ]
        for name, (value, se) in report.series.items()
    }
    remarks = [problem_found] if problem_found else estimates.verdict.remarks()[0]
    own = own_priors(model, priors or (), problem.fixed)
    result = Fit(
        model=with_tuning(model, tuning),
        method="mle",
        converged=not problem_found,
        problems=tuple(remarks),
        params=dict(params),
        priors=dict(priors or {}) | own,
        default_priors=tuple(own),
        fixed=dict(fixed or {}),
        bounds=dict(bounds or {}),
        options={"start": dict(start or {}), "starts": search.starts},
        n=sample_size(estimates.n),
        nll=float(estimates.nll),
        objective=float(estimates.objective),
        n_parameters=int(estimates.n_parameters),
        covariance=_covariance(report),
        degrees_of_freedom=float(estimates.degrees_of_freedom),
        _summary=summary_table(estimates.names, estimates.statistics()),
        _series=series_tables(model, series),
    )
    if plain and seed == 0:
        _LAST_PLAIN_FIT["found"] = weakref.ref(model), dict(params)
    SPREADS[result := with_notes(result)] = spread
    return result


def plain_optimum(model: Model) -> Params:
    """That of `fit(model)`. A sweep from it most often follows that very fit, and need not search again."""
    fitted, params = _LAST_PLAIN_FIT.get("found", (lambda: None, {}))
    return dict(params if fitted() is model else fit(model).params)


@driven
def _fit(problem: Problem, search: Search, seed: np.ndarray) -> tuple[Report, Params, Params | None, Any]:
    optimum = find_optimum(problem, jax.random.key(seed), search)
    in_order = OrderedDict((name, optimum.params[name]) for name in optimum.space.parameters)
    spread = optimum.point.x, optimum.covariance
    return optimum.report(whole=True), in_order, tuning_of(optimum.space.problem.model), spread


def _covariance(report: Report) -> pd.DataFrame:
    estimates, covariance = report.estimates, np.array(report.covariance)
    np.fill_diagonal(covariance, np.where(np.isnan(estimates.se), covariance.diagonal(), estimates.se**2))
    return pd.DataFrame(covariance, list(estimates.names), list(estimates.names))
