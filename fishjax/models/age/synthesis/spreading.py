"""Where recruits settle, how fish move between areas, and how they change their sex."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fishjax.models.age.processes.growth import normal_below
from fishjax.models.age.synthesis.morphs import LifeLayout
from fishjax.models.age.synthesis.values import Values


def shares(layout: LifeLayout, values: Values, years: range) -> Float[Array, "#year area morph"]:
    """An entry's share is in proportion to exp of its parameters' sum, and is split by sex and platoon."""
    structure, morphs = layout.structure, layout.morphs
    if len(morphs) == layout.n_areas == 1:
        return jnp.ones((1, 1, 1))
    belongs = [
        [
            [structure.platoons[x.platoon] * (x[1:3] == entry[:2] and area == entry.area) for x in morphs]
            for area in range(layout.n_areas)
        ]
        for entry in structure.entries
    ]
    female = values.by_year(layout.female_share, years)[:, None, layout.column("pattern")]
    found = jnp.where(layout.column("sex") == 0, female, 1 - female)
    if len(structure.entries) == 1:
        return found * np.array(belongs[0]) if layout.n_sexes == 2 else jnp.array(belongs)
    weights = jax.nn.softmax(jnp.sum(values.by_year(layout.shares, years), axis=-1))
    found = found * jnp.tensordot(weights, np.array(belongs), 1)
    return found / jnp.sum(found, axis=(1, 2), keepdims=True)


def movement(
    layout: LifeLayout, values: Values, years: range
) -> Float[Array, "#year season area area morph age"] | None:
    """Each move's odds against staying are exp of a line between two ages, times the length of the season."""
    moves, ages, durations = layout.structure.moves, np.arange(layout.oldest + 1), layout.durations
    if not moves:
        return None
    young, old = jnp.moveaxis(values.by_year(layout.moves, years), -1, 0)[..., None]
    progress = [
        np.where(ages <= x.young, 0, np.minimum((ages - x.young) / max(x.old - x.young, 1e-9), 1))
        for x in moves
    ]
    places = np.zeros((len(moves), len(durations), layout.n_areas, layout.n_areas, len(layout.morphs)))
    for own, x in zip(places, moves, strict=True):
        scale = durations[x.season] if len(durations) > 1 and x.source != x.destination else 1.0
        own[x.season, x.destination, x.source] = scale * (layout.column("pattern") == x.pattern)
    stays = np.eye(layout.n_areas)[:, :, None]
    odds = jnp.einsum("yka,kstfm->ystfma", jnp.exp(young + (old - young) * np.array(progress)), places)
    odds += (stays * ~places.any(axis=0))[..., None]
    return jnp.where(
        _old_enough(layout)[:, None, None], odds / jnp.sum(odds, axis=2, keepdims=True), stays[..., None]
    )


def _old_enough(layout: LifeLayout) -> np.ndarray:
    """By season, morph and age. Each pattern's first season of settlement sets the age for all its morphs."""
    patterns, seasons = layout.column("pattern"), np.array([each.season for each in layout.settlements])
    leads = [
        np.flatnonzero((patterns == own) & (seasons == seasons[patterns == own][0]))[-1] for own in patterns
    ]
    return layout.real_ages[:, -1, leads] >= layout.structure.first_moving_age


def turning(layout: LifeLayout, values: Values, years: range) -> Float[Array, "#year morph age"] | None:
    """The chance of changing sex rises along a normal ogive, from 0 at age 0 to `most` at the oldest."""
    if not (change := layout.options.sex_change):
        return None
    ages = np.arange(layout.oldest + 1)
    middle, sd, most = values.by_year(layout.sex_change, years).T[..., None, None]
    ogive = normal_below((ages - middle) / sd)
    can_turn = (layout.column("sex") != change.to_male)[:, None] & (ages >= change.first_age)
    return can_turn * most * (ogive - ogive[..., :1]) / (ogive[..., -1:] - ogive[..., :1])
