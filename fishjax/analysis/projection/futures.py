"""Draws of a stock as it stands after the last catch, ready to be followed under any scenario."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, Protocol, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray
from scipy.special import betainc

from fishjax.analysis.curvature import Normal, curvature_at, independent_draws, known_optimum
from fishjax.analysis.projection.scenarios import Scenario, follow
from fishjax.analysis.reruns import problem_near
from fishjax.analysis.status import catches
from fishjax.contract.assessment import Assessment, Population
from fishjax.contract.model import Params
from fishjax.contract.results import Posterior, Result
from fishjax.contract.settings.posed_model import Problem
from fishjax.errors import InputError
from fishjax.inference.draws import in_tiles
from fishjax.inference.optimise.point import Effects
from fishjax.inference.optimise.random_effects.laplace import search_space
from fishjax.inference.optimise.search import Search
from fishjax.runtime.compiling import compiled, unoptimised

Paths = dict[str, Float[np.ndarray, "draw year"]]
_TILE = 128
_NOTABLE_SHARE = 0.01
_NOTABLE_GAP = 0.05
_STRAINED = (
    "As an observation, the interim catch is so far from what the fit expects that the Hessian at its "
    "parameters is not positive definite. Their covariance is therefore the fit's own, where SPiCT would "
    "use an invalid one. Better, add that catch to the data and fit again."
)
USE_A_POSTERIOR = "A posterior would describe this stock better."


class Drawn(Protocol):
    """Equally likely futures, of one assessment or of several.

    Attributes:
        last_status: `F_Fmsy` in `last_year`, and `B_Bmsy` at its end, or its start in SS3's models.
    """

    @property
    def last_status(self) -> dict[str, Float[np.ndarray, " draw"]]: ...

    @property
    def last_year(self) -> int: ...

    def __len__(self) -> int: ...

    def each(self, read: Callable[[Futures], Any]) -> Float[np.ndarray, " draw"]:
        """For each draw, what this reads from its assessment's futures: one number, or one for each draw."""

    def shares(self) -> list[tuple[Futures, float]]:
        """The futures of each assessment that counts, with its share of the draws."""

    def under(self, scenario: Scenario, draws: Int[np.ndarray, " draw"] | None = None) -> Paths:
        """Of these draws, or else of all. The scenario's `F` may be given for each of all the draws."""


@dataclass(frozen=True)
class Futures:
    """Every scenario meets the same parameters and the same process errors, so differences are not noise.

    Attributes:
        normal: The draws of a fit, about the optimum of `problem`.
        impossible: The share of them that could not have yielded the past catches.
        params: Those of each draw.
        independent: How many draws there are before any is mirrored.
        estimate: The stock at a fit's own estimates.
        strained: Observed interim catches left no Hessian to use, so the fit's own was.
    """

    stocks: Population
    last_status: dict[str, Float[np.ndarray, " draw"]]
    last_year: int
    seed: np.ndarray
    params: dict[str, Any]
    independent: int
    current_catch: float
    problem: Problem | None = None
    normal: Normal | None = None
    impossible: float = 0.0
    estimate: Population | None = None
    strained: bool = False

    @classmethod
    def of(cls, result: Result, count: int, seed: np.ndarray, observed: np.ndarray | None = None) -> Futures:
        """`observed` are catches to come that count as data. The parameters stay, and the states move."""
        years, model = result.series("harvest_rate").index, cast(Assessment, result.model)
        last = np.asarray(len(years) - 1 + model.years_ahead())
        params: dict[str, Any] = dict(result.params)
        fitted = result
        if observed is not None:
            model, params, later = model.observing(params, observed)
            last, result = np.asarray(last + later), replace(result, model=model, params=params)
        year = int(years[0] + last)
        if (catch := model.current_catch()) is None:
            catch = catches(result).iloc[-1]
        if isinstance(result, Posterior):
            if observed is not None:
                raise InputError("interim_observed is for a fit. To sample, add that catch to the data.")
            params = result.parameter_draws(count)
            stocks, status = jax.device_get(_stocks(model, params, last))
            return cls(stocks, status, year, seed, params, len(stocks.Bmsy), catch)
        problem = problem_near(result)
        x, covariance, effects = curvature_at(problem, Search(), params)
        if strained := observed is not None and not np.isfinite(covariance).all():
            covariance = curvature_at(problem_near(fitted), Search(), dict(fitted.params))[1]
        about = Normal.of(x, covariance, effects)
        centre = params if observed is None else jax.device_get(_centre(problem, about.x, about.effects))
        normal, params, impossible = about.draw(problem, _student_scales(result, count, seed), seed)
        with_estimate = {name: np.concatenate([x, [centre[name]]]) for name, x in params.items()}
        both = jax.device_get(_stocks(model, with_estimate, last))
        stocks, status = jax.tree.map(lambda each: each[:-1], both)
        estimate = jax.tree.map(lambda each: np.asarray(each[-1]), both[0])
        apart = independent_draws(problem, count)
        of_fit = problem, normal, impossible, estimate, strained
        return cls(stocks, status, year, seed, params, apart, catch, *of_fit)

    def problems(self) -> list[str]:
        found = []
        if self.impossible > _NOTABLE_SHARE:
            found.append(
                f"{self.impossible:.0%} of the draws about the optimum could not have yielded the past "
                "catches, and were replaced."
            )
        if self.estimate is not None:
            found += _off_centre(*jax.device_get(_starts(self.stocks, self.estimate)))
        return [" ".join([*found, USE_A_POSTERIOR])] * bool(found) + [_STRAINED] * self.strained

    def is_random(self, scenario: Scenario) -> bool:
        """Whether another seed would give other paths."""
        if self.normal is not None:
            return True
        other = replace(self, seed=np.asarray(self.seed ^ 1))
        return not np.array_equal(self.under(scenario)["biomass"], other.under(scenario)["biomass"])

    def __len__(self) -> int:
        return len(self.stocks.Bmsy)

    def each(self, read: Callable[[Futures], Any]) -> Float[np.ndarray, " draw"]:
        return np.broadcast_to(read(self), len(self))

    def shares(self) -> list[tuple[Futures, float]]:
        return [(self, 1.0)]

    @property
    def has_own_advice(self) -> bool:
        return self.problem is not None and cast(Assessment, self.problem.model).own_advice is not None

    def under(self, scenario: Scenario, draws: Int[np.ndarray, " draw"] | None = None) -> Paths:
        """The draws go in tiles, so that one program serves for any number."""
        draws = np.arange(len(self)) if draws is None else draws
        estimate, F, tiles = self.centre_for(scenario), np.broadcast_to(scenario.F, len(self)), []
        for rows in np.resize(draws, (-(-len(draws) // _TILE), _TILE)):
            stocks = jax.tree.map(itemgetter(rows), self.stocks)
            tiles.append(_paths(stocks, rows, replace(scenario, F=F[rows]), self.seed, estimate))
        return {name: np.concatenate([tile[name] for tile in tiles])[: len(draws)] for name in tiles[0]}

    def centre_for(self, scenario: Scenario) -> Population | None:
        """The `estimate` for `follow`, which only years at status quo need."""
        return self.estimate if scenario.unchanged else None


def _off_centre(draws: Float[np.ndarray, "draw 2"], estimates: Float[np.ndarray, "2"]) -> list[str]:
    """Warn where the draws' median is not the estimate, as happens on a curved ridge of the likelihood."""
    gaps = np.median(draws, axis=0) / estimates - 1
    beyond_chance = np.abs(np.mean(draws < estimates, axis=0) - 0.5) > 1.5 / np.sqrt(len(draws))
    return [
        f"The draws' median {name} starts {abs(gap):.0%} {'above' if gap > 0 else 'below'} the fit's."
        for name, gap, is_real in zip(("biomass", "B/Bmsy"), gaps, beyond_chance, strict=True)
        if is_real and abs(gap) > _NOTABLE_GAP
    ]


def _student_scales(fit: Result, count: int, seed: np.ndarray) -> Float[np.ndarray, " draw"]:
    """What turns normal draws into the Student's t of the fit's own intervals."""
    if np.isinf(freedom := getattr(fit, "degrees_of_freedom", np.inf)):
        return np.ones(count)
    return np.sqrt((fit.n or 0) / np.random.default_rng([int(seed), 1]).chisquare(freedom, count))


def process_key(seed: ArrayLike, draw: ArrayLike) -> PRNGKeyArray:
    return jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), 1), draw)


def quantile(values: Float[np.ndarray, " draw"], level: float) -> float:
    return float(values @ quantile_weights(values, level))


def quantile_weights(values: Float[np.ndarray, " draw"], level: float) -> Float[np.ndarray, " draw"]:
    """Harrell & Davis's (1982) weight of each draw. Unlike a single draw, their sum moves smoothly."""
    count = len(values)
    weights = np.diff(betainc((count + 1) * level, (count + 1) * (1 - level), np.linspace(0, 1, count + 1)))
    weights[weights < 1e-9] = 0  # so that advice of no catch is exactly 0
    return weights[np.argsort(np.argsort(values))] / weights.sum()


@compiled
@unoptimised
def _centre(problem: Problem, x: np.ndarray, effects: Effects | None) -> Params:
    return search_space(problem).near(known_optimum(x, effects)).to_params(jnp.asarray(x))


@compiled
def _stocks(model: Assessment, params: Params, last: np.ndarray) -> tuple[Population, dict[str, Array]]:
    def at(one: Params) -> tuple[Population, dict[str, Array]]:
        series = model.series(one)
        B_Bmsy = series[model.status_names.B_Bmsy][last + model.status_lag]
        return model.population(one), {"B_Bmsy": B_Bmsy, "F_Fmsy": series["F_Fmsy"][last]}

    return in_tiles(at, params)


@compiled
@unoptimised
def _starts(stocks: Population, estimate: Population) -> tuple[Float[Array, "draw 2"], Float[Array, "2"]]:
    def start(stock: Population) -> Float[Array, "2"]:
        return jnp.stack([stock.biomass, stock.biomass / stock.Bmsy])

    return jax.vmap(start)(stocks), start(estimate)


@compiled
def _paths(
    stocks: Population, draws: np.ndarray, scenario: Scenario, seed: np.ndarray, estimate: Population | None
) -> dict[str, Array]:
    def path(stock: Population, draw: ArrayLike, F: Array) -> dict[str, Array]:
        return follow(stock, replace(scenario, F=F), process_key(seed, draw), estimate)

    return jax.vmap(path)(stocks, draws, jnp.asarray(scenario.F))
