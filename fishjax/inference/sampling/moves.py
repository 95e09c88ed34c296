"""How a chain moves from one draw to the next, by Hamiltonian Monte Carlo. `trajectory.py` has a third way.

The chain is given a random momentum, and slides over the surface of minus the log density. Its position is
whitened: it is in coordinates where the posterior's covariance is about the identity.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray, Scalar
from numpyro.infer import hmc_util

from fishjax.contract.coordinates import Vector
from fishjax.runtime.drivers import choose

DEEPEST = 10  # doublings of a trajectory, and halvings of a step
BLOWN_UP = 1000.0  # the error in energy that counts as a divergence
_EARLY_DEPTH = 5  # trajectories stay short at first, while the scales are wrong
_TIMES = 1.5, 3.0  # of a set trajectory. A standard normal forgets its start in pi / 2, and returns in 2 pi.
_MOST_STEPS = 16
_GOLDEN = (5**0.5 - 1) / 2

Density = Callable[[Vector], tuple[Scalar, Vector]]
"""From a position to the log density, and the parameters' values there."""
Count = Int[Array, ""]


class Phase(NamedTuple):
    position: Vector
    momentum: Vector
    log_density: Scalar
    gradient: Vector
    values: Vector

    @property
    def energy(self) -> Scalar:
        return jnp.sum(self.momentum**2) / 2 - self.log_density

    def leapfrog(self, density: Density, size: Scalar) -> Phase:
        """Half a step of the momentum along the gradient, a whole step of the position, then the rest."""
        momentum = self.momentum + size / 2 * self.gradient
        position = self.position + size * momentum
        (log_density, values), gradient = jax.value_and_grad(density, has_aux=True)(position)
        return Phase(position, momentum + size / 2 * gradient, log_density, gradient, values)


class Turn(NamedTuple):
    """Where a move starts, the size of its steps, and which of the chain's moves it is."""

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

    The times are spread evenly, as in Hoffman, Radul & Sountsov (2021). The end is accepted with a
    probability of min(1, exp(energy at the start - energy at the end)).
    """
    start, size, number, _, key = turn
    time = _TIMES[0] + (_TIMES[1] - _TIMES[0]) * (number * _GOLDEN % 1)
    steps = jnp.clip(jnp.round(time / size), 1, _MOST_STEPS).astype(int)

    def leapfrog(_: Count, state: tuple[Phase, Array]) -> tuple[Phase, Array]:
        at, diverged = state
        end = at.leapfrog(density, size)
        return end, diverged | ~(end.energy - start.energy < BLOWN_UP)

    end, diverged = jax.lax.fori_loop(0, steps, leapfrog, (start, jnp.asarray(False)))
    acceptance = jnp.where(diverged, 0.0, jnp.minimum(1.0, jnp.exp(start.energy - end.energy)))
    end = choose(jax.random.uniform(key) < acceptance, end, start)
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
