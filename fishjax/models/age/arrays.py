"""What every age-structured model holds, whichever builder made it."""

from __future__ import annotations

import abc
from dataclasses import dataclass, field
from typing import Any, ClassVar

import equinox as eqx
from jaxtyping import Array, Float, Int

from fishjax.contract.assessment import Assessment
from fishjax.contract.model import Params
from fishjax.models.age.observations.compositions import Compositions
from fishjax.models.age.observations.data import COMPOSITIONS, Data


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The names and options that shape the compiled program.

    Attributes:
        fleets: Those with a catch.
        spawners: What the spawning stock measures: `"numbers"`, `"biomass"`, `"pups"` or another `"output"`.
        fishing: `"pope"` or `"continuous"`.
        lag: The years between spawning and recruitment, 0 or 1.
        surveys_follow_fishing: Whether a share of the year's F precedes a survey, as well as of its M.
        units_stated: Whether results are in tonnes, and in thousands of fish.
        notes: On inputs that have no effect. They change no program, so they do not tell layouts apart.
    """

    years: range
    ages: range
    sexes: tuple[str, ...]
    fleets: tuple[str, ...]
    spawners: str
    fishing: str
    lag: int = 0
    surveys_follow_fishing: bool = True
    units_stated: bool = True
    in_posterior: bool = False
    notes: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def curve_owners(self) -> tuple[str, ...]:
        """The fleets and surveys whose selectivity is their own."""
        return self.fleets


class AgeArrays(Assessment):
    """The catches and the observations.

    Attributes:
        n_years: How many of the years count; fewer after `until`.
    """

    catch: Float[Array, "year fleet"]
    n_years: Int[Array, ""]
    data: dict[str, Any]
    layout: Layout = eqx.field(static=True)

    parts: ClassVar[tuple[str, ...]]
    """The order in which the kinds of data are reported. Several of one part are numbered after a space."""

    @abc.abstractmethod
    def stock(self, params: Params) -> Any:
        """The `ForwardRun` at these parameters."""

    @property
    def kinds(self) -> dict[str, Data]:
        return {
            x: self.data[x] for part in self.parts for x in sorted(self.data) if x.partition(" ")[0] == part
        }

    @property
    def compositions(self) -> dict[str, Compositions]:
        """As `"ages"` and `"lengths"`."""
        return {COMPOSITIONS[part]: self.data[part] for part in self.kinds if part in COMPOSITIONS}
