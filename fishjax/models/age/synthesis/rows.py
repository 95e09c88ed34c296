"""When, and by which fleet, each row of data was taken, and the fish that it was drawn from."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from fishjax.io.ss3.observed import DISCARDED, WHOLE
from fishjax.models.age.observations.availability import Availability
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.synthesis.gears import Selected

ByRow = Float[Array, " row"]


class Drawn(NamedTuple):
    """A row meets `fish` at each age, of which the share `by_length` at each length is in its sample."""

    fish: Float[Array, "row sex age"]
    by_length: Float[Array, "row sex length"]
    keys: list[tuple[ArrayLike, Float[Array, "sex age length"]]]
    """Each age-length key, with the rows that it serves. There is none if length plays no part."""
    in_turn: bool

    def at_length(self) -> Float[Array, "row sex length"]:
        return self.by_length * sum(
            own * _by_row("sa,sal->sl", self.fish, key, self.in_turn) for own, key in self.keys
        )

    def at_age(self, each: ArrayLike = 1.0) -> Float[Array, "row sex age"]:
        """The sample at each age, where a fish counts for `each`, by its length."""
        counted = self.by_length * each
        shares = [own * _by_row("sl,sal->sa", counted, key, self.in_turn) for own, key in self.keys]
        return self.fish * sum(shares) if shares else self.fish


class Rows(eqx.Module):
    """The rows of one kind of data, fleet by fleet.

    Attributes:
        timing: The share of the year that has passed. It is negative for a sample of the year's catch.
        weight: SS3's lambda.
        sources: The name of each fleet's data of this kind, and its rows.
    """

    year: Int[Array, " row"]
    fleet: Int[Array, " row"]
    gear: Int[Array, " row"]
    subseason: Int[Array, " row"]
    timing: ByRow
    partition: Int[Array, " row"]
    used: Bool[Array, " row"]
    weight: ByRow
    subseasons: tuple[int, ...] = eqx.field(static=True)
    sources: tuple[tuple[str, range], ...] = eqx.field(static=True)

    @property
    def source(self) -> Int[np.ndarray, " row"]:
        return np.repeat(np.arange(len(self.sources)), [len(rows) for _, rows in self.sources])

    @property
    def membership(self) -> Bool[np.ndarray, "source row"]:
        return np.arange(len(self.sources))[:, None] == self.source

    def share(self, subseason: int) -> ArrayLike:
        """1 for the rows of a subseason, and 0 for the others."""
        return (self.subseason == subseason)[:, None, None] if len(self.subseasons) > 1 else 1.0


def draw(
    kinds: Sequence[Rows],
    available: Availability,
    selected: Selected,
    keys: dict[int, Array],
    *,
    in_turn: bool,
) -> list[Drawn]:
    """The fish behind each kind of data. All kinds are drawn at once, which compiles to less."""
    year, gear, timing, part = (
        jnp.concatenate([getattr(rows, name) for rows in kinds])
        for name in ("year", "gear", "timing", "partition")
    )
    timing, part = timing[:, None, None], part[:, None, None]
    by_year = jnp.stack(available, 1)
    rows = jax.lax.map(partial(pick, by_year), year) if in_turn else pick(by_year, year)
    numbers, Z, met = jnp.unstack(rows, axis=1)
    fish = jnp.where(timing < 0, met, numbers * jnp.exp(-jnp.maximum(timing, 0) * Z)) * pick(
        selected.by_age, gear
    )
    by_length = pick(selected.caught, gear)
    if selected.retained is not selected.caught:
        kept = pick(selected.retained, gear)
        by_length = jnp.where(part == WHOLE, by_length, jnp.where(part == DISCARDED, by_length - kept, kept))
    ends = np.cumsum([len(rows.year) for rows in kinds])[:-1]
    own = [[(rows.share(each), keys[each]) for each in rows.subseasons if keys] for rows in kinds]
    return [
        Drawn(*x, in_turn=in_turn)
        for x in zip(jnp.split(fish, ends), jnp.split(by_length, ends), own, strict=True)
    ]


def _by_row(product: str, rows: Array, table: Array, in_turn: bool) -> Array:
    """A sampler is one kernel, in which XLA vectorises a product with one row but not one with many."""
    of_row = partial(jnp.einsum, product)
    return (
        jax.lax.map(lambda row: of_row(row, table), rows)
        if in_turn
        else jax.vmap(of_row, (0, None))(rows, table)
    )
