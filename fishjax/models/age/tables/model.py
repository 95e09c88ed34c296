"""The age model as tables and settings describe it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Input
from fishjax.contract.model import Parameter, Params
from fishjax.contract.outputs import shared
from fishjax.contract.recipe import Recipe
from fishjax.io.age.data import AgeData, age_data_from
from fishjax.io.age.reader import read_age
from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.io.age.settings import AgeSettings
from fishjax.io.given import as_read
from fishjax.models.age.model import AgeModel
from fishjax.models.age.observations.data import COMPOSITIONS
from fishjax.models.age.outputs import quantities
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.processes.recruitment import BevertonHolt, bias_correction
from fishjax.models.age.tables import building, notes, parameters, starting_values
from fishjax.models.age.tables.arrays import TableArrays, untuned
from fishjax.models.age.tables.forward_run import TableRun

_OVERRUN_SCALE = 0.01  # Of the penalty on fishing beyond the cap.
_WORST_SHORTFALL = 0.05


def from_recipe(tables: Mapping[str, Any], settings: Mapping[str, Any]) -> AgeStructured:
    return AgeStructured(age_data_from(tables), **settings)


class AgeStructured(TableArrays, AgeModel):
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

    def __init__(self, data: AgeData | Mapping[str, Any], **settings: Any) -> None:
        data, checked = as_read(data, AgeData, read_age), AgeSettings.parse(settings)
        fields = building.fields(ResolvedSettings(data, checked))
        inputs = {"tables": data.as_tables(), "settings": checked.model_dump(exclude_unset=True)}
        self._hold(fields | {"recipe": Recipe("age-from-tables", inputs)})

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
    def stock(self, params: Params) -> TableRun:
        """The population, projected through its catches."""
        return TableRun.of(self, params)

    def log_likelihood(self, params: Params) -> Scalar:
        """The population follows `processes/pope.py`. The available copy of the paper has no likelihood.

        log L = Σ log Normal(log I | log(q stock), sd)    `Measurements.fit`; q from `Indices.catchability`
              + Σ log f(composition | predicted p, n)     `compositions.Multinomial` or `RobustNormal`
              + Σ log Normal(deviate | 0, sigma_R)
              - Σ (overrun / 0.01)² / 2                   `Pope.overrun`: 0 while all the catch is taken

        A posterior also integrates over each log q. The classes of the data are in `observations/`.
        """
        run = self.stock(params)
        overrun = run.dynamics.fishing.overrun(run.dynamics.schedule, run.history.rates, run.history.fate)
        total = -0.5 * jnp.sum((overrun / _OVERRUN_SCALE) ** 2)
        total -= self.indices.unused_survey_penalty(run.values)
        total -= sum(each.misfit(run) for each in self.kinds.values())  # indices and compositions
        if self.layout.in_posterior:
            total += self.indices.log_q_integral(run)
        if self.layout.deviate_years:
            total += jnp.sum(norm.logpdf(self.centred_deviates(params), 0.0, run.values["sigma_R"]))
        return jnp.where(run.curve.R0 > 0, total, -jnp.inf)

    def n_concentrated(self) -> ArrayLike:
        return jnp.sum(self.indices.concentrated())

    def conditional_variance(self, params: Params) -> dict[str, Array]:
        found = self.indices.q(self.stock(params))
        return {name: q**2 / precision for name, (q, precision) in found.items() if name not in params}

    def for_posterior(self) -> Self:
        """A posterior integrates over each q, and over the deviates, whose penalty is then their prior."""
        return eqx.tree_at(lambda model: model.tuning, self._as_sampled(), None, is_leaf=lambda x: x is None)

    # Changes of the data

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        """New indices and compositions. Deviates are drawn anew only if they are random effects."""
        keys = jax.random.split(key, 1 + len(self.data))
        if self.layout.random_deviates:
            noise = jax.random.normal(keys[0], (len(self.layout.deviate_years),))
            params = params | {"deviates": params["sigma_R"] * noise}
        model = self._redrawn(keys[1:], params)
        return eqx.tree_at(lambda m: m.tuning["settled"], model, np.asarray(False)) if self.tuning else model

    def observed_until(self, year: ArrayLike) -> Self:
        years = jnp.minimum(jnp.arange(len(self.catch)), year - self.layout.years.start)
        so_far = jnp.asarray(self.quantiles)[:, years]
        return eqx.tree_at(lambda model: model.quantiles, super().observed_until(year), so_far)

    def _without(self, source: Array) -> Self:
        model = super()._without(source)
        return eqx.tree_at(lambda model: model.quantiles, model, starting_values.quantiles_left(self, model))

    def _changed(self, changed: ArrayLike) -> Self:
        if not self.tuning:
            return self
        tuning = jax.tree.map(partial(jnp.where, changed), untuned(self.layout), self.tuning)
        return eqx.tree_at(lambda model: model.tuning, self, tuning)

    def changeable(self) -> dict[str, Any]:
        constants = {
            f"{part} constants": self.data[part].constant for part in self.data if part in COMPOSITIONS
        }
        return super().changeable() | constants | {"quantiles": self.quantiles} | (self.tuning or {})

    # What is reported

    def derived(self, params: Params) -> dict[str, Scalar]:
        run = self.stock(params)
        found = super().derived(params) | {
            "steepness": run.values.get("steepness", run.curve.steepness),
            "alpha": run.curve.alpha,
            **({"Rasy": run.curve.Rasy} if isinstance(run.curve, BevertonHolt) else {}),
            "N1": run.curve.R0 * run.values.get("initial_ratio", 1.0),
            **{name: q for name, (q, _) in self.indices.q(run).items()},
        }
        return {name: value for name, value in found.items() if name not in params}

    def _by_fleet(self, assessed: quantities.Assessed) -> dict[str, Array]:
        run, gear = assessed.run, np.array(self.layout.gear_of_fleet)
        share = self.catch / (self.catch @ (gear == gear[:, None]) + TINY)
        return {
            "exploitation": share * run.history.rates[:, 0, gear],
            "catch_removed": self.catch * run.taken[:, gear],
            "selectivity": run.at_age[np.array([position for _, position in self.layout.curve_of])],
        }

    def series(self, params: Params) -> dict[str, Array]:
        found = super().series(params)
        if self.layout.deviate_years:
            found |= {"deviates": self.centred_deviates(params), "bias_correction": self.bias_correction}
        return found

    def axes(self) -> quantities.Axes:
        found, years = quantities.axes(self, [*dict(self.layout.curve_of)]), self.layout.deviate_years
        return found | {name: {"year": years} for name in ("deviates", "bias_correction") if years}

    def checks(self, params: Params) -> dict[str, Bool[Array, ""]]:
        sentence = (
            f"The stock cannot yield the reported catch: over {_WORST_SHORTFALL:.0%} is left in some year."
        )
        run = self.stock(params)
        found = {sentence: jnp.min(run.taken) < 1 - _WORST_SHORTFALL}
        if self.layout.productivity == "survival":
            barren = (
                "An unfished recruit leaves under one pup, so the stock cannot persist. Check M and pups."
            )
            found = {barren: run.curve.phi0 <= 1} | found
        return found

    def notes(self, result: Any) -> list[str]:
        return notes.remarks(self, result) + super().notes(result)

    def batch_notes(self, runs: Any) -> dict[str, Any]:
        return notes.of_runs(self, runs) | super().batch_notes(runs)

    # Influence and advice

    def named_inputs(self) -> list[Input]:
        layout, life = self.layout, self.schedules
        sexes = [""] if len(layout.sexes) == 1 else [f"{sex}, " for sex in layout.sexes]
        ages = np.array([[f"{sex}age {age}" for age in layout.ages] for sex in sexes])
        spawning = "maturity" if layout.spawners == "numbers" else "fecundity"
        inputs = super().named_inputs()
        inputs.append(
            Input(
                spawning, lambda model: model.schedules.fecundity, ages, used=np.asarray(life.fecundity) > 0
            )
        )
        if life.midpoints is None:
            inputs.append(Input("mid-year weight", lambda model: model.schedules.mid_weight, ages))
        if "M" not in layout.estimated:
            inputs.append(Input("M", lambda model: model.schedules.M, together=True))
        estimated = {"M", "bias_correction", *layout.estimated, *["sigma_R"] * layout.random_deviates}
        for name in sorted(self.inputs.keys() - estimated):
            inputs.append(Input(name, lambda model, name=name: model.inputs[name]))  # type: ignore[misc]
        return inputs

    def as_drawn(self, params: Params) -> Params:
        """Draws about an optimum spread as the deviates do, so they take the full bias correction."""
        return params | ({"deviates": self.centred_deviates(params)} if self.layout.deviate_years else {})

    def innovations(self, params: Params) -> Array:
        """The deviates, standardised."""
        return self.centred_deviates(params) / (self.inputs | params)["sigma_R"]
