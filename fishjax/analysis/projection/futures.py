"""Draws of a stock as it stands after the last catch, ready to be followed under any scenario."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, cast

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray
from scipy.special import betainc

from fishjax.analysis.curvature import Normal
from fishjax.analysis.projection.scenarios import Scenario, follow
from fishjax.analysis.reruns import problem_near
from fishjax.contract.assessment import Assessment, InContinuousTime, Population
from fishjax.contract.model import Params
from fishjax.contract.results import Posterior, Result
from fishjax.inference.draws import in_tiles
from fishjax.runtime.compiling import compiled

Paths = dict[str, Float[np.ndarray, "draw year"]]
_NOTABLE_SHARE = 0.01


@dataclass(frozen=True)
class Futures:
    """Every scenario meets the same parameters and the same process errors, so differences are not noise.

    Attributes:
        last_status: `B_Bmsy` and `F_Fmsy` in the last catch year.
        normal: The draws of a fit.
        impossible: The share of them that could not have yielded the past catches.
        params: Those of each draw.
    """

    stocks: Population
    last_status: dict[str, Float[np.ndarray, " draw"]]
    last_year: int
    seed: np.ndarray
    normal: Normal | None
    impossible: float
    params: dict[str, Any]

    @classmethod
    def of(cls, result: Result, count: int, seed: np.ndarray) -> Futures:
        params: dict[str, Any]
        if isinstance(result, Posterior):
            normal, params, impossible = None, result.parameter_draws(count), 0.0
        else:
            problem = problem_near(result)
            about = Normal.about(problem, result.params)
            normal, params, impossible = about.draw(problem, _student_scales(result, count, seed), seed)
        years = result.series("harvest_rate").index
        last = (
            len(years) - 1 + (result.model.years_ahead() if isinstance(result.model, InContinuousTime) else 0)
        )
        stocks, status = _stocks(cast(Assessment, result.model), params, np.asarray(last))
        return cls(stocks, jax.device_get(status), int(years[0] + last), seed, normal, impossible, params)

    def problems(self) -> list[str]:
        sentence = (
            f"{self.impossible:.0%} of the draws about the optimum could not have yielded the past "
            "catches, and were replaced. A posterior would describe this stock better."
        )
        return [sentence] if self.impossible > _NOTABLE_SHARE else []

    def is_random(self, scenario: Scenario) -> bool:
        """Whether another seed would give other paths."""
        if self.normal is not None:
            return True
        other = replace(self, seed=np.asarray(self.seed ^ 1))
        return not np.array_equal(self.under(scenario)["biomass"], other.under(scenario)["biomass"])

    def __len__(self) -> int:
        return len(self.stocks.Bmsy)

    def under(self, scenario: Scenario) -> Paths:
        return jax.device_get(_paths(self.stocks, scenario, self.seed))


def _student_scales(fit: Result, count: int, seed: np.ndarray) -> Float[np.ndarray, " draw"]:
    """What turns normal draws into the Student's t of the fit's own intervals."""
    if np.isinf(freedom := getattr(fit, "degrees_of_freedom", np.inf)):
        return np.ones(count)
    return np.sqrt((fit.n or 0) / np.random.default_rng([int(seed), 1]).chisquare(freedom, count))


def process_key(seed: ArrayLike, draw: ArrayLike) -> PRNGKeyArray:
    return jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), 1), draw)


def quantile_weights(values: Float[np.ndarray, " draw"], level: float) -> Float[np.ndarray, " draw"]:
    """Harrell & Davis's (1982) weight of each draw. Unlike a single draw, their sum moves smoothly."""
    count = len(values)
    weights = np.diff(betainc((count + 1) * level, (count + 1) * (1 - level), np.linspace(0, 1, count + 1)))
    weights[weights < 1e-9] = 0  # so that advice of no catch is exactly 0
    return weights[np.argsort(np.argsort(values))] / weights.sum()


@compiled
def _stocks(model: Assessment, params: Params, last: np.ndarray) -> tuple[Population, dict[str, Array]]:
    def at(one: Params) -> tuple[Population, dict[str, Array]]:
        series = model.series(one)
        status = {"B_Bmsy": series[model.status_names.B_Bmsy][last], "F_Fmsy": series["F_Fmsy"][last]}
        return model.population(one), status

    return in_tiles(at, params)


@compiled
def _paths(stocks: Population, scenario: Scenario, seed: np.ndarray) -> dict[str, Array]:
    draws = stocks, np.arange(len(stocks.Bmsy))
    return in_tiles(lambda draw: follow(draw[0], scenario, process_key(seed, draw[1])), draws)
