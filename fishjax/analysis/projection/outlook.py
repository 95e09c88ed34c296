"""Advice from a fit whose F drifts, by the delta method, as SPiCT gives it (Pedersen & Berg 2017).

The rule sets a target from the estimates, and so a constant that multiplies the uncertain F. The log of
next year's catch is then normal, from the errors of the parameters, the states and both processes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jax.scipy.special import ndtri
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.analysis.projection.scenarios import Scenario
from fishjax.contract.assessment import DriftingPopulation
from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Params
from fishjax.inference.optimise.newton import Point

Interim = Float[Array, " year"] | Float[np.ndarray, " year"]
"""The catches before the year of advice. NaN leaves F unchanged."""
_STEP = 1e-3  # in standard errors


class Outlook(NamedTuple):
    """The estimated stock, and the covariance of all its numbers."""

    stock: DriftingPopulation
    covariance: Float[Array, "number number"]

    @classmethod
    def at(cls, space: Any, point: Point, covariance: Float[Array, "n n"]) -> Outlook:
        """From an optimum, with its random effects, and the covariance of the parameters there."""
        model, near = space.problem.model, space.near(point)
        slopes = jax.jacfwd(lambda x: _numbers(model)(near.to_params(x))["stock"])(point.x)
        of_states = near.effects_covariance(point, _numbers(model), diagonal=False)
        spread = _product(_product(slopes, covariance), slopes.T)
        return cls(model.population(near.to_params(point.x)), spread + of_states)

    @classmethod
    def about(cls, space: Any, x: Vector, root: Float[Array, "n n"]) -> Outlook:
        """The same from a root of the parameters' covariance, with derivatives by that, x and the data."""
        model, n = space.problem.model, len(x)

        def given(step: Vector) -> tuple[DriftingPopulation, Array]:
            params, covariance = space.given(x + step, _numbers(model))
            return model.population(params), covariance

        stocks, of_states = jax.lax.map(given, _STEP * jnp.concatenate([0 * x[None], root.T, -root.T]))
        numbers = jax.vmap(lambda stock: ravel_pytree(stock)[0])(stocks)
        slopes = (numbers[1 : n + 1] - numbers[n + 1 :]) / (2 * _STEP)
        return cls(jax.tree.map(lambda each: each[0], stocks), _product(slopes.T, slopes) + of_states[0])

    def after(self, interim: Interim) -> DriftingPopulation:
        """The estimated stock at the start of the year of advice."""
        return _through(self.stock, interim, jnp.zeros((len(interim), *self.stock.no_errors().shape)))

    def advice(self, interim: Interim, rule: Scenario, level: ArrayLike) -> Scalar:
        """The quantile `level` of the catch at the F that the rule sets."""
        start, (numbers, restore) = self.after(interim), ravel_pytree(self.stock)
        # After a year with no catch there is no F to scale, so F is set.
        is_closed, target = start.F == 0, rule.rate(start.biomass / start.Bmsy, start.Fmsy)

        def catch(numbers: Array, errors: Array) -> Scalar:
            stock = _through(restore(numbers), interim, errors[:-1])
            F = target * (stock.F + is_closed) / (start.F + is_closed)
            return stock.drifted(errors[-1], F)[0]

        errors = jnp.zeros((len(interim) + 1, *start.no_errors().shape))
        median, (by_numbers, by_errors) = jax.value_and_grad(catch, (0, 1))(numbers, errors)
        variance = jnp.sum(by_numbers[:, None] * self.covariance * by_numbers) + jnp.sum(by_errors**2)
        none = median == 0
        return median * jnp.exp(ndtri(level) * jnp.sqrt(variance + none) / (median + none))


def _through(stock: DriftingPopulation, interim: Interim, errors: Array) -> DriftingPopulation:
    def year(stock: DriftingPopulation, given: tuple[Scalar, Array]) -> tuple[DriftingPopulation, None]:
        return stock.drifted(given[1], stock.F, given[0])[1], None

    return jax.lax.scan(year, stock, (jnp.asarray(interim), errors))[0] if len(interim) else stock


def _numbers(model: Any) -> Callable[[Params], dict[str, Array]]:
    return lambda params: {"stock": ravel_pytree(model.population(params))[0]}


def _product(left: Array, right: Array) -> Array:
    return jnp.sum(left[:, :, None] * right, axis=1)
