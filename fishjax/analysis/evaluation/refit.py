"""An assessment in the loop: fit the data so far with the engine's own search, and apply a harvest rule."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Scalar

from fishjax.analysis.evaluation.advisers import Adviser, Settings, restrained
from fishjax.analysis.projection.outlook import Outlook
from fishjax.analysis.projection.scenarios import Scenario
from fishjax.contract.assessment import Assessment, InContinuousTime
from fishjax.contract.model import Params
from fishjax.contract.monitoring import DataSoFar
from fishjax.contract.posed_model import Problem
from fishjax.inference.optimise.optimum import Optimum, Search, find_optimum
from fishjax.inference.optimise.verdict import Status

_WARM = Search(starts=1, use_floors=False)
_ANSWERED = np.array([Status.CONVERGED, Status.RAN_UP, Status.RAN_DOWN])


class Refit(Adviser):
    """It remembers the last estimates that converged, and starts there. If that stalls, it tries all starts.

    Attributes:
        starts: Search from this many starts every time instead, as `fit` does.
    """

    problem: Problem
    starts: int | None = eqx.field(static=True)

    def advise(self, data: DataSoFar, settings: Settings) -> tuple[Scalar, Params]:
        problem = replace(self.problem, model=cast(Assessment, self.problem.model).holding(data))

        def attempt(start: Params, search: Search) -> tuple[Scalar, Params, Array]:
            optimum = find_optimum(replace(problem, start=start), jax.random.key(0), search)
            estimates = {name: optimum.params[name] for name in self.memory}
            return advised_catch(optimum, settings), estimates, optimum.verdict.status

        def thorough() -> tuple[Scalar, Params, Array]:
            return attempt({}, Search(self.starts))

        if self.starts is None:
            quick = attempt(self.memory, _WARM)
            limit, estimates, status = jax.lax.cond(jnp.any(quick[2] == _ANSWERED), lambda: quick, thorough)
        else:
            limit, estimates, status = thorough()
        found = restrained(limit, data.last_limit, settings), estimates
        converged = status == Status.CONVERGED
        return jax.tree.map(lambda new, old: jnp.where(converged, new, old), found, (jnp.nan, self.memory))


def advised_catch(optimum: Optimum, settings: Settings) -> Scalar:
    """The rule sets one F from the estimates. The catch at that F is lognormal, by the delta method."""
    model = cast(Assessment, optimum.space.problem.model)
    rule = Scenario(np.zeros(0), 0.0, settings["target"], settings["trigger"], settings["limit"])

    if isinstance(model, InContinuousTime):
        return Outlook.at(optimum).advice(np.zeros(0), rule, settings["percentile"] / 100)

    def catch(params: Params) -> dict[str, Scalar]:
        stock = model.population(params)
        F = jax.lax.stop_gradient(rule.rate(stock.biomass / stock.Bmsy, stock.Fmsy))
        return {"catch": stock.catch_at(F)}

    values, slopes = optimum.slopes(catch)
    of_effects = jnp.sum(optimum.space.effects_covariance(optimum.point, catch, diagonal=True))
    log_se = optimum.se(slopes["catch"], of_effects) / values["catch"]
    # What no estimate moves, such as a catch of 0, has no standard error.
    return values["catch"] * jnp.exp(ndtri(settings["percentile"] / 100) * jnp.nan_to_num(log_se))
