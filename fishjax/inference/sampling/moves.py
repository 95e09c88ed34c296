"""The ways in which a chain moves, from the quickest to the most careful."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray, Scalar
from numpyro.infer import hmc_util

from fishjax.contract.coordinates import Vector
from fishjax.inference.sampling.trajectory import BLOWN_UP, DEEPEST, Count, Outcome, Phase, transition

_EARLY_DEPTH = 5  # trajectories stay short at first, while the scales are wrong
_TIMES = 1.5, 3.0  # of a set trajectory. A standard normal forgets its start in pi / 2, and returns in 2 pi.
_MOST_STEPS = 16
_GOLDEN = (5**0.5 - 1) / 2

Density = Callable[[Vector], tuple[Scalar, Vector]]


class Turn(NamedTuple):
    """What a move sets out with, in whitened coordinates."""

    start: Phase
    size: Scalar
    number: Count
    is_early: Array
    key: PRNGKeyArray

    @property
    def deepest(self) -> Count:
        return jnp.where(self.is_early, _EARLY_DEPTH, DEEPEST)


class Move(NamedTuple):
    end: Phase
    energy: Scalar
    diverged: Array
    gradients: Count
    acceptance: Scalar


def set_length(density: Density, turn: Turn) -> Move:
    """Plain Hamiltonian Monte Carlo, for a time that all chains share, so that they stay in step.

    The times are spread evenly, as in Hoffman, Radul & Sountsov (2021).
    """
    start, size, number, _, key = turn
    time = _TIMES[0] + (_TIMES[1] - _TIMES[0]) * (number * _GOLDEN % 1)
    steps = jnp.clip(jnp.round(time / size), 1, _MOST_STEPS).astype(int)

    def leapfrog(_: Count, state: tuple[Phase, Array]) -> tuple[Phase, Array]:
        at, diverged = state
        momentum = at.momentum + size / 2 * at.gradient
        position = at.position + size * momentum
        (log_density, values), gradient = jax.value_and_grad(density, has_aux=True)(position)
        end = Phase(position, momentum + size / 2 * gradient, log_density, gradient, values)
        return end, diverged | ~(end.energy - start.energy < BLOWN_UP)

    end, diverged = jax.lax.fori_loop(0, steps, leapfrog, (start, jnp.asarray(False)))
    acceptance = jnp.where(diverged, 0.0, jnp.minimum(1.0, jnp.exp(start.energy - end.energy)))
    accepted = jax.random.uniform(key) < acceptance
    end = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), end, start)
    return Move(end, end.energy, diverged, steps, acceptance)


def no_u_turn(density: Density, turn: Turn) -> Move:
    start, size, *_, key = turn
    _, leapfrog = hmc_util.velocity_verlet(lambda w: -density(w)[0], hmc_util.euclidean_kinetic_energy)
    state = hmc_util.IntegratorState(start.position, start.momentum, -start.log_density, -start.gradient)
    mass, kinetic = jnp.ones_like(start.position), hmc_util.euclidean_kinetic_energy
    tree = hmc_util.build_tree(
        leapfrog, kinetic, state, mass, size, key, max_tree_depth=(turn.deepest, DEEPEST)
    )
    w, steps = tree.z_proposal, tree.num_proposals
    end = Phase(w, start.momentum, -tree.z_proposal_pe, -tree.z_proposal_grad, density(w)[1])
    return Move(end, tree.z_proposal_energy, tree.diverging, steps, tree.sum_accept_probs / steps)


def subdividing(density: Density, turn: Turn) -> Move:
    def with_gradient(w: Vector) -> tuple[Scalar, Vector, Vector]:
        (log_density, values), gradient = jax.value_and_grad(density, has_aux=True)(w)
        return log_density, gradient, values

    tree = transition(
        with_gradient, turn.start, turn.size, jax.random.uniform(turn.key, (DEEPEST, 3)), turn.deepest
    )
    end, tally = tree.chosen, tree.tally
    return Move(
        end, end.energy, tree.outcome == Outcome.DIVERGED, tally.gradients, tally.acceptance / tally.steps
    )
