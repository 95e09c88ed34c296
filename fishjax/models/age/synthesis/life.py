"""A stock's biology at one set of parameters."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fishjax.models.age.processes import mortality
from fishjax.models.age.processes.spawning import FECUNDITY, logistic_maturity
from fishjax.models.age.synthesis import spreading
from fishjax.models.age.synthesis.lengths import Lengths, lengths_of, seasonal_factors
from fishjax.models.age.synthesis.morphs import LifeLayout
from fishjax.models.age.synthesis.values import Values


class Tabled(NamedTuple):
    """The population's length bins, and what is given by age. The weights are None without wtatage.ss."""

    edges: Float[Array, " length"]
    midpoints: Float[Array, " length"]
    maturity: Float[Array, "pattern class"]
    M: Float[Array, "kind age"] | None = None
    fecundity: Float[Array, "year morph age"] | None = None
    start_weight: Float[Array, "year season morph age"] | None = None
    caught_weight: Float[Array, "year season fleet morph age"] | None = None


class Life(NamedTuple):
    """A first axis of 1 serves every year. What is None plays no part.

    Attributes:
        M: As a yearly rate.
        shares: Those of a spawning's recruits. `movement` is to each area from each.
        turning: The share that changes its sex.
    """

    M: Float[Array, "#year #season morph age"]
    lengths: Lengths | None
    keys: Float[Array, "#year moment morph age length"] | None
    weight_at_length: Float[Array, "#year #season morph length"]
    caught_weight: Float[Array, "#year season fleet morph age"] | None
    fecundity: Float[Array, "#year morph age"]
    start_weight: Float[Array, "#year morph age"]
    shares: Float[Array, "#year area morph"]
    movement: Float[Array, "#year season area area morph age"] | None
    turning: Float[Array, "#year morph age"] | None

    @staticmethod
    def of(
        layout: LifeLayout, tabled: Tabled, values: Values, n_years: int, in_plus_group: Array | None = None
    ) -> Life:
        years, lengths, keys = range(n_years), None, None
        if layout.moments:
            lengths = lengths_of(layout, values, tabled.edges[0], years, in_plus_group)
            keys = lengths.keys(layout, tabled.edges, values)
        weight, spawning = _weight_at_length(layout, tabled, values, years), layout.spawning_time[0]
        given = values.by_year(layout.spawning, years)[:, layout.column("pattern")]

        def start_weight(season: int) -> Array:
            if tabled.start_weight is not None:
                return tabled.start_weight[:n_years, season]
            key = jnp.asarray(keys)[:, layout.moments.index((season, 0))]
            return jnp.sum(key * weight[:, season % weight.shape[1], :, None], axis=-1)

        if tabled.fecundity is None:
            key = jnp.asarray(keys)[:, layout.moments.index(layout.spawning_time[:2])]
            eggs = _fecundity(layout, tabled, given, key, weight[:, spawning % weight.shape[1]])
        else:
            eggs = tabled.fecundity[:n_years]
        is_female = (layout.column("sex") == 0)[:, None]
        eggs *= is_female * (values.at(layout.female_share[0]) if layout.spawners_by_female_share else 1.0)
        if (change := layout.options.sex_change) and change.male_share > 0:
            eggs += ~is_female * change.male_share * start_weight(spawning)
        return Life(
            M=_mortality(layout, tabled, values.by_year(layout.M, years), lengths, given),
            lengths=lengths,
            keys=keys,
            weight_at_length=weight,
            caught_weight=None if tabled.caught_weight is None else tabled.caught_weight[:n_years],
            fecundity=eggs,
            start_weight=start_weight(0),
            shares=spreading.shares(layout, values, years),
            movement=spreading.movement(layout, values, years),
            turning=spreading.turning(layout, values, years),
        )

    def during(self, years: range) -> Life:
        return jax.tree.map(lambda x: x if len(x) == 1 else x[years.start : years.stop], self)  # type: ignore[no-any-return]


def _weight_at_length(layout: LifeLayout, tabled: Tabled, values: Values, years: range) -> Array:
    """W = a L^b."""
    given = layout.for_morphs(values.by_year(layout.weight, years))[:, None]
    if layout.seasonal:
        factors = [[seasonal_factors(layout, values, f"{sex}-WL{n}") for n in (1, 2)] for sex in "FM"]
        given *= jnp.moveaxis(jnp.array(factors)[layout.column("sex")], -1, 0)
    return given[..., :1] * tabled.midpoints ** given[..., 1:]


def _fecundity(layout: LifeLayout, tabled: Tabled, given: Array, key: Array, weight: Array) -> Array:
    """What a female of each age adds to the spawning output."""
    form, ages, table = (
        layout.options.maturity,
        np.arange(layout.oldest + 1),
        tabled.maturity[layout.column("pattern")],
    )
    if form == "fecundity by age":
        return jnp.asarray(table)[None]
    half, slope, a, b = jnp.moveaxis(given, -1, 0)[..., None]
    eggs = FECUNDITY[layout.options.fecundity](tabled.midpoints, weight, a, b)
    x = tabled.midpoints if form.endswith("length") else jnp.asarray(ages)
    mature = table if form.startswith("table") else logistic_maturity(x, half, slope)
    by_length, by_age = (mature * eggs, 1.0) if form.endswith("length") else (eggs, mature)
    return (
        by_age * jnp.sum(key * by_length[..., None, :], axis=-1) * (ages >= layout.options.first_mature_age)
    )


def _mortality(
    layout: LifeLayout, tabled: Tabled, given: Array, lengths: Lengths | None, maturity: Array
) -> Array:
    options, ages = layout.options, np.arange(layout.oldest + 1)
    if tabled.M is not None:
        table = layout.for_morphs(tabled.M[None])
        if options.mortality == "table":
            return table[:, None]
        return _interpolated(layout, table, ages).at[..., -1].set(table[:, None, :, -1])
    given = layout.for_morphs(_with_offsets(given, options.offsets))
    if options.mortality == "constant":
        return given[:, None] * np.ones(len(ages))
    if options.mortality == "break points":
        return _interpolated(layout, given, np.array(options.M_ages))
    assert lengths is not None  # M keeps to the first year's growth.
    if options.mortality == "maturity":
        parameters = [*jnp.moveaxis(given, -1, 0), *jnp.moveaxis(maturity, -1, 0)][:6]
        can_mature = jnp.asarray(ages >= options.first_mature_age)
        return mortality.by_maturity(
            lengths.mean[:1, layout.middles], can_mature, *(x[:, None, :, None] for x in parameters)
        )
    # Lorenzen's M is scaled at an age in the first season, or over ages.
    shape = mortality.lorenzen(lengths.mean[0, layout.middles], lengths.Linf[0], lengths.K[0])
    reference = shape[..., int(options.M_ages[0]) : int(options.M_ages[-1]) + 1]
    shape /= reference[:1] if options.mortality == "Lorenzen" else jnp.mean(reference, axis=-1, keepdims=True)
    # Until its season of settling, age 0 has the M of that season.
    seasons = np.maximum.outer(np.arange(len(shape)), [each.season for each in layout.settlements])
    return given[:, None] * shape.at[..., 0].set(jnp.take_along_axis(shape[..., 0], seasons, axis=0))


def _with_offsets(given: Float[Array, "year kind n"], offsets: int) -> Array:
    """Method 2 has offsets from the first kind. Method 3 has them from the age before, too."""
    is_first = (np.arange(given.shape[1]) == 0)[:, None]
    if offsets == 1:
        return given if len(is_first) == 1 else jnp.where(given < 0, given[:, :1], given)
    found = jnp.where(is_first, given, given[:, :1] * jnp.exp(given))
    if offsets == 2 or given.shape[-1] == 1:
        return found
    return found[..., :1] * jnp.exp(jnp.cumsum(given.at[..., 0].set(0.0), axis=-1))


def _interpolated(layout: LifeLayout, values: Float[Array, "year morph point"], points: np.ndarray) -> Array:
    """At the age that each morph has as each season starts, from 1 January of the year of its settling."""
    durations, ages = np.array(layout.durations), np.arange(layout.oldest + 1)
    settled = np.array([(each.month - 1) / (12 * durations.sum()) for each in layout.settlements])
    time = (np.cumsum(durations) - durations)[:, None, None] - settled[:, None] + ages
    is_early = np.arange(len(durations))[:, None] < [each.season for each in layout.settlements]
    if layout.options.mortality == "table by season":  # SS3 runs on along each age's own line.
        passed = (time - ages + is_early[..., None])[..., None]
        weights = np.eye(len(ages)) * (1 - passed) + np.eye(len(ages), k=1) * passed
    else:
        weights = np.stack([np.interp(time, points, unit) for unit in np.eye(len(points))], axis=-1)
    weights[is_early, 0] = weights[is_early, 1]  # Until its season of settling, age 0 has the M of age 1.
    return jnp.einsum("ymp,smap->ysma", values, weights)
