"""A Stock Synthesis assessment, bound to its data."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Input, StatusNames
from fishjax.contract.model import Model, Observations, Parameter, Params
from fishjax.contract.outputs import outputs_of, shared
from fishjax.contract.results import Result
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.folder import read_folder
from fishjax.models.age import catch_factors
from fishjax.models.age.outputs.population import AgePopulation
from fishjax.models.age.outputs.quantities import POSITIVE
from fishjax.models.age.synthesis import inputs, likelihood, quantities
from fishjax.models.age.synthesis.arrays import SynthesisArrays
from fishjax.models.age.synthesis.building.fields import fields
from fishjax.models.age.synthesis.fitted_data import Data, Indices
from fishjax.models.age.synthesis.forward_run import Stock
from fishjax.models.age.synthesis.values import Values, jittered
from fishjax.runtime.compiling import compiled, unoptimised

_JITTER = 0.1  # The usual fraction in SS3's starter file.
_CHAIN_STARTS = 100  # Bounds are wide, so most jittered starts cannot yield the catch.
_PROFILE = np.linspace(-1, 1, 11)
_NOTABLE_SHORTFALL = 0.01
_WORST_SHORTFALL = 0.05


def read_ss3(
    folder: str | os.PathLike[str],
    *,
    at_par: bool = False,
    values: Mapping[str, float] | None = None,
    estimate: Collection[str] = (),
) -> StockSynthesis:
    """Open a Stock Synthesis 3.30 folder as a model, with the control file's values, bounds and priors.

    Options that fishjax cannot reproduce are refused, all at once, each with its file and line.

    Args:
        folder: The folder that holds starter.ss. The case of the files' names does not matter.
        at_par: Take every value from the folder's parameter file, and not from the control file.
        values: Parameters to fix at other values, by SS3's labels.
        estimate: The labels of fixed parameters to estimate, within the control file's bounds.
    """
    return StockSynthesis(read_folder(folder, at_par=at_par, values=values, estimate=estimate))


class StockSynthesis(SynthesisArrays):
    """The age model as a Stock Synthesis folder sets it up. `read_ss3` makes one.

    Its negative log-likelihood is SS3's total, so it includes the control file's priors and lambdas.
    """

    data: dict[str, Data]
    status_names: ClassVar[StatusNames] = StatusNames("SSB0", "SSBmsy", "SSB", "SSB_SSBmsy")
    status_lag: ClassVar[int] = 0
    refits_from_optimum: ClassVar[bool] = True

    def __init__(self, folder: Folder) -> None:
        for name, value in fields(folder).items():
            setattr(
                self, name, value if name == "layout" else jax.device_put(jax.tree.map(np.asarray, value))
            )

    @property
    def name(self) -> str:
        return "ss3"

    @property
    def positive(self) -> frozenset[str]:  # type: ignore[override]
        return POSITIVE | frozenset(f"q_{name}" for name in self.index_sources)

    # Parameters

    def parameters(self) -> dict[str, Parameter]:
        table, slots, held = self.table, dict(self.layout.slots), self._held()
        width = jnp.where(table.upper > table.lower, table.upper - table.lower, 1.0)
        ends = (jnp.where(held, table.value, end) for end in (table.lower, table.upper))
        floor = jnp.where(held, table.value - width / 2, table.lower)
        columns = [table.value, *ends, jnp.minimum(width / 4, 1), floor, floor + width]
        found = {}
        for label in self.layout.free:
            slot = slots[label]
            own = slice(slot.start, slot.stop) if isinstance(slot, range) else slot
            start, lower, upper, scale, *support = (jnp.asarray(column)[own] for column in columns)
            prior = dist.Uniform(*support, validate_args=False)
            found[label] = Parameter(start, prior=prior, bounds=(lower, upper), scale=scale)
        return found

    def values(self) -> dict[str, np.ndarray]:
        """On the host: each parameter's value in the control file, or in the parameter file with `at_par`."""
        slots, value = dict(self.layout.slots), np.asarray(self.table.value)
        return {label: value[slots[label]] for label in self.layout.free}

    def _held(self) -> Bool[Array, " value"]:
        """What the control file fixes, and what bears only on years or indices that are left out."""
        held, indices = self.table.held, self.data.get("survey")
        held |= (self.table.first_year >= self.n_years) & (self.n_years < len(self.layout.years))
        if isinstance(indices, Indices):
            had_data = jnp.any(indices.needs & (indices.at.weight > 0), axis=1)
            held |= had_data & ~jnp.any(indices.needs & indices.at.used, axis=1)
        return held

    def starts(self, fixed: Params) -> Params:
        """None but the control file's, as in SS3. A chain jitters each copy of it, and takes the best."""
        copies = _CHAIN_STARTS * self.layout.sampled
        return {
            x: jnp.repeat(jnp.asarray(each.start)[None], copies, 0) for x, each in self.parameters().items()
        }

    def ways_to_free(self) -> dict[str, str]:
        usual = "The control file fixes it. Change that with `estimate` or `values` of fj.read_ss3."
        reasons = {label: f"It {reason}." for label, reason in self.layout.fixed_by}
        held = np.asarray(self.table.held)
        return {label: usual for label, slot in self.layout.slots if held[slot].all()} | reasons

    # The model

    @shared
    def stock(self, params: Params) -> Stock:
        return Stock.of(self, params, [each.at for _, each in self._kinds()])

    def log_likelihood(self, params: Params) -> Scalar:
        stock = self.stock(params)
        total = sum(likelihood.parts(stock, self.data).values()) + likelihood.anchor(stock)
        return jnp.where(jnp.isnan(total), -jnp.inf, -total)

    def likelihood_parts(self, params: Params) -> dict[str, Scalar]:
        return likelihood.parts(self.stock(params), self.data)

    def likelihood(self, params: Mapping[str, Any] | None = None) -> dict[str, float]:
        """SS3's negative log-likelihood, in `total` and by part. By default, at the values that were read."""
        found = (
            outputs_of(self, self.values() | dict(params)).likelihood_parts if params else _parts(self, {})
        )
        parts = {part: float(found[part]) for part in likelihood.PARTS if part in found}
        return {"total": sum(parts.values())} | parts

    def for_posterior(self) -> Self:
        """As in SS3's MCMC, each estimated deviate takes the full bias correction."""
        bias = jnp.where(self.eras.estimated, 1.0, self.eras.bias)
        model = eqx.tree_at(lambda model: model.eras.bias, self, bias)
        object.__setattr__(model, "layout", replace(self.layout, sampled=True))  # on the copy
        return model

    # The data

    def _kinds(self) -> list[tuple[str, Data]]:
        return [(part, self.data[part]) for part in likelihood.PARTS if part in self.data]

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(name for _, each in self._kinds() for name, _ in each.at.sources)

    @property
    def index_sources(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.data["survey"].at.sources) if "survey" in self.data else ()

    def n_observations(self) -> ArrayLike:
        """The rows that are fitted."""
        return sum(jnp.sum(each.at.used) for each in self.data.values())

    def observations(self, params: Params) -> dict[str, Observations]:
        stock, found = self.stock(params), {}
        for _, each in self._kinds():
            at, (seen, predicted, residual, misfit) = each.at, each.fit(stock)
            year = at.year + self.layout.years.start
            whole = Observations(seen, predicted, residual, -at.weight * misfit, at.used, year)
            for name, rows in at.sources:
                found[name] = jax.tree.map(itemgetter(slice(rows.start, rows.stop)), whole)
        return found

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        """New observations of every kind, from the same catches and deviates."""
        stock, keys = self.stock(params), jax.random.split(key, len(self.data))
        drawn = {
            part: each.simulate(own, stock) for own, (part, each) in zip(keys, self._kinds(), strict=True)
        }
        return eqx.tree_at(lambda model: model.data, self, drawn)

    def variations(self) -> Mapping[str, Callable[[Array], Model]]:
        def with_catch(factors: Callable[[ArrayLike, Any], Array], given: ArrayLike) -> Model:
            scale = jnp.broadcast_to(factors(given, self), self.catch.shape)
            scaled = scale * self.catch, scale[0] * self.initial_catch
            return eqx.tree_at(lambda model: (model.catch, model.initial_catch), self, scaled)

        return {
            "catch_scale": partial(with_catch, catch_factors.by_year),
            "fleet_catch_scale": partial(with_catch, catch_factors.by_fleet),
            "drop": lambda source: self._using(
                lambda at: source != self.sources.index(at.sources[0][0]) + at.source
            ),
        }

    def variation_notes(self, name: str, numbers: ArrayLike) -> list[str]:
        return catch_factors.ambiguity(numbers, self) if name == "catch_scale" else []

    def until(self, year: ArrayLike) -> Self:
        n_years = jnp.minimum(self.n_years, year - self.layout.years.start + 1)
        catch = self.catch * (jnp.arange(len(self.catch)) < n_years)[:, None]
        return eqx.tree_at(lambda m: (m.catch, m.n_years), self, (catch, n_years)).observed_until(year)

    def observed_until(self, year: ArrayLike) -> Self:
        return self._using(lambda at: at.year <= year - self.layout.years.start)

    def _using(self, kept: Callable[[Any], Array]) -> Self:
        data = {p: replace(x, at=replace(x.at, used=x.at.used & kept(x.at))) for p, x in self.data.items()}
        return eqx.tree_at(lambda model: model.data, self, data)

    # What is reported

    @shared
    def _stock_and_Fmsy(self, params: Params) -> tuple[Stock, Scalar]:
        stock = self.stock(params)
        return stock, quantities.equilibrium(stock).Fmsy()

    def derived(self, params: Params) -> dict[str, Scalar]:
        return quantities.derived(*self._stock_and_Fmsy(params), self.data)

    def series(self, params: Params) -> dict[str, Array]:
        return quantities.series(*self._stock_and_Fmsy(params), self.data)

    def axes(self) -> dict[str, dict[str, Sequence[Any]]]:
        return quantities.axes(self, self.data)

    def checks(self, params: Params) -> dict[str, Bool[Array, ""]]:
        """SS3 penalises a lost stock lightly under Pope's equation, so a search can come to rest there."""
        sentence = (
            f"The stock cannot yield the reported catch: a fleet misses over {_WORST_SHORTFALL:.0%} of its "
            "total. Start from a larger SR_LN(R0), or check the catches and the highest F."
        )
        taken, given = (jnp.sum(x, axis=0) for x in (self.stock(params).reported_catch(), self.catch))
        return {sentence: jnp.any(taken < (1 - _WORST_SHORTFALL) * given) & ~jnp.all(self.table.held)}

    def as_given(self) -> Self:
        """With nothing to estimate, for a fit that only reports on the values that were read."""
        return eqx.tree_at(lambda model: model.table.held, self, np.ones_like(self.table.held))

    def notes(self, result: Result) -> list[str]:
        catch = np.asarray(self.catch)[: int(self.n_years)]
        taken = result.series("catch_removed")["value"].to_numpy().reshape(catch.shape)
        missed = np.abs(taken - catch) > _NOTABLE_SHORTFALL * catch
        remarks = [
            f"The model misses {missed.sum()} catches by over {_NOTABLE_SHORTFALL:.0%}, the first being "
            f"{self.layout.fleets[fleet]}'s in {self.layout.years[year]}."
            for year, fleet in np.argwhere(missed)[:1]
        ]
        return [*self.layout.notes, *remarks]

    def batch_notes(self, runs: Any) -> dict[str, bool]:
        return dict.fromkeys(self.layout.notes, True)

    # The standard checks

    def jittered(self, key: PRNGKeyArray, params: Params) -> Params:
        slots, table, deviates = dict(self.layout.slots), self.table, np.asarray(self.layout.deviates)
        value = Values.of(table, self.layout.slots, params).all
        moved = jittered(value, table, _JITTER * jax.random.uniform(key, value.shape, minval=-1))
        stays = jnp.asarray(table.held).at[deviates].max(self.eras.late)  # SS3 leaves the late deviates.
        moved = jax.lax.optimization_barrier(jnp.where(stays, value, moved))  # or each label compiles it anew
        return {label: moved[np.asarray(slots[label])] for label in params}

    def usual_profiles(self, result: Result) -> dict[str, np.ndarray]:
        """Log R0, M and steepness: 3 standard errors either way, or 30% where they are fixed."""
        labels, found = {slot: label for label, slot in self.layout.slots}, {}
        for at in (self.layout.recruitment[0], self.layout.life.life[0][0], self.layout.recruitment[1]):
            if labels[at] in self.layout.free and labels[at] not in result.fixed:
                value, se = result.summary().loc[labels[at], ["value", "se"]]
                reach, lower, upper = (
                    3 * se if se > 0 else 0.3 * value,
                    self.table.lower[at],
                    self.table.upper[at],
                )
                points = value + reach * _PROFILE
                found[labels[at]] = points[
                    (_PROFILE == 0) | ((points > float(lower)) & (points < float(upper)))
                ]
        return found

    def with_held(self, name: str, value: ArrayLike) -> Self:
        """A male M that is fixed at a value of its own keeps its ratio to the female's."""
        table, at, life = self.table, dict(self.layout.slots)[name], self.layout.life
        own, values = (np.arange(len(table.value)) == at) & ~jnp.isnan(value), table.value
        if at == life.life[0][0] and life.options.offsets == 1:
            tied = (np.arange(len(values)) == life.life[-1][0]) & table.held & ~jnp.isnan(value)
            values = jnp.where(tied, values * value / values[at], values)
        changed = table._replace(value=jnp.where(own, value, values), held=table.held | own)
        return eqx.tree_at(lambda model: model.table, self, changed)

    # Influence and advice

    def named_inputs(self) -> list[Input]:
        return inputs.named_inputs(self, self.data)

    def population(self, params: Params) -> AgePopulation:
        stock, oldest, estimated = (
            self.stock(params),
            self.layout.life.oldest,
            jnp.asarray(self.eras.estimated),
        )
        born = self.n_years + oldest - np.arange(oldest + 1)
        unseen = (born > jnp.max(estimated * np.arange(len(estimated)))).at[-1].set(False)
        sigma_R = stock.values.at(self.layout.recruitment[-1]) * jnp.any(estimated & self.eras.main)
        return AgePopulation.of(
            stock.history.all_numbers[self.n_years], quantities.equilibrium(stock), sigma_R, unseen
        )


@compiled
@unoptimised
def _parts(model: StockSynthesis, params: Params) -> dict[str, Scalar]:
    return model.likelihood_parts(params)
