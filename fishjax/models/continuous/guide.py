"""Coordinates in which the posterior of the states is nearly spherical.

`guided_paths` runs the dynamics forward from standard normals. Each step leans towards the later
data by as much as a Kalman smoother would, on dynamics made linear about a rough path. It is an exact
change of variables however rough that is. Where the normals are 0, it is close to the mode.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from fishjax.models.continuous.grid import Grid, Points
from fishjax.models.continuous.joint import FIRST_MEAN, FIRST_SD, Joint
from fishjax.runtime.small import Small

_SMOOTHING_YEARS = 1.0
_HIGHEST_X = 1.5  # of the rough path, which a wild q would otherwise put where growth is explosive
_LONGEST_STEP = 1.0
_ROUGHNESS = 0.2  # the sd of the rough path's own error


class Sketch(NamedTuple):
    """The data, smoothed and carried across their gaps."""

    log_index: Points
    shares: Float[Array, "survey point"]
    """Of each survey in `log_index`, and last of catch over effort, if there is effort."""
    log_catch_rate: Points

    @classmethod
    def of(cls, grid: Grid) -> "Sketch":
        rate = grid.log_catch_rate
        log_index, observed = grid.log_index.sum(axis=0), [*(1.0 * grid.observed)]
        if grid.has_effort:
            effort = grid.effort
            observed.append((grid.covered & effort.covered) / grid.steps)
            log_index += observed[-1] * (grid.spread(rate)[0] - effort.spread(effort.log_catch_rate)[0])
        rows = jnp.stack([rate, 1.0 * grid.closes, log_index, *observed])
        smooth = _smoothed(rows, np.exp(-1 / (_SMOOTHING_YEARS * grid.steps)))
        count = smooth[3:].sum(axis=0) + 1e-300
        rate = jnp.where(grid.covered, grid.spread(rate)[0], smooth[0] / (smooth[1] + 1e-300))
        return cls(smooth[2] / count, smooth[3:] / count, rate)

    def paths(self, joint: Joint) -> tuple[Points, Points]:
        """Rough x and f, which take every catch exactly."""
        log_q = jnp.append(joint.log_q, joint.log_qf)[:, None] if joint.grid.has_effort else joint.log_q
        x = self.log_index - jnp.sum(self.shares * (log_q + joint.log_K), axis=0)
        x, grid = _HIGHEST_X - jax.nn.softplus(4 * (_HIGHEST_X - x)) / 4, joint.grid
        (season,) = grid.spread(jnp.log(grid.totals(jnp.exp(joint.season)) / grid.totals(jnp.ones_like(x))))
        return x, self.log_catch_rate - season - joint.log_K - x


def _smoothed(rows: Float[Array, "row point"], decay: float) -> Float[Array, "row point"]:
    def fade(total: Array, values: Array) -> tuple[Array, Array]:
        return (decay * total + values,) * 2

    forth, back = (jax.lax.scan(fade, 0 * rows[:, 0], rows.T, reverse=way)[1].T for way in (False, True))
    return forth + back - rows


class _Point(NamedTuple):
    """For the smoother, whose state y is x and f less the rough path, and the excess so far of each sum.

    The sums are the catch and any effort, and an excess is relative to the rough path's total.
    """

    step: Small
    offset: Small
    variances: tuple[Array, Array]
    """Of the step into this point."""
    continues: list[Array]
    sum_precisions: list[Array]
    sum_pulls: Small
    index_precision: Array
    index_pull: Array


def guided_paths(joint: Joint, sketch: Sketch, z_x: Points, z_f: Points) -> tuple[Points, Points, Scalar]:
    """x and f for standard normal z, and the log Jacobian, which is -inf for a path too fast for the grid."""
    grid, growth, h = joint.grid, joint.growth, joint.h
    live, first = (grid.points >= grid.start) & (grid.points <= grid.end), grid.points == grid.start
    near_x, near_f = (each * live for each in sketch.paths(joint))
    moves, F = 1.0 * grid.moves, joint.F(near_f)
    sums, precisions = [grid], [joint.catch_errors(near_x, near_f).precision]
    pulls: list[Any] = [0]
    if grid.has_effort:  # which the rough path, unlike the catch, does not match exactly
        errors = joint.effort_errors(near_f)
        sums.append(grid.effort)
        precisions.append(errors.precision)
        pulls.append(errors.value * jnp.exp(-errors.log_sd))

    def parts(x: Array, F: Array) -> list[Array]:
        return [h * F * jnp.exp(x), h * F][: len(sums)]

    near = parts(near_x, F)
    per_totals = [each.spread(1 / each.totals(part))[0] for each, part in zip(sums, near, strict=True)]
    shares, none = [a * b for a, b in zip(near, per_totals, strict=True)], [0] * len(sums)

    def following(x: Array, f: Array, F: Array, moves: Array) -> tuple[Array, Array]:
        return moves * (x + jnp.clip(h * growth.drift(x, F), -_LONGEST_STEP, _LONGEST_STEP)), moves * f

    means, indices = following(near_x, near_f, F, moves), joint.index_errors(near_x)
    slope_x, slope_f = (jnp.maximum(h * each, -_LONGEST_STEP) for each in (growth.slope(near_x), -F))
    reached = jnp.roll(grid.moves, 1)
    by_states: list[list[Any]] = [[shares[0], shares[0]], [0, shares[-1]]]
    adding = [
        [*row, *own] for row, own in zip(by_states, Small.diagonal(*[1] * len(sums)).rows, strict=False)
    ]
    trust: Any = 1.0
    if indices.mixture is not None:  # An index value that is far from the rough path is likely an outlier.
        trust = indices.mixture.slopes(indices.value / jnp.sqrt(1 + _ROUGHNESS**2 * indices.precision))[0]
    points = _Point(
        step=Small([[moves * (1 + slope_x), moves * slope_f, *none], [0, moves, *none], *adding]),
        offset=Small.column([means[0] - jnp.roll(near_x, -1), means[1] - jnp.roll(near_f, -1), *none]),
        variances=(
            jnp.where(reached, h * growth.sdb**2, 1.0),
            jnp.where(reached, h * joint.sdf**2, jnp.where(first, FIRST_SD**2, 1.0)),
        ),
        continues=[1.0 * each.continues for each in sums],
        sum_precisions=precisions,
        sum_pulls=Small.column([0, 0, *pulls]),
        index_precision=jnp.sum(trust * indices.precision, axis=0),
        index_pull=jnp.sum(trust * indices.value * jnp.exp(-indices.log_sd), axis=0),
    )
    size = 2 + len(sums)
    nothing = Small.of(jnp.zeros((size, size))), Small.of(jnp.zeros((size, 1)))
    _, leans = jax.lax.scan(_look_back, nothing, points, reverse=True)
    spreads = [jnp.sqrt(variance) for variance, _, _ in leans]
    pushes = [lean[1] + spread * z for lean, spread, z in zip(leans, spreads, (z_x, z_f), strict=True)]
    pushes[1] += first * FIRST_MEAN * leans[1][0] / FIRST_SD**2

    def advance(state: Any, point: Any) -> tuple[Any, tuple[Array, Array]]:
        near, (for_x, for_f), push, season, moves, per_totals, shares, continues = point
        dx, df, excess = state[0] - near[0], state[1] - near[1], state[2:]
        df += push[1] - (for_f @ Small.column([dx, df, *excess]))[0, 0]
        dx += push[0] - (for_x @ Small.column([dx, df, *excess]))[0, 0]
        x, f = near[0] + dx, near[1] + df
        F = jnp.exp(f + season)
        excess = [
            continues[k] * (excess[k] + jnp.minimum(part * per_totals[k] - shares[k], _LONGEST_STEP))
            for k, part in enumerate(parts(x, F))
        ]
        return (*following(x, f, F, moves), *excess), (x, f)

    gains = [gain for _, _, gain in leans]
    rows = (near_x, near_f), gains, pushes, joint.season, moves, per_totals, shares, points.continues
    x, f = jax.lax.scan(advance, (jnp.zeros(()),) * size, rows)[1]
    # Steps that overshoot no longer follow the differential equation.
    too_fast = grid.moves & ~(
        jnp.maximum(-growth.slope(x), jnp.abs(growth.drift(x, joint.F(f)))) < _LONGEST_STEP / h
    )
    return x, f, jnp.where(too_fast.any(), -jnp.inf, jnp.log(spreads[0] * spreads[1]).sum())


def _look_back(later: tuple[Small, Small], point: _Point) -> tuple[tuple[Small, Small], list[Any]]:
    """One backward step of the smoother.

    Given a point's state y, the likelihood of the data from there on is exp(pull'y - y' stiffness y / 2).
    """
    keep, none = Small.diagonal(1, 1, *point.continues), [0] * len(point.continues)
    stiffness = keep @ later[0] @ keep + Small.diagonal(0, 0, *point.sum_precisions)
    pull = point.step.T @ (keep @ later[1] + point.sum_pulls - stiffness @ point.offset)
    pull += Small.column([point.index_pull, 0, *none])
    stiffness = (
        point.step.T @ stiffness @ point.step + Small.diagonal(point.index_precision, 0, *none)
    ).mirrored()

    leans = []  # for the noise of x, then of f: its variance, mean and slopes, given those data
    for k, noise in enumerate(point.variances):
        variance = noise / (1 + noise * stiffness[k, k])
        column = Small.column(stiffness.rows[k])
        gain = column.T * variance
        leans.append((variance, variance * pull[k, 0], gain))
        stiffness, pull = (stiffness - column @ gain).mirrored(), pull - gain.T * pull[k, 0]
    return (stiffness, pull), leans
