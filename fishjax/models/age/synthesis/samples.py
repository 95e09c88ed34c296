"""The compositions and the sizes at age of Stock Synthesis, on its scale."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from fishjax.models.age.observations.compositions import (
    Compositions,
    Proportions,
    dirichlet_multinomial,
    log_orderings,
)
from fishjax.models.age.observations.data import Data, Fitted
from fishjax.models.age.processes.ageing import by_sex, total
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.processes.growth import normal_key
from fishjax.models.age.processes.picking import Batches, pick
from fishjax.models.age.rows import ByRow
from fishjax.models.age.synthesis.forward_run import SynthesisRun
from fishjax.models.age.synthesis.measured import SMALL, sizes


def as_read(
    run: SynthesisRun, fish: Float[Array, "row sex age"], errors: Array, by_error: Batches | None, bins: Array
) -> Float[Array, "row sex bin"]:
    """By the age that is read. `errors` has one for each row, unless the rows are taken `by_error`.

    An error from parameters then comes after the others, with one for each year if they vary.
    """
    if by_error is None:
        return fish @ errors
    if positions := run.model.layout.ageing:
        given = run.values.by_year(positions, range(len(run.model.layout.years)))
        errors = jnp.concatenate([errors, normal_key(bins, *_ageing_error(given, fish.shape[-1]))])
    return by_error.product("sa,ac->sc", fish, errors)


def _ageing_error(given: Float[Array, "year 7"], n_ages: int) -> tuple[Array, Array]:
    """The mean and sd of the age that is read. From a `first` age, bias and sd go between two values."""
    ages, (first, *rest) = np.arange(n_ages), given.T[..., None]

    def between(young: Array, old: Array, bend: Array) -> Array:
        safe = jnp.where(bend == 0, 1.0, bend)
        curved = jnp.expm1(-safe * (ages - first)) / jnp.expm1(-safe * (ages[-1] - first))
        return young + (old - young) * jnp.where(bend == 0, (ages - first) / (ages[-1] - first), curved)

    is_young = ages < jnp.floor(first)
    sd = jnp.where(is_young, rest[3] * (ages + 0.5) / (first + 0.5), between(*rest[3:]))
    return jnp.where(is_young, 0.0, between(*rest[:3])) + ages + 0.5, sd


class SizesAtAge(Data):
    """Mean lengths or weights by sex and the age that was read, each from `counts` fish."""

    counts: Float[Array, "row sex bin"]
    weighed: Bool[Array, " row"]
    ageing: Float[Array, "error age bin"]
    bins: Float[Array, " bin"]
    by_error: Batches | None = None

    def _mean_and_se(self, run: SynthesisRun) -> tuple[Array, Array]:
        drawn, size = run.draw(self.at), sizes(run, self.at, self.weighed)

        def summed(each: Array) -> Array:
            return as_read(
                run, by_sex(drawn.at_age(each), drawn.n_sexes), self.ageing, self.by_error, self.bins
            )

        fish, first, second = jax.vmap(summed)(jnp.stack([jnp.ones_like(size), size, size**2])) + SMALL
        variance = jnp.where(self.counts > 0, second / fish - (first / fish) ** 2, 1.0)
        sd = jnp.sqrt(jnp.maximum(variance, 1e-30)) + SMALL
        return first / fish, sd / jnp.sqrt(jnp.where(self.counts > 0, self.counts, 1.0))

    def fit(self, run: SynthesisRun) -> Fitted:
        """Each mean is normal, with the se that the model predicts. A row counts as one observation."""
        (mean, se), given = self._mean_and_se(run), self.counts > 0
        z, n = (self.value - mean) / se, jnp.maximum(total(given), 1)
        misfit = total(given, z**2 / 2 + run.model.weights["log_sd"] * jnp.log(se))
        return Fitted(
            total(given, self.value) / n, total(given, mean) / n, total(given, z) / jnp.sqrt(n), misfit
        )

    def simulate(self, key: PRNGKeyArray, run: SynthesisRun) -> Self:
        mean, se = self._mean_and_se(run)
        return replace(self, value=mean + se * jax.random.normal(key, se.shape))


class Samples(Compositions):
    """Multinomial or Dirichlet-multinomial samples. Unsexed fish count as females.

    Attributes:
        constant: Added to every proportion, observed or predicted, before they are normalised again.
        dirichlet: The position of each row's log theta or log beta, and `ZERO` for a multinomial row.
            None if every row is multinomial.
        linear: The Dirichlet's concentration is theta times the sample size.
        swapped: 1 for a Dirichlet row to which SS3 adds the multinomial's constant in place of its own,
            and -1 for the reverse. None if there is no such row.
    """

    constant: ByRow
    dirichlet: Int[Array, " row"] | None
    linear: Bool[Array, " row"]
    swapped: Int[Array, " row"] | None = None
    by_error: Batches | None = None

    def binned(self, run: SynthesisRun, fish: Float[Array, "row sex class"]) -> Float[Array, "row sex bin"]:
        if self.of_ages:
            return self.at.pooled(as_read(run, fish, jnp.asarray(self.into_bins), self.by_error, self.bins))
        return self.at.pooled(super().binned(run, fish))

    def observed(self) -> Proportions:
        return self.smoothed(self.value)

    def smoothed(self, shares: Proportions) -> Proportions:
        shares += self.cells * self.constant[:, None, None]
        return shares / jnp.sum(shares, (1, 2), keepdims=True)

    def _concentration(self, run: SynthesisRun) -> ByRow:
        assert self.dirichlet is not None
        return jnp.exp(pick(run.values.yearly, self.dirichlet)) * jnp.where(self.linear, self.size, 1.0)

    def fit(self, run: SynthesisRun) -> Fitted:
        """For a multinomial row, -log L = n Σ o log(o / p), which is 0 for a perfect fit."""
        observed, predicted, size = self.observed(), self.smoothed(self.predict(run)), self.size
        log_o, log_p = (jnp.log(jnp.where(observed > 0, each, 1.0)) for each in (observed, predicted + TINY))
        misfit = size * total(observed, log_o - log_p)
        if self.dirichlet is not None:
            beta = self._concentration(run)
            dirichlet = dirichlet_multinomial(observed, predicted, self.cells, size, beta)
            misfit = jnp.where(self.dirichlet > 0, -dirichlet, misfit)
            size = jnp.where(self.dirichlet > 0, size * (1 + beta) / (size + beta), size)
        if self.swapped is not None:
            misfit += self.swapped * (self.size * total(observed, log_o) + log_orderings(observed, self.size))
        return self.fitted(observed, predicted, size, misfit)

    def simulate(self, key: PRNGKeyArray, run: SynthesisRun) -> Self:
        """Samples of the nearest whole number of fish."""
        shares, (for_shares, for_fish) = self.predict(run), jax.random.split(key)
        flat = jnp.maximum(shares, 0).reshape(len(shares), -1)
        if self.dirichlet is not None:
            varied = jax.random.dirichlet(for_shares, self._concentration(run)[:, None] * flat + 1e-12)
            flat = jnp.where(self.dirichlet[:, None] > 0, varied, flat)
        n_fish = jnp.maximum(jnp.round(self.size), 1)
        counts = jax.random.multinomial(for_fish, n_fish, flat / jnp.sum(flat, axis=1, keepdims=True))
        return replace(self, value=(counts / n_fish[:, None]).reshape(shares.shape))


class SizeSamples(Samples):
    """Generalised size compositions. `into_bins` is by sex, and gives weight where that fills the bins."""

    def binned(self, run: SynthesisRun, fish: Float[Array, "row sex length"]) -> Float[Array, "row sex bin"]:
        return jnp.einsum("rsl,slb->rsb", fish, jnp.asarray(self.into_bins))

    def predict(self, run: SynthesisRun) -> Proportions:  # type: ignore[override]
        """A super-period is here the mean of its rows' proportions, and not of their fish."""
        return self.at.pooled(super().predict(run))

    def observed(self) -> Proportions:
        """SS3 adds the constant to the bins of both sexes, even where a sample has one."""
        shares = self.value + self.constant[:, None, None]
        return self.cells * shares / jnp.sum(shares, (1, 2), keepdims=True)
