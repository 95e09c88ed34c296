"""The Laplace approximation: random effects u integrated out, for any model (Skaug & Fournier 2006).

    -log L(x) = f(u, x) + log det H(u, x) / 2 - n log(2 pi) / 2,    at the u that minimises f

f is minus the log of the joint density, and H is its Hessian in u. The gradient in x is exact, by implicit
differentiation. The Hessian in x is its central difference, which compiles several times faster than
a fourth derivative would.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray, Scalar

from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Parameter, Params
from fishjax.contract.settings.posed_model import Problem
from fishjax.errors import InputError
from fishjax.inference.optimise.newton import Point, held_by_bounds, reduced
from fishjax.inference.optimise.random_effects.banded import Factor, KnowsCurvature, Stacked
from fishjax.inference.optimise.random_effects.modes import SETTLED, SETTLED_NEARBY, Joint
from fishjax.inference.optimise.random_effects.warm_descent import warm_descent
from fishjax.inference.optimise.search_coordinates import Outputs, SearchCoordinates
from fishjax.inference.optimise.tuning import TunedCoordinates, tuning_of

_DIFFERENCE = 1e-5
_SETTLED_ON_THE_WAY = 1e-8
_POLE_SLOPE = 1e3
_AT_POLE = (
    "The search ended where the Laplace approximation breaks down, because the random effects have no "
    "clear best value there. Try more starts, a prior, or sampling."
)
_NOT_A_CHAIN = (
    "The model says that its random effects form a chain, but its likelihood or a prior ties distant ones "
    "together. Set `chain = False`."
)
_TOO_STIFF = (
    "The states cannot be solved for accurately. Either an sd has run away to 0, and needs a prior or a "
    "fixed value, or a prior on a year's mean ties distant states together, and must go."
)


def search_space(problem: Problem, *, use_floors: bool = True) -> SearchCoordinates:
    """The coordinates that maximum likelihood moves in: all but the random effects."""
    free = problem.free()
    if any(parameter.random for parameter in free.values()):
        kind = LongChainCoordinates if isinstance(problem.model, KnowsCurvature) else LaplaceCoordinates
        return kind(problem, free, use_floors=use_floors)
    return (TunedCoordinates if tuning_of(problem.model) else SearchCoordinates)(
        problem, use_floors=use_floors
    )


class Effects(NamedTuple):
    """The random effects at a point of the search."""

    mode: Stacked
    slopes: Float[Array, "n block size"]
    factor: Factor


class LaplaceCoordinates(SearchCoordinates):
    """The fixed effects. `objective` is the marginal one, and `to_params` adds the random effects' modes."""

    integrates = True

    def __init__(self, problem: Problem, free: dict[str, Parameter], *, use_floors: bool) -> None:
        effects = {
            name: jnp.asarray(problem.start.get(name, p.start)) for name, p in free.items() if p.random
        }
        for name in effects.keys() & problem.bounds.keys():
            raise InputError(f"{name} is a random effect, which the Laplace approximation cannot bound.")
        if problem.model.chain and (
            len({u.shape for u in effects.values()}) > 1 or any(u.ndim != 1 for u in effects.values())
        ):
            raise InputError("The random effects of a chain must be vectors of one length.")
        super().__init__(replace(problem, fixed=problem.fixed | effects), use_floors=use_floors)
        self._template = Joint(problem, free, self.default)
        self._noncentring = problem.noncentring()
        self._anchor: Point | None = None
        self._warm: Stacked | None = None

    def _joint(self, x: Vector) -> Joint:
        return replace(self._template, params=super().to_params(x))

    def _start(self, joint: Joint) -> Stacked:
        if self._warm is not None:
            return self._warm
        if self.problem.modes is not None:
            return joint.stack(self.problem.modes)
        if self._noncentring is None:
            return joint.stack(joint.params)
        zeros = {name: jnp.zeros_like(joint.params[name]) for name in joint.names}
        return joint.stack(self._noncentring(joint.params | zeros)[0])

    def _solved(self, x: Vector) -> tuple[Joint, Stacked, Factor]:
        """The mode, with exact first and second derivatives with respect to x and to the data."""
        joint = self._joint(x)
        still = jax.tree.map(lambda leaf: jax.lax.stop_gradient(leaf) if eqx.is_array(leaf) else leaf, joint)
        u = still.mode(jax.lax.stop_gradient(self._start(still)), SETTLED)
        factor = still.expand(u)[2]
        # Each Newton step from the mode moves nothing, but makes one more order of derivatives right.
        return joint, jax.lax.fori_loop(0, 2, lambda _, u: u - factor.solve(joint.gradient(u)), u), factor

    def objective(self, x: Vector) -> Scalar:
        joint, u, factor = self._solved(x)
        return jnp.where(factor.definite, joint.marginal(u)[0], jnp.inf)

    def to_params(self, x: Vector) -> Params:
        if self._anchor is None:
            joint, u, _ = self._solved(x)
            return joint.unstack(u)[0]
        mode, slopes, _ = self._anchor.effects
        return self._joint(x).unstack(mode + jnp.sum(slopes * (x - self._anchor.x)[:, None, None], axis=0))[0]

    def drawing(
        self, centre: Vector, effects: Effects | None = None
    ) -> Callable[[Vector, PRNGKeyArray, ArrayLike], Params]:
        """A function from x, a key and a sign for its noise, to a draw from the joint normal about a fit.

            u = u(centre) + du/dx (x - centre) + noise whose covariance is the inverse of H(centre)

        The mode at each x would lie along a curve, and so put the draws to one side of the fit.
        Without the fit's `effects` they are solved for again, so that the draws have derivatives.
        """
        if effects is None:
            joint, mode, _ = self._solved(centre)
            factor = joint.expand(mode)[2]
            pulls = jax.jacfwd(lambda x: self._joint(x).gradient(mode))(centre)
            effects = Effects(mode, -jax.vmap(factor.solve, -1)(pulls), factor)

        def draw(x: Vector, key: PRNGKeyArray, sign: ArrayLike) -> Params:
            noise = effects.factor.correlate(jax.random.normal(key, effects.mode.shape) * sign)
            shift = jnp.sum(effects.slopes * (x - centre)[:, None, None], axis=0)
            return self._joint(x).unstack(effects.mode + shift + noise)[0]

        return draw

    def given(self, x: Vector, function: Outputs) -> tuple[Params, Array]:
        """The parameters at x, and the covariance that the random effects leave in a function's outputs."""
        joint, u, _ = self._solved(x)
        return joint.unstack(u)[0], _covariance(joint, u, joint.expand(u)[2], function, diagonal=False)

    def _with_gradient(
        self, x: Vector, start: Stacked, tolerance: Scalar
    ) -> tuple[Scalar, Vector, Stacked, Factor]:
        u = self._joint(x).mode(start, tolerance)
        marginal = jax.value_and_grad(lambda x, u: self._joint(x).marginal(u), (0, 1), has_aux=True)
        (value, factor), (direct, through_mode) = marginal(x, u)
        pull = factor.solve(through_mode)
        implicit = jax.grad(lambda x: jax.jvp(self._joint(x).__call__, (u,), (pull,))[1])(x)
        return jnp.where(factor.definite, value, jnp.inf), direct - implicit, u, factor

    def evaluate(self, x: Vector) -> Point:
        def shifted(start: Stacked, shift: Any) -> tuple[Stacked, Any]:
            central = jnp.all(shift == 0)
            found = self._with_gradient(x + shift, start, jnp.where(central, SETTLED, SETTLED_NEARBY))
            return jnp.where(central, found[2], start), found

        def slopes(each: Array) -> Array:
            return (each[1 : len(x) + 1] - each[len(x) + 1 :]) / (2 * _DIFFERENCE)

        shifts = _DIFFERENCE * np.concatenate([np.zeros((1, len(x))), np.eye(len(x)), -np.eye(len(x))])
        _, (values, gradients, modes, factors) = jax.lax.scan(shifted, self._start(self._joint(x)), shifts)
        hessian = slopes(gradients)
        effects = Effects(modes[0], slopes(modes), jax.tree.map(lambda each: each[0], factors))
        return Point(x, values[0], gradients[0], (hessian + hessian.T) / 2, effects)

    def blank_effects(self) -> Effects:
        u = self._template.stack(self.default)
        factor = jax.tree.map(jnp.zeros_like, jax.eval_shape(lambda u: self._template.expand(u)[2], u))
        return Effects(u, jnp.zeros((len(self.labels), *u.shape)), factor)

    def near(self, point: Point) -> Self:
        space = copy.copy(self)
        space._anchor = point
        return space

    def at_pole(self, point: Point) -> Bool[Array, ""]:
        """Where the mode vanishes, log det H falls without limit, and draws a search to no better fit."""
        gradient, _ = reduced(point, held_by_bounds(point, *self.box))
        return jnp.any(jnp.abs(gradient) > _POLE_SLOPE)

    def checks(self, point: Point) -> dict[str, Bool[Array, ""]]:
        pole = {_AT_POLE: self.at_pole(point)}
        if not self.problem.model.chain:
            return pole
        mode, _, factor = point.effects
        probe = np.cos(np.arange(mode.size) ** 2.0).reshape(mode.shape)
        product = jax.jvp(self._joint(point.x).gradient, (mode,), (probe,))[1]
        # Stiff states, as when an sd runs away to 0, fail this by rounding alone.
        stiff = isinstance(self, LongChainCoordinates)
        error = jnp.max(jnp.abs(factor.solve(product) - probe))
        return {_TOO_STIFF if stiff else _NOT_A_CHAIN: error > 1e-4} | pole

    def effects_covariance(self, point: Point, function: Outputs, *, diagonal: bool) -> Array:
        mode, _, factor = point.effects
        return _covariance(self._joint(point.x), mode, factor, function, diagonal=diagonal)


class LongChainCoordinates(LaplaceCoordinates):
    """On a long chain Hessians are dear, so BFGS goes first, with each mode found from the last."""

    def approach(self, start: Vector) -> tuple[Self, Point]:
        """These coordinates with the mode where BFGS ends, and that point, whose Hessian is unknown."""
        space, start = copy.copy(self), jnp.clip(start, *self.box)
        x, value, gradient, space._warm = warm_descent(
            lambda x, u: self._with_gradient(x, u, jnp.asarray(_SETTLED_ON_THE_WAY))[:3],
            start,
            self._start(self._joint(start)),
            *self.box,
            self.problem.inverse_hessian,
        )
        return space, Point(x, value, gradient, jnp.eye(len(x)))


def _covariance(joint: Joint, mode: Stacked, factor: Factor, function: Outputs, *, diagonal: bool) -> Array:
    values, pull_back = jax.vjp(lambda u: ravel_pytree(list(function(joint.unstack(u)[0]).values()))[0], mode)

    def of_output(position: Array) -> tuple[Stacked, Stacked]:
        (slope,) = pull_back(1.0 * (jnp.arange(len(values)) == position))
        return slope, factor.solve(slope)

    positions = jnp.arange(len(values))
    if not len(values):
        return values
    if diagonal:
        return jax.lax.map(lambda position: jnp.sum(jnp.multiply(*of_output(position))), positions)
    slopes, solved = jax.lax.map(of_output, positions)
    return jnp.sum(slopes[:, None] * solved, axis=(2, 3))
