"""The joint density as a function of the random effects, and the search for its mode."""

from __future__ import annotations

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Scalar

from fishjax.contract.model import Parameter, Params
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.banded import Bands, Factor, KnowsCurvature, Stacked
from fishjax.inference.optimise.line_search import NEARBY, Place, descend

_MOST_STEPS = 100
# Twice the fall in f that a last Newton step may bring. The error that it leaves is about its square.
SETTLED = 1e-12
_FAR = 1.0  # While a step would gain more than this, Gauss and Newton's Hessian stays in use.


class Joint(eqx.Module):
    """f(u): minus the log of the joint density of the data and the random effects u.

    In a chain, row t of u holds year t of every random effect, in alphabetical order. Otherwise u has one
    row, which holds them all. Positive effects are logged.
    """

    problem: Problem
    free: dict[str, Parameter]
    params: Params

    @property
    def names(self) -> list[str]:
        return sorted(name for name, parameter in self.free.items() if parameter.random)

    def stack(self, params: Params, xp: Any = jnp) -> Stacked:
        parts = [params[x] if self.free[x].support == "real" else xp.log(params[x]) for x in self.names]
        years = len(parts[0]) if self.problem.model.chain else 1
        return xp.concatenate([xp.reshape(part, (years, -1)) for part in parts], axis=1)

    def unstack(self, u: Stacked, xp: Any = jnp) -> tuple[Params, Scalar]:
        """All the parameters, and the log Jacobian."""
        flat, params, log_jacobian = u.T.ravel(), dict(self.params), xp.zeros(())
        for name in self.names:
            part, flat = xp.split(flat, [params[name].size])
            if self.free[name].support != "real":
                part, log_jacobian = xp.exp(part), log_jacobian + part.sum()
            params[name] = part.reshape(-1, len(u)).T.reshape(params[name].shape)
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
        """At the mode of n effects, -log L = f(u) + log det H / 2 - n log(2 pi) / 2."""
        value, _, factor = self.expand(u)
        return value + (factor.log_determinant - u.size * np.log(2 * np.pi)) / 2, factor

    def first_guess(self) -> Stacked:
        """Where the model's standard normals are 0, if it has any, and else the effects' starts."""
        if (noncentring := self.problem.noncentring()) is None:
            return self.stack(self.params)
        zeros = {name: jnp.zeros_like(self.params[name]) for name in self.names}
        return self.stack(noncentring(self.params | zeros)[0])

    def mode(self, start: Stacked, settled: ArrayLike) -> Stacked:
        """By a line search along Newton's steps. NaN where it finds none."""

        def look(u: Stacked, last: Place) -> Place:
            rough = last.memory  # whether to take Gauss and Newton's Hessian, as the exact one is indefinite
            value, gradient, factor = self.expand(u, 1.0 - rough)
            step = -factor.solve(gradient)
            # An indefinite Hessian can give a vast step, and backtracking would use up the search.
            step /= jnp.where(factor.definite, 1.0, jnp.maximum(jnp.abs(step).max(), 1.0))
            gain = -jnp.sum(gradient * step)
            if isinstance(self.problem.model, KnowsCurvature):
                again = ~factor.definite & ~rough & jnp.isfinite(gain)
                step = jnp.where(again, 0.0, step)
                gain = jnp.where(again, _FAR, jnp.where(rough, jnp.maximum(gain, NEARBY), gain))
                rough = again | (rough & (gain > _FAR))
            return Place(u, value, gradient, step, gain, jnp.ones(()), rough)

        start, no = jnp.asarray(start), jnp.asarray(False)
        end = descend(look, start, no, settled=settled, most_steps=_MOST_STEPS, shortest=0.0)
        return jnp.where(end.gain >= settled, jnp.nan, end.x + end.step)
