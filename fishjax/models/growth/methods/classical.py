"""Gulland & Holt (1959) and Munro (1982). Neither maximises a likelihood of the growth increments."""

import abc
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from fishjax.contract.model import Parameter, Params
from fishjax.errors import InputError
from fishjax.models.growth import verdicts
from fishjax.models.growth.data import Recaptures
from fishjax.models.growth.equations import Moments, increment_moments
from fishjax.models.growth.methods.base import Form

Column = Float[np.ndarray, " fish"]


class Solution(NamedTuple):
    """Linf and K, with the statistic by which the method judges its fit."""

    Linf: float = np.nan
    K: float = np.nan
    covariance: Float[np.ndarray, "2 2"] | None = None
    statistics: dict[str, float] = {}  # noqa: RUF012
    failure: str | None = None
    remarks: tuple[str, ...] = ()


class Classical(Form):
    """An estimator that is computed on the host."""

    names = ("Linf", "K")
    needs_time = True

    def parameters(self, tags: Recaptures) -> dict[str, Parameter]:
        raise InputError(
            f"{self.name} has no likelihood, so only a plain fit(model) applies to it. "
            "For priors, fixed values, sampling or batches, use a model such as 'fabens'."
        )

    @abc.abstractmethod
    def solve(self, length: Column, increment: Column, years: Column) -> Solution:
        """The estimates from three or more fish, all at liberty for some time."""


class GullandHolt(Classical):
    """The regression of growth rate on mean length: ΔL / ΔT = a + b L, where K = -b and Linf = -a / b."""

    name = "gulland-holt"

    def moments(self, params: Params, tags: Recaptures) -> Moments:
        rate = params["K"] * (params["Linf"] - tags.length - tags.increment / 2)
        variance = tags.total((tags.increment / tags.years - rate) ** 2) / (tags.used.sum() - 2)
        return rate * tags.years, variance * tags.years**2

    def solve(self, length: Column, increment: Column, years: Column) -> Solution:
        middle, rate = length + increment / 2, increment / years
        if np.ptp(middle) <= 1e-12 * middle.max():
            return Solution(failure="gulland-holt is undefined: every fish has the same mean length.")
        x, y = middle - middle.mean(), rate - rate.mean()
        K = -(x @ y) / (x @ x)
        residual = np.sum((y + K * x) ** 2)
        statistics = {"r2": 1 - residual / (y @ y) if y.any() else np.nan}
        if K * years.mean() < 1e-10:
            failure = verdicts.runaway("the growth rate does not fall with length")
            return Solution(statistics=statistics, failure=failure)
        Linf = middle.mean() + rate.mean() / K
        if Linf <= 0:
            failure = (
                "gulland-holt is undefined: its line has fish of every length shrink. Check the lengths."
            )
            return Solution(statistics=statistics, failure=failure)
        # The mean rate and the slope are independent.
        variances = residual / (len(x) - 2) * np.array([1 / len(x), 1 / (x @ x)])
        jacobian = np.array([[1 / K, -rate.mean() / K**2], [0, 1]])
        return Solution(Linf, K, (jacobian * variances) @ jacobian.T, statistics)


class Munro(Classical):
    """The Linf, above the longest fish, at which the fishes' own K have the least CV. K is their mean.

    A fish of length l_i at tagging and l_r at recapture has K = (ln(Linf - l_i) - ln(Linf - l_r)) / ΔT.
    """

    name = "munro"

    def moments(self, params: Params, tags: Recaptures) -> Moments:
        mean, _ = increment_moments(tags.length, tags.years, params["Linf"], params["K"])
        return mean, jnp.full_like(mean, tags.mean((tags.increment - mean) ** 2))

    def solve(self, length: Column, increment: Column, years: Column) -> Solution:
        longest = np.max(length + np.maximum(increment, 0))

        def rates(log_gap: float) -> Column:  # at Linf = longest (1 + gap)
            return np.log1p(increment / (longest * (1 + np.exp(log_gap)) - length - increment)) / years

        def variation(log_gap: float) -> float:
            K = rates(log_gap)
            return K.std(ddof=1) / K.mean() if K.mean() > 0 else np.inf

        grid = np.linspace(np.log(1e-6), np.log(1e5), 80)
        values = np.array([variation(each) for each in grid])
        if np.isinf(values).all():
            return Solution(
                failure="munro is undefined: the mean K is not positive at any Linf above the longest fish. "
                "Fish that shrank during a brief time at liberty cause this: set a minimum time at liberty."
            )
        if values[-1] <= values.min() * (1 + 1e-12):
            failure = verdicts.runaway("the variation in K falls until the search stops on its boundary")
            return Solution(statistics={"cv": values[-1]}, failure=failure)
        # Halve the grid's step around the best point until it is settled.
        best, step = grid[values.argmin()], grid[1] - grid[0]
        while (step := step / 2) > 1e-9:
            best = min([best, max(best - step, grid[0]), best + step], key=variation)
        at_longest = best < grid[1]
        remark = (
            "Linf is on its boundary, the length of the longest fish, below which Munro's K is not defined."
        )
        Linf, statistics = longest * (1 + np.exp(best)), {"cv": variation(best)}
        return Solution(Linf, rates(best).mean(), None, statistics, remarks=(remark,) if at_longest else ())
