"""The No-U-Turn transition for posteriors on which NumPyro's diverges: its steps subdivide where they must.

NUTS follows a path forwards and backwards, doubling it until it turns back, and then draws one of its points
with a chance in proportion to exp(-energy) (Hoffman & Gelman 2014; Betancourt 2017). Here a step that would
not conserve energy is retaken as 2, 4, 8 ... smaller ones, and is kept only if the way back would be cut up
alike (Bou-Rabee, Carpenter, Kleppe & Liu 2025). So the step size can suit the bulk of a posterior, and its
funnels and walls cause no divergence.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.contract.coordinates import Vector
from fishjax.inference.sampling.moves import BLOWN_UP, DEEPEST, Count, Density, Move, Phase, Turn
from fishjax.runtime.drivers import choose

_TOLERANCE = 1.5  # for the change in energy over one step
_EDGE_HALVINGS = 2  # after which a step that still leaves the support is taken to have met its edge

Flag = Bool[Array, ""]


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


def _zero() -> Count:
    return jnp.zeros((), int)


def _in_parts(
    density: Density, start: Phase, size: Scalar, halvings: Count
) -> tuple[Phase, Flag, Flag, Count]:
    """One step in 2^halvings parts: its end, whether energy held, whether it left the support, its cost."""
    parts, energy = 1 << halvings, start.energy
    size /= parts

    def part(state: tuple[Phase, Scalar, Scalar, Count]) -> tuple[Phase, Scalar, Scalar, Count]:
        at, error, _, taken = state
        end = at.leapfrog(density, size)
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
        end, held, at_edge, cost = _in_parts(density, step.end, jnp.where(forwards, size, -size), step.trying)
        found = forwards & held
        outcome = jnp.where(
            forwards & ~held & (step.trying >= finest), int(Outcome.DIVERGED), int(Outcome.GOING)
        )
        return _Step(
            choose(found, end, step.end),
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
    """Whether the two ends of a path have begun to approach each other."""
    span = direction * (later.position - position)
    return jnp.minimum(jnp.sum(span * momentum), jnp.sum(span * later.momentum)) < 0


class _Branch(NamedTuple):
    """The new half of a path that is being doubled."""

    tip: Phase
    chosen: Phase
    log_weight: Scalar
    """log sum exp(energy at the start - energy), over its points."""
    chance: Scalar
    """A uniform random number u. After a choice of probability p, u / p or (u - p) / (1 - p) is one again."""
    firsts: Float[Array, "depth 2 n"]
    """The position and momentum at the start of each run of 2, 4, 8 ... steps that is under way."""
    length: Count
    outcome: Count
    tally: Tally


def _grow(density: Density, branch: _Branch, size: Scalar, energy: Scalar, finest: Count) -> _Branch:
    """One more step, with a check for a U-turn in each run of 2, 4, 8 ... steps that it completes."""
    step, number = _step(density, branch.tip, size, finest), branch.length
    tip, log_weight = step.end, jnp.logaddexp(branch.log_weight, energy - step.end.energy)
    share = jnp.exp(energy - tip.energy - log_weight)
    taken = branch.chance < share

    slot = jax.lax.population_count(number)  # An odd step starts no run, and its slot is never read.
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
        choose(taken, tip, branch.chosen),
        log_weight,
        jnp.where(taken, branch.chance / share, (branch.chance - share) / (1 - share)),
        firsts,
        number + 1,
        jnp.maximum(step.outcome, turned),
        Tally(tally.steps + 1, tally.gradients + step.gradients, tally.acceptance + acceptance),
    )


class _Path(NamedTuple):
    earliest: Phase
    latest: Phase
    chosen: Phase
    log_weight: Scalar
    depth: Count
    outcome: Count
    tally: Tally


def subdividing(density: Density, turn: Turn) -> Move:
    """Double a path until it turns back, and choose a point of it."""
    start, size, chances = turn.start, turn.size, jax.random.uniform(turn.key, (DEEPEST, 3))
    limit, energy = turn.deepest, start.energy

    def double(path: _Path) -> _Path:
        for_direction, for_branch, for_switch = jax.lax.dynamic_index_in_dim(chances, path.depth, 0, False)
        forwards = for_direction < 0.5
        tip = choose(forwards, path.latest, path.earliest)
        firsts = jnp.zeros((DEEPEST + 1, 2, len(start.position)))
        branch: Any = jax.lax.while_loop(
            lambda branch: (branch.length < 1 << path.depth) & (branch.outcome == Outcome.GOING),
            lambda branch: _grow(density, branch, jnp.where(forwards, size, -size), energy, limit),
            _Branch(tip, tip, jnp.asarray(-jnp.inf), for_branch, firsts, _zero(), _zero(), path.tally),
        )
        earliest, latest = choose(forwards, (path.earliest, branch.tip), (branch.tip, path.latest))
        switch = (branch.outcome == Outcome.GOING) & (
            for_switch < jnp.exp(branch.log_weight - path.log_weight)
        )
        return _Path(
            earliest,
            latest,
            choose(switch, branch.chosen, path.chosen),
            jnp.logaddexp(path.log_weight, branch.log_weight),
            path.depth + 1,
            jnp.maximum(branch.outcome, _turned(earliest.position, earliest.momentum, latest, jnp.ones(()))),
            branch.tally,
        )

    first = _Path(
        start, start, start, jnp.zeros(()), _zero(), _zero(), Tally(_zero(), _zero(), jnp.zeros(()))
    )
    path = jax.lax.while_loop(lambda at: (at.depth < limit) & (at.outcome == Outcome.GOING), double, first)
    end, (steps, gradients, acceptance) = path.chosen, path.tally
    return Move(end, end.energy, path.outcome == Outcome.DIVERGED, gradients, acceptance / steps)
