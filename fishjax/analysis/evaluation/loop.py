"""One replicate: year by year a limit is set from the data, the stock is fished, and new data are taken."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray, Scalar

from fishjax.analysis.evaluation.advisers import Advice, Adviser, Settings
from fishjax.analysis.projection.futures import process_key
from fishjax.analysis.projection.scenarios import BEFORE_THE_START, SERIES
from fishjax.contract.assessment import Population
from fishjax.contract.monitoring import DataSoFar, Surveys
from fishjax.runtime.tiles import Columns


class Errors(eqx.Module):
    """What comes between the stock and its managers, as `evaluate` describes it. `index_sd` may be NaN."""

    index_sd: ArrayLike
    autocorrelation: ArrayLike
    catchability_drift: ArrayLike
    catch_sd: ArrayLike
    unreported: ArrayLike
    implementation_sd: ArrayLike
    lag: ArrayLike

    def factors(self, surveys: Surveys, years: int, key: PRNGKeyArray) -> Factors:
        for_catch, for_index = jax.random.split(key)
        sd = jnp.array([self.implementation_sd, self.catch_sd])
        taken, reported = jnp.exp(sd * jax.random.normal(for_catch, (years, 2)) - sd**2 / 2).T
        shape, df = (years, len(surveys.sd)), surveys.df
        noise = jax.random.normal(for_index, shape) if df is None else jax.random.t(for_index, df, shape)
        index_sd = jnp.where(jnp.isnan(self.index_sd), surveys.sd, self.index_sd)
        drift = jnp.log1p(self.catchability_drift) * np.arange(1, years + 1)[:, None]
        log_index = index_sd * autocorrelated(noise, self.autocorrelation) + drift
        return Factors(taken * (1 + self.unreported), reported / (1 + self.unreported), log_index)


class Factors(NamedTuple):
    """The true catch over the limit, the reported catch over the true one, and each log index's error."""

    taken: Float[Array, "*year"]
    reported: Float[Array, "*year"]
    log_index: Float[Array, "*year survey"]


def autocorrelated(noise: Float[Array, "year survey"], rho: ArrayLike) -> Float[Array, "year survey"]:
    """An AR(1) series with the variance of the noise, from its first year on."""

    def advance(last: Array, new: Array) -> tuple[Array, Array]:
        return rho * last + jnp.sqrt(1 - rho**2) * new, last

    return jax.lax.scan(advance, noise[0], jnp.roll(noise, -1, axis=0))[1]


def known(data: DataSoFar, until: ArrayLike) -> DataSoFar:
    """Without the catches and indices of later years, which have been taken but not yet reported."""
    catch, log_index, cv = (
        jnp.where(data.years <= until, each, jnp.nan) for each in (data.catch, data.log_index, data.cv)
    )
    observed = data.observed & (data.years <= until)
    return replace(data, catch=catch, observed=observed, log_index=log_index, cv=cv)


class Replicate(eqx.Module):
    """A draw of the truth, and an adviser with one or more sets of settings to try on it.

    Attributes:
        data: The past, with room for the future, where `observed` marks the surveys that go on.
            Any `limit` that is there already is an interim catch, which is taken and reported exactly.
        every: The years between advice. All the settings share it, so that their searches go side by side.
    """

    number: Int[ArrayLike, ""]
    seed: np.ndarray
    stock: Population
    surveys: Surveys
    errors: Errors
    data: DataSoFar
    adviser: Adviser
    every: Int[ArrayLike, ""]
    settings: dict[str, Float[np.ndarray, " procedure"]]

    def follow(self, settings: Settings, factors: Factors) -> dict[str, Array]:
        key, first_year = process_key(self.seed, self.number), self.data.year
        interim_years = jnp.isfinite(self.data.limit).sum()

        def year(state: tuple[Population, DataSoFar, Any], inputs: Any) -> tuple[Any, Any]:
            (stock, data, memory), (position, factor) = state, inputs
            seen = known(data, jnp.maximum(data.year - self.errors.lag, first_year - 1))
            managed = position >= interim_years
            due = managed & ((position - interim_years) % self.every == 0)
            advice, decided = _decide(replace(self.adviser, memory=memory), seen, settings, due)
            settled = jnp.where(self.data.years == first_year + position, self.data.limit, 0.0).sum()
            limit = jnp.where(managed, advice.limit, settled)

            F = stock.rate_for(limit * jnp.where(managed, factor.taken, 1.0))
            catch, following = stock.catch_at(F), stock.next_year(F, jax.random.fold_in(key, position))
            log_index = jnp.log(self.surveys.expected(stock, F, following)) + factor.log_index
            observed = catch * jnp.where(managed, factor.reported, 1.0), log_index
            data = replace(_a_year_on(data, limit, *observed), last_limit=advice.limit)
            outputs = stock.biomass, catch, F, limit, decided, advice.estimates, *observed
            return (following, data, advice.memory), outputs

        first = self.stock.with_unseen_errors(jax.random.fold_in(key, BEFORE_THE_START))
        start, years = (first, self.data, self.adviser.memory), (jnp.arange(len(factors.taken)), factors)
        (last, *_), (biomass, catch, F, limit, decided, estimates, reported, log_index) = jax.lax.scan(
            year, start, years
        )
        biomass = jnp.append(biomass, last.biomass)
        paths = biomass, biomass / first.unfished, biomass / first.Bmsy, catch, F / first.Fmsy
        indices = {f"index[{name}]": jnp.exp(log_index[:, i]) for i, name in enumerate(self.data.surveys)}
        managed = {"limit": limit, "reported_catch": reported, "failed": 1 - decided}
        estimated = _aligned(dict(zip(self.adviser.estimates, estimates, strict=True)))
        return dict(zip(SERIES, paths, strict=True)) | managed | indices | estimated


def _aligned(estimates: dict[str, Float[Array, " year"]]) -> dict[str, Array]:
    """From the years of advice to those of the true series. An estimate of F is of the year before."""
    return {
        f"estimated {name}": jnp.append(values[1:] if name == "F_Fmsy" else values, jnp.nan)
        for name, values in estimates.items()
    }


def _decide(adviser: Adviser, data: DataSoFar, settings: Settings, due: Array) -> tuple[Advice, Array]:
    """The advice, and whether any was found: NaN if none was due. Without any, the last limit stays."""
    unasked = adviser.no_advice()
    advice = jax.lax.cond(due, lambda: adviser.advise(data, settings), lambda: unasked)
    found = jnp.isfinite(advice.limit)
    limit = jnp.where(found, advice.limit, data.last_limit)
    return advice._replace(limit=limit), jnp.where(due, found, jnp.nan)


def _a_year_on(
    data: DataSoFar, limit: Scalar, catch: Scalar, log_index: Float[Array, " survey"]
) -> DataSoFar:
    now = data.years == data.year
    return replace(
        data,
        year=data.year + 1,
        catch=jnp.where(now, catch, data.catch),
        log_index=jnp.where(now & data.observed, log_index[:, None], data.log_index),
        limit=jnp.where(now, limit, data.limit),
    )


@dataclass(frozen=True)
class LoopKernel:
    """The errors depend on the seed and the replicate alone, so all procedures meet the same ones."""

    years: int

    def run(self, replicate: Replicate, key: PRNGKeyArray) -> dict[str, Array]:
        for_errors = jax.random.fold_in(
            jax.random.fold_in(jax.random.key(replicate.seed), 2), replicate.number
        )
        factors = replicate.errors.factors(replicate.surveys, self.years, for_errors)
        return jax.lax.map(lambda settings: replicate.follow(settings, factors), replicate.settings)

    def tabulate(self, outputs: dict[str, Any]) -> Columns:
        return {name: np.asarray(values) for name, values in outputs.items()}
