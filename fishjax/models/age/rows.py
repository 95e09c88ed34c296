"""The table of observations: when and by which gear each row was taken, and the fish that it met."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from fishjax.io.ss3.observed import DISCARDED, WHOLE
from fishjax.models.age.processes.fishing import Fate
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.schedule import ByAge, Schedule
from fishjax.models.age.processes.selectivity import Selected

ByRow = Float[Array, " row"]


class Source(NamedTuple):
    """One fleet's or survey's data of one kind.

    A source that keeps one `gear` may have a row for every year of a run, with `used` false in the gaps.
    Its fish are then a slice of the history, whose derivative costs far less than that of indexing.

    Attributes:
        years: For such a source, the positions of the years that have data.
        in_catch: Whether such a source samples a catch.
    """

    name: str
    rows: range
    gear: int | None = None
    years: tuple[int, ...] = ()
    in_catch: bool = False

    @property
    def span(self) -> slice:
        return slice(self.rows.start, self.rows.stop)

    @property
    def given(self) -> slice | Int[np.ndarray, " observation"]:
        """Its rows, without the gaps."""
        return np.array(self.years) - self.years[0] + self.rows.start if self.years else self.span


class Rows(eqx.Module):
    """The rows of one kind of data, source by source. Years, seasons and the like are counted from 0.

    Attributes:
        timing: The share γ of the season that has passed. It is negative for a sample of the catch.
        weight: What the row's log-likelihood is multiplied by: Stock Synthesis's lambda.
        partition: Whether it is of the whole catch, or of the discarded or the retained part.
        subseason: Which age-length key serves it, among the `subseasons` in use.
    """

    year: Int[Array, " row"]
    gear: Int[Array, " row"]
    timing: ByRow
    used: Bool[Array, " row"]
    sources: tuple[Source, ...] = eqx.field(static=True)
    weight: ByRow | float = 1.0
    season: Int[Array, " row"] | None = None
    area: Int[Array, " row"] | None = None
    fleet: Any = None
    partition: Any = None
    subseason: Any = None
    subseasons: tuple[int, ...] = eqx.field(static=True, default=(0,))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(source.name for source in self.sources)

    @property
    def source(self) -> Int[np.ndarray, " row"]:
        return np.repeat(np.arange(len(self.sources)), [len(each.rows) for each in self.sources])

    @property
    def membership(self) -> Bool[np.ndarray, "source row"]:
        return np.arange(len(self.sources))[:, None] == self.source

    def place(self, n_seasons: int, n_areas: int) -> Int[Array, " row"]:
        """Each row's position among all the years, seasons and areas."""
        step = self.year * n_seasons + (0 if self.season is None else self.season)
        return step * n_areas + (0 if self.area is None else self.area)

    def share(self, subseason: int) -> ArrayLike:
        """1 for the rows of a subseason, and 0 for the others."""
        return (self.subseason == subseason)[:, None, None] if len(self.subseasons) > 1 else 1.0


class Available(NamedTuple):
    """The numbers as a season starts, the mortality that precedes surveys, and those alive to be fished."""

    numbers: ByAge
    Z: ByAge
    alive: ByAge

    @staticmethod
    def of(now: Schedule, numbers: ByAge, fate: Fate, *, fished: bool) -> Available:
        """Z is M + F, or M alone if surveys come before all fishing."""
        Z = now.M - jnp.log(fate.escapement) if fished else now.M
        return Available(numbers, jnp.broadcast_to(Z, numbers.shape), numbers * fate.alive)

    def surveyed(self, timing: Array) -> Array:
        """N exp(-γZ)."""
        return self.numbers * jnp.exp(-timing * self.Z)

    def at(self, timing: Array) -> Array:
        return jnp.where(timing < 0, self.alive, self.surveyed(jnp.maximum(timing, 0)))

    def to(self, source: Source, rows: Rows) -> Float[Array, "row sex age"]:
        """What a source meets in its run of years, in the first season and area."""
        own = Available(*(each[source.years[0] : source.years[-1] + 1, 0, 0] for each in self))
        return own.alive if source.in_catch else own.surveyed(rows.timing[source.span, None, None])


class Drawn(NamedTuple):
    """A row meets `fish` at each age, of which the share `by_length` at each length is in its sample."""

    fish: Float[Array, "row sex age"]
    by_length: Float[Array, "row sex length"] | None
    keys: list[tuple[ArrayLike, Float[Array, "sex age length"]]]
    """Each age-length key, with the rows that it serves. There is none if length plays no part."""
    in_turn: bool

    def at_length(self) -> Float[Array, "row sex length"]:
        """Σ over ages of fish times P(length | age), times selectivity by length."""
        fish: Any = sum(own * self._by_row("sa,sal->sl", self.fish, key) for own, key in self.keys)
        return fish if self.by_length is None else self.by_length * fish

    def at_age(self, each: ArrayLike = 1.0) -> Float[Array, "row sex age"]:
        """The sample at each age, where a fish counts for `each`, by its length."""
        if self.by_length is None or not self.keys:
            return self.fish
        counted = self.by_length * each
        return self.fish * sum(own * self._by_row("sl,sal->sa", counted, key) for own, key in self.keys)

    def _by_row(self, product: str, rows: Array, key: Array) -> Array:
        """In a sampler's one kernel, XLA vectorises a product with one row, but not one with many."""

        def of_row(row: Array) -> Array:
            return jnp.einsum(product, row, key)

        return jax.lax.map(of_row, rows) if self.in_turn else jax.vmap(of_row)(rows)


def draw(
    kinds: Sequence[Rows], available: Available, selected: Selected, keys: dict[int, Array], *, in_turn: bool
) -> dict[tuple[Source, ...], Drawn]:
    """The fish behind each kind of data, by its sources."""
    if all(source.years for rows in kinds for source in rows.sources):
        found = [_sliced(rows, available, selected) for rows in kinds]
    else:
        found = _picked(kinds, available, selected, in_turn)
    return {
        rows.sources: Drawn(*fish, [(rows.share(x), keys[x]) for x in rows.subseasons if keys], in_turn)
        for rows, fish in zip(kinds, found, strict=True)
    }


def _sliced(rows: Rows, available: Available, selected: Selected) -> tuple[Array, Array | None]:
    fish = [available.to(source, rows) * selected.by_age[source.gear] for source in rows.sources]
    return jnp.concatenate(fish), None if selected.caught is None else pick(selected.caught, rows.gear)


def _picked(kinds: Sequence[Rows], available: Available, selected: Selected, in_turn: bool) -> list[Any]:
    """All kinds are drawn at once, which compiles to less."""

    def column(name: str) -> Array:
        return jnp.concatenate([getattr(rows, name) for rows in kinds])

    _, n_seasons, n_areas, *at_age = available.numbers.shape
    by_place = jnp.stack([each.reshape(-1, *at_age) for each in available], 1)
    place, gear = jnp.concatenate([rows.place(n_seasons, n_areas) for rows in kinds]), column("gear")
    own = jax.lax.map(partial(pick, by_place), place) if in_turn else pick(by_place, place)
    fish = Available(*jnp.unstack(own, axis=1)).at(column("timing")[:, None, None]) * pick(
        selected.by_age, gear
    )
    ends = np.cumsum([len(rows.year) for rows in kinds])[:-1]
    if selected.caught is None or selected.retained is None:
        return [(each, None) for each in jnp.split(fish, ends)]
    by_length = pick(selected.caught, gear)
    if selected.retained is not selected.caught:
        kept, part = pick(selected.retained, gear), column("partition")[:, None, None]
        by_length = jnp.where(part == WHOLE, by_length, jnp.where(part == DISCARDED, by_length - kept, kept))
    return list(zip(jnp.split(fish, ends), jnp.split(by_length, ends), strict=True))
