"""An age-structured stock as simpler methods see it: one catch in weight, and its indices."""

from __future__ import annotations

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from fishjax.contract.model import Params
from fishjax.contract.monitoring import Surveys
from fishjax.io.stock import reader
from fishjax.models.age.arrays import AgeArrays
from fishjax.models.age.forward_run import Stock
from fishjax.models.age.observations.availability import Availability
from fishjax.models.age.outputs.population import AgePopulation
from fishjax.models.age.processes.dynamics import History
from fishjax.models.age.processes.fishing import TINY
from fishjax.runtime.compiling import compiled, unoptimised


class AgeSurveys(Surveys):
    """Each survey keeps the vessel and the time of year of its last value.

    Attributes:
        counted: What a fish adds to an index: q times selectivity, and times weight unless it is in numbers.
    """

    counted: Float[Array, "survey sex age"]
    timing: Float[Array, "survey 1 1"]
    follow_fishing: bool = eqx.field(static=True)

    @staticmethod
    def of(model: AgeArrays, stock: Stock) -> AgeSurveys:
        indices, fit = model.indices, stock.indices
        own = indices.at.membership & indices.at.used
        last = jnp.max(own * np.arange(own.shape[1]), axis=1)
        sd = jnp.sqrt(jnp.sum(own * fit.sd**2, axis=1) / jnp.maximum(own.sum(axis=1), 1))
        q = jnp.exp(jnp.sum(fit.log_q[:, None] * indices.in_group, axis=0))[last, None, None]
        sources = zip(indices.at.sources, indices.in_numbers, strict=True)
        counted = jnp.stack([stock.selection.counted(source.curve, numbers) for source, numbers in sources])
        timing = jnp.asarray(indices.at.timing)[last, None, None]
        return AgeSurveys(sd, None, q * counted, timing, model.layout.surveys_follow_fishing)

    def expected(self, stock: AgePopulation, F: Scalar, following: AgePopulation) -> Float[Array, " survey"]:
        fishery, rates = stock.fished.dynamics.fishery, stock.fished.rates(F)
        year = History(stock.numbers, rates, fishery.pressure(rates), following.numbers)
        fish = Availability.of(fishery, year, fished=self.follow_fishing)
        return jnp.sum(self.counted * fish.numbers * jnp.exp(-self.timing * fish.Z), axis=(1, 2)) + TINY


def past(model: AgeArrays, params: Params) -> reader.Stock:
    """On the host. A catch in numbers is weighed at `params`."""
    indices, at, n_years = model.indices, model.indices.at, int(model.n_years)
    used = np.asarray(at.used)
    has_cv = np.isin(indices.sd_names, model.layout.estimated, invert=True)[at.source]
    index, cv = np.full((2, len(at.sources), n_years), np.nan)
    index[at.source[used], at.year[used]] = np.exp(indices.log_value)[used]
    cv[at.source[used], at.year[used]] = np.where(has_cv, indices.sd, np.nan)[used]
    return reader.Stock(
        years=np.array(model.layout.years[:n_years]),
        catch=np.asarray(_catch_in_weight(model, params))[:n_years],
        surveys=model.index_sources,
        index=index,
        cv=cv,
    )


@compiled
@unoptimised
def _catch_in_weight(model: AgeArrays, params: Params) -> Float[Array, " year"]:
    stock = Stock.of(model, params)
    fishery = stock.dynamics.fishery
    exposed = (stock.history.numbers * fishery.exposure(stock.history.pressure))[:, None]
    weight = jnp.stack([stock.selection.weight[curve] for curve, _ in model.layout.gears])
    weighed, counted = (
        jnp.sum(exposed * each, axis=(2, 3)) + TINY for each in (weight, fishery.catch_weight)
    )
    return jnp.sum(stock.catch * weighed / counted, axis=1)
