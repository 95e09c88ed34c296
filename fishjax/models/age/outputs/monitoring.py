"""An age-structured stock as a closed loop's procedures see it: one catch in weight, and its indices."""

from __future__ import annotations

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Scalar

from fishjax.contract.model import Params
from fishjax.contract.monitoring import Surveys
from fishjax.errors import InputError
from fishjax.io.stock.record import Stock
from fishjax.models.age.arrays import AgeArrays
from fishjax.models.age.forward_run import ForwardRun
from fishjax.models.age.observations.data import SURVEY
from fishjax.models.age.observations.measurements import Indices
from fishjax.models.age.outputs.population import AgePopulation
from fishjax.models.age.processes.ageing import total
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.rows import Available
from fishjax.runtime.compiling import compiled, unoptimised


class AgeSurveys(Surveys):
    """Each survey keeps the gear, the q, the place and the time of year of its last value.

    Attributes:
        counted: What a fish adds to an index: q times selectivity, and times weight unless it is in numbers.
        place: Its position among the year's seasons and areas.
    """

    counted: Float[Array, "survey morph age"]
    place: Int[Array, " survey"]
    timing: Float[Array, "survey 1 1"]
    follow_fishing: bool = eqx.field(static=True)

    @staticmethod
    def of(model: AgeArrays, run: ForwardRun) -> AgeSurveys:
        indices: Indices = model.data[SURVEY]
        at, (n_seasons, n_areas) = indices.at, run.history.numbers.shape[1:3]
        own = at.membership & at.used
        last = jnp.max(own * np.arange(own.shape[1]), axis=1)
        sd = jnp.sqrt(jnp.sum(own * indices.errors(run) ** 2, axis=1) / jnp.maximum(own.sum(axis=1), 1))
        one_fish = run.draw(at)._replace(fish=run.draw(at).by_age)
        counted = jnp.exp(indices.catchability(run).log_q)[:, None, None] * indices.counted(run, one_fish)
        place, timing = at.place(n_seasons, n_areas) % (n_seasons * n_areas), at.timing[:, None, None]
        return AgeSurveys(
            sd, None, counted[last], place[last], timing[last], model.layout.surveys_follow_fishing
        )

    def expected(self, stock: AgePopulation, F: Scalar, following: AgePopulation) -> Float[Array, " survey"]:
        dynamics, numbers, rates = stock.fished.dynamics, stock.through_year(F), stock.fished.rates(F)
        fate = dynamics.fishing.fate(dynamics.schedule, rates)
        available = Available.of(dynamics.schedule, numbers, fate, fished=self.follow_fishing)
        by_place = (each.reshape(-1, *numbers.shape[2:]) for each in available)
        own = Available(*(each if len(each) == 1 else each[self.place] for each in by_place))
        return total(own.at(self.timing), self.counted) + TINY


def past(model: AgeArrays, params: Params) -> Stock:
    """On the host. The catch is the weight of all that the fleets killed, at `params`."""
    indices: Indices | None = model.data.get(SURVEY)
    if indices is None or (reason := indices.why_unforeseeable()):
        raise InputError(
            f"This model cannot be the truth, because {reason if indices else 'it has no index'}."
        )
    at, n_years, used = indices.at, int(model.n_years), np.asarray(indices.at.used)
    cells = at.source[used], np.asarray(at.year)[used]
    if len({*zip(*cells, strict=True)}) < used.sum():
        raise InputError("This model cannot be the truth, because an index has several values in one year.")
    index, cv = np.full((2, len(at.sources), n_years), np.nan)
    index[cells], cv[cells] = (
        np.asarray(indices.value)[used],
        np.where(indices.has_cv(), indices.sd, np.nan)[used],
    )
    catch = np.asarray(_catch_in_weight(model, params))[:n_years]
    return Stock(
        years=np.array(model.layout.years[:n_years]), catch=catch, surveys=at.names, index=index, cv=cv
    )


@compiled
@unoptimised
def _catch_in_weight(model: AgeArrays, params: Params) -> Float[Array, " year"]:
    """The weight that would have been killed, had the model taken each catch in full."""
    run: ForwardRun = model.stock(params)
    return jnp.sum(run.killed() * run.shortfall(), axis=(1, 2))
