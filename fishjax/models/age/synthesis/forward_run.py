"""From parameters to a projected population: the processes, in SS3's order."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from fishjax.contract.model import Params
from fishjax.models.age.observations.availability import Availability
from fishjax.models.age.processes.ageing import AtAge, per_recruit, total
from fishjax.models.age.processes.dynamics import Changes, Dynamics, History
from fishjax.models.age.processes.fishing import ByGear, CappedPope, Hybrid
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.recruitment import PRODUCTIVITY
from fishjax.models.age.synthesis.arrays import SynthesisArrays
from fishjax.models.age.synthesis.gears import ByLength, Selected
from fishjax.models.age.synthesis.life import Life
from fishjax.models.age.synthesis.rows import Drawn, Rows, draw
from fishjax.models.age.synthesis.values import Values

_CUSHION = 0.1  # SS3 adds it to the spawners, whatever their units.
_STEEPEST = 1 - 1e-9  # At a steepness of 1, alpha is infinite.
ByFleet = Float[Array, "#year fleet sex age"]


class Fleets(NamedTuple):
    """The fishing fleets' selectivity, carried from length to age."""

    model: SynthesisArrays
    life: Life
    selected: Selected

    def counted(self, part: ByLength, in_numbers: ArrayLike | None = None) -> ByFleet:
        """What a fish adds to a part of the catch: in numbers, in weight, or else in the fleet's unit."""
        model, fishing = self.model, np.array(self.model.layout.fishing)
        gears, weights = model.gears.of_fleet[:, fishing], model.tables.caught_weight
        unit = model.gears.in_numbers if in_numbers is None else np.full(len(part), in_numbers)
        if weights is not None:  # SS3 then leaves selectivity by length out of the catch.
            by_age = jnp.where(jnp.asarray(unit)[gears][..., None, None], 1.0, weights[:, fishing])
            return pick(self.selected.by_age, gears) * (1.0 if in_numbers else by_age)
        each = 1.0 if in_numbers else jnp.where(unit[:, None, None], 1.0, self.life.weight_at_length)
        key = self.life.keys[model.layout.life.n_subseasons // 2]
        return pick(self.selected.by_age * jnp.einsum("gsl,sal->gsa", part * each, key), gears)


class Stock(NamedTuple):
    """A model at one set of parameters.

    Attributes:
        yearly_values: `values.all`, and then each varying parameter in each year.
        dynamics: Those of the first year. `yearly` holds what changes.
        initial_catch: What each fleet retains in the equilibrium before the first year.
    """

    values: Values
    yearly_values: Float[Array, " value"]
    fleets: Fleets
    dynamics: Dynamics
    yearly: Changes
    deviates: Float[Array, " year"]
    initial_catch: ByGear
    history: History
    available: Availability
    spawners: Float[Array, " year+1"]
    drawn: dict[Any, Drawn]

    @staticmethod
    def of(model: SynthesisArrays, params: Params, kinds: Sequence[Rows]) -> Stock:
        layout, oldest = model.layout, model.layout.life.oldest
        values = Values.of(model.table, layout.slots, params)
        varied = [] if model.variation is None else [model.variation.yearly(values.all).ravel()]
        yearly_values = jnp.concatenate([values.all, *varied])
        life = Life.of(layout.life, model.tables, values)
        fleets = Fleets(model, life, model.gears.select(yearly_values, model.tables.midpoints))
        dynamics, yearly = _dynamics(model, values, fleets)

        deviates, sigma = _deviates(model, values), values.at(layout.recruitment[-1])
        multipliers = jnp.exp(deviates - model.eras.bias * sigma**2 / 2)
        steady, initial_catch = _equilibrium(model, values, dynamics)
        older = steady * jnp.flip(multipliers[: oldest + 1]) * (np.arange(oldest + 1) > 0)
        newborn = dynamics.spawners(steady * (np.arange(oldest + 1) == 0))
        first = dynamics.with_recruits(older, dynamics.spawners(older) + newborn, multipliers[oldest])
        history = dynamics.project(first, model.catch, multipliers[oldest + 1 :][: len(layout.years)], yearly)

        # Recruits arrive after the spawning that they come from, except those of the first equilibrium.
        spawners = total(history.all_numbers[..., 1:], life.fecundity[..., 1:])
        spawners += newborn * (np.arange(len(spawners)) == 0)
        available = Availability.of(dynamics.fishery, history, fished=True)
        samples = draw(kinds, available, fleets.selected, life.keys, in_turn=layout.sampled) if kinds else []
        drawn = {rows.sources: each for rows, each in zip(kinds, samples, strict=True)}
        return Stock(
            values,
            yearly_values,
            fleets,
            dynamics,
            yearly,
            deviates,
            initial_catch,
            history,
            available,
            spawners,
            drawn,
        )

    def draw(self, rows: Rows) -> Drawn:
        return self.drawn[rows.sources]

    def catch(self, part: ByLength, in_numbers: ArrayLike | None = None) -> Float[Array, "year fleet"]:
        return self.history.rates * total(self.available.met[:, None], self.fleets.counted(part, in_numbers))

    def reported_catch(self) -> Float[Array, "year fleet"]:
        """What the data file's catches are compared with."""
        multipliers = self.values.at(self.fleets.model.layout.catch_multipliers)
        return multipliers * self.catch(self.fleets.selected.retained)


def _dynamics(model: SynthesisArrays, values: Values, fleets: Fleets) -> tuple[Dynamics, Changes]:
    layout, life, selected = model.layout, fleets.life, fleets.selected
    by_year = {
        "selectivity": fleets.counted(selected.dead, True),
        "catch_weight": fleets.counted(selected.retained),
    }
    yearly = {name: each for name, each in by_year.items() if len(each) > 1}
    if len(life.fecundity) > 1:  # A year's step ends with the next year's spawning.
        yearly["fecundity"] = life.fecundity[1:]
    common: Any = (
        life.M,
        *(each[0] for each in by_year.values()),
        model.highest_F,
        values.at(layout.catch_multipliers),
    )
    kind = CappedPope if layout.steps is None else partial(Hybrid, steps=layout.steps)
    fishery = kind(*common)

    log_R0, *shape = (values.at(position) for position in layout.recruitment[:-1])
    given = {"R0": jnp.exp(log_R0), "steepness": _STEEPEST * shape[0], "zfrac": shape[0], "beta": shape[-1]}
    curve = PRODUCTIVITY[layout.curve](given, total(per_recruit(life.M) * life.sex_ratio, life.fecundity[0]))
    return Dynamics(fishery, curve, life.fecundity[0], 0, life.sex_ratio, _CUSHION), yearly


def main_years(model: SynthesisArrays) -> Array:
    """The years of the main deviates. Those that `until` has peeled count as late ones, as in SS3."""
    return model.eras.main & (jnp.arange(len(model.eras.main)) < model.layout.life.oldest + model.n_years)


def _deviates(model: SynthesisArrays, values: Values) -> Float[Array, " year"]:
    deviates, main = values.at(model.layout.deviates), main_years(model)
    if model.layout.sums_to_zero:
        return deviates - main * jnp.sum(main * deviates) / jnp.maximum(jnp.sum(main), 1)
    return deviates


def _equilibrium(model: SynthesisArrays, values: Values, dynamics: Dynamics) -> tuple[AtAge, ByGear]:
    """The numbers before the first year, and each fleet's retained catch from them."""
    fishery, curve = dynamics.fishery, dynamics.recruitment
    if not model.layout.initial_F:
        return curve.R0 * dynamics.per_recruit(fishery.M), jnp.zeros(len(model.layout.fleets))
    rates = values.at(model.layout.initial_F)
    pressure = fishery.pressure(rates)
    taken = fishery.steady(pressure) if isinstance(fishery, CappedPope) else 1.0
    numbers = dynamics.per_recruit(fishery.M - jnp.log(fishery.escapement(taken * pressure)))
    if model.layout.starts_on_curve:
        numbers *= jnp.maximum(curve.equilibrium(dynamics.spawners(numbers)), 1e-12 * curve.R0)
    else:
        numbers *= curve.R0
    return numbers, rates * total(numbers * taken * fishery.met(pressure), fishery.catch_weight)
