"""Each kind of data in a folder: its prediction from the stock, and its likelihood on SS3's scale."""

from __future__ import annotations

import abc
from dataclasses import replace
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from fishjax.io.ss3 import data_file as codes
from fishjax.models.age.observations import compositions
from fishjax.models.age.observations.compositions import Proportions
from fishjax.models.age.processes.ageing import total
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.synthesis.forward_run import Stock
from fishjax.models.age.synthesis.rows import ByRow, Rows

_SMALL = 1e-6  # SS3 adds it before some logs and quotients.


class Fitted(NamedTuple):
    """Each row beside its prediction. `misfit` is its negative log-likelihood, before its lambda."""

    observed: ByRow
    predicted: ByRow
    residual: ByRow
    misfit: ByRow


class Data(eqx.Module):
    """One kind of data."""

    at: Rows
    value: Array

    @abc.abstractmethod
    def fit(self, stock: Stock) -> Fitted: ...

    @abc.abstractmethod
    def simulate(self, key: PRNGKeyArray, stock: Stock) -> Self: ...


class Measurements(Data):
    """Single numbers with a normal error, or Student's t where `df` is above 0, perhaps on the log scale."""

    sd: ByRow
    df: ByRow
    logged: Bool[Array, " row"]

    @abc.abstractmethod
    def predict(self, stock: Stock) -> ByRow: ...

    def errors(self, stock: Stock) -> ByRow:
        return self.sd

    def scaled(self, values: ByRow) -> ByRow:
        return jnp.where(self.logged, jnp.log(jnp.where(self.logged, values, 1.0) + TINY), values)

    def fit(self, stock: Stock) -> Fitted:
        predicted, sd = self.predict(stock), self.errors(stock)
        z = (self.scaled(self.value) - self.scaled(predicted)) / sd
        student = (self.df + 1) / 2 * jnp.log1p(z**2 / jnp.where(self.df > 0, self.df, 1.0))
        misfit = jnp.where(self.df > 0, student, z**2 / 2) + stock.fleets.model.weights["log_sd"] * jnp.log(
            sd
        )
        return Fitted(self.value, predicted, z, misfit)

    def simulate(self, key: PRNGKeyArray, stock: Stock) -> Self:
        heavy = jax.random.t(key, jnp.where(self.df > 0, self.df, 1.0), self.df.shape)
        noise = self.errors(stock) * jnp.where(self.df > 0, heavy, jax.random.normal(key, self.df.shape))
        predicted = self.predict(stock)
        return replace(self, value=jnp.where(self.logged, predicted * jnp.exp(noise), predicted + noise))


class Indices(Measurements):
    """A q that floats is the precision-weighted mean of the log residuals.

    Attributes:
        log_q: The position of each row's among the yearly values, as `extra_sd` is of its added sd.
        needs: For each value that only indices inform, the rows that do.
        special_units: Those in use that neither count nor weigh the selected fish.
    """

    units: Int[Array, " row"]
    log_q: Int[Array, " row"]
    extra_sd: Int[Array, " row"]
    floats: Bool[Array, " row"]
    corrects_bias: Bool[Array, " row"]
    needs: Bool[Array, "value row"]
    special_units: tuple[int, ...] = eqx.field(static=True)
    any_floats: bool = eqx.field(static=True)

    def errors(self, stock: Stock) -> ByRow:
        return self.sd + pick(stock.yearly_values, self.extra_sd)

    def predict(self, stock: Stock) -> ByRow:
        log_stock, log_q = self.log_stock_and_q(stock)
        return jnp.exp(log_stock + log_q)

    def log_stock_and_q(self, stock: Stock) -> tuple[ByRow, ByRow]:
        log_stock, same = jnp.log(self._seen(stock) + _SMALL), self.at.membership
        log_q = pick(stock.yearly_values, self.log_q)
        if not self.any_floats:
            return log_stock, log_q
        counted = self.at.used | (self.at.weight == 0)  # An index that is only shown still has its q.
        precision = counted / self.errors(stock) ** 2
        pull = precision * (jnp.log(self.value) - log_stock) + 0.5 * counted * self.corrects_bias
        floated = (same @ pull / (same @ precision + 1e-30)) @ same
        return log_stock, jnp.where(self.floats, floated, log_q)

    def _seen(self, stock: Stock) -> ByRow:
        at, model, drawn = self.at, stock.fleets.model, stock.draw(self.at)
        weighed, weights = (self.units == codes.BIOMASS)[:, None, None], model.tables.caught_weight
        if weights is None:
            fish = total(drawn.at_age(jnp.where(weighed, stock.fleets.life.weight_at_length, 1.0)), 1.0)
        else:
            fish = total(drawn.at_age(), jnp.where(weighed, weights[at.year, at.fleet], 1.0))
        yearly = {
            codes.SPAWNERS: stock.spawners,
            codes.RECRUITS: jnp.sum(stock.history.numbers[..., 0], axis=1),
            codes.DEPLETION: (stock.spawners + _SMALL) / (stock.dynamics.recruitment.SSB0 + _SMALL),
        }
        for unit in self.special_units:
            seen = (
                pick(yearly[unit], at.year) if unit in yearly else _of_fleets(at, stock, stock.history.rates)
            )
            fish = jnp.where(self.units == unit, seen, fish)
        return fish


class Discards(Measurements):
    units: Int[Array, " row"]

    def predict(self, stock: Stock) -> ByRow:
        selected = stock.fleets.selected
        lost = selected.caught - selected.retained
        caught, discarded, in_numbers = (
            _of_fleets(self.at, stock, stock.catch(*each))
            for each in ([selected.caught], [lost], [lost, True])
        )
        amount = jnp.where(self.units == codes.IN_NUMBERS, in_numbers, discarded)
        return jnp.where(self.units == codes.AS_FRACTION, discarded / (caught + 1e-7), amount)


class MeanSizes(Measurements):
    weighed: Bool[Array, " row"]

    def predict(self, stock: Stock) -> ByRow:
        fish = stock.draw(self.at).at_length()
        return total(fish, _sizes(stock, self.weighed)) / (total(fish, 1.0) + 1e-30)


class SizesAtAge(Data):
    """Mean lengths or weights by sex and the age that was read, each from `counts` fish."""

    counts: Float[Array, "row sex bin"]
    weighed: Bool[Array, " row"]
    ageing: Float[Array, "row age bin"]

    def _mean_and_se(self, stock: Stock) -> tuple[Array, Array]:
        drawn, sizes = stock.draw(self.at), _sizes(stock, self.weighed)
        powers = jnp.stack([jnp.ones_like(sizes), sizes, sizes**2])
        fish, first, second = jax.vmap(drawn.at_age)(powers) @ self.ageing + _SMALL
        variance = jnp.where(self.counts > 0, second / fish - (first / fish) ** 2, 1.0)
        sd = jnp.sqrt(jnp.maximum(variance, 1e-30)) + _SMALL
        return first / fish, sd / jnp.sqrt(jnp.where(self.counts > 0, self.counts, 1.0))

    def fit(self, stock: Stock) -> Fitted:
        """A row counts as one observation: the mean over its ages."""
        (mean, se), given = self._mean_and_se(stock), self.counts > 0
        z, n = (self.value - mean) / se, jnp.maximum(total(given, 1.0), 1)
        misfit = total(given, z**2 / 2 + stock.fleets.model.weights["log_sd"] * jnp.log(se))
        return Fitted(
            total(given, self.value) / n, total(given, mean) / n, total(given, z) / jnp.sqrt(n), misfit
        )

    def simulate(self, key: PRNGKeyArray, stock: Stock) -> Self:
        mean, se = self._mean_and_se(stock)
        return replace(self, value=mean + se * jax.random.normal(key, se.shape))


class Samples(Data):
    """Length or age compositions. `value` holds the proportions, before the constant is added.

    Attributes:
        into_bins: For lengths, from the population's bins to the data's. For ages, each row's ageing error.
        lengths: For ages given length, the population's bins that each row was drawn from.
        dirichlet: The position of each row's log theta or log beta, and `ZERO` for a multinomial row.
            None if every row is multinomial.
        linear: The Dirichlet's concentration is theta times the sample size.
        swapped: 1 for a Dirichlet row to which SS3 adds the multinomial's constant in place of its own,
            and -1 for the reverse. None if there is no such row.
    """

    size: ByRow
    bins: Float[Array, " bin"]
    constant: ByRow
    counted_as: Int[Array, "row sex bin"]
    ends: Int[Array, "row sex 2"]
    into_bins: Float[Array, "*row class bin"]
    lengths: Bool[Array, "row length"] | None
    dirichlet: Int[Array, " row"] | None
    linear: Bool[Array, " row"]
    of_ages: bool = eqx.field(static=True)
    swapped: Int[Array, " row"] | None = None

    @property
    def cells(self) -> Bool[Array, "row sex bin"]:
        return compositions.within(self.ends, len(self.bins))

    def predict(self, stock: Stock) -> Proportions:
        drawn, each = stock.draw(self.at), 1.0 if self.lengths is None else self.lengths[:, None]
        fish = (drawn.at_age(each) if self.of_ages else drawn.at_length()) @ self.into_bins
        sexes = np.arange(fish.shape[1])[:, None, None]
        fish = jnp.sum(fish[:, None] * (self.counted_as[:, None] == sexes), axis=2)
        return compositions.pool_tails(fish / (jnp.sum(fish, (1, 2), keepdims=True) + 1e-15), self.ends)

    def smoothed(self, shares: Proportions) -> Proportions:
        shares += self.cells * self.constant[:, None, None]
        return shares / jnp.sum(shares, (1, 2), keepdims=True)

    def _concentration(self, stock: Stock) -> ByRow:
        assert self.dirichlet is not None
        return jnp.exp(pick(stock.yearly_values, self.dirichlet)) * jnp.where(self.linear, self.size, 1.0)

    def fit(self, stock: Stock) -> Fitted:
        observed, predicted, size = self.smoothed(self.value), self.smoothed(self.predict(stock)), self.size
        floored = [jnp.where(observed > 0, each, 1.0) for each in (observed, predicted)]
        misfit = size * total(observed, jnp.log(floored[0]) - jnp.log(floored[1] + TINY))
        if self.dirichlet is not None:
            spread = self._concentration(stock)
            dirichlet = compositions.dirichlet_multinomial(observed, predicted, self.cells, size, spread)
            misfit = jnp.where(self.dirichlet > 0, -dirichlet, misfit)
            size = jnp.where(self.dirichlet > 0, size * (1 + spread) / (size + spread), size)
        if self.swapped is not None:
            perfect = self.size * total(observed, jnp.log(floored[0]))
            misfit += self.swapped * (perfect + compositions.log_orderings(observed, self.size))
        return Fitted(*compositions.mean_and_residual(observed, predicted, self.bins, size + TINY), misfit)

    def simulate(self, key: PRNGKeyArray, stock: Stock) -> Self:
        """Samples of the nearest whole number of fish."""
        shares, (for_shares, for_fish) = self.predict(stock), jax.random.split(key)
        flat = jnp.maximum(shares, 0).reshape(len(shares), -1)
        if self.dirichlet is not None:
            varied = jax.random.dirichlet(for_shares, self._concentration(stock)[:, None] * flat + 1e-12)
            flat = jnp.where(self.dirichlet[:, None] > 0, varied, flat)
        n_fish = jnp.maximum(jnp.round(self.size), 1)
        counts = jax.random.multinomial(for_fish, n_fish, flat / jnp.sum(flat, axis=1, keepdims=True))
        return replace(self, value=(counts / n_fish[:, None]).reshape(shares.shape))

    def pooled(self, shares: Proportions) -> Float[Array, "source sex bin"]:
        """Each source's mean over its rows, weighted by sample size. Unsexed fish count as females."""
        weights = self.at.membership * (self.size * self.at.used)
        return jnp.tensordot(weights / (jnp.sum(weights, axis=1, keepdims=True) + 1e-30), shares, 1)


def _sizes(stock: Stock, weighed: Bool[Array, " row"]) -> Float[Array, "row sex length"]:
    fleets = stock.fleets
    return jnp.where(weighed[:, None, None], fleets.life.weight_at_length, fleets.model.tables.midpoints)


def _of_fleets(at: Rows, stock: Stock, table: Float[Array, "year fleet"]) -> ByRow:
    """Each row's entry of a table over the fishing fleets."""
    return jnp.sum(
        pick(table, at.year) * (at.fleet[:, None] == np.array(stock.fleets.model.layout.fishing)), axis=1
    )
