"""The age-structured model, bound to its data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray, Scalar

from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.assessment import Input, StatusNames
from fishjax.contract.model import Model, Observations, Parameter, Params
from fishjax.contract.outputs import shared
from fishjax.io.age.data import AgeData
from fishjax.io.age.reader import read_age
from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.io.age.settings import AgeSettings
from fishjax.io.given import as_read
from fishjax.models.age import catch_factors, from_tables, parameters, starting_values
from fishjax.models.age.arrays import AgeArrays
from fishjax.models.age.compiled_options import Layout
from fishjax.models.age.forward_run import Stock
from fishjax.models.age.observations.compositions import Compositions
from fishjax.models.age.observations.indices import Indices
from fishjax.models.age.outputs import monitoring, notes, quantities
from fishjax.models.age.outputs.population import AgePopulation
from fishjax.models.age.processes.recruitment import bias_correction, deviates_log_density
from fishjax.models.age.processes.schedules import Schedules

if TYPE_CHECKING:
    from fishjax.contract.batch_run import Runs
    from fishjax.contract.results import Result
    from fishjax.io.stock import reader

_CATCH_SD = 0.01  # Of the log catch, in the penalty on catch that cannot be taken.
_WORST_SHORTFALL = 0.05


class AgeStructured(AgeArrays):
    """The age- and sex-structured model of Campana et al. (2007), with the options of real assessments.

    Args:
        data: From `read_age`, or a dict of its tables.
        spawners: `"numbers"` of mature females, their `"biomass"`, or their `"pups"`.
        productivity: `"alpha"`, with Rasy, or `"steepness"`, with R0. Steepness if the biology gives one.
            For sharks, `"survival"` of pups, with R0 and zfrac.
        recruitment_lag: Years from spawning to recruitment; by default the first age.
        deviates: `{"first": year, "last": year, "random": bool, "bias_correction": share}`, each optional.
        initial: `"equilibrium"`; `"unfished"` at a free level; or `"decay"` at the rate Zstart.
        fishing: `"pope"` or `"continuous"`.
        survey_mortality: What precedes a survey: a share of `"total"` mortality, or of `"natural"` alone.
        index_sd: `"cv"` as given, or `"estimate"`.
        compositions: `"multinomial"` or `"robust-normal"`.
        selectivity: By fleet or survey, `{"shape": ..., "by": ..., "male": [...]}` or `{"like": name}`.
        biology: Values that add to the biology table or replace its own.
        estimate: Constants to make parameters: `"M"`, `"steepness"`, a survey's q or its sigma.
    """

    status_names: ClassVar[StatusNames] = StatusNames("SSB0", "SSBmsy", "SSB", "SSB_SSBmsy")

    def __init__(self, data: AgeData | Mapping[str, Any], **settings: Any) -> None:
        data = as_read(data, AgeData, read_age)
        resolved = ResolvedSettings(data, AgeSettings.parse(settings))
        self.layout = layout = Layout.of(resolved)
        self.reader_notes = ReaderNotes.of(data)
        arrays = {
            "catch": data.catch.amount,
            "n_years": len(layout.years),
            "inputs": resolved.inputs,
            "schedules": Schedules.of(resolved.life, with_lengths=resolved.selects_by_length),
            "tabled_selectivity": from_tables.tabled_selectivity(data, layout),
            "indices": from_tables.indices(resolved, layout),
            "compositions": {
                kind: from_tables.compositions(kind, resolved, layout) for kind in resolved.samples
            },
            "recruits_per_catch": starting_values.recruits_per_catch(resolved),
            "quantiles": np.array([starting_values.quantiles(resolved, curve) for curve in layout.curves]),
            "integrates_q": False,
            "tuning": _untuned(layout) if resolved.finds_bias_correction else None,
        }
        for name, value in jax.device_put(jax.tree.map(np.asarray, arrays)).items():
            setattr(self, name, value)

    @property
    def name(self) -> str:
        return "age"

    @property
    def positive(self) -> frozenset[str]:  # type: ignore[override]
        return quantities.POSITIVE | frozenset(self.indices.q_names)

    @property
    def possible_values(self) -> dict[str, tuple[float, float]]:  # type: ignore[override]
        scaled = any("height" in curve.male for curve in self.layout.curves)
        shares = dict.fromkeys(["ages_fitted", "lengths_fitted"], (0.0, 1.0))
        steepest = np.inf if self.layout.productivity == "survival" else 1.0
        return shares | {"selectivity": (0.0, np.inf if scaled else 1.0), "steepness": (0.2, steepest)}

    def parameters(self) -> dict[str, Parameter]:
        return parameters.declare(self)

    def starts(self, fixed: Params) -> Params:
        return parameters.other_starts(self)

    def ways_to_free(self) -> dict[str, str]:
        return parameters.ways_to_free(self)

    def retuned(self, params: Params, variances: Params) -> Params:
        """The bias correction that an optimum's standard errors call for."""
        return {"bias_correction": bias_correction(variances["deviates"], self.inputs["sigma_R"])}

    # The model

    @shared
    def stock(self, params: Params) -> Stock:
        """The population, projected through its catches, and the prediction of every observation."""
        return Stock.of(self, params)

    def log_likelihood(self, params: Params) -> Scalar:
        stock = self.stock(params)
        total = sum(jnp.sum(each.used * each.log_likelihood) for each in self._by_kind(stock).values())
        overdraft = stock.dynamics.fishery.overdraft(stock.history.rates, stock.history.pressure)
        total -= 0.5 * jnp.sum((overdraft / _CATCH_SD) ** 2)
        total += self.integrates_q * self.indices.log_volume(stock.values, stock.indices)
        total -= self.indices.idle_penalty(stock.values)
        if self.layout.deviate_years:
            total += deviates_log_density(self.centred_deviates(params), stock.values["sigma_R"])
        return jnp.where(stock.dynamics.recruitment.R0 > 0, total, -jnp.inf)

    # The data

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(source.name for each in self._data().values() for source in each.at.sources)

    @property
    def index_sources(self) -> tuple[str, ...]:
        return tuple(source.name for source in self.indices.at.sources)

    def n_observations(self) -> ArrayLike:
        """Index values and composition samples."""
        return sum(jnp.sum(each.at.used) for each in self._data().values())

    def observations(self, params: Params) -> dict[str, Observations]:
        observations: dict[str, Observations] = {}
        for kind, whole in self._by_kind(self.stock(params)).items():
            at = self._data()[kind].at
            dated = replace(whole, year=jnp.asarray(at.year + self.layout.years.start))
            observations |= {
                name: jax.tree.map(itemgetter(rows), dated) for name, rows in at.observed_rows().items()
            }
        return observations

    def _data(self) -> dict[str, Indices | Compositions]:
        return {"index": self.indices, **dict(sorted(self.compositions.items()))}

    def _by_kind(self, stock: Stock) -> dict[str, Observations]:
        samples = {
            kind: each.observations(stock.compositions[kind]) for kind, each in self.compositions.items()
        }
        return {"index": self.indices.observations(stock.indices), **samples}

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        """New indices and compositions. Deviates are drawn anew only if they are random effects."""
        for_deviates, for_indices, *keys = jax.random.split(key, 2 + len(self.compositions))
        if self.layout.random_deviates:
            noise = jax.random.normal(for_deviates, (len(self.layout.deviate_years),))
            params = params | {"deviates": params["sigma_R"] * noise}
        stock = self.stock(params)
        drawn = (
            self.indices.simulate(for_indices, stock.indices),
            {
                kind: samples.simulate(own, stock.compositions[kind])
                for own, (kind, samples) in zip(keys, self.compositions.items(), strict=True)
            },
        )
        model = eqx.tree_at(lambda model: (model.indices, model.compositions), self, drawn)
        return eqx.tree_at(lambda m: m.tuning["settled"], model, np.asarray(False)) if self.tuning else model

    def variations(self) -> Mapping[str, Callable[[Array], Model]]:
        return {
            "catch_scale": lambda factors: self._with_catch(catch_factors.by_year(factors, self)),
            "fleet_catch_scale": lambda factors: self._with_catch(catch_factors.by_fleet(factors, self)),
            "drop": self._without,
        }

    def variation_notes(self, name: str, numbers: ArrayLike) -> list[str]:
        return catch_factors.ambiguity(numbers, self) if name == "catch_scale" else []

    def until(self, year: ArrayLike) -> Self:
        """This model as it stood with data up to a year. Every shape stays the same."""
        n_years = jnp.minimum(self.n_years, year - self.layout.years.start + 1)
        catch = self.catch * (jnp.arange(len(self.catch)) < n_years)[:, None]
        peeled = eqx.tree_at(lambda model: (model.catch, model.n_years), self, (catch, n_years))
        return peeled._changed(n_years < self.n_years).observed_until(year)

    def observed_until(self, year: ArrayLike) -> Self:
        last = year - self.layout.years.start
        so_far = jnp.asarray(self.quantiles)[:, jnp.minimum(jnp.arange(len(self.catch)), last)]
        model = eqx.tree_at(lambda model: model.quantiles, self, so_far)
        return model._using({kind: each.at.year <= last for kind, each in self._data().items()})

    def _with_catch(self, factors: Array) -> Self:
        return eqx.tree_at(lambda model: model.catch, self, factors * self.catch)._changed(
            jnp.any(factors != 1)
        )

    def _without(self, source: Array) -> Self:
        kept = {}
        for kind, each in self._data().items():
            kept[kind] = source != self.sources.index(each.at.sources[0].name) + each.at.source
        model = self._using(kept)
        return eqx.tree_at(lambda model: model.quantiles, model, starting_values.quantiles_left(self, model))

    def _using(self, rows: Mapping[str, Bool[ArrayLike, " row"]]) -> Self:
        used = [each.at.used & rows[kind] for kind, each in self._data().items()]
        model = eqx.tree_at(lambda model: [model._data()[kind].at.used for kind in rows], self, used)
        return model._changed(model.n_observations() < self.n_observations())

    def _changed(self, changed: ArrayLike) -> Self:
        """Forget a bias correction that was found for other data."""
        if not self.tuning:
            return self
        tuning = jax.tree.map(partial(jnp.where, changed), _untuned(self.layout), self.tuning)
        return eqx.tree_at(lambda model: model.tuning, self, tuning)

    # What is reported

    @shared
    def _stock_and_Fmsy(self, params: Params) -> tuple[Stock, Scalar]:
        stock = self.stock(params)
        return stock, quantities.equilibrium(self, stock).Fmsy()

    def derived(self, params: Params) -> dict[str, Scalar]:
        found = quantities.derived(self, *self._stock_and_Fmsy(params))
        return {name: value for name, value in found.items() if name not in params}

    def series(self, params: Params) -> dict[str, Array]:
        return quantities.series(self, *self._stock_and_Fmsy(params))

    def axes(self) -> dict[str, dict[str, Sequence[Any]]]:
        return quantities.axes(self)

    def checks(self, params: Params) -> dict[str, Bool[Array, ""]]:
        sentence = (
            f"The stock cannot yield the reported catch: over {_WORST_SHORTFALL:.0%} is left in some year."
        )
        stock = self.stock(params)
        found = {sentence: jnp.min(stock.taken) < 1 - _WORST_SHORTFALL}
        if self.layout.productivity == "survival":
            barren = (
                "An unfished recruit leaves under one pup, so the stock cannot persist. Check M and pups."
            )
            found = {barren: stock.dynamics.recruitment.phi0 <= 1} | found
        return found

    def notes(self, result: Result) -> list[str]:
        return notes.remarks(self, result)

    def batch_notes(self, runs: Runs) -> dict[str, Any]:
        return notes.of_runs(self, runs)

    # Influence and advice

    def named_inputs(self) -> list[Input]:
        layout, at = self.layout, self.indices.at
        survey = np.array(self.index_sources, object)[at.source]
        fleets, years, fished = (
            np.array(layout.fleets, object),
            np.array(layout.years),
            np.asarray(self.catch) > 0,
        )
        has_cv = np.isin(self.indices.sd_names, layout.estimated, invert=True)[np.asarray(at.source)]
        inputs = [
            Input("catch", lambda model: model.catch, fleets, years[:, None], fished),
            Input(
                "index", lambda model: model.indices.log_value, survey, years[at.year], at.used, logged=True
            ),
            Input("cv", lambda model: model.indices.sd, survey, years[at.year], at.used & has_cv),
        ]
        inputs += self._samples_and_schedules()
        if "M" not in layout.estimated:
            inputs.append(Input("M", lambda model: model.schedules.M, together=True))
        estimated = {
            "M",
            "bias_correction",
            *layout.estimated,
            *(["sigma_R"] if layout.random_deviates else []),
        }
        for name in sorted(self.inputs.keys() - estimated):
            inputs.append(Input(name, lambda model, name=name: model.inputs[name]))  # type: ignore[misc]
        return inputs

    def _samples_and_schedules(self) -> list[Input]:
        layout, inputs = self.layout, []
        for kind, samples in self.compositions.items():
            at, years = samples.at, np.array(layout.years)[samples.at.year]
            sources = np.array([source.name for source in at.sources], object)[at.source]
            where = lambda model, kind=kind: model.compositions[kind].size  # noqa: E731
            inputs.append(Input("sample size", where, sources, years, at.used))
        sexes = [""] if len(layout.sexes) == 1 else [f"{sex}, " for sex in layout.sexes]
        ages = np.array([[f"{sex}age {age}" for age in layout.ages] for sex in sexes])
        name, spawns = (
            "maturity" if layout.spawners == "numbers" else "fecundity",
            self.schedules.fecundity > 0,
        )
        inputs.append(Input(name, lambda model: model.schedules.fecundity, ages, used=np.asarray(spawns)))
        if self.schedules.lengths is None:
            inputs.append(Input("mid-year weight", lambda model: model.schedules.mid_weight, ages))
        return inputs

    def as_drawn(self, params: Params) -> Params:
        """For a draw about an optimum. Draws spread as the deviates do, so they take the full correction."""
        return params | ({"deviates": self.centred_deviates(params)} if self.layout.deviate_years else {})

    def population(self, params: Params) -> AgePopulation:
        stock = self.stock(self.as_drawn(params))
        numbers = stock.history.all_numbers[self.n_years]
        recruited = self.layout.years.start + self.n_years - np.arange(len(self.layout.ages))
        unseen = (recruited >= self.layout.deviate_years.stop).at[-1].set(False)  # the plus group is many
        sigma_R = stock.values.get("sigma_R", 0.0)
        return AgePopulation.of(numbers, quantities.equilibrium(self, stock), sigma_R, unseen)

    def past(self, params: Params) -> reader.Stock:
        return monitoring.past(self, params)

    def surveys(self, params: Params) -> monitoring.AgeSurveys:
        return monitoring.AgeSurveys.of(self, self.stock(self.as_drawn(params)))

    def innovations(self, params: Params) -> Array:
        """The deviates, standardised."""
        return self.centred_deviates(params) / (self.inputs | params)["sigma_R"]

    # Catchability in closed form

    def n_concentrated(self) -> ArrayLike:
        return jnp.sum(self.indices.concentrated(self.layout.estimated))

    def conditional_variance(self, params: Params) -> dict[str, Array]:
        fit = self.stock(params).indices
        variances = zip(self.indices.q_names, jnp.exp(2 * fit.log_q) / fit.precision, strict=True)
        return {name: variance for name, variance in variances if name not in params}

    def for_posterior(self) -> Self:
        model = eqx.tree_at(lambda model: model.integrates_q, self, np.asarray(True))
        if self.layout.deviate_years and not self.layout.random_deviates:
            object.__setattr__(model, "layout", replace(self.layout, samples_deviates=True))  # on the copy
            object.__setattr__(model, "tuning", None)
        return model


def _untuned(layout: Layout) -> dict[str, np.ndarray]:
    """None to start with: given too much, a huge stock that sinks by itself can fit a falling index."""
    return {"bias_correction": np.zeros(len(layout.deviate_years)), "settled": np.asarray(False)}
