"""A stock's biology at one set of parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fishjax.io.ss3.control_biology import BiologyOptions
from fishjax.models.age.processes import growth
from fishjax.models.age.processes.ageing import AtAge
from fishjax.models.age.processes.spawning import FECUNDITY, logistic_maturity
from fishjax.models.age.synthesis.values import Values


@dataclass(frozen=True)
class LifeLayout:
    """The options, and the positions of the parameters, with a row for each sex.

    Attributes:
        growth: The parameters of the curve, and then the spreads of young and old.
        spawning: The two parameters of maturity, then the two of fecundity.
        subseasons: Those for which an age-length key is needed.
    """

    options: BiologyOptions
    M: tuple[int, ...]
    growth: tuple[tuple[int, ...], ...]
    weight: tuple[tuple[int, ...], ...]
    spawning: tuple[int, ...]
    female_share: int
    spawners_by_female_share: bool
    oldest: int
    n_subseasons: int
    subseasons: tuple[int, ...]


class Tabled(NamedTuple):
    """The population's length bins, and what is given by age. The weights are None without wtatage.ss."""

    edges: Float[Array, " length"]
    midpoints: Float[Array, " length"]
    maturity: Float[Array, " class"]
    fecundity: Float[Array, "year+1 age"] | None = None
    start_weight: Float[Array, "year+1 sex age"] | None = None
    caught_weight: Float[Array, "year fleet sex age"] | None = None


class Life(NamedTuple):
    """`keys` holds the age-length key of some subseasons. A first axis of 1 serves every year."""

    M: AtAge
    sex_shares: Float[Array, "sex 1"]
    keys: dict[int, Float[Array, "sex age length"]]
    weight_at_length: Float[Array, "sex length"]
    fecundity: Float[Array, "#year sex age"]
    start_weight: Float[Array, "#year sex age"]

    @staticmethod
    def of(layout: LifeLayout, tabled: Tabled, values: Values) -> Life:
        n_sexes, share = len(layout.M), values.at(layout.female_share)
        M = _with_offsets(values.at(layout.M)[:, None], layout) * np.ones(layout.oldest + 1)
        sex_shares = jnp.stack([share, 1 - share])[:, None] if n_sexes == 2 else jnp.ones((1, 1))
        keys = _keys(layout, tabled, values.at(layout.growth)) if layout.subseasons else {}
        a, b = values.at(layout.weight).T[..., None]
        weight = a * tabled.midpoints**b
        if tabled.fecundity is not None and tabled.start_weight is not None:
            eggs, start_weight = tabled.fecundity, tabled.start_weight
        else:
            eggs = _fecundity(layout, tabled, values.at(layout.spawning), keys[0][0], weight[0])[None]
            start_weight = jnp.einsum("sal,sl->sa", keys[0], weight)[None]
        counted = (np.arange(n_sexes) == 0)[:, None] * (share if layout.spawners_by_female_share else 1.0)
        return Life(M, sex_shares, keys, weight, counted * eggs[:, None], start_weight)


def _with_offsets(given: Float[Array, "sex n"], layout: LifeLayout) -> Float[Array, "sex n"]:
    """A male's value is the female's times exp(offset), unless it is given directly."""
    if layout.options.offsets == 1 or len(given) == 1:
        return given
    return jnp.stack([given[0], given[0] * jnp.exp(given[1])])


def _keys(layout: LifeLayout, tabled: Tabled, given: Float[Array, "sex n"]) -> dict[int, Array]:
    options, ages = layout.options, np.arange(layout.oldest + 1.0)
    young, old, *rates, young_spread, old_spread = _with_offsets(given, layout).T[..., None]
    if options.offsets == 1:  # A male's spread that is not above 0 is the female's.
        young_spread, old_spread = (jnp.where(x > 0, x, x[0]) for x in (young_spread, old_spread))
    if options.offsets == 3:
        old_spread = young_spread * jnp.exp(given[:, -1:])
    curve: growth.Cessation | growth.VonBertalanffy
    if options.growth == "cessation":
        curve = growth.Cessation(young, old, *rates)
    else:
        curve = growth.VonBertalanffy.through(young, old, rates[0], options.reference_ages, tabled.edges[0])
    plus_group = growth.plus_group_length(curve, layout.oldest, options.plus_group)
    start = jnp.where(ages == layout.oldest, plus_group, curve(ages))
    first, last = options.reference_ages[0], min(options.reference_ages[1] or np.inf, layout.oldest)
    measure, by = options.spread

    time = np.array(layout.subseasons)[:, None, None] / layout.n_subseasons
    mean = curve.later(start, ages, time)
    progress = (mean - young) / (old - young) if by == "length" else (ages + time - first) / (last - first)
    spread = growth.spread(young_spread, old_spread, progress, ages + time, (first, last))
    sd = options.added_sd + (spread * mean if measure == "CV" else spread)
    return dict(zip(layout.subseasons, growth.normal_key(tabled.edges, mean, sd), strict=True))


def _fecundity(layout: LifeLayout, tabled: Tabled, given: Array, key: Array, weight: Array) -> Array:
    """What a female of each age adds to the spawning output."""
    form, ages, (half, slope, a, b) = layout.options.maturity, np.arange(layout.oldest + 1), given
    if form == "fecundity by age":
        return jnp.asarray(tabled.maturity)
    eggs = FECUNDITY[layout.options.fecundity](tabled.midpoints, weight, a, b)
    x = tabled.midpoints if form.endswith("length") else jnp.asarray(ages)
    mature = tabled.maturity if form.startswith("table") else logistic_maturity(x, half, slope)
    output = key @ (mature * eggs) if form.endswith("length") else mature * (key @ eggs)
    return output * (ages >= layout.options.first_mature_age)
