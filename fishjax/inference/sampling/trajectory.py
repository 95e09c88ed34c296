"""The No-U-Turn transition for posteriors on which NumPyro's diverges: its steps subdivide where they must.

This is multinomial NUTS (Hoffman & Gelman 2014; Betancourt 2017) with the within-orbit adaptation of
Bou-Rabee, Carpenter, Kleppe & Liu (2025): a step that would not conserve energy is retaken as 2, 4, 8 ...
smaller ones, and is kept only if the way back would be cut up alike. So the step size can suit the bulk
of a posterior, and its funnels and walls cause no divergence.

Positions are whitened, so that the mass matrix is the identity. The density is traced once.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Scalar

from fishjax.contract.coordinates import Vector

DEEPEST = 10  # doublings of a trajectory, and halvings of a step
_TOLERANCE = 1.5  # for the change in energy over one step
BLOWN_UP = 1000.0
_EDGE_HALVINGS = 2

Density = Callable[[Vector], tuple[Scalar, Vector, Vector]]
Count = Int[Array, ""]
Flag = Bool[Array, ""]
Tree = TypeVar("Tree")


class Phase(NamedTuple):
    position: Vector
    momentum: Vector
    log_density: Scalar
    gradient: Vector
    values: Vector
    """Whatever else the density reports there."""

    @property
    def energy(self) -> Scalar:
        return jnp.sum(self.momentum**2) / 2 - self.log_density


class Outcome(IntEnum):
    GOING = 0
    STOPPED = 1
    """By a U-turn, the edge of the support or a step that cannot be retraced. All leave the sampler exact."""
    DIVERGED = 2


class Tally(NamedTuple):
    steps: Count
    gradients: Count
    acceptance: Scalar
    """Summed over the steps. One that had to be subdivided counts as 0."""


def _choose(condition: Flag, this: Tree, that: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), this, that)


def _zero() -> Count:
    return jnp.zeros((), int)


def _leapfrog(
    density: Density, start: Phase, size: Scalar, halvings: Count
) -> tuple[Phase, Flag, Flag, Count]:
    """One step in 2^halvings parts: its end, whether energy held, whether it left the support, its cost."""
    parts, energy = 1 << halvings, start.energy
    size /= parts

    def part(state: tuple[Phase, Scalar, Scalar, Count]) -> tuple[Phase, Scalar, Scalar, Count]:
        at, error, _, taken = state
        momentum = at.momentum + size / 2 * at.gradient
        position = at.position + size * momentum
        log_density, gradient, values = density(position)
        end = Phase(position, momentum + size / 2 * gradient, log_density, gradient, values)
        return end, jnp.abs(end.energy - energy), error, taken + 1

    end, error, error_before, taken = jax.lax.while_loop(
        lambda state: (state[3] < parts) & (state[1] < BLOWN_UP),
        part,
        (start, jnp.zeros(()), jnp.zeros(()), _zero()),
    )
    at_edge = (end.log_density == -jnp.inf) & (error_before < _TOLERANCE) & (halvings >= _EDGE_HALVINGS)
    return end, error < _TOLERANCE, at_edge, taken


class _Step(NamedTuple):
    end: Phase
    halvings: Count
    """The fewest that conserve energy, or -1 until they are known."""
    trying: Count
    outcome: Count
    gradients: Count


def _step(density: Density, start: Phase, size: Scalar, finest: Count) -> _Step:
    """Try ever finer steps forwards. Then check that no coarser one would have served backwards."""

    def attempt(step: _Step) -> _Step:
        forwards = step.halvings < 0
        end, held, at_edge, cost = _leapfrog(density, step.end, jnp.where(forwards, size, -size), step.trying)
        found = forwards & held
        outcome = jnp.where(
            forwards & ~held & (step.trying >= finest), int(Outcome.DIVERGED), int(Outcome.GOING)
        )
        return _Step(
            _choose(found, end, step.end),
            jnp.where(found, step.trying, step.halvings),
            step.trying + jnp.where(forwards & ~held, 1, -1),
            jnp.where(at_edge | (held & ~forwards), int(Outcome.STOPPED), outcome).astype(int),
            step.gradients + cost,
        )

    first = _Step(start, _zero() - 1, _zero(), _zero(), _zero())
    return jax.lax.while_loop(
        lambda step: (step.trying >= 0) & (step.outcome == Outcome.GOING), attempt, first
    )


def _turned(position: Vector, momentum: Vector, later: Phase, direction: Scalar) -> Flag:
    span = direction * (later.position - position)
    return jnp.minimum(jnp.sum(span * momentum), jnp.sum(span * later.momentum)) < 0


class _Branch(NamedTuple):
    tip: Phase
    chosen: Phase
    log_weight: Scalar
    chance: Scalar
    """Uniform. What one choice leaves of it is uniform again, and serves the next."""
    firsts: Float[Array, "depth 2 n"]
    """The position and momentum that open each unfinished subtree."""
    length: Count
    outcome: Count
    tally: Tally


def _grow(density: Density, branch: _Branch, size: Scalar, energy: Scalar, finest: Count) -> _Branch:
    """One more step, with the U-turn checks of every subtree that it completes."""
    step, number = _step(density, branch.tip, size, finest), branch.length
    tip, log_weight = step.end, jnp.logaddexp(branch.log_weight, energy - step.end.energy)
    share = jnp.exp(energy - tip.energy - log_weight)
    taken = branch.chance < share

    slot = jax.lax.population_count(number)  # for an odd step, one that nothing needs
    firsts = jax.lax.dynamic_update_index_in_dim(
        branch.firsts, jnp.stack([tip.position, tip.momentum]), slot, 0
    )

    def check(back: Count, turned: Flag) -> Flag:
        position, momentum = jax.lax.dynamic_index_in_dim(firsts, slot - 1 - back, 0, False)
        return turned | _turned(position, momentum, tip, jnp.sign(size))

    completed = jax.lax.population_count(number & ~(number + 1))
    turned = jax.lax.fori_loop(0, completed, check, jnp.asarray(False))
    acceptance = jnp.where(step.halvings == 0, jnp.minimum(1.0, jnp.exp(energy - tip.energy)), 0.0)
    tally = branch.tally
    return _Branch(
        tip,
        _choose(taken, tip, branch.chosen),
        log_weight,
        jnp.where(taken, branch.chance / share, (branch.chance - share) / (1 - share)),
        firsts,
        number + 1,
        jnp.maximum(step.outcome, turned),
        Tally(tally.steps + 1, tally.gradients + step.gradients, tally.acceptance + acceptance),
    )


class Trajectory(NamedTuple):
    earliest: Phase
    latest: Phase
    chosen: Phase
    log_weight: Scalar
    depth: Count
    outcome: Count
    tally: Tally


def transition(
    density: Density, start: Phase, size: Scalar, chances: Float[Array, "depth 3"], limit: Count
) -> Trajectory:
    """Double a trajectory until it turns back, and choose a point of it.

    Args:
        chances: Uniform random numbers.
        limit: Of doublings and of halvings, at most `DEEPEST`.
    """
    energy = start.energy

    def double(tree: Trajectory) -> Trajectory:
        for_direction, for_branch, for_switch = jax.lax.dynamic_index_in_dim(chances, tree.depth, 0, False)
        forwards = for_direction < 0.5
        tip, firsts = (
            _choose(forwards, tree.latest, tree.earliest),
            jnp.zeros((DEEPEST + 1, 2, len(start.position))),
        )
        branch: Any = jax.lax.while_loop(
            lambda branch: (branch.length < 1 << tree.depth) & (branch.outcome == Outcome.GOING),
            lambda branch: _grow(density, branch, jnp.where(forwards, size, -size), energy, limit),
            _Branch(tip, tip, jnp.asarray(-jnp.inf), for_branch, firsts, _zero(), _zero(), tree.tally),
        )
        earliest, latest = _choose(forwards, (tree.earliest, branch.tip), (branch.tip, tree.latest))
        switch = (branch.outcome == Outcome.GOING) & (
            for_switch < jnp.exp(branch.log_weight - tree.log_weight)
        )
        return Trajectory(
            earliest,
            latest,
            _choose(switch, branch.chosen, tree.chosen),
            jnp.logaddexp(tree.log_weight, branch.log_weight),
            tree.depth + 1,
            jnp.maximum(branch.outcome, _turned(earliest.position, earliest.momentum, latest, jnp.ones(()))),
            branch.tally,
        )

    first = Trajectory(
        start, start, start, jnp.zeros(()), _zero(), _zero(), Tally(_zero(), _zero(), jnp.zeros(()))
    )
    return jax.lax.while_loop(
        lambda tree: (tree.depth < limit) & (tree.outcome == Outcome.GOING), double, first
    )
