"""What a builder makes of one set of parameters, and all that observations and outputs read."""

from __future__ import annotations

import abc
from typing import Any

import equinox as eqx
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.models.age.processes.ageing import stock_total
from fishjax.models.age.processes.dynamics import Dynamics, History
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.processes.recruitment import StockRecruit
from fishjax.models.age.processes.selectivity import Selected
from fishjax.models.age.rows import Drawn, Rows, Source


class ForwardRun(eqx.Module):
    """A stock, projected through its catches.

    Attributes:
        values: The parameters together with the constants, in the builder's own form.
        catch: What each gear was to take.
        start_weight: The weight of a fish at the start of the year.
    """

    values: Any
    dynamics: Dynamics
    curve: StockRecruit
    catch: Float[Array, "year season gear"]
    history: History
    spawners: Float[Array, " year+1"]
    start_weight: Float[Array, "#year morph age"]
    selected: Selected
    drawn: dict[tuple[Source, ...], Drawn]

    def draw(self, rows: Rows) -> Drawn:
        return self.drawn[rows.sources]

    def recruits(self) -> Float[Array, " year+1"]:
        return stock_total(self.history.yearly[..., :1])

    def killed(self) -> Float[Array, "year season gear"]:
        """The weight of the fish that each gear killed, whatever the unit of its catch."""
        dynamics, history = self.dynamics, self.history
        return dynamics.fishing.catch(dynamics.schedule, history.numbers, history.rates, self.yield_weight())

    def shortfall(self) -> Float[Array, "year season gear"]:
        """The catch that was to be taken, over that which was."""
        return self.catch / (self.reported_catch() + TINY)

    @abc.abstractmethod
    def weights(self, rows: Rows) -> tuple[Float[Any, "*sex length"], Float[Any, "*row morph age"]]:
        """Two factors, by length and by age, whose product is the weight of a fish in these rows."""

    @abc.abstractmethod
    def yield_weight(self) -> Float[Array, "#year #season gear #area morph age"]:
        """Each gear's selectivity times the weight of the fish that it kills."""

    @abc.abstractmethod
    def reported_catch(self) -> Float[Array, "year season gear"]:
        """What the model took, as the catches were reported."""

    @abc.abstractmethod
    def future_deviates(self) -> tuple[Scalar, Bool[Array, " age"]]:
        """Their sd, and which of the last year's survivors were born after the last deviate."""
