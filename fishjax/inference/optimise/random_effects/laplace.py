"""The Laplace approximation: random effects u integrated out, for any model (Skaug & Fournier 2006).

    -log L(x) = f(u, x) + log det H(u, x) / 2 - n log(2 pi) / 2,    at the u that minimises f

f is minus the log of the joint density, and H is its Hessian in u. The gradient in x is exact, by implicit
differentiation. The Hessian in x is its central difference, which compiles several times faster than
a fourth derivative would.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray, Scalar

from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Params
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.banded import Factor, KnowsCurvature, Stacked
from fishjax.inference.optimise.line_search import NEARBY
from fishjax.inference.optimise.point import Effects, Point, Slope
from fishjax.inference.optimise.random_effects.modes import SETTLED, Joint
from fishjax.inference.optimise.search_coordinates import Function, SearchCoordinates

_DIFFERENCE = 1e-5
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
    parameters = problem.model.parameters()
    integrates = any(each.random for name, each in parameters.items() if name not in problem.fixed)
    kind = LaplaceCoordinates if integrates else SearchCoordinates
    return kind(problem, use_floors=use_floors, parameters=parameters)


def marginal_slope(
    joint_at: Callable[[Vector], Joint], x: Vector, start: Stacked, settled: ArrayLike
) -> Slope:
    """V = -log L and its gradient. The mode moves with x, so dV/dx = V_x - f_xu H^-1 V_u."""
    u = joint_at(x).mode(start, settled)
    marginal = jax.value_and_grad(lambda x, u: joint_at(x).marginal(u), (0, 1), has_aux=True)
    (value, factor), (direct, through_mode) = marginal(x, u)
    pull = factor.solve(through_mode)
    implicit = jax.grad(lambda x: jax.jvp(joint_at(x).__call__, (u,), (pull,))[1])(x)
    return Slope(jnp.where(factor.definite, value, jnp.inf), direct - implicit, u, factor)


def by_differences(space: SearchCoordinates, x: Vector, mode: Stacked | None) -> Point:
    model = space.problem.model
    nudged = SETTLED if isinstance(model, KnowsCurvature) and model.has_loose_states else NEARBY

    def shifted(start: Stacked, shift: Vector) -> tuple[Stacked, Slope]:
        central = space.xp.all(shift == 0)
        found = space.slope(x + shift, start, space.xp.where(central, SETTLED, nudged))
        return space.driver.either(central, lambda: found.mode, start), found

    def slopes(each: Array) -> Array:
        return (each[1 : len(x) + 1] - each[len(x) + 1 :]) / (2 * _DIFFERENCE)

    shifts = _DIFFERENCE * np.concatenate([np.zeros((1, len(x))), np.eye(len(x)), -np.eye(len(x))])
    around = space.driver.scan(shifted, mode, shifts)
    centre, hessian = jax.tree.map(lambda each: each[0], around), slopes(around.gradient)
    effects = Effects(centre.mode, slopes(around.mode), centre.factor)
    return Point(x, centre.value, centre.gradient, (hessian + hessian.T) / 2, effects)


def misfit(joint: Joint, mode: Stacked, factor: Factor) -> Scalar:
    """The largest entry of factor^-1 H v - v, for an arbitrary v. It is 0 if the bands hold all of H."""
    probe = np.cos(np.arange(mode.size) ** 2.0).reshape(mode.shape)
    return jnp.max(jnp.abs(factor.solve(jax.jvp(joint.gradient, (mode,), (probe,))[1]) - probe))


def method_checks(
    space: SearchCoordinates, point: Point, misfit: Callable[[], Scalar]
) -> dict[str, Bool[Array, ""]]:
    model, pole = space.problem.model, {_AT_POLE: space.at_pole(point)}
    # Stiff states, as when an sd runs away to 0, fail this by rounding alone.
    sentence = _TOO_STIFF if isinstance(model, KnowsCurvature) else _NOT_A_CHAIN
    return {sentence: misfit() > 1e-4} | pole if model.chain else pole


class LaplaceCoordinates(SearchCoordinates):
    """The fixed effects. `objective` is the marginal one, and `to_params` adds the random effects' modes."""

    def _joint(self, x: Vector) -> Joint:
        return Joint(self.posed, self.estimated, self.without_modes(x))

    def _start(self, joint: Joint) -> Stacked:
        return joint.first_guess() if self.problem.modes is None else joint.stack(self.problem.modes)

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
        if self.anchor is None or self.anchor.effects is None:
            joint, u, _ = self._solved(x)
            return joint.unstack(u)[0]
        mode, slopes, _ = self.anchor.effects
        return self._joint(x).unstack(mode + jnp.sum(slopes * (x - self.anchor.x)[:, None, None], axis=0))[0]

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

    def given(self, x: Vector, function: Function) -> tuple[Params, Array]:
        """The parameters at x, and the covariance that the random effects leave in a function's outputs."""
        joint, u, _ = self._solved(x)
        return joint.unstack(u)[0], _covariance(joint, u, joint.expand(u)[2], function, diagonal=False)

    def slope(self, x: Vector, mode: Any, settled: ArrayLike) -> Slope:
        return marginal_slope(self._joint, x, mode, settled)

    def evaluate(self, x: Vector, mode: Any = None) -> Point:
        return by_differences(self, x, self._start(self._joint(x)) if mode is None else mode)

    def unknown(self, x: Vector) -> Point:
        joint = self._joint(x)
        u = self._start(joint) if self.is_dear else joint.stack(joint.params)
        factor = jax.tree.map(jnp.zeros_like, jax.eval_shape(lambda u: joint.expand(u)[2], u))
        return super().unknown(x)._replace(effects=Effects(u, jnp.zeros((len(x), *u.shape)), factor))

    def checks(self, point: Any) -> dict[str, Bool[Array, ""]]:
        mode, _, factor = point.effects
        return method_checks(self, point, lambda: misfit(self._joint(point.x), mode, factor))

    def effects_covariance(self, point: Any, function: Function, *, diagonal: bool) -> Array:
        mode, _, factor = point.effects
        return _covariance(self._joint(point.x), mode, factor, function, diagonal=diagonal)


def solved_slopes(
    joint: Joint, mode: Stacked, factor: Factor, function: Function
) -> tuple[int, Callable[[Array], tuple[Stacked, Stacked]]]:
    """How many outputs there are, and for each its slope by the random effects, s, with H⁻¹ s."""
    values, pull_back = jax.vjp(lambda u: ravel_pytree(list(function(joint.unstack(u)[0]).values()))[0], mode)

    def of_output(position: Array) -> tuple[Stacked, Stacked]:
        (slope,) = pull_back(1.0 * (jnp.arange(len(values)) == position))
        return slope, factor.solve(slope)

    return len(values), of_output


def _covariance(joint: Joint, mode: Stacked, factor: Factor, function: Function, *, diagonal: bool) -> Array:
    count, of_output = solved_slopes(joint, mode, factor, function)
    if not count:
        return jnp.zeros(0)
    if diagonal:
        return jax.lax.map(lambda position: jnp.sum(jnp.multiply(*of_output(position))), jnp.arange(count))
    slopes, solved = jax.lax.map(of_output, jnp.arange(count))
    return jnp.sum(slopes[:, None] * solved, axis=(2, 3))
