"""An assessment in the loop: fit the data so far with the engine's own search, and apply a harvest rule."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import ClassVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Scalar

from fishjax.analysis.evaluation.accuracy import ESTIMATED
from fishjax.analysis.evaluation.advisers import Advice, Adviser, Settings, restrained
from fishjax.analysis.projection.outlook import catch_on_outlook, outlook_at
from fishjax.analysis.projection.scenarios import RULE_PARTS, Scenario
from fishjax.contract.assessment import Assessment, Lognormal
from fishjax.contract.model import Params
from fishjax.contract.monitoring import DataSoFar
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.optimum import Optimum
from fishjax.inference.optimise.random_effects.laplace import search_space
from fishjax.inference.optimise.search import Search, find_optimum, ladder
from fishjax.inference.optimise.verdict import Status
from fishjax.runtime.drivers import COMPILED

_OTHER_STARTS = 4
_QUICK_STEPS, _CAREFUL_STEPS = 25, 100  # Every replicate waits for the year's slowest search.


class Refit(Adviser):
    """It remembers the last estimates that converged, and starts there. If that stalls, it tries elsewhere.

    Attributes:
        starts: Search from this many starts every time instead, as `fit` does.
    """

    problem: Problem
    starts: int | None = eqx.field(static=True)

    estimates: ClassVar[tuple[str, ...]] = tuple(ESTIMATED)

    def advise(self, data: DataSoFar, settings: Settings) -> Advice:
        problem = replace(self.problem, model=cast(Assessment, self.problem.model).holding(data))

        def attempt(start: Params, search: Search) -> tuple[Array, Advice]:
            optimum = find_optimum(replace(problem, start=start), jax.random.key(0), search)
            memory = {name: optimum.params[name] for name in self.memory}
            status = _status(cast(Assessment, problem.model), optimum.params, data)
            advice = Advice(advised_catch(optimum, settings, data), memory, tuple(status.values()))
            return optimum.verdict.status == Status.CONVERGED, advice

        space = search_space(problem)
        quick, careful = ladder(integrates=space.integrates)
        carefully = partial(
            attempt, self.memory, replace(careful, starts=_OTHER_STARTS, steps=_CAREFUL_STEPS)
        )
        if self.starts is not None:
            found = attempt({}, Search(self.starts))
        elif space.floored:  # Without floors, the careful search begins as the quick one does.
            first = attempt(self.memory, replace(quick, steps=_QUICK_STEPS))
            # Lanes always work out the false branch, so that must be the cheap one.
            found = jax.lax.cond(~first[0], carefully, lambda: first)
        else:
            found = carefully()
        converged, advice = found
        advice = advice._replace(limit=restrained(advice.limit, data.last_limit, settings))
        return COMPILED.either(converged, lambda: advice, self.no_advice())


def _status(model: Assessment, params: Params, data: DataSoFar) -> dict[str, Scalar]:
    """The biomass and B/Bmsy that the rule acts on, and F/Fmsy in the year before."""
    stock, F_Fmsy = model.population(params), model.series(params)["F_Fmsy"]
    is_last = data.years[0] + jnp.arange(len(F_Fmsy)) == data.year - 1
    F_Fmsy = jnp.where(is_last, F_Fmsy, 0.0).sum()
    return {"biomass": stock.biomass, "B_Bmsy": stock.biomass / stock.Bmsy, "F_Fmsy": F_Fmsy}


def advised_catch(optimum: Optimum, settings: Settings, data: DataSoFar) -> Scalar:
    """The rule sets one F from the estimates. The catch at that F is lognormal, by the delta method."""
    model, level = cast(Assessment, optimum.space.problem.model), settings["percentile"] / 100
    rule = Scenario(np.zeros(0), 0.0, **{name: settings[name] for name in RULE_PARTS if name in settings})
    if model.own_advice is not None:
        outlook = outlook_at(optimum.space, optimum.point, optimum.covariance)
        return catch_on_outlook(outlook, np.zeros(0), rule, level)

    def caution(name: str, percentile: str) -> ArrayLike:
        if percentile not in settings:
            return 1.0
        return _spread(optimum, lambda params: _status(model, params, data)[name]).factor(
            settings[percentile] / 100
        )

    of_B, of_F = caution("B_Bmsy", "B_percentile"), caution("F_Fmsy", "F_percentile")

    def catch(params: Params) -> Scalar:
        stock = model.population(params)
        F = rule.rate(stock.biomass / stock.Bmsy * of_B, stock.Fmsy * of_F)
        return stock.catch_at(jax.lax.stop_gradient(F))

    return _spread(optimum, catch).quantile(level)


def _spread(optimum: Optimum, figure: Callable[[Params], Scalar]) -> Lognormal:
    def named(params: Params) -> dict[str, Scalar]:
        return {"it": figure(params)}

    values, slopes = optimum.slopes(named)
    of_effects = jnp.sum(optimum.space.effects_covariance(optimum.point, named, diagonal=True))
    # What no estimate moves, such as a catch of 0, has no standard error.
    return Lognormal(values["it"], jnp.nan_to_num(optimum.se(slopes["it"], of_effects) / values["it"]))
