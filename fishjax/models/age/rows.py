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
from fishjax.models.age.processes.ageing import by_morph, by_sex
from fishjax.models.age.processes.fishing import Fate
from fishjax.models.age.processes.picking import Batches, pick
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
        key: Which age-length key serves the rows, unless they are taken `by_key`.
        arrived: False for the recruits that settle later in the row's season. None if there are none.
        periods: The weight of each row in each super-period, whose rows all have its mean prediction.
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
    key: int = eqx.field(static=True, default=0)
    by_key: Batches | None = None
    arrived: Bool[Array, "row morph age"] | None = None
    periods: Float[Array, "period row"] | None = None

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

    def pooled(self, predicted: Float[Array, "row ..."]) -> Float[Array, "row ..."]:
        """With the rows of each super-period replaced by their weighted mean."""
        if self.periods is None:
            return predicted
        members = self.periods > 0
        means = jnp.tensordot(members.T.astype(float), jnp.tensordot(self.periods, predicted, 1), 1)
        return jnp.where(jnp.any(members, axis=0), means.T, predicted.T).T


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
    """A row meets `fish` at each age, of which the share `by_length` at each length is in its sample.

    Attributes:
        by_age: The share of the stock's fish that it meets.
        keys: The age-length key, or all of them if the rows are taken `by_key`. None if length plays no part.
    """

    fish: Float[Array, "row morph age"]
    by_age: Float[Array, "row morph age"]
    by_length: Float[Array, "row sex length"] | None
    keys: Float[Array, "*key morph age length"] | None
    by_key: Batches | None
    n_sexes: int
    in_turn: bool

    def at_length(self) -> Float[Array, "row sex length"]:
        """Σ over ages of fish times P(length | age), times selectivity by length."""
        fish = by_sex(self._by_row("sa,sal->sl", self.fish), self.n_sexes)
        return fish if self.by_length is None else self.by_length * fish

    def at_age(self, each: ArrayLike = 1.0) -> Float[Array, "row morph age"]:
        """The sample at each age, where a fish counts for `each`, by its sex and length."""
        if self.by_length is None or self.keys is None:
            return self.fish
        return self.fish * self._by_row("sl,sal->sa", by_morph(self.by_length * each, self.fish.shape[1]))

    def _by_row(self, product: str, rows: Array) -> Array:
        """In a sampler's one kernel, XLA vectorises a product with one row, but not one with many."""
        keys = jnp.asarray(self.keys)
        if self.by_key is not None:
            return self.by_key.product(product, rows, keys)

        def of_row(row: Array) -> Array:
            return jnp.einsum(product, row, keys)

        return jax.lax.map(of_row, rows) if self.in_turn else jax.vmap(of_row)(rows)


def draw(
    kinds: Sequence[Rows],
    available: Available,
    selected: Selected,
    keys: Float[Array, "key morph age length"] | None,
    *,
    in_turn: bool,
) -> dict[tuple[Source, ...], Drawn]:
    """The fish behind each kind of data, by its sources."""
    if not kinds:
        return {}
    if all(source.years for rows in kinds for source in rows.sources):
        found = [_sliced(rows, available, selected) for rows in kinds]
    else:
        found = _picked(kinds, available, selected, in_turn)
    drawn, n_sexes = {}, selected.by_age.shape[1]
    for rows, (fish, by_age, by_length) in zip(kinds, found, strict=True):
        fish, by_age = (each if rows.arrived is None else each * rows.arrived for each in (fish, by_age))
        own = keys if keys is None or rows.by_key is not None else keys[rows.key]
        drawn[rows.sources] = Drawn(fish, by_age, by_length, own, rows.by_key, n_sexes, in_turn)
    return drawn


def _sliced(rows: Rows, available: Available, selected: Selected) -> tuple[Array, Array, Array | None]:
    fish = [available.to(source, rows) * selected.by_age[source.gear] for source in rows.sources]
    by_length = None if selected.caught is None else pick(selected.caught, rows.gear)
    return jnp.concatenate(fish), selected.by_age[rows.gear], by_length


def _picked(kinds: Sequence[Rows], available: Available, selected: Selected, in_turn: bool) -> list[Any]:
    """All kinds are drawn at once, which compiles to less."""

    def column(name: str) -> Array:
        return jnp.concatenate([getattr(rows, name) for rows in kinds])

    def of_partition(whole: Array, retained: Array | None) -> Array:
        """A gear discards by age or by length. The other factor, which keeps all fish, stays whole."""
        caught = pick(whole, gear)
        if retained is None or retained is whole:
            return caught
        kept, part = pick(retained, gear), column("partition")[:, None, None]
        if selected.retained_by_age is not None:
            by_age = jnp.any(selected.retained_by_age != selected.by_age, axis=(1, 2))[gear, None, None]
            part = jnp.where(by_age == (whole is selected.by_age), part, WHOLE)
        return jnp.where(part == WHOLE, caught, jnp.where(part == DISCARDED, caught - kept, kept))

    _, n_seasons, n_areas, *at_age = available.numbers.shape
    by_place = jnp.stack([each.reshape(-1, *at_age) for each in available], 1)
    place, gear = jnp.concatenate([rows.place(n_seasons, n_areas) for rows in kinds]), column("gear")
    own = jax.lax.map(partial(pick, by_place), place) if in_turn else pick(by_place, place)
    by_age = by_morph(of_partition(selected.by_age, selected.retained_by_age), at_age[0])
    fish = Available(*jnp.unstack(own, axis=1)).at(column("timing")[:, None, None]) * by_age
    by_length = None if selected.caught is None else of_partition(selected.caught, selected.retained)
    ends = np.cumsum([len(rows.year) for rows in kinds])[:-1]
    parts = ([None] * len(kinds) if x is None else jnp.split(x, ends) for x in (fish, by_age, by_length))
    return list(zip(*parts, strict=True))
