"""What every surplus-production model shares: its data, curve, reference points and series."""

import abc
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.assessment import Assessment, Input
from fishjax.contract.model import Model, Observations, Parameter, Params
from fishjax.contract.monitoring import DataSoFar
from fishjax.errors import InputError, require_known
from fishjax.io.stock.reader import Stock
from fishjax.io.wording import TIMING_FLAG
from fishjax.models.production import dynamics
from fishjax.models.production.data import StockData
from fishjax.models.production.population import BiomassPool
from fishjax.models.production.shapes import exponent_of
from fishjax.options import checked_shape

HIGHEST_R = 1.5  # beyond it the yearly steps oscillate, and the likelihood is full of false optima
LEAST_SD = 1e-3  # of any estimated sd, because the likelihood has no limit at 0
SHORT_SURVEY_SD = 0.05  # the least sigma of a short survey


class SurplusProduction(Assessment):
    """A subclass supplies the path of depletion and the likelihood."""

    data: StockData
    initial_depletion: Scalar | None
    shape: str | float = eqx.field(static=True)
    """A name, or Bmsy / K."""
    timing: str = eqx.field(static=True)
    reader_notes: ReaderNotes = eqx.field(static=True, default=ReaderNotes(), kw_only=True)

    positive: ClassVar[frozenset[str]] = frozenset(
        {
            "MSY",
            "Bmsy",
            "Fmsy",
            "biomass",
            "depletion",
            "harvest_rate",
            "B_Bmsy",
            "F_Fmsy",
            "q",
            "sigma",
            "index",
            "catch",
        }
    )

    def __init__(
        self, stock: Stock, shape: str | float, initial_depletion: float | str, timing: str | None
    ) -> None:
        stock, timing = (stock, "start") if timing is None else (stock._settled(TIMING_FLAG), timing)
        shape = checked_shape(shape)
        require_known(timing, ("start", "midyear"), "timing")
        if initial_depletion != "free" and not (
            isinstance(initial_depletion, Real) and 0 < initial_depletion <= 2
        ):
            raise InputError(f"initial_depletion must be 'free' or B/K in (0, 2], not {initial_depletion!r}.")
        self.shape, self.timing = shape, timing
        self.reader_notes = ReaderNotes.of(stock)
        self.initial_depletion = (
            None if initial_depletion == "free" else jnp.asarray(np.float64(initial_depletion))
        )

    @abc.abstractmethod
    def depletion(self, params: Params) -> Float[Array, " year+1"]:
        """B / K at the start of each year and after the last."""

    @property
    def name(self) -> str:
        return self.shape if isinstance(self.shape, str) else "pella"

    @property
    def sources(self) -> tuple[str, ...]:
        return self.data.surveys

    def n_observations(self) -> Array:
        return self.data.observed.sum()

    def degrees_of_freedom(self, estimated: Collection[str]) -> Array:
        """The index values, less one for each q and for each parameter of the dynamics."""
        has_q = self.data.observed.any(axis=1)
        of_dynamics = sum(name in estimated for name in ("r", "K", "m", "initial_depletion"))
        spare = self.n_observations() - has_q.sum() - of_dynamics
        return jnp.where(has_q.any(), jnp.maximum(spare, 1), jnp.inf)

    @property
    def longest_short_survey(self) -> int:
        """A survey of so few values can be fitted almost exactly, and would then outweigh all other data."""
        return 5 + (self.shape == "pella") + (self.initial_depletion is None)

    def least_sd(self, n: Array) -> Array:
        """The least sigma of a survey with n values."""
        return jnp.where(n <= self.longest_short_survey, SHORT_SURVEY_SD, LEAST_SD)

    def exponent(self, params: Params) -> dynamics.Shape:
        return exponent_of(self.shape) or params["m"]

    def first_depletion(self, params: Params) -> Scalar:
        return params["initial_depletion"] if self.initial_depletion is None else self.initial_depletion

    def surveyed(self, P: Float[Array, " year+1"]) -> Float[Array, " year"]:
        """The depletion that each year's index sees. After the last catch, it is that on 1 January."""
        if self.timing == "start":
            return P[:-1]
        return jnp.where(self.data.fished, (P[:-1] + P[1:]) / 2, P[:-1])

    def per_survey(self, name: str, values: Any) -> dict[str, Scalar]:
        """`q` for a lone survey, and `q[survey]` for several."""
        surveys = self.data.surveys
        return {
            name if len(surveys) == 1 else f"{name}[{survey}]": values[i] for i, survey in enumerate(surveys)
        }

    def parameters(self) -> dict[str, Parameter]:
        largest, total = self.data.catch.max(), self.data.catch.sum()
        parameters = {
            "r": Parameter(0.2, "positive", dist.LogNormal(np.log(0.2), 0.75), limits=(1e-6, HIGHEST_R)),
            "K": Parameter(
                total + 4 * largest,
                "positive",
                dist.LogNormal(jnp.log(10 * largest), 1.5),
                limits=(0, 1e5 * total),
            ),
        }
        if self.shape == "pella":
            parameters["m"] = Parameter(
                2.0, "positive", dist.LogNormal(np.log(1.5), 0.5), limits=(0.02, 20.0)
            )
        if self.initial_depletion is None:
            prior = dist.LogNormal(np.log(0.7), 0.5)
            parameters["initial_depletion"] = Parameter(0.9, "positive", prior, limits=(1e-3, 10.0))
        return parameters

    def ways_to_free(self) -> dict[str, str]:
        ways = {}
        if self.shape != "pella":
            given = self.shape if isinstance(self.shape, str) else f"Bmsy/K = {self.shape:g}"
            ways["m"] = f'The {given} shape sets m. To estimate it, give the model shape="pella".'
        if self.initial_depletion is not None:
            ways["initial_depletion"] = (
                f"The model takes B/K in {int(self.data.first_year)} as {float(self.initial_depletion):g}. "
                'To estimate it, give the model initial_depletion="free".'
            )
        return ways

    def _status(self, params: Params) -> tuple[dict[str, Scalar], dict[str, Array]]:
        r, K, m, P = params["r"], params["K"], self.exponent(params), self.depletion(params)
        Bmsy, Fmsy = K * dynamics.depletion_at_msy(m), dynamics.harvest_rate_at_msy(r, m)
        biomass = K * P
        harvest_rate = self.data.catch / biomass[:-1]
        series = {
            "biomass": biomass,
            "depletion": P,
            "B_Bmsy": biomass / Bmsy,
            "harvest_rate": harvest_rate,
            "F_Fmsy": harvest_rate / Fmsy,
        }
        return {"MSY": Fmsy * Bmsy, "Bmsy": Bmsy, "Fmsy": Fmsy}, series

    def derived(self, params: Params) -> dict[str, Scalar]:
        """Biomass is at the start of the year after the last catch; fishing is in the last catch year."""
        reference_points, series = self._status(params)
        last = self.data.last_fished
        return (
            reference_points
            | {name: series[name][last + 1] for name in ("biomass", "depletion", "B_Bmsy")}
            | {name: series[name][last] for name in ("harvest_rate", "F_Fmsy")}
        )

    def series(self, params: Params) -> dict[str, Array]:
        return self._status(params)[1]

    def axes(self) -> dict[str, dict[str, Sequence[Any]]]:
        years = self.data.catch_years()
        and_next = range(years.start, years.stop + 1)
        of_index = {"survey": self.data.surveys, "year": self.data.index_years()}
        axes: dict[str, dict[str, Sequence[Any]]] = {"index": of_index}
        axes |= {name: {"year": and_next} for name in ("biomass", "depletion", "B_Bmsy")}
        return axes | {name: {"year": years} for name in ("harvest_rate", "F_Fmsy")}

    def _observations(self, log_predicted: Array, residual: Array, density: Array) -> dict[str, Observations]:
        """From arrays by survey and year."""
        observed, predicted = jnp.exp(self.data.log_index), jnp.exp(log_predicted)
        used, years = self.data.observed, self.data.years
        return {
            survey: Observations(observed[i], predicted[i], residual[i], density[i], used[i], years)
            for i, survey in enumerate(self.sources)
        }

    def _with_log_index(self, log_index: Float[Array, "survey year"]) -> Self:
        return self.with_data(replace(self.data, log_index=log_index * self.data.observed))

    def with_data(self, data: StockData) -> Self:
        return eqx.tree_at(lambda model: model.data, self, data)

    def variations(self) -> dict[str, Callable[[Array], Model]]:
        return {
            "catch_scale": lambda factor: self.with_data(self.data.with_catch_scaled(factor)),
            "drop": lambda survey: self.with_data(self.data.without_survey(survey)),
        }

    # For diagnostics, influence and projections

    @property
    def index_sources(self) -> tuple[str, ...]:
        return self.data.surveys

    def until(self, year: ArrayLike) -> Self:
        return self.with_data(self.data.until(year))

    def observed_until(self, year: ArrayLike) -> Self:
        return self.with_data(self.data.keeping(self.data.years <= year))

    def named_inputs(self) -> list[Input]:
        data, surveys = self.data, np.array(self.data.surveys, object)[:, None]
        years = int(data.first_year) + np.arange(len(data.catch))
        inputs = [
            Input("catch", lambda model: model.data.catch, year=years, used=data.fished),
            Input("index", lambda model: model.data.log_index, surveys, years, data.observed, logged=True),
            Input("cv", lambda model: model.data.cv, surveys, years, np.asarray(data.cv) > 0),
        ]
        if self.initial_depletion is not None:
            inputs.append(Input("initial_depletion", lambda model: model.initial_depletion))
        return inputs

    def past(self, params: Params) -> Stock:
        return self.data.to_stock()

    def holding(self, data: DataSoFar) -> Self:
        return self.with_data(StockData.so_far(data))

    def population(self, params: Params) -> BiomassPool:
        points, series = self._status(params)
        return BiomassPool(
            unfished=params["K"],
            Bmsy=points["Bmsy"],
            Fmsy=points["Fmsy"],
            depletion=series["depletion"][self.data.last_fished + 1],
            r=params["r"],
            m=jnp.asarray(self.exponent(params)),
            process_sd=jnp.zeros(()),
        )
