"""Mean length at age through the year, and the age-length keys, as Stock Synthesis works them out.

Up to the age of the first length, fish grow along a line. Until the end of the season in which they pass that
age they lie on the curve. After that they grow on from the length that they have, which matters where growth
changes over the years.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.models.age.processes import growth
from fishjax.models.age.synthesis.morphs import LifeLayout
from fishjax.models.age.synthesis.values import Values

AtMoments = Float[Array, "#year moment morph age"]
AtAge = Float[Array, "morph age"]


class Lengths(NamedTuple):
    """`mean` is that of the middle platoon. `spread` is the CV or sd, which keeps its first year's values."""

    mean: AtMoments
    spread: AtMoments
    Linf: Float[Array, "#year morph 1"]
    K: Float[Array, "#year morph 1"]

    def keys(
        self, layout: LifeLayout, edges: Array, values: Values
    ) -> Float[Array, "#year moment morph age length"]:
        options, structure, mean = layout.options, layout.structure, self.mean
        sd = options.added_sd + (self.spread * mean if options.spread[0] == "CV" else self.spread)
        if len(structure.platoons) > 1:
            ratio = (
                structure.platoon_ratio if layout.platoon_ratio is None else values.at(layout.platoon_ratio)
            )
            between = sd / (1 + jnp.asarray(ratio) ** 2) ** 0.5
            mean = mean + between * (layout.column("platoon") - len(structure.platoons) // 2)[:, None]
            sd = between * jnp.asarray(ratio)
        if options.spread[0] == "log SD":
            return growth.normal_key(jnp.log(edges), jnp.log(mean) - sd**2 / 2, sd)
        return growth.normal_key(edges, mean, sd)


def lengths_of(
    layout: LifeLayout, values: Values, at_birth: Scalar, years: range, in_plus_group: Array | None
) -> Lengths:
    """`in_plus_group` is, by year and morph, the share of next year's plus group that is in it already."""
    options, n_ages = layout.options, layout.oldest + 1
    given = values.by_year(layout.growth, years)
    young, old, K, *others, young_spread, old_spread = jnp.moveaxis(
        layout.for_morphs(_with_offsets(given, layout)), -1, 0
    )[..., None]
    seasonal = seasonal_factors(layout, values, "VBK")
    year = jnp.sum(seasonal * np.array(layout.durations)) if layout.seasonal else sum(layout.durations)
    if options.growth == "cessation":
        Linf, mean = old, _ceasing(layout, growth.Cessation(young, old, K * year, *others))
    else:
        by_age, K = _K_by_age(layout, K, others)
        first, last = options.reference_ages
        curve = growth.VonBertalanffy(young, old, K, others[0] if options.growth == "Richards" else None)
        curve = curve if last is None else curve.through(*curve, year * (last - first))
        cohorts = (
            jnp.ones((1, 1, 1))
            if layout.cohort_growth is None
            else values.by_year([[layout.cohort_growth]], years)
        )
        growing = _Growing(
            layout,
            curve._replace(K=by_age),
            seasonal,
            year,
            at_birth,
            *(_by_cohort(x, n_ages) for x in (young, cohorts)),
        )
        start = growing.first_year(K[0])
        Linf, mean = (
            curve.Linf,
            growing.at_moments(growing.season_starts(start, len(years), in_plus_group)),
        )
    ages = layout.real_ages[*np.transpose(layout.moments)]
    first, last = options.reference_ages[0], min(options.reference_ages[1] or np.inf, layout.oldest)
    by_length = options.spread[1] == "length"
    progress = (
        (mean[:1] - young[0]) / (old[0] - young[0]) if by_length else (ages[None] - first) / (last - first)
    )
    spread = growth.spread(young_spread[0], old_spread[0], progress, ages, (first, last))
    return Lengths(mean, _once_growth_changes(layout, spread, len(mean)), Linf, K * year)


def _once_growth_changes(layout: LifeLayout, spread: AtMoments, n_years: int) -> AtMoments:
    """SS3 then gives all settlements of a sex and growth pattern the spread of the last."""
    if layout.changing_from is None or len(layout.structure.settlements) == 1:
        return spread
    kinds = [morph[:2] for morph in layout.morphs]
    last = [max(n for n, kind in enumerate(kinds) if kind == own) for own in kinds]
    has_changed = (np.arange(n_years) >= layout.changing_from)[:, None, None, None]
    return jnp.where(has_changed, spread[:, :, np.array(last)], spread)


def seasonal_factors(layout: LifeLayout, values: Values, name: str) -> Any:
    """What a parameter is multiplied by in each season."""
    positions = dict(layout.seasonal).get(name)
    return jnp.exp(values.at(positions)) if positions else np.ones(len(layout.durations))


def _with_offsets(given: Float[Array, "year kind n"], layout: LifeLayout) -> Array:
    """Any kind's value but the first is the first's times exp(offset), unless it is given directly."""
    offsets, n = layout.options.offsets, np.arange(given.shape[-1])
    if offsets == 1:  # A spread that is not above 0 is the first's.
        return (
            given if given.shape[1] == 1 else jnp.where((n >= len(n) - 2) & (given <= 0), given[:, :1], given)
        )
    is_factor = (n >= 3) & (n < 3 + len(layout.options.K_ages))
    is_offset = (np.arange(given.shape[1]) > 0)[:, None] & ~is_factor
    found = jnp.where(is_offset, given[:, :1] * jnp.exp(is_offset * given), given)
    return found if offsets == 2 else found.at[..., -1].set(found[..., -2] * jnp.exp(given[..., -1]))


def _K_by_age(layout: LifeLayout, K: Array, factors: list[Array]) -> tuple[Array, Array]:
    """K at each age, and that of the oldest fish which sets L∞."""
    form, ages, by_age = layout.options.growth, np.arange(layout.oldest + 1), K
    for factor, age in zip(factors, layout.options.K_ages, strict=False):
        applies = {
            "K from the young": ages >= age,
            "K from the old": ages <= age,
            "K at each age": ages == age,
        }
        by_age = by_age * jnp.where(applies[form], factor, 1.0)
    return by_age, by_age[..., -1:] if form == "K from the young" else K


def _by_cohort(by_year: Float[Array, "#year #morph 1"], n_ages: int) -> Float[Array, "#year #morph #age"]:
    """The value of the year in which each age class was born, or of the first year."""
    if len(by_year) == 1:
        return by_year
    born = np.maximum(np.subtract.outer(np.arange(len(by_year)), np.arange(n_ages)), 0)
    return jnp.swapaxes(by_year[born, :, 0], 1, 2)


def _with_plus_group(layout: LifeLayout, start: AtAge, Linf: Array, K: Array) -> AtAge:
    plus_group = growth.plus_group_length(start[:, -1:], Linf, K, layout.oldest, layout.options.plus_group)
    return jnp.where(np.arange(layout.oldest + 1) == layout.oldest, plus_group, start)


def _ceasing(layout: LifeLayout, curve: growth.Cessation) -> AtMoments:
    curve, ages, durations = jax.tree.map(lambda x: x[0], curve), layout.real_ages, np.array(layout.durations)
    seasons, subseasons = np.transpose(layout.moments)
    start = _with_plus_group(layout, curve(ages[0, 0]), curve.Linf, curve.rmax)
    if seasons.any():
        start += (np.cumsum(durations) - durations)[seasons, None, None] * curve.rate(ages[0, 0])
        start = jnp.where(ages[seasons, 0] > 0, start, curve.young)
    time = (durations[seasons] * subseasons / layout.n_subseasons)[:, None, None]
    rate = curve._replace(rmax=curve.rmax * sum(durations)).rate(ages[seasons, subseasons])
    return jnp.where(ages[seasons, subseasons] > 0, start + time * rate, curve.young)[None]


def _is_positive(gap: Array, steepness: int = 200) -> Array:
    """A smooth step from 0 to 1."""
    return jax.nn.sigmoid(steepness * jax.nn.soft_sign(gap))


class _Growing(NamedTuple):
    """Its arrays have the axes (#year, morph, #age).

    Attributes:
        year: The length of the year, with each season stretched by its factor on K.
        young: The first length that each cohort had. `pace` multiplies each cohort's growth.
    """

    layout: LifeLayout
    curve: growth.VonBertalanffy
    seasonal: Any
    year: Any
    at_birth: Scalar
    young: Array
    pace: Array

    @property
    def past_first(self) -> Float[np.ndarray, "season subseason morph age"]:
        return self.layout.real_ages - self.layout.options.reference_ages[0]

    @property
    def grows_on(self) -> Bool[np.ndarray, "season morph age"]:
        """Whether the fish had passed the age of the first length by the end of an earlier season."""
        passed = self.past_first[:, -1] > 0
        passed[..., 0] &= not self.layout.options.earlier_growth
        before = np.pad(passed[-1, :, :-1], ((0, 0), (1, 0)))
        return np.concatenate([before[None], passed[:-1]])

    def first_year(self, oldest_K: Array) -> AtAge:
        curve, time = jax.tree.map(lambda x: x[0], self.curve), np.maximum(self.past_first[0, 0], 0)
        summed = curve.K * time
        if curve.K.shape[-1] > 1:  # Each year of life has the K of the age that it starts at.
            earlier = jnp.concatenate([curve.K[:, :1], curve.K[:, :-1]], axis=1)
            on_curve = ~self.grows_on[0]
            last = on_curve & ~np.roll(on_curve, -1, axis=1)
            steps = jnp.cumsum(earlier * np.where(on_curve, last * self.past_first[0, 0], 1.0), axis=1)
            summed = jnp.where(on_curve, earlier * time, steps)
        return _with_plus_group(
            self.layout, curve.closed(curve.young, self.year * summed), curve.Linf, oldest_K * self.year
        )

    def _on_curve(self, curve: growth.VonBertalanffy, young: Array, pace: Array, time: Any) -> Array:
        """For fish that are this far past the age of the first length."""
        young = young if curve.power is None else curve.young
        return young + pace * (curve.after(young, sum(self.layout.durations) * time) - young)

    def _along_line(self, young: Array, past_first: np.ndarray) -> Array:
        first_age = self.layout.options.reference_ages[0]
        return young + (young - self.at_birth) * past_first / first_age if first_age > 0 else young

    def _unshrinking(self, gap: Array, test: Array) -> Array | float:
        """The share of a gain that is kept: none if the `test` is negative, or formerly the `gap` to L∞."""
        if not self.layout.options.earlier_growth:
            return _is_positive(test)
        return jnp.where(gap < 1, _is_positive(gap, 50), 1.0) if self.curve.power is None else 1.0

    def _changes(self, n_years: int) -> Bool[np.ndarray, " year"]:
        """The years in which SS3 takes growth to change, and so keeps fish from shrinking."""
        years, layout = np.arange(n_years), self.layout
        return np.where(years == 0, layout.changes_at_once, years >= (layout.changing_from or n_years))

    def _through_year(self, start: AtAge, changes: Any) -> list[AtAge]:
        """The lengths as each season of one year starts, and as the last ends."""
        layout, curve, past_first, found = self.layout, self.curve, self.past_first, [start]
        a_year_older = np.pad(past_first[0, 0, :, 1:], ((0, 0), (0, 1)), "edge")
        for season, at_end in enumerate(np.maximum([*past_first[1:, 0], a_year_older], 0)):
            before, factor = found[-1], self.seasonal[season]
            gain = self.pace * (curve.after(before, factor * layout.durations[season]) - before)
            on_curve, gap = self._on_curve(curve, self.young, self.pace, factor * at_end), curve.Linf - before
            kept = self._unshrinking(gap, gap if curve.power is None else gain)
            if curve.power is not None:  # Here young fish cannot shrink either, but the plus group can.
                earlier = past_first[season - 1, -1] if season else past_first[0, 0]
                was = jnp.where(earlier > 0, before, self._along_line(self.young, earlier))
                held = was + (on_curve - was) * self._unshrinking(gap, on_curve - was)
                on_curve = jnp.where(changes, held, on_curve)
                is_last = np.arange(layout.oldest + 1) * (season == len(past_first) - 1) == layout.oldest
                kept = jnp.where(is_last, 1.0, kept)
            grown = before + gain * jnp.where(changes, kept, 1.0)
            found.append(jnp.where(self.grows_on[season], grown, on_curve))
        return found

    def season_starts(
        self, first: AtAge, n_years: int, in_plus_group: Array | None
    ) -> Float[Array, "#year season morph age"]:
        def in_year(curve: growth.VonBertalanffy, young: Array, pace: Array) -> _Growing:
            return self._replace(curve=curve, young=young, pace=pace)

        by_year = self.curve, self.young, self.pace
        if all(len(each) == 1 for each in jax.tree.leaves(by_year)):
            if len(self.layout.durations) == 1:
                return first[None, None]
            always = in_year(*jax.tree.map(lambda x: x[0], by_year))
            return jnp.stack(always._through_year(first, False)[:-1])[None]

        def step(start: AtAge, inputs: Any) -> tuple[AtAge, Array]:
            (curve, young, pace), changes, carries_over, share = inputs
            *starts, end = in_year(curve, young, pace)._through_year(start, changes)
            newborn = self._on_curve(curve, young, pace, np.maximum(self.past_first[0, 0], 0))[:, :1]
            older = jnp.concatenate([newborn, end[:, :-2], self._plus_group(starts[-1], end, share)], axis=1)
            return jnp.where(carries_over, older, first), jnp.stack(starts)

        changes = self._changes(n_years)
        shares = np.full((n_years, len(first)), 0.5) if in_plus_group is None else in_plus_group
        by_year = jax.tree.map(lambda x: jnp.broadcast_to(x, (n_years, *x.shape[1:])), by_year)
        inputs = by_year, changes, changes & (np.arange(n_years) > 0), shares[..., None]
        return jax.lax.scan(step, first, inputs)[1]

    def _plus_group(self, start: AtAge, end: AtAge, share: Array) -> Float[Array, "morph 1"]:
        """Next year's mean, from the lengths as the last season starts and ends."""
        before, joining, staying = start[:, -1:], end[:, -2:-1], end[:, -1:]
        if not self.layout.options.plus_group_follows:
            return before
        if not self.layout.options.earlier_growth:
            staying = before + (staying - before) * _is_positive(staying - start[:, -2:-1])
            if self.curve.power is not None:
                joining = before + (joining - before) * _is_positive(joining - before)
        return share * staying + (1 - share) * joining

    def at_moments(self, starts: Float[Array, "#year season morph age"]) -> AtMoments:
        layout = self.layout
        seasons, subseasons = np.transpose(layout.moments)
        curve, young, pace = jax.tree.map(lambda x: x[:, None], (self.curve, self.young, self.pace))
        factor, past_first = self.seasonal[seasons, None, None], self.past_first[seasons, subseasons]
        time = (
            factor * (np.array(layout.durations)[seasons] * subseasons / layout.n_subseasons)[:, None, None]
        )
        start = starts[:, seasons] if len(layout.durations) > 1 else starts
        gain = curve.after(start, time) - start
        if len(starts) > 1:
            changes = self._changes(len(starts))[:, None, None, None]
            gain = jnp.where(changes, pace * gain * self._unshrinking(curve.Linf - start, pace * gain), gain)
        pace = pace if curve.power is None else jnp.ones(())  # Young fish keep to Richards's curve itself.
        on_curve = self._on_curve(curve, young, pace, factor * np.maximum(past_first, 0))
        along_line = self._along_line(young, past_first)
        return jnp.where(
            self.grows_on[seasons], start + gain, jnp.where(past_first > 0, on_curve, along_line)
        )
