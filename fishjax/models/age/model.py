"""All that the engine asks of an age-structured model, whichever builder made it."""

from __future__ import annotations

import abc
from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import itemgetter
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Input, StatusNames
from fishjax.contract.model import Model, Observations, Params
from fishjax.contract.outputs import shared
from fishjax.contract.recipe import Rebuilt
from fishjax.io.stock.record import Stock
from fishjax.models.age import catch_factors
from fishjax.models.age.arrays import AgeArrays
from fishjax.models.age.observations.data import SURVEY
from fishjax.models.age.outputs import monitoring, quantities
from fishjax.models.age.outputs.population import AgePopulation
from fishjax.models.age.outputs.quantities import Assessed
from fishjax.models.age.outputs.reference_points import MAX_F
from fishjax.models.age.rows import Rows

YIELD_RISES = f"Yield still rises at F = {MAX_F}, where the search ends. Fmsy and MSY are taken there."


class AgeModel(AgeArrays, Rebuilt):
    """A builder adds its parameters, its forward run `stock`, and the terms of its own in the likelihood."""

    status_names: ClassVar[StatusNames] = StatusNames("SSB0", "SSBmsy", "SSB", "SSB_SSBmsy")

    def _hold(self, fields: Mapping[str, Any]) -> None:
        """Set the fields of a new model, with its arrays on the device."""
        for name, value in fields.items():
            is_static = name in ("layout", "reader_notes", "recipe")
            object.__setattr__(
                self, name, value if is_static else jax.device_put(jax.tree.map(np.asarray, value))
            )

    # The data

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(name for each in self.kinds.values() for name in each.at.names)

    @property
    def index_sources(self) -> tuple[str, ...]:
        return self.kinds[SURVEY].at.names if SURVEY in self.data else ()

    def n_observations(self) -> ArrayLike:
        """The rows that are fitted. A composition is one row."""
        return sum(jnp.sum(each.at.used) for each in self.data.values())

    def observations(self, params: Params) -> dict[str, Observations]:
        run, found = self.stock(params), dict[str, Observations]()
        for each in self.kinds.values():
            at, (seen, predicted, residual, misfit) = each.at, each.fit(run)
            year = at.year + self.layout.years.start
            whole = Observations(seen, predicted, residual, -at.weight * misfit, at.used, year)
            found |= {source.name: jax.tree.map(itemgetter(source.given), whole) for source in at.sources}
        return found

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        """New observations of every kind, from the same catches and deviates."""
        return self._redrawn(jax.random.split(key, len(self.data)), params)

    def _redrawn(self, keys: PRNGKeyArray, params: Params) -> Self:
        run, kinds = self.stock(params), self.kinds
        drawn = {part: kinds[part].simulate(key, run) for key, part in zip(keys, kinds, strict=True)}
        return eqx.tree_at(lambda model: model.data, self, drawn)

    # Changes of the data, each of which keeps every shape

    def variations(self) -> Mapping[str, Callable[[Array], Model]]:
        return {
            "catch_scale": lambda factors: self._with_catch(catch_factors.by_year(factors, self)),
            "fleet_catch_scale": lambda factors: self._with_catch(catch_factors.by_fleet(factors, self)),
            "drop": self._without,
        }

    def variation_notes(self, name: str, numbers: ArrayLike) -> list[str]:
        return catch_factors.ambiguity(numbers, self) if name == "catch_scale" else []

    def until(self, year: ArrayLike) -> Self:
        n_years = jnp.minimum(self.n_years, year - self.layout.years.start + 1)
        catch = self.catch * (jnp.arange(len(self.catch)) < n_years)[:, None]
        peeled = eqx.tree_at(lambda model: (model.catch, model.n_years), self, (catch, n_years))
        return peeled._changed(n_years < self.n_years).observed_until(year)

    def observed_until(self, year: ArrayLike) -> Self:
        return self._using(lambda at: at.year <= year - self.layout.years.start)

    def _with_catch(self, factors: Array) -> Self:
        scaled = eqx.tree_at(lambda model: model.catch, self, factors * self.catch)
        return scaled._changed(jnp.any(factors != 1))

    def _without(self, source: Array) -> Self:
        return self._using(lambda at: source != self.sources.index(at.names[0]) + at.source)

    def _using(self, kept: Callable[[Rows], Bool[Array, " row"]]) -> Self:
        data = {p: replace(x, at=replace(x.at, used=x.at.used & kept(x.at))) for p, x in self.data.items()}
        model = eqx.tree_at(lambda model: model.data, self, data)
        return model._changed(model.n_observations() < self.n_observations())

    def _changed(self, changed: ArrayLike) -> Self:
        """This model, once it has forgotten whatever was found for other data."""
        return self

    def changeable(self) -> dict[str, Any]:
        found = {"catch": self.catch, "years in use": self.n_years}
        for part, each in self.data.items():
            found |= {f"{part} in use": each.at.used, f"{part} values": each.value}
        return found

    def _as_sampled(self) -> Self:
        model = jax.tree.map(lambda leaf: leaf, self)
        object.__setattr__(model, "layout", replace(self.layout, in_posterior=True))  # on the copy
        return model

    def is_for_posterior(self) -> bool:
        return self.layout.in_posterior

    # What is reported

    @shared
    def assessed(self, params: Params) -> Assessed:
        return Assessed.of(self, self.stock(params))

    @abc.abstractmethod
    def _by_fleet(self, assessed: Assessed) -> dict[str, Array]:
        """The series `exploitation`, `catch_removed` and `selectivity`."""

    def derived(self, params: Params) -> dict[str, Scalar]:
        return quantities.derived(self, self.assessed(params))

    def series(self, params: Params) -> dict[str, Array]:
        assessed = self.assessed(params)
        return quantities.series(self, assessed, self._by_fleet(assessed))

    def notes(self, result: Any) -> list[str]:
        rises = result.converged and result.summary().at["Fmsy", "value"] >= MAX_F
        return [YIELD_RISES] * bool(rises) + list(self.layout.notes)

    def batch_notes(self, runs: Any) -> dict[str, Any]:
        return {YIELD_RISES: runs.value["Fmsy"] >= MAX_F} | dict.fromkeys(self.layout.notes, True)

    # Influence and advice

    def named_inputs(self) -> list[Input]:
        years, fleets = np.array(self.layout.years), np.array(self.layout.fleets, object)
        inputs = [
            Input("catch", lambda model: model.catch, fleets, years[:, None], np.asarray(self.catch) > 0)
        ]
        for part, each in self.kinds.items():
            sources, when = np.array(each.at.names, object)[each.at.source], years[np.asarray(each.at.year)]
            for field, name in each.ranked.items():
                where = lambda model, part=part, field=field: getattr(model.data[part], field)  # noqa: E731
                used = np.asarray(each.at.used) & (self.data[part].has_cv() if name == "cv" else True)
                inputs.append(Input(name, where, sources, when, used))
        return inputs

    def as_drawn(self, params: Params) -> Params:
        """The parameters at which a draw about an optimum is carried forward."""
        return params

    def population(self, params: Params) -> AgePopulation:
        run, steady, points = self.assessed(self.as_drawn(params))
        fish = run.history.at_start_of(self.n_years)
        return AgePopulation(
            run.curve.SSB0, points["SSBmsy"], points["Fmsy"], fish, steady, *run.future_deviates()
        )

    def past(self, params: Params) -> Stock:
        return monitoring.past(self, params)

    def surveys(self, params: Params) -> monitoring.AgeSurveys:
        return monitoring.AgeSurveys.of(self, self.stock(self.as_drawn(params)))
