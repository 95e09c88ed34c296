"""The joint density as a function of the random effects, and the search for its mode."""

from __future__ import annotations

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Bool, Scalar

from fishjax.contract.model import Parameter, Params
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.random_effects.banded import Bands, Factor, KnowsCurvature, Stacked

_MOST_STEPS = 100
# Twice the fall in f that a last Newton step may bring. The error that it leaves is about its square.
SETTLED, SETTLED_NEARBY = 1e-12, 1e-6
_FAR = 1.0  # the same, beyond which an approximate Hessian goes on serving


class Joint(eqx.Module):
    """f, minus the log of the joint density, of the random effects,
    which are stacked as the blocks of its Hessian. Positive ones are logged."""

    problem: Problem
    free: dict[str, Parameter]
    params: Params

    @property
    def names(self) -> list[str]:
        return sorted(name for name, parameter in self.free.items() if parameter.random)

    def stack(self, params: Params) -> Stacked:
        parts = [
            params[name] if self.free[name].support == "real" else jnp.log(params[name])
            for name in self.names
        ]
        return jnp.stack(parts, axis=1) if self.problem.model.chain else ravel_pytree(parts)[0][None]

    def unstack(self, u: Stacked) -> tuple[Params, Scalar]:
        """All the parameters, and the log Jacobian."""
        flat, params, log_jacobian = u.T.ravel(), dict(self.params), jnp.zeros(())
        for name in self.names:
            part, flat = jnp.split(flat, [params[name].size])
            if self.free[name].support != "real":
                part, log_jacobian = jnp.exp(part), log_jacobian + part.sum()
            params[name] = part.reshape(params[name].shape)
        return params, log_jacobian

    def _of_priors(self, u: Stacked) -> Scalar:
        params, log_jacobian = self.unstack(u)
        return -self.problem.log_prior(self.free, params, for_mode=True) - log_jacobian

    @eqx.filter_jit
    def __call__(self, u: Stacked) -> Scalar:
        return self._of_priors(u) - self.problem.model.log_likelihood(self.unstack(u)[0])

    def gradient(self, u: Stacked) -> Stacked:
        return jax.grad(self.__call__)(u)

    @eqx.filter_jit
    def expand(self, u: Stacked, exact: ArrayLike = 1.0) -> tuple[Scalar, Stacked, Factor]:
        """The value, the gradient and the factored Hessian. `exact` is as for `KnowsCurvature`."""
        if not isinstance(model := self.problem.model, KnowsCurvature):
            (value, gradient), slope = jax.linearize(jax.value_and_grad(self.__call__), u)
            return value, gradient, Factor.of(Bands.probed(lambda v: slope(v)[1], u.shape))
        bands = model.curvature(self.unstack(u)[0], exact)
        of_priors = Bands.probed(jax.linearize(jax.grad(self._of_priors), u)[1], u.shape, reach=0)
        bands = bands._replace(diagonal=bands.diagonal + of_priors.diagonal)
        return *jax.value_and_grad(self.__call__)(u), Factor.of(bands)

    def marginal(self, u: Stacked) -> tuple[Scalar, Factor]:
        value, _, factor = self.expand(u)
        return value + (factor.log_determinant - u.size * np.log(2 * np.pi)) / 2, factor

    def mode(self, start: Stacked, tolerance: ArrayLike) -> Stacked:
        """By Newton's method with backtracking. NaN where it finds none."""

        def iterate(state: _Search) -> _Search:
            value, gradient, factor = self.expand(state.best + state.step, 1.0 - state.rough)
            step = -factor.solve(gradient)
            # An indefinite Hessian can give a vast step, and backtracking would use up the search.
            step /= jnp.where(factor.definite, 1.0, jnp.maximum(jnp.abs(step).max(), 1.0))
            gain = -jnp.sum(gradient * step)
            # Close to the mode a full step is safe, and rounding would hide what it gains.
            better = jnp.isfinite(value + gain) & ((value <= state.value) | (state.gain < SETTLED_NEARBY))
            moved = _Search(state.best + state.step, value, step, gain, state.steps + 1, state.rough)
            if isinstance(self.problem.model, KnowsCurvature):
                moved = moved.with_choice_of_hessian(factor.definite)
            stayed = state._replace(
                step=state.step / 3, steps=jnp.where(state.steps, state.steps + 1, _MOST_STEPS)
            )
            return jax.tree.map(lambda a, b: jnp.where(better, a, b), moved, stayed)

        unknown = jnp.asarray(jnp.inf)
        first = _Search(
            start, unknown, jnp.zeros_like(start), unknown, jnp.zeros((), int), jnp.asarray(False)
        )
        last = jax.lax.while_loop(
            lambda state: (state.gain >= tolerance) & (state.steps < _MOST_STEPS), iterate, first
        )
        return jnp.where(last.gain >= tolerance, jnp.nan, last.best + last.step)


class _Search(NamedTuple):
    best: Stacked
    value: Scalar
    step: Stacked
    gain: Scalar
    steps: Array
    rough: Bool[Array, ""]
    """Whether to take Gauss and Newton's Hessian, as the exact one is indefinite here."""

    def with_choice_of_hessian(self, definite: Array) -> _Search:
        again = ~definite & ~self.rough
        return self._replace(
            step=jnp.where(again, 0.0, self.step),
            gain=jnp.where(
                again, _FAR, jnp.where(self.rough, jnp.maximum(self.gain, SETTLED_NEARBY), self.gain)
            ),
            value=jnp.where(again, jnp.inf, self.value),
            rough=again | (self.rough & (self.gain > _FAR)),
        )
