"""What diagnostics, influence and projections need of a model, beyond the engine's contract."""

from __future__ import annotations

import abc
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import ndtri
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Scalar

from fishjax.contract.model import Model, Params
from fishjax.contract.monitoring import DataSoFar, Surveys
from fishjax.errors import InputError
from fishjax.io.stock.reader import Stock

Interim = Float[Array, " year"] | Float[np.ndarray, " year"]
"""The catches before the year of advice. NaN leaves F unchanged."""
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

    def status_quo_F(self) -> Scalar | None:
        """The F at which fishing would go on unchanged, where that is one of the model's states."""
        return None

    def straightened(self, before: Self, estimate: Self) -> Self:
        """This draw, which followed `before` by a year at status quo, moved so that the draws stay centred.

        Their median should stay on the path of the fit's own `estimate`, which curved dynamics would bend.
        """
        return self

    def rate_for(self, catch: Scalar) -> Scalar:
        """The F that takes a catch, or `highest_F`. Catch is concave in F, so Newton's method rises to it."""

        def improve(_: int, F: Scalar) -> Scalar:
            taken, slope = jax.jvp(self.catch_at, (F,), (jnp.ones(()),))
            return jnp.clip(F + (catch - taken) / (slope + 1e-300), 0.0, self.highest_F)

        return jax.lax.fori_loop(0, _NEWTON_STEPS, improve, jnp.zeros(()))


class Lognormal(NamedTuple):
    """An uncertain figure."""

    median: Scalar
    log_sd: Scalar

    def factor(self, level: ArrayLike) -> Scalar:
        """The quantile `level` over the median."""
        return jnp.exp(ndtri(level) * self.log_sd)

    def quantile(self, level: ArrayLike) -> Scalar:
        return self.median * self.factor(level)


class Outlook(eqx.Module):
    """A model's own short-term forecast from a fit, for a field that does not advise from draws.

    The engine builds it, for `project`, `influence` and the refits of a closed loop. It must be pure JAX.

    Attributes:
        stock: The model's `population` at the estimates. It has a `status_quo_F`.
        covariance: Of all the numbers in `stock`, in the order of `jax.flatten_util.ravel_pytree`.
    """

    stock: Any
    covariance: Float[Array, "number number"]

    @abc.abstractmethod
    def before(self, interim: Interim) -> dict[str, Lognormal]:
        """`biomass`, `B_Bmsy`, `F` and `F_Fmsy` at the start of the year after the interim."""

    @abc.abstractmethod
    def under(self, interim: Interim, F: Scalar) -> dict[str, Lognormal]:
        """The same at the end of that year, and its `catch`, where fishing aims at F."""

    @abc.abstractmethod
    def rate_for(self, interim: Interim, catch: Scalar) -> Scalar:
        """The F whose median catch in that year is this."""


class Peeled(NamedTuple):
    """What a retrospective analysis follows.

    Attributes:
        series: For each name under which Mohn's rho is reported, the model's series that it is taken from.
        judged: Those of the names that decide the verdict.
    """

    series: Mapping[str, str]
    judged: tuple[str, ...]


class StatusNames(NamedTuple):
    """What a model calls its measures of status. The last two are series as well as quantities."""

    unfished: str = "K"
    Bmsy: str = "Bmsy"
    biomass: str = "biomass"
    B_Bmsy: str = "B_Bmsy"


class Assessment(Model):
    """A model of a fished stock through the years.

    Its series include `harvest_rate` and `F_Fmsy` for each catch year, and `biomass` for one year more.
    Its variations include `"drop"`. Its `observations` go on predicting the values that are left out.

    Any model may also offer:

    - `innovations(params)`: its standardised process errors, one for each random effect;
    - `leave_one_out(params)`: by source, the log density of each observation given all the others,
      where integrating out a nuisance parameter has tied them together.
    """

    status_names: ClassVar[StatusNames] = StatusNames()
    status_lag: ClassVar[int] = 1
    """The reported stock is that at the start of the year this long after the last catch year."""
    series_labels: ClassVar[Mapping[str, tuple[str, str]]] = {}
    """Series to plot beyond the usual ones, or under other words: each with its title and axis label."""
    catch_sources: ClassVar[tuple[str, ...]] = ()
    """The `sources` that are catches. No index is left out if nothing but these would remain."""
    own_advice: ClassVar[type[Outlook] | None] = None
    """How a fit is advised on. By default, as a posterior is: from draws of its `population`."""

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

    # For diagnostics and figures

    def peeled(self, reported: Collection[str]) -> Peeled:
        """As in ICES's guidelines: SSB and F, if both are among the series that are reported, or status."""
        judged = ("SSB", "F") if {"SSB", "F"} <= {*reported} else (self.status_names.B_Bmsy, "F_Fmsy")
        return Peeled({name: name for name in ("biomass", "harvest_rate", *judged)}, judged)

    def yearly_catches(self) -> pd.Series | None:
        """On the host: the reported catch in weight, by year. None if it depends on the estimates."""
        for each in self.named_inputs():
            if np.array_equal(each.name, "catch") and np.ndim(amounts := each.where(self)) == 1:
                amounts = np.asarray(np.exp(amounts) * each.used if each.logged else amounts)
                return pd.Series(amounts, np.broadcast_to(each.year, amounts.shape)).groupby(level=0).sum()
        return None

    # For projections and advice

    def years_ahead(self) -> int:
        """On the host: how many years later `population` stands, where an index runs beyond the catches."""
        return 0

    def years_before_advice(self) -> int:
        """How many years at status quo precede the year of advice, unless the caller gives an interim."""
        return 0

    def interim_notes(self, first_year: int, count: int) -> list[str]:
        """On the host: remarks on a projection with `count` interim years, from `first_year`."""
        return []

    def observing(self, params: Mapping[str, Any], catches: Interim) -> tuple[Self, dict[str, Any], int]:
        """On the host: this model with the catches that follow its last one as data, a start for its
        states, and by how many years its `population` has moved on."""
        raise InputError(
            "interim_observed is for the continuous-time model, whose catches have error. "
            "This model takes the interim catch as exact, so leave the option out."
        )

    def current_catch(self) -> float | None:
        """On the host: the catch of the scenario "current catch", if not that of the last catch year."""
        return None

    # For closed-loop simulation

    def past(self, params: Params) -> Stock:
        """On the host: the yearly catch in weight and the indices, as they were reported."""
        raise InputError(f"{type(self).__name__} cannot be the truth: it has no past(params) method.")

    def past_notes(self, past: Stock) -> list[str]:
        """On the host: remarks on how `past` differs from the data that the model was given."""
        return []

    def surveys(self, params: Params) -> Surveys:
        """How the indices would go on."""
        raise InputError(f"{type(self).__name__} cannot be the truth: it has no surveys(params) method.")

    def holding(self, data: DataSoFar) -> Self:
        """This model, with these data in place of its own."""
        raise InputError(f"{type(self).__name__} cannot be refitted to catches and indices alone.")
