"""The fish that a survey meets at its time of year, and those that a fishery's catch is drawn from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from fishjax.models.age.processes.dynamics import History
from fishjax.models.age.processes.fishing import Fishery

ByYear = Float[Array, "year sex age"]


class Availability(NamedTuple):
    """Start-of-year numbers, the mortality that precedes surveys, and the numbers that fisheries meet."""

    numbers: ByYear
    Z: ByYear
    met: ByYear

    @staticmethod
    def of(fishery: Fishery, history: History, *, fished: bool) -> Availability:
        """Z is M + F, or M alone if surveys come before all fishing."""
        Z = fishery.M - jnp.log(fishery.escapement(history.pressure)) if fished else fishery.M
        numbers = history.numbers
        return Availability(
            numbers, jnp.broadcast_to(Z, numbers.shape), numbers * fishery.met(history.pressure)
        )


class Source(NamedTuple):
    """One survey's index, or one fleet's or survey's compositions of one kind.

    Attributes:
        years: The positions of the years that have data.
        curve: The position of its selectivity.
        in_catch: Whether it is a sample of a catch.
    """

    name: str
    years: tuple[int, ...]
    curve: int
    in_catch: bool

    @property
    def span(self) -> slice:
        return slice(self.years[0], self.years[-1] + 1)


class Occasions(eqx.Module):
    """Several sources laid end to end, each with a row for every year from its first to its last.

    A year without data is a row that is not `used`: slices have far cheaper derivatives than indexing has.

    Attributes:
        timing: The share γ of the year that comes before a survey.
    """

    timing: Float[Array, " row"]
    used: Bool[Array, " row"]
    sources: tuple[Source, ...] = eqx.field(static=True)

    @property
    def year(self) -> Int[np.ndarray, " row"]:
        return np.concatenate([np.r_[source.span] for source in self.sources])

    @property
    def source(self) -> Int[np.ndarray, " row"]:
        return np.repeat(np.arange(len(self.sources)), [len(np.r_[each.span]) for each in self.sources])

    @property
    def membership(self) -> Bool[np.ndarray, "source row"]:
        return np.arange(len(self.sources))[:, None] == self.source

    def rows(self) -> Iterator[tuple[Source, slice]]:
        end = 0
        for source in self.sources:
            start, end = end, end + source.span.stop - source.span.start
            yield source, slice(start, end)

    def observed_rows(self) -> dict[str, Int[np.ndarray, " observation"]]:
        """By source, the rows that were given data."""
        return {
            source.name: np.array(source.years) - source.years[0] + rows.start for source, rows in self.rows()
        }

    def fish(self, available: Availability) -> Iterator[tuple[int, ByYear]]:
        """Each source's curve, and the numbers that it selects from: N exp(-γZ) for a survey."""
        for source, rows in self.rows():
            numbers, Z, met = (each[source.span] for each in available)
            yield (
                source.curve,
                met if source.in_catch else numbers * jnp.exp(-self.timing[rows, None, None] * Z),
            )
