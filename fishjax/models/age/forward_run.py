"""From parameters to a projected population and its predictions: the model's processes, in order."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fishjax.contract.model import Params
from fishjax.models.age.arrays import AgeArrays
from fishjax.models.age.observations.availability import Availability
from fishjax.models.age.observations.compositions import Proportions
from fishjax.models.age.observations.indices import IndexFit
from fishjax.models.age.processes.ageing import per_recruit, total
from fishjax.models.age.processes.dynamics import Dynamics, History
from fishjax.models.age.processes.fishing import FISHING
from fishjax.models.age.processes.initial import INITIAL
from fishjax.models.age.processes.recruitment import PRODUCTIVITY, yearly_multipliers
from fishjax.models.age.processes.selectivity import Selection, select


class Stock(NamedTuple):
    """A model at one set of parameters. `values` holds them together with the constants."""

    values: Params
    selection: Selection
    dynamics: Dynamics
    catch: Float[Array, "year gear"]
    history: History
    indices: IndexFit
    compositions: dict[str, Proportions]

    @staticmethod
    def of(model: AgeArrays, params: Params) -> Stock:
        layout, values = model.layout, model.inputs | params
        selection = select(layout.curves, model.tabled_selectivity, values, model.schedules)
        dynamics = _dynamics(model, values, selection)
        multipliers = yearly_multipliers(
            values, layout.positions(layout.deviate_years), len(layout.years) + 1
        )
        initial = dynamics.recruitment.R0 * INITIAL[layout.initial](values, dynamics.fishery.M)
        initial *= jnp.where(np.arange(len(layout.ages)) == 0, multipliers[0], 1.0)
        catch = model.catch @ np.eye(len(layout.gears))[list(layout.gear_of_fleet)]
        history = dynamics.project(initial, catch, multipliers[1:])
        fish = Availability.of(dynamics.fishery, history, fished=layout.surveys_follow_fishing)
        indices = model.indices.fit(values, fish, selection)
        compositions = {
            kind: samples.predict(fish, selection) for kind, samples in model.compositions.items()
        }
        return Stock(values, selection, dynamics, catch, history, indices, compositions)

    @property
    def taken(self) -> Float[Array, "year gear"]:
        """The share of each catch that the model removed."""
        removed = jax.vmap(self.dynamics.fishery.catch)(self.history.numbers, self.history.rates)
        return jnp.where(self.catch > 0, removed / jnp.where(self.catch > 0, self.catch, 1.0), 1.0)


def _dynamics(model: AgeArrays, values: Params, selection: Selection) -> Dynamics:
    layout, fecundity, M = model.layout, model.schedules.fecundity, model.schedules.M
    if "M" in layout.estimated:  # The parameter is the mean over sexes and ages, whose pattern is kept.
        M = M * values["M"] / M.mean()
    selectivity = jnp.stack([selection.at_age[curve] for curve, _ in layout.gears])
    catch_weight = jnp.stack([selection.counted(*gear) for gear in layout.gears])
    recruitment = PRODUCTIVITY[layout.productivity](values, total(per_recruit(M), fecundity))
    return Dynamics(FISHING[layout.fishing](M, selectivity, catch_weight), recruitment, fecundity, layout.lag)
