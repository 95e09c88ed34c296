"""The kinds of data and the likelihoods that only Stock Synthesis has, on its scale."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from fishjax.io.ss3 import data_file as codes
from fishjax.models.age.observations.compositions import (
    Compositions,
    Proportions,
    dirichlet_multinomial,
    log_orderings,
)
from fishjax.models.age.observations.data import Data, Fitted
from fishjax.models.age.observations.measurements import Indices, Measurements
from fishjax.models.age.processes.ageing import stock_total, total
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.rows import ByRow, Rows
from fishjax.models.age.synthesis.forward_run import SynthesisRun

SMALL = 1e-6  # SS3 adds it before some logs and quotients.


class FleetIndices(Indices):
    """Each fleet's index is a group. It may be of spawners, recruits, depletion or effort.

    Attributes:
        log_q: The position of each row's among the yearly values, as `extra_sd` is of its added sd.
        needs: For each value that only indices inform, the rows that do.
        special_units: Those in use that neither count nor weigh the selected fish.
    """

    units: Int[Array, " row"]
    log_q: Int[Array, " row"]
    extra_sd: Int[Array, " row"]
    needs: Bool[Array, "value row"]
    special_units: tuple[int, ...] = eqx.field(static=True)

    def errors(self, run: SynthesisRun) -> ByRow:
        return self.sd + pick(run.yearly_values, self.extra_sd)

    def given_log_q(self, run: SynthesisRun) -> ByRow:
        return pick(run.yearly_values, self.log_q)

    def seen(self, run: SynthesisRun) -> ByRow:
        at, fish = self.at, super().seen(run)
        yearly = {
            codes.SPAWNERS: run.spawners,
            codes.RECRUITS: stock_total(run.history.numbers[:, 0, ..., :1]),
            codes.DEPLETION: (run.spawners + SMALL) / (run.curve.SSB0 + SMALL),
        }
        for unit in self.special_units:
            seen = (
                pick(yearly[unit], at.year)
                if unit in yearly
                else _of_fleets(at, run, run.history.rates[:, 0])
            )
            fish = jnp.where(self.units == unit, seen, fish)
        return fish

    def why_unforeseeable(self) -> str | None:
        if self.special_units:
            return "an index is of spawners, recruits, depletion or effort, and not of selected fish"
        return None if self.df is None else "an index has Student's t errors"


class Discards(Measurements):
    """What is caught and not retained: in the fleet's unit, in numbers, or as a share of its catch."""

    units: Int[Array, " row"]

    ranked: ClassVar[dict[str, str]] = {"value": "discards"}

    def predict(self, run: SynthesisRun) -> ByRow:
        selected = run.fleets.selected
        lost = selected.caught - selected.retained
        caught, discarded, in_numbers = (
            _of_fleets(self.at, run, run.caught(*each)) for each in ([selected.caught], [lost], [lost, True])
        )
        amount = jnp.where(self.units == codes.IN_NUMBERS, in_numbers, discarded)
        return jnp.where(self.units == codes.AS_FRACTION, discarded / (caught + 1e-7), amount)


class MeanSizes(Measurements):
    weighed: Bool[Array, " row"]

    ranked: ClassVar[dict[str, str]] = {"value": "mean size"}

    def predict(self, run: SynthesisRun) -> ByRow:
        fish = run.draw(self.at).at_length()
        return total(fish, _sizes(run, self.weighed)) / (total(fish) + 1e-30)


class SizesAtAge(Data):
    """Mean lengths or weights by sex and the age that was read, each from `counts` fish."""

    counts: Float[Array, "row sex bin"]
    weighed: Bool[Array, " row"]
    ageing: Float[Array, "row age bin"]

    def _mean_and_se(self, run: SynthesisRun) -> tuple[Array, Array]:
        drawn, sizes = run.draw(self.at), _sizes(run, self.weighed)
        powers = jnp.stack([jnp.ones_like(sizes), sizes, sizes**2])
        fish, first, second = jax.vmap(drawn.at_age)(powers) @ self.ageing + SMALL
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

    def smoothed(self, shares: Proportions) -> Proportions:
        shares += self.cells * self.constant[:, None, None]
        return shares / jnp.sum(shares, (1, 2), keepdims=True)

    def _concentration(self, run: SynthesisRun) -> ByRow:
        assert self.dirichlet is not None
        return jnp.exp(pick(run.yearly_values, self.dirichlet)) * jnp.where(self.linear, self.size, 1.0)

    def fit(self, run: SynthesisRun) -> Fitted:
        """For a multinomial row, -log L = n Σ o log(o / p), which is 0 for a perfect fit."""
        observed, predicted, size = self.smoothed(self.value), self.smoothed(self.predict(run)), self.size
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


def _sizes(run: SynthesisRun, weighed: Bool[Array, " row"]) -> Float[Array, "row sex length"]:
    return jnp.where(weighed[:, None, None], run.fleets.life.weight_at_length, run.model.tables.midpoints)


def _of_fleets(at: Rows, run: SynthesisRun, table: Float[Array, "year fleet"]) -> ByRow:
    """Each row's entry of a table over the fishing fleets."""
    own = at.fleet[:, None] == np.array(run.model.layout.fishing_fleets)
    return jnp.sum(pick(table, at.year) * own, axis=1)
