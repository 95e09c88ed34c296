"""What diagnostics, influence and projections need of a model, beyond the engine's contract."""

from __future__ import annotations

import abc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import pandas as pd
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Scalar

from fishjax.contract.model import Model, Params
from fishjax.contract.monitoring import DataSoFar, Surveys
from fishjax.errors import InputError
from fishjax.io.stock.reader import Stock

_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Input:
    """An array of a model whose entries `influence` ranks. Any model may list them in `named_inputs()`.

    Attributes:
        name: What the numbers are: `"catch"`, `"index"`, `"M"`. It may differ by entry.
        where: Picks the array from the model, as for `equinox.tree_at`.
        source: The fleet or survey of each entry. Like `year` and `used`, it broadcasts against the array.
        logged: The array holds the logs of the numbers.
        together: Rank the array as one input, with all its entries scaled alike.
    """

    name: Any
    where: Callable[[Any], Any]
    source: Any = ""
    year: Any = None
    used: Any = True
    logged: bool = False
    together: bool = False


class Population(eqx.Module):
    """A stock at the start of a year, at one set of parameters. F is on the model's own scale, as Fmsy is."""

    unfished: Scalar
    Bmsy: Scalar
    Fmsy: Scalar

    highest_F: ClassVar[float] = 3.0

    @property
    @abc.abstractmethod
    def biomass(self) -> Scalar:
        """What `unfished` and `Bmsy` measure."""

    @abc.abstractmethod
    def catch_at(self, F: Scalar) -> Scalar:
        """This year's catch at a rate of fishing."""

    @abc.abstractmethod
    def next_year(self, F: Scalar, key: PRNGKeyArray) -> Self:
        """The stock after a year of fishing, with process error drawn from `key`."""

    def with_unseen_errors(self, key: PRNGKeyArray) -> Self:
        """With a draw of any past process errors that the assessment did not estimate."""
        return self

    def rate_for(self, catch: Scalar) -> Scalar:
        """The F that takes a catch, or `highest_F`. Catch is concave in F, so Newton's method rises to it."""

        def improve(_: int, F: Scalar) -> Scalar:
            taken, slope = jax.jvp(self.catch_at, (F,), (jnp.ones(()),))
            return jnp.clip(F + (catch - taken) / (slope + 1e-300), 0.0, self.highest_F)

        return jax.lax.fori_loop(0, _NEWTON_STEPS, improve, jnp.zeros(()))


class DriftingPopulation(Population):
    """One whose F is a random process too, which advice scales and does not set.

    Attributes:
        F: Where the rate of fishing stands.
    """

    F: Scalar

    @abc.abstractmethod
    def no_errors(self) -> Array:
        """Zeros, one for each standard normal error of a year."""

    @abc.abstractmethod
    def drifted(self, errors: Array, F: Scalar, catch: ArrayLike | None = None) -> tuple[Scalar, Self]:
        """A year's catch and the stock after it. F starts as given, or else so as to take a catch not NaN."""

    def straightened(self, before: Self, estimate: Self) -> Self:
        """This draw, a year on from `before` at its own F, with that growth linear about the estimate."""
        return self


class StatusNames(NamedTuple):
    """What a model calls its measures of status. The last two are series as well as quantities."""

    unfished: str = "K"
    Bmsy: str = "Bmsy"
    biomass: str = "biomass"
    B_Bmsy: str = "B_Bmsy"


class Assessment(Model):
    """A model of a fished stock through the years.

    Its series include `harvest_rate` and `F_Fmsy` for each catch year, and `biomass` for one year more.
    Its peels are judged on its series `SSB` and `F` if it has both, and otherwise on B/Bmsy and `F_Fmsy`.
    Its variations include `"drop"`. Its `observations` go on predicting the values that are left out.

    Any model may also offer:

    - `innovations(params)`: its standardised process errors, one for each random effect;
    - `leave_one_out(params)`: by source, the log density of each observation given all the others,
      where integrating out a nuisance parameter has tied them together.
    """

    status_names: ClassVar[StatusNames] = StatusNames()
    status_lag: ClassVar[int] = 1
    """The reported stock is that at the start of the year this long after the last catch year."""

    @property
    @abc.abstractmethod
    def index_sources(self) -> tuple[str, ...]:
        """The `sources` that are indices of abundance, with errors on the log scale."""

    def index_of_catchability(self, quantity: str) -> str | None:
        """The index whose q a quantity is, if any: `q[index]`, `q_index`, or `q_index_vessel`."""
        owners = [
            index
            for index in self.index_sources
            if quantity == f"q[{index}]" or f"{quantity}_".startswith(f"q_{index}_")
        ]
        return max(owners, key=len, default=None)

    @abc.abstractmethod
    def until(self, year: ArrayLike) -> Self:
        """This model as it stood at the end of a year, in the same shapes. No later value has any effect."""

    @abc.abstractmethod
    def observed_until(self, year: ArrayLike) -> Self:
        """This model with all its catches, but with no observation after a year."""

    @abc.abstractmethod
    def named_inputs(self) -> list[Input]:
        """On the host: the catches, the index values and the constants."""

    @abc.abstractmethod
    def population(self, params: Params) -> Population:
        """The stock at the start of the year after the last catch."""

    # For closed-loop simulation

    def past(self, params: Params) -> Stock:
        """On the host: the yearly catch in weight and the indices, as they were reported."""
        raise InputError(f"{type(self).__name__} cannot be the truth: it has no past(params) method.")

    def surveys(self, params: Params) -> Surveys:
        """How the indices would go on."""
        raise InputError(f"{type(self).__name__} cannot be the truth: it has no surveys(params) method.")

    def holding(self, data: DataSoFar) -> Self:
        """This model, with these data in place of its own."""
        raise InputError(f"{type(self).__name__} cannot be refitted to catches and indices alone.")


class InContinuousTime(Assessment):
    """An assessment that is checked and advised on as ICES does with SPiCT. Its `population` drifts.

    Its series include `mean_biomass` and `mean_B_Bmsy`, through each year, on which its peels are judged.
    The observations of all its sources lie along one axis of `times`.
    """

    @property
    @abc.abstractmethod
    def times(self) -> Float[Array, " point"]:
        """In decimal years."""

    @abc.abstractmethod
    def first_time(self) -> float:
        """On the host: when the data begin."""

    @abc.abstractmethod
    def status_time(self) -> float:
        """On the host: when the last catch ends."""

    @abc.abstractmethod
    def yearly_catches(self) -> pd.Series:
        """On the host: the reported catch, spread evenly over its interval. Years with none are left out."""

    @abc.abstractmethod
    def last_catch(self) -> float:
        """On the host: the yearly rate of the reported catch, over its last twelve months."""

    @abc.abstractmethod
    def up_to(self, source: ArrayLike, point: ArrayLike, shift: ArrayLike) -> Self:
        """With one observation as the last, and its log shifted. At one point, `sources` come in order."""

    @abc.abstractmethod
    def years_ahead(self) -> int:
        """On the host: how many years `population` stands beyond the usual, where an index runs ahead."""

    def years_before_advice(self) -> int:
        """How many years at the last F its file puts between `population` and the year to advise on."""
        return 0


def peeled_series(model: Model, name: str) -> str:
    """The series that stands for this one in a retrospective analysis."""
    return f"mean_{name}" if isinstance(model, InContinuousTime) and name in ("biomass", "B_Bmsy") else name
