"""One Markov chain: its coordinates, its start, its warmup and its draws."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import erfinv
from jaxtyping import Array, Float, PRNGKeyArray, Scalar

from fishjax.contract.coordinates import Vector
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.posterior_coordinates import PosteriorCoordinates
from fishjax.inference.sampling.moves import Count, Density, Move, Phase, Turn

_STATS = "diverging", "energy", "lp", "n_steps", "acceptance_rate", "step_size"
_DENSE = 300  # the most coordinates for which warmup learns a whole covariance
_FEW = 30  # and otherwise the most fixed effects
_EARLY = 0.2  # the share of warmup in which the scales are still wrong
_JITTER = 0.15  # of the step size, so that no trajectory keeps missing its U-turn by a whole period


class Chain(NamedTuple):
    values: Mapping[str, Any]
    stats: Mapping[str, Any]
    gradients: Any


class _Coordinates(PosteriorCoordinates):
    """With the model's own change of variables for its random effects."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.noncentring = problem.noncentring() or (lambda params: (params, jnp.zeros(())))

    def density_and_values(self, z: Vector) -> tuple[Scalar, Vector]:
        """A NaN stays one, so that it counts as a divergence and not as the edge of the support."""
        params, log_jacobian = self.to_params(z)
        params, of_effects = self.noncentring(params)
        density = self.problem.model.log_likelihood(params) + self.problem.log_prior(self.free, params)
        density = jnp.where(of_effects == -jnp.inf, of_effects, density + log_jacobian + of_effects)
        return density, self.join(params)

    def reported(self, values: Vector) -> OrderedDict[str, Array]:
        params = self.split(values) | self.problem.fixed
        return self.problem.in_order(params) | self.problem.quantities(params)


class _Root(NamedTuple):
    """R, where R R' estimates the posterior's covariance: full for the first coordinates, then diagonal."""

    dense: Float[Array, "first first"]
    diagonal: Vector

    @classmethod
    def of(cls, space: _Coordinates) -> _Root:
        """In a large model the first are the few fixed effects, which are often strongly correlated."""
        n = len(space.labels)
        fixed = takewhile(lambda parameter: not parameter.random, space.free.values())
        few = sum(jnp.size(parameter.start) for parameter in fixed)
        first = n if n <= _DENSE else few * (few <= _FEW)
        return cls(jnp.eye(first), jnp.ones(n - first))

    def split(self, w: Vector) -> tuple[Vector, Vector]:
        return w[: len(self.dense)], w[len(self.dense) :]

    def times(self, w: Vector) -> Vector:
        first, rest = self.split(w)
        return jnp.concatenate([self.dense @ first, self.diagonal * rest]) if len(rest) else self.dense @ w


class _State(NamedTuple):
    z: Vector
    log_density: Scalar
    values: Vector
    gradient: Vector
    """With respect to the whitened position w, where z = R w."""
    root: _Root
    log_step: Scalar
    gradients: Count


class Plan(NamedTuple):
    """What is compiled into a chain."""

    warmup: int
    draws: int
    target_accept: float
    move: Callable[[Density, Turn], Move]
    give_up: bool
    """Stop at the first divergence after warmup, as the draws will not be used."""


def run_chain(problem: Problem, key: PRNGKeyArray, plan: Plan, thin: Count) -> Chain:
    """Keep one draw in `thin`. A thinned chain also warms up for twice as long."""
    space, warmup = _Coordinates(problem), plan.warmup * jnp.minimum(thin, 2)
    density, n = jax.jit(space.density_and_values), len(space.labels)
    for_start, for_chain = jax.random.split(key)

    def advance(i: Count, carry: tuple[_State, Array]) -> tuple[_State, Array]:
        state, record = carry
        progress, (for_chances, for_move) = i / warmup, jax.random.split(jax.random.fold_in(for_chain, i))
        chances = jax.random.uniform(for_chances, (n + 1,), minval=-1 + 1e-15)
        start = Phase(
            jnp.zeros(n), 2**0.5 * erfinv(chances[1:]), state.log_density, state.gradient, state.values
        )
        size = jnp.exp(state.log_step) * (1 + _JITTER * chances[0])
        turn = Turn(start, size, i, progress < _EARLY, for_move)
        move = plan.move(lambda w: density(state.z + state.root.times(w)), turn)
        w, _, log_density, gradient, values = move.end
        z, gradients = state.z + state.root.times(w), state.gradients + move.gradients
        moved = _State(z, log_density, values, gradient, state.root, state.log_step, gradients)
        lesson = w, gradient - start.gradient, move.acceptance - plan.target_accept, 1 - progress
        moved = jax.lax.cond(progress < 1, _adapt, lambda state, *_: state, moved, *lesson)
        diverged = move.diverged | (record[0] > 0)  # It counts even in a draw that thinning drops.
        return moved, jnp.array([diverged, move.energy, log_density, move.gradients, move.acceptance, size])

    def keep_one(carry: tuple[_State, Array], row: Count) -> tuple[tuple[_State, Array], tuple[Array, Array]]:
        """Advance to the next draw that is kept. Row 0 is the whole warmup, so one loop serves both."""
        (state, given_up), end = carry, warmup + row * thin
        first = jnp.where(given_up, end, jnp.where(row == 0, 0, end - thin))
        state, record = jax.lax.fori_loop(first, end, advance, (state, jnp.zeros(len(_STATS))))
        if plan.give_up:
            given_up |= (record[0] > 0) & (row > 0)
        return (state, given_up), (state.values, record)

    # The first gradient may be wrong, as warmup need not be exact. That saves compiling it twice.
    root = _Root.of(space)
    first = _State(*_start(space, density, for_start), jnp.zeros(n), root, jnp.log(0.05), jnp.zeros((), int))
    (last, _), rows = jax.lax.scan(keep_one, (first, jnp.asarray(False)), jnp.arange(1 + plan.draws))
    kept, stats = (each[1:] for each in rows)
    named = dict(zip(_STATS, stats.T, strict=True))
    named |= {"diverging": named["diverging"] > 0, "n_steps": named["n_steps"].astype(int)}
    return Chain(jax.lax.map(space.reported, kept), named, last.gradients)


def _adapt(state: _State, move: Vector, change: Vector, surplus: Scalar, remaining: Scalar) -> _State:
    """Learn from one move m, the change g of the gradient along it, and its acceptance less the target.

        R <- R (I + rate (m m' - g g') / (m'm + g'g))
        log step <- log step + (0.03 + remaining^2) surplus

    `remaining` is the share of warmup that is left. R is best where m and g have the same covariance
    (Seyboldt, Carlson & Carpenter's Fisher divergence), so it stretches along m and shrinks along g. On a
    normal posterior this has no noise, so it needs far fewer draws than a sample covariance does.
    """
    (dense, diagonal), rate = state.root, 0.05 + 0.7 * remaining
    (move, moves), (change, changes), (gradient, gradients) = map(
        state.root.split, (move, change, state.gradient)
    )
    factor = 1 + rate / 5 * (moves**2 - changes**2) / (moves**2 + changes**2 + 1e-300)
    rate /= jnp.sum(move**2 + change**2) + 1e-300
    dense += rate * (jnp.outer(dense @ move, move) - jnp.outer(dense @ change, change))
    gradient += rate * (jnp.sum(gradient * move) * move - jnp.sum(gradient * change) * change)
    root = _Root(dense, diagonal * factor)
    gradient = jnp.concatenate([gradient, gradients * factor]) if len(factor) else gradient
    log_step = state.log_step + (0.03 + remaining**2) * surplus
    return state._replace(root=root, gradient=gradient, log_step=jnp.clip(log_step, -30.0, 3.0))


def _start(space: _Coordinates, density: Density, key: PRNGKeyArray) -> tuple[Vector, Scalar, Vector]:
    """The most probable of the model's starts, each jittered so that chains set out apart."""
    for_starts, for_jitter = jax.random.split(key)
    starts = space.starts(for_starts, None, usual=8)
    jitter = jax.random.uniform(for_jitter, starts.shape, minval=-0.5, maxval=0.5)
    candidates = jnp.concatenate([starts + jitter, starts[:1]])
    densities, values = jax.lax.map(density, candidates)
    densities = jnp.where(jnp.isnan(densities), -jnp.inf, densities)
    best = jnp.argmax(jnp.append(densities[:-1], -1e300))  # the plain start only as a last resort
    return candidates[best], densities[best], values[best]
