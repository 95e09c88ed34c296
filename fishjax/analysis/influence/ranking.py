"""`influence`: a figure of a result or projection, and its inputs ranked by their pull on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float

from fishjax.analysis.curvature import Normal
from fishjax.analysis.influence import slopes, targets
from fishjax.analysis.influence.inputs import Catalogue
from fishjax.analysis.projection import Projection, project
from fishjax.analysis.projection.advice import level_of
from fishjax.analysis.projection.catch_advice import ADVICE_PERCENTILE, ByDraws
from fishjax.analysis.projection.futures import Futures, quantile_weights
from fishjax.analysis.projection.scenarios import rule_title
from fishjax.analysis.reruns import (
    has_likelihood,
    inherited_problems,
    priors_on_quantities,
    problem_near,
    require_result,
)
from fishjax.contract.displayed import Displayed
from fishjax.contract.outputs import ENTRY
from fishjax.contract.priors import name_and_arguments
from fishjax.contract.results import Posterior, Result
from fishjax.contract.settings.posed_model import Problem
from fishjax.errors import InputError
from fishjax.runtime.progress import stage

_NEAR_THE_LIMIT = 1.1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Influence(Displayed):
    """The derivatives of one figure.

    Attributes:
        quantity: Its name.
        value: The figure itself: an estimate, a posterior median or a percentile of a projection.
        table: A row per input, the most influential first: `input`, `source`, `year`, its `value`,
            the `derivative` by it, and the `elasticity`: the % change in the figure for a 1% rise
            in the input. For a posterior, `mc_error` is the elasticity's Monte Carlo standard error.
        problems: What to know before using the table.
    """

    quantity: str
    value: float
    table: pd.DataFrame
    problems: tuple[str, ...]

    def _heading(self) -> str:
        return f"What moves {self.quantity} = {self.value:.4g}, of {len(self.table):,} inputs"


@dataclass(frozen=True)
class _Figure:
    """The figure to differentiate. Over draws, it is a function of one quantile of each part of the target.

    `levels` are those quantiles', and `slopes` the figure's derivatives by them.
    For a projection, `parts` holds the target at each of the `futures`.
    """

    target: targets.Target | targets.OwnAdviceTarget
    value: float
    problems: tuple[str, ...] = ()
    levels: tuple[float, ...] = (0.5,)
    slopes: tuple[float, ...] = (1.0,)
    futures: Futures | None = None
    parts: Float[np.ndarray, "draw part"] | None = None

    def weights(self) -> Float[np.ndarray, "draw part"] | None:
        """The figure's slope by each of `parts`."""
        if self.parts is None:
            return None
        return np.column_stack(list(map(quantile_weights, self.parts.T, self.levels))) * self.slopes


@stage("Ranking the inputs")
def influence(
    result: Result | Projection,
    quantity: str,
    *,
    scenario: str | None = None,
    percentile: float = ADVICE_PERCENTILE,
) -> Influence:
    """The derivative of a figure by every catch, index value, constant, fixed value and hyperparameter.

    An age model adds each composition's sample size, maturity, and growth or weight at age.
    Nothing is refitted: an optimum is differentiated implicitly, and a posterior by covariances.

    Args:
        result: A fit, a posterior, or a projection of either.
        quantity: A row of the summary; an entry of a series, as `"biomass[1990]"`; or `"advice"`.
            Of a projection: `"advice"`, or the median of a projected series, as `"B_Bmsy[2030]"`.
        scenario: Which of a projection's scenarios, where it has several.
        percentile: That of `"advice"`.
    """
    if quantity == "advice" and isinstance(result, Result):
        result = project(result, rule="ices", years=1)
    if isinstance(result, Projection):
        result._lone("Influence")
        if result._observed is not None:
            raise InputError("Influence does not cover interim_observed. Add that catch to the data.")
        if quantity == "advice" and scenario is not None:
            raise InputError("Advice follows the projection's rule, so it takes no scenario.")
        figure = (
            _advised(result, percentile) if quantity == "advice" else _projected(result, quantity, scenario)
        )
        result = result.result
    else:
        require_result(result, "fj.influence")
        if scenario is not None:
            raise InputError("Only a projection has scenarios. Pass the result of fj.project.")
        problems = tuple(inherited_problems(result, "Influence"))
        figure = _Figure(*targets.estimated(result, quantity), problems=problems)
    if not np.isfinite(figure.value):
        raise InputError(f"{quantity} has no value in this result, so it has no derivatives.")
    problems = figure.problems
    if quantity != "advice" and percentile != ADVICE_PERCENTILE:
        problems += (f"percentile applies to advice alone, so it has no effect on {quantity}.",)
    return Influence(
        quantity=quantity, value=float(figure.value), table=_ranked(result, figure), problems=problems
    )


def _ranked(result: Result, figure: _Figure) -> pd.DataFrame:
    if not has_likelihood(result):
        raise InputError(f"{result.model.name} maximises no likelihood, so there is none to differentiate.")
    problem, futures = problem_near(result), figure.futures
    seed = futures.seed if futures else np.asarray(0)
    catalogue = Catalogue(problem, priors_on_quantities(result))
    if isinstance(result, Posterior):
        _require_smooth_priors(problem)
        quantiles = list(zip(figure.levels, figure.slopes, strict=True))
        assert isinstance(figure.target, targets.Target)
        found = slopes.over_draws(result, problem, catalogue.dials, figure.target, quantiles, seed)
    else:
        normal = (futures and futures.normal) or Normal.about(problem, result.params)
        found = slopes.at_optimum(problem, catalogue.dials, figure.target, normal, figure.weights(), seed)

    table, derivatives = catalogue.table(found)
    relative = table["value"] / (figure.value or np.nan)
    table["derivative"] = derivatives.mean(axis=1)
    table["elasticity"] = table["derivative"] * relative
    if isinstance(result, Posterior):
        table["mc_error"] = derivatives.std(axis=1, ddof=1) / np.sqrt(slopes.BATCHES) * relative.abs()
    return table.sort_values("elasticity", key=abs, ascending=False, kind="stable", ignore_index=True)


def _advised(projection: Projection, percentile: float) -> _Figure:
    year, rule, problems = projection._year, projection._rule, projection.problems
    level = level_of(percentile)
    numbers, futures = rule.as_rule(), projection._lone("Influence")
    if projection.rule is None:
        problems += (f"The projection has no rule. {rule_title(numbers)} gives this advice.",)
    of_status = numbers.get("B_percentile", 50) / 100
    if (status := year.status(of_status)) < _NEAR_THE_LIMIT * numbers["limit"]:
        problems += (
            f"The {'median' if of_status == 0.5 else 'percentile of'} B/Bmsy is {status:.3g}, and the rule "
            f"closes the fishery below {numbers['limit']:g}. "
            "The derivatives leave out the jump in catch at that limit.",
        )
    advice, interim = year.advice(rule, level), year.horizon.interim
    if not isinstance(year, ByDraws):
        own = targets.OwnAdviceTarget(interim, rule, np.asarray(level))
        return _Figure(own, advice, problems, futures=futures)
    if "F_percentile" in numbers:
        raise InputError("Influence on advice from draws does not cover a rule's F_percentile. Leave it out.")
    target = targets.AdviceParts(np.asarray(len(interim)), year.horizon.scenario(F=year.rate(rule)[0]))
    levels = level, of_status, 0.5
    return _Figure(target, advice, problems, levels, year.slopes(rule, level), futures, year.parts(rule))


def _projected(projection: Projection, quantity: str, label: str | None) -> _Figure:
    """The median of a series in one year."""
    if not (entry := ENTRY.fullmatch(str(quantity))):
        raise InputError(f"Ask a projection for 'advice', or for a year: 'B_Bmsy[{projection.advice_year}]'.")
    if label is None and len(projection.scenarios) > 1:
        raise InputError(f"Say which scenario: {', '.join(projection.scenarios)}.")
    label = label or projection.scenarios[0]
    draws = projection.draws(entry[1], label)
    position, scenario = targets.position_of(entry, draws.columns), projection._scenarios[label]
    values, problems = draws.to_numpy()[:, position], projection.problems
    status = projection.draws("B_Bmsy", label).to_numpy()[:, : position + 1]
    if 0.01 < (closed := np.mean(np.any(status < scenario.limit, axis=1))) < 0.99:
        problems += (
            f"The rule closes the fishery in {closed:.0%} of the draws. The derivatives leave out the jump "
            "in catch as a draw crosses that limit.",
        )
    futures = projection._lone("Influence")
    target = targets.Projected(entry[1], np.asarray(position), scenario, futures.centre_for(scenario))
    median = values @ quantile_weights(values, 0.5)
    return _Figure(target, median, problems, futures=futures, parts=values[:, None])


def _require_smooth_priors(problem: Problem) -> None:
    """The draws cannot move with the hard end of a prior on a derived quantity, so it has no derivative."""
    for each in problem.quantity_priors:
        family, arguments = name_and_arguments(each.prior)
        if arguments.keys() & {"low", "high"}:
            raise InputError(
                f"The {family} prior on {each.name} has hard ends, whose pull on a posterior cannot be "
                "differentiated. Use a smooth prior there, such as a lognormal or a beta."
            )
