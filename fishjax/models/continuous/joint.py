"""The joint density of the states and the data, and its Hessian in the states.

Outside the grid's span the states are standard normals, which integrate to 1.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.inference.optimise.banded import Bands, Totals
from fishjax.models.continuous.equations import Growth
from fishjax.models.continuous.errors import Errors, Mixture
from fishjax.models.continuous.grid import CATCH, EFFORT, Grid, Points
from fishjax.runtime.small import Small

FIRST_MEAN, FIRST_SD = -0.2234, 10.0  # SPiCT's, for both log F and log(B / K)


class Joint(NamedTuple):
    """The model at one set of parameters. Its methods take the paths of x = log(B / K) and of f."""

    grid: Grid
    growth: Growth
    sdf: Scalar
    season: Points
    log_K: Scalar
    sdc: Scalar
    log_q: Float[Array, "survey 1"]
    sdi: Float[Array, "survey 1"]
    log_qf: ArrayLike = 0.0
    sde: ArrayLike = 1.0
    mixture: Mixture | None = None
    robust: tuple[str, ...] = ()
    """The sources whose errors follow the mixture."""
    first_f_has_prior: bool = True

    @property
    def h(self) -> float:
        return 1 / self.grid.steps

    def F(self, f: Points) -> Points:
        return jnp.exp(f + self.season)

    def taken(self, x: Points, f: Points) -> Points:
        """The catch of each step of h years, in units of K: h F B / K."""
        return self.h * self.F(f) * jnp.exp(x)

    def log_catch(self, x: Points, f: Points) -> Points:
        """The log of the sum of h F B over each catch's steps, at its last point."""
        return self.log_K + jnp.log(self.grid.stretch * self.grid.totals(self.taken(x, f)))

    def log_index(self, x: Points) -> Float[Array, "survey point"]:
        return self.log_q + self.log_K + x

    def log_effort(self, f: Points) -> Points:
        """The log of the sum of h F / qf over each effort's steps, at its last point."""
        effort = self.grid.effort
        return jnp.log(effort.stretch * effort.totals(self.h * self.F(f))) - self.log_qf

    def catch_errors(self, x: Points, f: Points) -> Errors:
        grid = self.grid
        gap = grid.log_catch - self.log_catch(x, f)
        mixture = self.mixture if CATCH in self.robust else None
        return Errors.of(gap, jnp.log(self.sdc) + grid.catch_scale, grid.closes, mixture)

    def effort_errors(self, f: Points) -> Errors:
        effort = self.grid.effort
        gap = effort.log_catch - self.log_effort(f)
        mixture = self.mixture if EFFORT in self.robust else None
        return Errors.of(gap, jnp.log(self.sde) + effort.catch_scale, effort.closes, mixture)

    @property
    def index_mixture(self) -> Mixture | None:
        robust = np.array([name in self.robust for name in self.grid.surveys], bool)[:, None]
        if self.mixture is None or not robust.any():
            return None
        return Mixture(self.mixture.pp, jnp.where(robust, self.mixture.robfac, 1.0))

    def index_errors(self, x: Points) -> Errors:
        grid = self.grid
        gap = grid.log_index - self.log_index(x)
        return Errors.of(gap, jnp.log(self.sdi) + grid.index_scale, grid.observed, self.index_mixture)

    def process_errors(self, x: Points, f: Points) -> tuple[Errors, Errors]:
        """Of Euler's step from each point to the next.

        x[t + 1] - x[t] - h drift(x[t], F[t]) ~ Normal(0, h sdb^2)
        f[t + 1] - f[t] ~ Normal(0, h sdf^2)
        """
        root_h, moves = self.h**0.5, self.grid.moves
        of_x = _next(x) - x - self.h * self.growth.drift(moves * x, self.F(f))  # padding might overflow
        return (
            Errors.of(of_x, jnp.log(self.growth.sdb * root_h), moves),
            Errors.of(_next(f) - f, jnp.log(self.sdf * root_h), moves),
        )

    def loose_ends(self, x: Points, f: Points) -> tuple[Errors, Errors]:
        """The first f, and the padding. The first x has a prior instead."""
        grid = self.grid
        first, idle = grid.points == grid.start, (grid.points < grid.start) | (grid.points > grid.end)
        used = first | idle if self.first_f_has_prior else idle
        of_f = Errors.of(f - first * FIRST_MEAN, first * np.log(FIRST_SD), used)
        return Errors.of(x, jnp.zeros(()), idle), of_f

    def biomass_path(self, first: Scalar, f: Points, noise: Points) -> Points:
        """x under a path of f, from standard normal noise."""

        def advance(x: Scalar, point: tuple[Array, ...]) -> tuple[Scalar, Scalar]:
            F, error, moves = point
            return x + moves * (self.h * self.growth.drift(x, F) + self.h**0.5 * self.growth.sdb * error), x

        return jax.lax.scan(advance, first, (self.F(f), noise, self.grid.moves))[1]

    def log_density(self, x: Points, f: Points) -> Scalar:
        terms = [*self.process_errors(x, f), *self.loose_ends(x, f), self.catch_errors(x, f)]
        terms += [self.effort_errors(f)] if self.grid.has_effort else []
        return jnp.sum(sum(each.log_density for each in terms)) + self.index_errors(x).log_density.sum()

    def curvature(self, x: Points, f: Points, exact: ArrayLike) -> Bands:
        """The Hessian of sum(e^2) / 2 is sum(e' e' + e e''). With `exact` 0, the second term is left out."""
        of_x, of_f = self.process_errors(x, f)
        fall, hF = self.h * self.growth.slope(x), self.h * self.F(f)
        step = Small([[1 + fall, -hF], [0, 1]])  # the slopes of the next state's mean
        precision = Small.diagonal(of_x.precision, of_f.precision)
        bend = Small.diagonal(-(self.growth.n - 1) * fall, hF) * (exact * of_x.pull)

        loose_x, loose_f = self.loose_ends(x, f)
        own = Small.diagonal(
            _previous(of_x.precision) + loose_x.precision + self.index_errors(x).curvature(exact).sum(axis=0),
            _previous(of_f.precision) + loose_f.precision,
        )

        diagonal = step.T @ precision @ step + bend + own

        # The log of a total has slopes v, the steps' shares of it, and curvature diag(v) - v v'.
        # A catch rests on x + f, and effort on f alone.
        sums = [(self.grid, self.catch_errors(x, f), self.taken(x, f), Small([[1, 1]]))]
        if self.grid.has_effort:
            sums.append((self.grid.effort, self.effort_errors(f), hF, Small([[0, 1]])))
        slopes, continues, weights = [], [], []
        for grid, errors, parts, states in sums:
            pull = errors.pull * exact
            per_total, pull, weight = grid.spread(
                1 / grid.totals(parts), pull, errors.curvature(exact) + pull
            )
            diagonal += states.T @ states * (-pull * (share := parts * per_total))
            slopes.append((states * share).rows[0])
            continues.append(1.0 * grid.continues)
            weights.append(weight * (1 - _previous(continues[-1])))
        return Bands(diagonal, precision @ step * -1, Totals(Small(slopes), tuple(continues)), tuple(weights))


def _next(values: Points) -> Points:
    return jnp.pad(values[1:], (0, 1))


def _previous(values: Points) -> Points:
    return jnp.pad(values[:-1], (1, 0))
