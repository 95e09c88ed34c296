"""A Stock Synthesis assessment, bound to its data."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Input
from fishjax.contract.model import Parameter, Params
from fishjax.contract.outputs import outputs_of, shared
from fishjax.contract.recipe import Recipe
from fishjax.contract.results import Result
from fishjax.errors import require_known
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.folder import folder_from_texts, read_folder
from fishjax.models.age.model import AgeModel
from fishjax.models.age.observations.data import SURVEY
from fishjax.models.age.outputs import quantities
from fishjax.models.age.processes.ageing import by_sex
from fishjax.models.age.synthesis import inputs, likelihood
from fishjax.models.age.synthesis.arrays import PARTS, SynthesisArrays
from fishjax.models.age.synthesis.building.fields import fields
from fishjax.models.age.synthesis.forward_run import SynthesisRun
from fishjax.models.age.synthesis.management.plan import Plan, plan_of
from fishjax.models.age.synthesis.management.quantities import labelled, quantities_of
from fishjax.models.age.synthesis.values import ZERO, Values, jittered
from fishjax.runtime.compiling import compiled, unoptimised

_JITTER = 0.1  # The usual fraction in SS3's starter file.
_CHAIN_STARTS = 100  # Bounds are wide, so most jittered starts cannot yield the catch.
_PROFILE = np.linspace(-1, 1, 11)
_NOTABLE_SHORTFALL = 0.01
_WORST_SHORTFALL = 0.05
_UNNAMED_RELEASE = 24.2


def read_ss3(
    folder: str | os.PathLike[str],
    *,
    at_par: bool = False,
    values: Mapping[str, float] | None = None,
    estimate: Collection[str] = (),
    release: float | None = None,
    quantities: Collection[str] = (),
) -> StockSynthesis:
    """Open a Stock Synthesis 3.30 folder as a model, with the control file's values, bounds and priors.

    Options that fishjax cannot reproduce are refused, all at once, each with its file and line.

    Args:
        folder: The folder that holds starter.ss. The case of the files' names does not matter.
        at_par: Take every value from the folder's parameter file, and not from the control file.
        values: Parameters to fix at other values, by SS3's labels.
        estimate: The labels of fixed parameters to estimate, within the control file's bounds.
        release: Follow the rules of SS3 3.30.`release`, and not of the release that made the results.
        quantities: SS3's labels, such as `Bratio_2023` or `OFLCatch_2025`, for every fit and sweep to
            report beside fishjax's own. `ss3_quantities` gives all of them for one fit.
    """
    read = read_folder(folder, at_par=at_par, values=values, estimate=estimate, release=release)
    return StockSynthesis(read, quantities)


def from_recipe(
    files: Mapping[str, str], arguments: Mapping[str, Any], quantities: Collection[str] = ()
) -> StockSynthesis:
    """A recipe that names no release was saved when every folder followed the same rules, and keeps them."""
    return StockSynthesis(folder_from_texts(files, **{"release": _UNNAMED_RELEASE, **arguments}), quantities)


class StockSynthesis(SynthesisArrays, AgeModel):
    """The age model as a Stock Synthesis folder sets it up. `read_ss3` makes one.

    Its negative log-likelihood is SS3's total, so it includes the control file's priors and lambdas.
    """

    plan: Plan | None
    """None in a model that the first release saved, which kept no starter or forecast file."""

    status_lag: ClassVar[int] = 0
    refits_from_optimum: ClassVar[bool] = True

    def __init__(self, folder: Folder, quantities: Collection[str] = ()) -> None:
        wanted = (quantities,) if isinstance(quantities, str) else tuple(quantities)
        inputs = {"files": folder.files, "arguments": folder.arguments, "quantities": list(wanted)}
        recipe = Recipe("ss3-from-files", inputs)
        self._hold(fields(folder) | {"plan": plan_of(folder, wanted), "recipe": recipe})
        if wanted:
            jax.eval_shape(lambda model: model._wanted({}), self)  # An unknown label is refused now.

    @property
    def name(self) -> str:
        return "ss3"

    @property
    def positive(self) -> frozenset[str]:  # type: ignore[override]
        normal = self.data[SURVEY].normal if SURVEY in self.data else ()
        return quantities.POSITIVE | frozenset(f"q_{x}" for x in self.index_sources if x not in normal)

    # Parameters

    def parameters(self) -> dict[str, Parameter]:
        control, slots, held = self.table, dict(self.layout.slots), self._held()
        width = jnp.where(control.upper > control.lower, control.upper - control.lower, 1.0)
        ends = (jnp.where(held, control.value, end) for end in (control.lower, control.upper))
        floor = jnp.where(held, control.value - width / 2, control.lower)
        columns = [control.value, *ends, jnp.minimum(width / 4, 1), floor, floor + width]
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
        held, indices = self.table.held, self.data.get(SURVEY)
        held |= (self.table.first_year >= self.n_years) & (self.n_years < len(self.layout.years))
        if indices is not None:
            had_data = jnp.any(indices.needs & (indices.at.weight > 0), axis=1)
            held |= had_data & ~jnp.any(indices.needs & indices.at.used, axis=1)
        return held

    def starts(self, fixed: Params) -> Params:
        """Only the control file's, as in SS3. A posterior's chain takes the best of many jitters of it."""
        copies = _CHAIN_STARTS * self.layout.in_posterior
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
    def stock(self, params: Params) -> SynthesisRun:
        return SynthesisRun.of(self, params)

    def log_likelihood(self, params: Params) -> Scalar:
        run = self.stock(params)
        total = sum(likelihood.parts(run).values()) + likelihood.anchor(run)
        return jnp.where(jnp.isnan(total), -jnp.inf, -total)

    def likelihood_parts(self, params: Params) -> dict[str, Scalar]:
        return likelihood.parts(self.stock(params))

    def likelihood(self, params: Mapping[str, Any] | None = None) -> dict[str, float]:
        """SS3's negative log-likelihood, in `total` and by part. By default, at the values that were read."""
        found = (
            outputs_of(self, self.values() | dict(params)).likelihood_parts if params else _parts(self, {})
        )
        parts = {part: float(found[part]) for part in PARTS if part in found}
        return {"total": sum(parts.values())} | parts

    def for_posterior(self) -> Self:
        """As in SS3's MCMC, each estimated deviate takes the full bias correction."""
        bias = jnp.where(self.eras.estimated, 1.0, self.eras.bias)
        return eqx.tree_at(lambda model: model.eras.bias, self._as_sampled(), bias)

    def _with_catch(self, factors: Array) -> Self:
        """The equilibrium catch takes the first year's factor."""
        scaled = jnp.broadcast_to(factors, self.catch.shape)[0] * self.initial_catch
        return eqx.tree_at(lambda model: model.initial_catch, super()._with_catch(factors), scaled)

    def changeable(self) -> dict[str, Any]:
        own = {
            "equilibrium catch": self.initial_catch,
            "values": self.table.value,
            "held": self.table.held,
        }
        return super().changeable() | own

    # What is reported

    def derived(self, params: Params) -> dict[str, Scalar]:
        """As in SS3, SSB and depletion are those at the start of the last year. Each q is the last row's."""
        found = super().derived(params)
        if indices := self.data.get(SURVEY):
            q = indices.q(self.stock(params))
            found |= {f"q_{source.name}": q[source.rows[-1]] for source in indices.at.sources}
        return found | self._wanted(params)

    def _wanted(self, params: Params) -> dict[str, Scalar]:
        """They need all the years, so a retrospective peel has none."""
        if self.plan is None or not self.plan.wanted:
            return {}
        found = quantities_of(self.stock(params), self.plan)
        labels = labelled(found, self.layout.years[-1] + self.plan.years)
        for label in self.plan.wanted:
            require_known(label, labels, "quantity")
        is_whole = self.n_years == len(self.layout.years)
        return {x: jnp.where(is_whole, found[labels[x][0]][labels[x][1]], jnp.nan) for x in self.plan.wanted}

    def _by_fleet(self, assessed: quantities.Assessed) -> dict[str, Array]:
        """Selectivity is that of the first season, and the mean of each sex's morphs."""
        selectivity, n_sexes = (
            jnp.sum(assessed.steady.dynamics.schedule.selectivity[0], axis=1),
            len(self.layout.sexes),
        )
        return {
            "exploitation": jnp.sum(assessed.run.history.rates, axis=1),
            "catch_removed": jnp.sum(assessed.run.reported_catch(), axis=1),
            "selectivity": by_sex(selectivity, n_sexes) * n_sexes / selectivity.shape[1],
        }

    def series(self, params: Params) -> dict[str, Array]:
        return super().series(params) | {"deviates": self.stock(params).deviates}

    def axes(self) -> quantities.Axes:
        found, first = quantities.axes(self, self.layout.fleets), self.layout.years.start
        return found | {"deviates": {"year": range(first - self.layout.ages[-1], first + int(self.n_years))}}

    def checks(self, params: Params) -> dict[str, Bool[Array, ""]]:
        """SS3 penalises a lost stock lightly under Pope's equation, so a search can come to rest there."""
        sentence = (
            f"The stock cannot yield the reported catch: a fleet misses over {_WORST_SHORTFALL:.0%} of its "
            "total. Start from a larger SR_LN(R0), or check the catches and the highest F."
        )
        taken = jnp.sum(self.stock(params).reported_catch(), axis=(0, 1))
        given = jnp.sum(self.catch, axis=0) * self._must_yield()
        return {sentence: jnp.any(taken < (1 - _WORST_SHORTFALL) * given) & ~jnp.all(self.table.held)}

    def _must_yield(self) -> Bool[Array, " fleet"]:
        """The fleets whose catches are taken as known. Where F is a parameter, they have an error."""
        return jnp.asarray(True) if self.given_F is None else jnp.all(self.given_F == ZERO, axis=(0, 1))

    def as_given(self) -> Self:
        """With nothing to estimate, for a fit that only reports on the values that were read."""
        return eqx.tree_at(lambda model: model.table.held, self, np.ones_like(self.table.held))

    def notes(self, result: Result) -> list[str]:
        catch = np.asarray(self.catch)[: int(self.n_years)]
        taken = result.series("catch_removed")["value"].to_numpy().reshape(catch.shape)
        missed = (np.abs(taken - catch) > _NOTABLE_SHORTFALL * catch) & np.asarray(self._must_yield())
        remarks = [
            f"The model misses {missed.sum()} catches by over {_NOTABLE_SHORTFALL:.0%}, the first being "
            f"{self.layout.fleets[fleet]}'s in {self.layout.years[year]}."
            for year, fleet in np.argwhere(missed)[:1]
        ]
        cautions = self.plan.cautions if self.plan else ()
        return super().notes(result) + remarks + [x for x in cautions if x not in self.layout.notes]

    # The standard checks

    def jittered(self, key: PRNGKeyArray, params: Params) -> Params:
        slots, control, deviates = dict(self.layout.slots), self.table, np.asarray(self.layout.deviates)
        value = Values.of(control, self.layout.slots, params).all
        moved = jittered(value, control, _JITTER * jax.random.uniform(key, value.shape, minval=-1))
        stays = jnp.asarray(control.held).at[deviates].max(self.eras.late)  # SS3 leaves the late deviates.
        moved = jax.lax.optimization_barrier(jnp.where(stays, value, moved))  # One copy serves all labels.
        return {label: moved[np.asarray(slots[label])] for label in params}

    def usual_profiles(self, result: Result) -> dict[str, np.ndarray]:
        """Log R0, M and steepness: 3 standard errors either way, or 30% where they are fixed."""
        layout, found = self.layout, {}
        labels = {slot: label for label, slot in layout.slots}
        for at in (layout.recruitment.log_R0, *layout.life.M[0][:1], layout.recruitment.shape[0]):
            if labels[at] in layout.free and labels[at] not in result.fixed:
                value, se = result.summary().loc[labels[at], ["value", "se"]]
                points = value + (3 * se if se > 0 else 0.3 * value) * _PROFILE
                inside = (points > float(self.table.lower[at])) & (points < float(self.table.upper[at]))
                found[labels[at]] = points[inside | (_PROFILE == 0)]
        return found

    def with_held(self, name: str, value: ArrayLike) -> Self:
        """A male M that is fixed at a value of its own keeps its ratio to the female's."""
        control, at, life = self.table, dict(self.layout.slots)[name], self.layout.life
        own, values = (np.arange(len(control.value)) == at) & ~jnp.isnan(value), control.value
        if (at,) == life.M[0] and life.options.offsets == 1:
            tied = np.isin(np.arange(len(values)), life.M[1:]) & control.held & ~jnp.isnan(value)
            values = jnp.where(tied, values * value / values[at], values)
        changed = control._replace(value=jnp.where(own, value, values), held=control.held | own)
        return eqx.tree_at(lambda model: model.table, self, changed)

    def named_inputs(self) -> list[Input]:
        return super().named_inputs() + inputs.named_inputs(self)


@compiled
@unoptimised
def _parts(model: StockSynthesis, params: Params) -> dict[str, Scalar]:
    return model.likelihood_parts(params)
