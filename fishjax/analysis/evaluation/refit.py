"""An assessment in the loop: fit the data so far with the engine's own search, and apply a harvest rule."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import ClassVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Scalar

from fishjax.analysis.evaluation.accuracy import ESTIMATED
from fishjax.analysis.evaluation.advisers import Advice, Adviser, Settings, restrained
from fishjax.analysis.projection.outlook import catch_on_outlook, outlook_at
from fishjax.analysis.projection.scenarios import Scenario
from fishjax.contract.assessment import Assessment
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
            advice = Advice(advised_catch(optimum, settings), memory, _estimates(optimum, data))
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


def _estimates(optimum: Optimum, data: DataSoFar) -> tuple[Scalar, Scalar, Scalar]:
    """The biomass and B/Bmsy that the rule acts on, and F/Fmsy in the year before."""
    model = cast(Assessment, optimum.space.problem.model)
    stock, F_Fmsy = model.population(optimum.params), model.series(optimum.params)["F_Fmsy"]
    is_last = data.years[0] + jnp.arange(len(F_Fmsy)) == data.year - 1
    return stock.biomass, stock.biomass / stock.Bmsy, jnp.where(is_last, F_Fmsy, 0.0).sum()


def advised_catch(optimum: Optimum, settings: Settings) -> Scalar:
    """The rule sets one F from the estimates. The catch at that F is lognormal, by the delta method."""
    model = cast(Assessment, optimum.space.problem.model)
    rule = Scenario(np.zeros(0), 0.0, settings["target"], settings["trigger"], settings["limit"])

    if model.own_advice is not None:
        outlook = outlook_at(optimum.space, optimum.point, optimum.covariance)
        return catch_on_outlook(outlook, np.zeros(0), rule, settings["percentile"] / 100)

    def catch(params: Params) -> dict[str, Scalar]:
        stock = model.population(params)
        F = jax.lax.stop_gradient(rule.rate(stock.biomass / stock.Bmsy, stock.Fmsy))
        return {"catch": stock.catch_at(F)}

    values, slopes = optimum.slopes(catch)
    of_effects = jnp.sum(optimum.space.effects_covariance(optimum.point, catch, diagonal=True))
    log_se = optimum.se(slopes["catch"], of_effects) / values["catch"]
    # What no estimate moves, such as a catch of 0, has no standard error.
    return values["catch"] * jnp.exp(ndtri(settings["percentile"] / 100) * jnp.nan_to_num(log_se))
