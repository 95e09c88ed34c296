"""SS3's own quantities for a fit or a posterior, with their errors."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from fishjax.analysis.curvature import Normal
from fishjax.analysis.reruns import problem_near
from fishjax.contract.outputs import Packing
from fishjax.contract.results import COLUMNS, LEVELS, Posterior, Result
from fishjax.errors import InputError
from fishjax.inference.optimise.host import HostCoordinates
from fishjax.inference.optimise.mle import SPREADS
from fishjax.inference.optimise.optimum import interval
from fishjax.models.age.synthesis.management.quantities import labelled, quantities_of
from fishjax.models.age.synthesis.model import StockSynthesis
from fishjax.runtime.compiling import bound, unoptimised
from fishjax.runtime.progress import stage

_STEP, _ROUNDING = 1e-5, 1e-11  # The step is in standard errors.
_MOST_DRAWS = 1000
Row = Float[np.ndarray, " label"]


def ss3_quantities(result: Result) -> pd.DataFrame:
    """Stock Synthesis's derived quantities, by its labels, such as `SSB_MSY` and `OFLCatch_2025`.

    They are defined as the folder's starter and forecast files say. The columns are those of `summary`.
    A fit has standard errors by the delta method, unless it did not converge or estimated nothing.
    A posterior is summarised from up to 1,000 of its draws.
    """
    model = getattr(result, "model", None)
    if not isinstance(model, StockSynthesis):
        raise InputError("ss3_quantities needs a fit or a posterior of a model from fj.read_ss3.")
    if model.plan is None:
        raise InputError(
            "This result was saved without its starter and forecast files. Fit the folder again."
        )
    if int(model.n_years) < len(model.layout.years):
        raise InputError("SS3's quantities need all the folder's years, and this result has left some out.")
    labels, at = evaluator(model)
    with stage("SS3's quantities"):
        columns = _over_draws(result, at) if isinstance(result, Posterior) else _about_optimum(result, at)
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), pd.Index(labels, name="label"))


def evaluator(model: StockSynthesis) -> tuple[list[str], Callable[..., Row]]:
    """The labels, and their values at some parameters and standardised deviates of the forecast."""
    assert model.plan is not None
    values, n_future = model.values(), model.plan.years
    packing = Packing.of(values)
    program = bound(_quantities, model, packing)
    first = program(packing.pack(values), np.zeros(n_future))
    places, of_results = Packing.of(first), labelled(first, model.layout.years[-1] + n_future)
    numbered = places.unpack(np.arange(len(places.pack(first))))
    order = np.array([numbered[name][place] for name, place in of_results.values()])

    def at(params: dict[str, np.ndarray], unforeseen: np.ndarray | float = 0.0) -> Row:
        return places.pack(program(packing.pack(params), unforeseen * np.ones(n_future)))[order]  # type: ignore[no-any-return]

    return list(of_results), at


@unoptimised
def _quantities(
    model: StockSynthesis, packing: Packing, packed: Array, unforeseen: Array
) -> dict[str, Array]:
    assert model.plan is not None
    return quantities_of(model.stock(packing.unpack(packed)), model.plan, unforeseen)


def _future_deviates(result: Any) -> int:
    """How many SS3 estimates in the forecast. No data bear on them, so their spread is their prior's."""
    plan = result.model.plan
    return int(plan.years * plan.has_deviates)


def _about_optimum(result: Any, at: Callable[..., Row]) -> list[Row]:
    """se² is the sum of the squared changes along each independent direction, per standard error."""
    params = dict(result.params)
    value = at(params)
    se = np.full(len(value), np.nan)
    if result.converged and result.n_parameters:
        problem = problem_near(result)
        space = HostCoordinates(problem, tuned=False)
        normal: Any = Normal.of(*SPREADS[result]) if result in SPREADS else Normal.about(problem, params)
        centre = at(space.to_params(normal.x))
        changes = [
            at(space.to_params(normal.x + _STEP * step)) - centre for step in normal.root.T if step.any()
        ]
        changes += [at(params, _STEP * unit) - value for unit in np.eye(_future_deviates(result))]
        size = np.linalg.norm(changes, axis=0)
        se = np.where(size > _ROUNDING * np.abs(value), size / _STEP, 0.0)
    reporting = result.model.plan.reporting
    has_logs = reporting.F.logged or reporting.depletion.logged
    # As in r4ss, the intervals are symmetric. Only a log can be negative.
    return [value, se, *interval(value, se, False, within=(-np.inf if has_logs else 0.0, np.inf))]


def _over_draws(result: Posterior, at: Callable[..., Row]) -> list[Row]:
    draws, rng = result.parameter_draws(_MOST_DRAWS), np.random.default_rng(0)
    count = _future_deviates(result)
    found = [
        at(dict(zip(draws, draw, strict=True)), rng.standard_normal(count) if count else 0.0)
        for draw in zip(*draws.values(), strict=True)
    ]
    median, lower, upper = np.quantile(found, LEVELS, axis=0)
    return [median, np.std(found, axis=0, ddof=1), lower, upper]
