"""The compiled core of maximum likelihood: search from several starts, judge, and take standard errors."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray, Scalar
from scipy.special import stdtrit

from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Params
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.lbfgs import lbfgs
from fishjax.inference.optimise.linalg import solve_absolute
from fishjax.inference.optimise.newton import Point, newton, reduced
from fishjax.inference.optimise.random_effects.laplace import (
    LaplaceCoordinates,
    LongChainCoordinates,
    search_space,
)
from fishjax.inference.optimise.search_coordinates import SearchCoordinates
from fishjax.inference.optimise.verdict import Verdict, judge, zero_sds
from fishjax.runtime.xla import on_cpu

LARGE = 12  # parameters beyond which L-BFGS goes first
_MOST_HESSIANS = 30  # of such a model, with BFGS between them
ANY_VALUE = (-np.inf, np.inf)
_Z95 = 1.959963984540054


@dataclass(frozen=True)
class Search:
    """How hard to look. Each distinct value compiles its own program."""

    starts: int | None = None
    use_floors: bool = True
    steps: int = field(default=200, repr=False)  # of Newton's method. A repr would outdate checkpoints.
    near: bool = field(default=False, repr=False)  # the start is a similar optimum, so L-BFGS is left out
    hasty: bool = field(default=False, repr=False)  # give up at a pole, which Newton's method seldom escapes


class Estimates(eqx.Module):
    """A run's scalar quantities with their standard errors."""

    names: tuple[str, ...] = eqx.field(static=True)
    positive: tuple[bool, ...] = eqx.field(static=True)
    ranges: tuple[tuple[float, float], ...] = eqx.field(static=True)
    value: Float[Array, "*run quantity"]
    se: Float[Array, "*run quantity"]
    nll: Float[Array, "*run"]
    objective: Float[Array, "*run"]
    """What was minimised: `nll`, less the log of any priors."""
    n_parameters: Float[Array, "*run"]
    n: Float[Array, "*run"] | None
    degrees_of_freedom: Float[Array, "*run"]
    verdict: Verdict

    def statistics(self) -> list[Any]:
        """On the host: the values, standard errors and ends of the 95% intervals."""
        spans = reach(self.n, self.degrees_of_freedom)[..., None]
        ends = interval(self.value, self.se, self.positive, spans, np.transpose(self.ranges))
        return [self.value, self.se, *ends]


class Optimum(NamedTuple):
    """The best point of a search, with what follows from its Hessian. It lives inside one trace."""

    space: SearchCoordinates
    point: Point
    params: Params
    covariance: Float[Array, "n n"]
    held: Bool[Array, " n"]
    verdict: Verdict

    def slopes(self, function: Callable[[Params], Mapping[str, Array]]) -> tuple[Any, Any]:
        """A function's values, and its Jacobians with respect to the coordinates."""
        twice = lambda x: (OrderedDict(function(self.space.to_params(x))),) * 2  # noqa: E731
        jacobians, values = jax.jacfwd(twice, has_aux=True)(self.point.x)
        return values, jacobians

    def se(self, jacobian: Float[Array, "*shape n"], conditional_variance: Any) -> Float[Array, "*shape"]:
        """By the delta method. What does not depend on any estimate has none."""
        spread = jnp.sum(jacobian[..., None] * self.covariance, axis=-2)
        variance = jnp.sum(spread * jacobian, axis=-1) + conditional_variance
        return jnp.sqrt(jnp.where(variance > 0, variance, jnp.nan))

    def guide(self) -> Float[Array, "n n"]:
        """The inverse Hessian for a similar problem, where what rests on a bound here may be free."""
        pinned = self.space.lower >= self.space.upper
        return solve_absolute(reduced(self.point, pinned)[1], jnp.diag(1.0 * ~pinned))[0]

    def series(self) -> OrderedDict[str, tuple[Array, Array]]:
        """Each of the model's series, with its standard errors."""
        model = self.space.problem.model
        values, slopes = self.slopes(model.series)
        conditional = model.conditional_variance(self.params)
        flat, restore = ravel_pytree(values)
        of_effects = restore(
            jnp.zeros_like(flat) + self.space.effects_covariance(self.point, model.series, diagonal=True)
        )
        return OrderedDict(
            (name, (value, self.se(slopes[name], conditional.get(f"{name}[]", 0.0) + of_effects[name])))
            for name, value in values.items()
        )

    def estimates(self) -> tuple[Estimates, Float[Array, "quantity n"]]:
        """The scalar quantities, and their Jacobian."""
        space, model = self.space, self.space.problem.model
        values, slopes = self.slopes(space.problem.quantities)
        conditional = model.conditional_variance(self.params)
        jacobian = jnp.stack(list(slopes.values()))
        of_effects = space.effects_covariance(self.point, space.problem.quantities, diagonal=True)
        se = self.se(jacobian, jnp.stack([conditional.get(name, 0.0) for name in values]) + of_effects)
        logged = model.positive | {name for name, p in model.parameters().items() if p.support != "real"}
        estimates = Estimates(
            names=tuple(values),
            positive=tuple(name in logged or name.partition("[")[0] in logged for name in values),
            ranges=tuple(model.possible_values.get(name, ANY_VALUE) for name in values),
            value=jnp.stack(list(values.values())),
            se=se,
            nll=self.point.value + space.problem.log_prior(space.free, self.params, for_mode=True),
            objective=self.point.value,
            n_parameters=jnp.sum(space.lower < space.upper) + model.n_concentrated(),
            n=None if (n := model.n_observations()) is None else jnp.asarray(n),
            degrees_of_freedom=jnp.asarray(model.degrees_of_freedom(tuple(space.free)), float),
            verdict=self.verdict,
        )
        return estimates, jacobian


def find_optimum(problem: Problem, key: PRNGKeyArray, search: Search) -> Optimum:
    return optimum_at(problem, best_point(problem, key, search), search)


def best_point(problem: Problem, key: PRNGKeyArray, search: Search) -> Point:
    space = search_space(problem, use_floors=search.use_floors)
    large = len(space.labels) > LARGE
    starts = space.starts(key, search.starts, usual=4 if large else 8)

    quasi_newton = large and not space.integrates

    def polish(space: SearchCoordinates, start: Vector, max_steps: ArrayLike) -> Point:
        def method(at: SearchCoordinates, x: Vector) -> Point:
            shortcut = at.objective if quasi_newton else None
            return newton(
                at.evaluate, x, *at.box, max_steps, at.blank_effects(), shortcut, problem.inverse_hessian
            )

        return space.descend(method, start)

    if quasi_newton and problem.inverse_hessian is not None:
        # A pilot stops at its start. Its own optimum might lie on a flat, which would mislead the others.
        return polish(
            space, starts[0], jnp.where(jnp.isnan(problem.inverse_hessian).any(), 1, _MOST_HESSIANS)
        )
    if quasi_newton and search.near:
        return polish(space, starts[0], _MOST_HESSIANS)
    if quasi_newton:
        ends, values = _from_each(lambda start: lbfgs(space.objective, start, *space.box), starts)
        return polish(space, ends[_best(ends, values, space, space.to_params)], _MOST_HESSIANS)

    def from_start(start: Vector) -> Point:
        if not isinstance(space, LongChainCoordinates):
            return polish(space, start, search.steps)
        nearby, end = space.approach(start)
        return polish(nearby, end.x, jnp.where(search.hasty & space.at_pole(end), 1, search.steps))

    points = _from_each(from_start, starts)
    poles = jax.vmap(space.at_pole)(points) if isinstance(space, LaplaceCoordinates) else False
    best = _best(points, points.value, space, lambda point: space.near(point).to_params(point.x), poles)
    return jax.tree.map(lambda each: each[best], points)


def optimum_at(problem: Problem, point: Point, search: Search) -> Optimum:
    space = search_space(problem, use_floors=search.use_floors)
    point = point._replace(x=jnp.where(zero_sds(point, space), 0.0, point.x))
    space = space.near(point)
    params = space.to_params(point.x)
    verdict, covariance, held = judge(point, space, space.checks(point) | problem.model.checks(params))
    return Optimum(space, point, params, covariance, held, verdict)


def _from_each(descend: Callable[[Vector], Any], starts: Float[Array, "start n"]) -> Any:
    if len(starts) == 1:
        return jax.tree.map(lambda result: result[None], descend(starts[0]))
    # On a core, starts side by side would all wait for the slowest.
    return jax.lax.map(descend, starts) if on_cpu() else jax.vmap(descend)(starts)


def _best(
    ends: Any,
    values: Float[Array, " start"],
    space: SearchCoordinates,
    params_at: Callable[[Any], Params],
    spurious: Bool[Array, " start"] | bool = False,
) -> Any:
    """The lowest end among those that pass the model's checks and are not spurious, if there is one."""
    if len(values) == 1:
        return 0

    def fails(end: Any) -> Scalar:
        return jnp.stack([*space.problem.model.checks(params_at(end)).values(), False]).any()

    sound = jnp.where(jax.vmap(fails)(ends) | spurious, jnp.inf, values)
    return jnp.argmin(jnp.where(jnp.isfinite(sound).any(), sound, values))


def reach(n: Any, degrees_of_freedom: Any) -> np.ndarray:
    """On the host: how many standard errors a 95% interval spans each way.

    Maximum likelihood divides a sum of squares by n and not by its degrees of freedom. This undoes that,
    so a linear model gets the exact intervals of least squares.
    """
    distinct, which = np.unique(degrees_of_freedom, return_inverse=True)
    student = stdtrit(distinct, 0.975)[which].reshape(np.shape(degrees_of_freedom))
    with np.errstate(all="ignore"):
        return np.where(
            np.isinf(degrees_of_freedom),
            _Z95,
            student * np.sqrt((0 if n is None else n) / degrees_of_freedom),
        )


def interval(
    value: Any, se: Any, positive: Any, reach: Any = _Z95, within: Any = ANY_VALUE
) -> tuple[np.ndarray, np.ndarray]:
    """On the host: the 95% Wald interval, on the log scale for what is positive."""
    with np.errstate(all="ignore"):
        margin = reach * se
        logged, factor = np.asarray(positive) & (value > 0), np.exp(margin / value)
        lower = np.where(logged, value / factor, value - margin)
        upper = np.where(logged, value * factor, value + margin)
    return np.maximum(lower, within[0]), np.minimum(upper, within[1])
