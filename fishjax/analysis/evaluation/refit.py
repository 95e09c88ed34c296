"""An assessment in the loop: fit the data so far with the engine's own search, and apply a harvest rule."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Scalar

from fishjax.analysis.curvature import without_modes
from fishjax.analysis.evaluation.advisers import Adviser, Settings, restrained
from fishjax.analysis.projection.outlook import Outlook
from fishjax.analysis.projection.scenarios import Scenario
from fishjax.contract.assessment import Assessment, InContinuousTime
from fishjax.contract.model import Params
from fishjax.contract.monitoring import DataSoFar
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.optimum import Optimum, Search, find_optimum
from fishjax.inference.optimise.random_effects.laplace import search_space
from fishjax.inference.optimise.verdict import Status

_QUICK = Search(starts=1, use_floors=False, steps=25)
_CAREFUL = Search(starts=1, steps=100)
_OTHER_STARTS = 4
_ANSWERS = np.array([Status.CONVERGED, Status.RAN_UP, Status.RAN_DOWN])


class _Found(NamedTuple):
    limit: Scalar
    estimates: Params
    objective: Scalar
    status: Array

    @property
    def is_answer(self) -> Array:
        """An optimum, or a parameter that runs away, as against a search that stalled."""
        return jnp.any(self.status == _ANSWERS)


class Refit(Adviser):
    """It remembers the last estimates that converged, and starts there. If that stalls, it tries elsewhere.

    Attributes:
        starts: Search from this many starts every time instead, as `fit` does.
    """

    problem: Problem
    starts: int | None = eqx.field(static=True)

    def advise(self, data: DataSoFar, settings: Settings) -> tuple[Scalar, Params]:
        problem = replace(self.problem, model=cast(Assessment, self.problem.model).holding(data))

        def attempt(start: Params, search: Search) -> _Found:
            optimum = find_optimum(replace(problem, start=start), jax.random.key(0), search)
            estimates = {name: optimum.params[name] for name in self.memory}
            return _Found(
                advised_catch(optimum, settings), estimates, optimum.point.value, optimum.verdict.status
            )

        def carefully() -> _Found:
            return _first_or_best(lambda start: attempt(start, _CAREFUL), _starts(problem, self.memory))

        if self.starts is not None:
            found = attempt({}, Search(self.starts))
        elif search_space(problem).floored:  # Measuring K from its floor is dear, and seldom needed.
            quick = attempt(self.memory, _QUICK)
            # Lanes always work out the false branch, so that must be the cheap one.
            found = jax.lax.cond(quick.status != Status.CONVERGED, carefully, lambda: quick)
        else:
            found = carefully()
        advice = restrained(found.limit, data.last_limit, settings), found.estimates
        return _either(found.status == Status.CONVERGED, advice, (jnp.nan, self.memory))


def _starts(problem: Problem, last: Params) -> Params:
    """The last estimates, then an even choice of the model's own starts."""
    space = search_space(problem)
    rows = space.starts(jax.random.key(0), None, usual=_OTHER_STARTS)
    chosen = np.linspace(0, len(rows) - 1, _OTHER_STARTS, endpoint=False).round().astype(int)
    others = jax.vmap(lambda x: without_modes(space, x))(jnp.stack([rows[i] for i in chosen]))
    return {name: jnp.concatenate([value[None], others[name]]) for name, value in last.items()}


def _first_or_best(attempt: Callable[[Params], _Found], starts: Params) -> _Found:
    """From the first start if that gives an answer, and else the best of all. The search is compiled once."""

    def next_start(state: tuple[Array, _Found]) -> tuple[Array, _Found]:
        tried, best = state
        new = attempt({name: values[tried] for name, values in starts.items()})
        return tried + 1, _either((new.objective < best.objective) | (tried == 0), new, best)

    def goes_on(state: tuple[Array, _Found]) -> Array:
        return (state[0] <= _OTHER_STARTS) & ~((state[0] == 1) & state[1].is_answer)

    zero, first = jnp.zeros((), int), {name: values[0] for name, values in starts.items()}
    untried = zero, _Found(jnp.zeros(()), first, jnp.zeros(()), zero)
    return jax.lax.while_loop(goes_on, next_start, untried)[1]


def _either(condition: Array, one: Any, other: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), one, other)


def advised_catch(optimum: Optimum, settings: Settings) -> Scalar:
    """The rule sets one F from the estimates. The catch at that F is lognormal, by the delta method."""
    model = cast(Assessment, optimum.space.problem.model)
    rule = Scenario(np.zeros(0), 0.0, settings["target"], settings["trigger"], settings["limit"])

    if isinstance(model, InContinuousTime):
        outlook = Outlook.at(optimum.space, optimum.point, optimum.covariance)
        return outlook.advice(np.zeros(0), rule, settings["percentile"] / 100)

    def catch(params: Params) -> dict[str, Scalar]:
        stock = model.population(params)
        F = jax.lax.stop_gradient(rule.rate(stock.biomass / stock.Bmsy, stock.Fmsy))
        return {"catch": stock.catch_at(F)}

    values, slopes = optimum.slopes(catch)
    of_effects = jnp.sum(optimum.space.effects_covariance(optimum.point, catch, diagonal=True))
    log_se = optimum.se(slopes["catch"], of_effects) / values["catch"]
    # What no estimate moves, such as a catch of 0, has no standard error.
    return values["catch"] * jnp.exp(ndtri(settings["percentile"] / 100) * jnp.nan_to_num(log_se))
