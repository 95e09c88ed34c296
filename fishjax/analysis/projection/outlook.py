"""A model's own forecast, built from a fit and its covariance, and the catch that a rule advises on it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.analysis.curvature import known_optimum
from fishjax.analysis.projection.scenarios import Scenario
from fishjax.contract.assessment import Interim, Outlook, Population
from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Params
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.newton import Point
from fishjax.inference.optimise.random_effects.laplace import Effects, search_space
from fishjax.runtime.compiling import compiled, unoptimised

_STEP = 1e-3  # in standard errors


def rate_on_outlook(outlook: Outlook, interim: Interim, rule: Scenario) -> Scalar:
    now = outlook.before(interim)
    status = now["B_Bmsy"].quantile(rule.B_percentile / 100)
    return rule.rate(status, outlook.stock.Fmsy * now["F_Fmsy"].factor(rule.F_percentile / 100))


def catch_on_outlook(outlook: Outlook, interim: Interim, rule: Scenario, level: ArrayLike) -> Scalar:
    return outlook.under(interim, rate_on_outlook(outlook, interim, rule))["catch"].quantile(level)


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
    return outlook_at(search_space(problem), known_optimum(x, effects), covariance)
