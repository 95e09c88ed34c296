"""Catch advice by ICES's method: a rule sets one F from medians, and a percentile of its catch is advised."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Scalar

from fishjax.analysis.projection.futures import Futures, quantile_weights
from fishjax.analysis.projection.scenarios import Horizon, Scenario
from fishjax.contract.assessment import Outlook, Population
from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Params
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.newton import Point
from fishjax.inference.optimise.random_effects.laplace import Effects, search_space
from fishjax.runtime.compiling import compiled, unoptimised

ADVICE_PERCENTILE = 35
_NUDGE = 1e-6
_STEP = 1e-3  # in standard errors


@dataclass(frozen=True)
class CatchAdvice:
    """The catch at quantile `level`, at the F that `rule` gives the median B/Bmsy and the median Fmsy."""

    futures: Futures
    horizon: Horizon
    rule: Scenario
    level: float
    status: float
    Fmsy: float

    @classmethod
    def of(cls, futures: Futures, horizon: Horizon, rule: Scenario, level: float) -> CatchAdvice:
        status = futures.under(rule)["B_Bmsy"][:, len(horizon.interim)]
        medians = (float(x @ quantile_weights(x, 0.5)) for x in (status, np.asarray(futures.stocks.Fmsy)))
        return cls(futures, horizon, rule, level, *medians)

    @cached_property
    def scenario(self) -> Scenario:
        """Every draw fished at the one F."""
        return self.horizon.scenario(F=float(_rate(self.rule, np.array([self.status, self.Fmsy]))))

    @cached_property
    def parts(self) -> Float[np.ndarray, "draw 3"]:
        """The catch, B/Bmsy and Fmsy of each draw."""
        paths, year = self.futures.under(self.scenario), len(self.horizon.interim)
        return np.column_stack([paths["catch"][:, year], paths["B_Bmsy"][:, year], self.futures.stocks.Fmsy])

    @property
    def catch(self) -> float:
        return float(self.parts[:, 0] @ quantile_weights(self.parts[:, 0], self.level))

    def slopes(self) -> tuple[float, float, float]:
        """Of the advice by the quantile of each part. The two medians act through F."""
        status, Fmsy = self.status + _NUDGE, self.Fmsy * (1 + _NUDGE)
        by_status = (replace(self, status=status).catch - self.catch) / (status - self.status)
        return 1.0, by_status, (replace(self, Fmsy=Fmsy).catch - self.catch) / (Fmsy - self.Fmsy)


@dataclass(frozen=True)
class OwnAdvice:
    """The same for a fit whose model has its `own_advice`, and so needs no draws."""

    outlook: Outlook
    horizon: Horizon
    rule: Scenario
    level: float

    @property
    def catch(self) -> float:
        return float(_advice(self.outlook, self.horizon.interim, self.rule, np.asarray(self.level)))

    @cached_property
    def status(self) -> float:
        return float(_after(self.outlook, self.horizon.interim)[0])

    def options(self, last_catch: float, own: Mapping[str, Scenario]) -> pd.DataFrame:
        """ICES's usual scenarios, and then the caller's own. All but the advice are medians."""
        status, F, Fmsy = map(float, _after(self.outlook, self.horizon.interim))
        stock = np.array([status, Fmsy])
        rates = {
            "no fishing": 0.0,
            "F less 25%": 0.75 * F,
            "current F": F,
            "F plus 25%": 1.25 * F,
            "Fmsy": Fmsy,
        }
        options = {"current catch": (0.0, last_catch)} | {name: (x, np.nan) for name, x in rates.items()}
        options |= {"rule, median": (float(_rate(self.rule, stock)), np.nan), "advice": (0.0, self.catch)}
        year = len(self.horizon.interim)
        options |= {label: (float(_rate(x, stock)), x.catch[year]) for label, x in own.items()}
        rows = [_outcome(self.outlook, self.horizon.interim, np.array(each)) for each in options.values()]
        columns = ["catch", "F_Fmsy", "B_Bmsy", "biomass change"]
        return pd.DataFrame(np.array(rows), pd.Index(list(options), name="scenario"), columns)


def outlook_at(space: Any, point: Point, covariance: Float[Array, "n n"]) -> Outlook:
    """From an optimum and the covariance V of its parameters, by the delta method.

    cov(stock) = J V J' + what the random effects leave at these parameters,   J = d stock / d parameters
    """
    model, near = space.problem.model, space.near(point)
    slopes = jax.jacfwd(lambda x: _numbers(model)(near.to_params(x))["stock"])(point.x)
    of_states = near.effects_covariance(point, _numbers(model), diagonal=False)
    spread = _product(_product(slopes, covariance), slopes.T)
    return model.own_advice(model.population(near.to_params(point.x)), spread + of_states)


def outlook_about(space: Any, x: Vector, root: Float[Array, "n n"]) -> Outlook:
    """The same from a root of V. J is a central difference here, so that `influence` can differentiate it."""
    model, n = space.problem.model, len(x)

    def given(step: Vector) -> tuple[Population, Array]:
        params, covariance = space.given(x + step, _numbers(model))
        return model.population(params), covariance

    stocks, of_states = jax.lax.map(given, _STEP * jnp.concatenate([0 * x[None], root.T, -root.T]))
    numbers = jax.vmap(lambda stock: ravel_pytree(stock)[0])(stocks)
    slopes = (numbers[1 : n + 1] - numbers[n + 1 :]) / (2 * _STEP)
    estimate = jax.tree.map(lambda each: each[0], stocks)
    return model.own_advice(estimate, _product(slopes.T, slopes) + of_states[0])


def _numbers(model: Any) -> Callable[[Params], dict[str, Array]]:
    return lambda params: {"stock": ravel_pytree(model.population(params))[0]}


def _product(left: Array, right: Array) -> Array:
    return jnp.sum(left[:, :, None] * right, axis=1)


@compiled
@unoptimised
def outlook_of(problem: Problem, x: Any, covariance: Any, effects: Effects | None) -> Outlook:
    point = Point(x, jnp.zeros(()), 0 * x, 0 * covariance, effects)  # its derivatives are not read
    return outlook_at(search_space(problem), point, covariance)


@compiled
@unoptimised
def _rate(rule: Scenario, stock: Float[np.ndarray, "2"]) -> Scalar:
    return rule.rate(stock[0], stock[1])


@compiled
@unoptimised
def _advice(outlook: Outlook, interim: np.ndarray, rule: Scenario, level: np.ndarray) -> Scalar:
    return outlook.advice(interim, rule.rate, level)


@compiled
@unoptimised
def _after(outlook: Outlook, interim: np.ndarray) -> tuple[Any, ...]:
    stock = outlook.after(interim)
    return stock.biomass / stock.Bmsy, stock.status_quo_F(), stock.Fmsy


@compiled
@unoptimised
def _outcome(outlook: Outlook, interim: np.ndarray, option: Float[Array, "2"]) -> Float[Array, "4"]:
    start = outlook.after(interim)
    catch, end = outlook.fished(start, option[0], option[1])
    F: Any = end.status_quo_F()
    return jnp.stack([catch, F / end.Fmsy, end.biomass / end.Bmsy, end.biomass / start.biomass - 1])
