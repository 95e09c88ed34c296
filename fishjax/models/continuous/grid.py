"""A stock's catches, indices and effort, laid on a fine grid of times that begins on a 1 January."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from fishjax.contract.monitoring import DataSoFar
from fishjax.errors import InputError
from fishjax.io.stock.record import SLACK, Series, Timed
from fishjax.io.wording import option
from fishjax.models.production.data import FEWEST_POINTS

CATCH, EFFORT = "catch", "effort"
USUAL_STEPS = 16
MOST_POINTS = 20_000
_PADDED_YEARS = 24  # as compiling for a new length costs as much as hundreds of fits
Points = Float[Array, " point"]
_OF_CATCH = "covered", "closes", "stretch", "log_catch", "catch_scale"
_OF_EFFORT = "effort_covered", "effort_closes", "effort_log_stretch", "log_effort", "effort_scale"
_STEPS_OPTION = option("steps_per_year", "--steps-per-year")


class Grid(eqx.Module):
    """Leaving data out changes values and never shapes. Whatever is left out is 0.

    Attributes:
        start: The first point with a state. `end` is the last: the start of the year to advise on.
        covered: Whether a point lies in the interval of a catch.
        closes: Whether it is the last that does. The catch is kept there.
        stretch: The catch's duration over that of its points, which is 1 if its ends are on the grid.
        catch_scale: The log of what multiplies the sd of a catch. `index_scale` is the same for an index.
        effort_closes: This and the other fields of effort are None if there is none. See `effort`.
        spin_up: The steps from `start` to the first observation.
        unreported_years: Those that were put at the front of the grid to hold these steps.
    """

    first_year: Int[Array, ""]
    start: Int[Array, ""]
    end: Int[Array, ""]
    covered: Bool[Array, " point"]
    closes: Bool[Array, " point"]
    stretch: Points
    log_catch: Points
    catch_scale: Points
    observed: Bool[Array, "survey point"]
    log_index: Float[Array, "survey point"]
    index_scale: Float[Array, "survey point"]
    surveys: tuple[str, ...] = eqx.field(static=True)
    steps: int = eqx.field(static=True)
    catch_unit: str | None = eqx.field(static=True, default=None)
    effort_covered: Bool[Array, " point"] | None = None
    effort_closes: Bool[Array, " point"] | None = None
    effort_log_stretch: Points | None = None
    log_effort: Points | None = None
    effort_scale: Points | None = None
    spin_up: int = eqx.field(static=True, default=0)
    unreported_years: int = eqx.field(static=True, default=0)

    @classmethod
    def of(cls, data: Timed, steps: int, catch_unit: str | None = None, effort: Series | None = None) -> Grid:
        sums, indices = {CATCH: data.catch} | ({EFFORT: effort} if effort else {}), [*data.indices.values()]
        first_year = int(min(each.time.min() for each in [*sums.values(), *indices]) + SLACK)
        spans = {name: _span(name, each, first_year, steps) for name, each in sums.items()}
        seen = [np.ceil((each.time - first_year) * steps - 0.5 - 1e-9).astype(int) for each in indices]
        every = np.concatenate([*seen, *(ends for span in spans.values() for ends in span)])
        years = -(-every.max() // steps)
        require_room(years, steps)
        _require_apart(data, steps, seen)
        length = _PADDED_YEARS * -(-int(years) // _PADDED_YEARS) * steps + 1

        def laid(points: np.ndarray, values: ArrayLike) -> np.ndarray:
            return np.bincount(points, np.broadcast_to(values, points.shape), length)

        def by_survey(values: list[np.ndarray]) -> np.ndarray:
            return np.reshape([laid(*pair) for pair in zip(seen, values, strict=True)], (-1, length))

        def intervals(name: str) -> list[np.ndarray]:
            (opens, stops), each = spans[name], sums[name]
            gap = np.abs((stops - opens) / steps - each.duration)
            stretch = np.where(gap < 2 * SLACK, 1.0, each.duration * steps / (stops - opens))
            return [
                np.cumsum(laid(opens, 1.0) - laid(stops, 1.0)) > 0,
                laid(stops - 1, 1.0) > 0,
                1 + laid(stops - 1, stretch - 1),
                laid(stops - 1, np.log(each.value)),
                laid(stops - 1, np.log(each.stdevfac)),
            ]

        arrays = {
            "first_year": np.int64(first_year),
            "start": every.min(),
            "end": years * steps,
            "observed": by_survey([each.value for each in indices]) > 0,
            "log_index": by_survey([np.log(each.value) for each in indices]),
            "index_scale": by_survey([np.log(each.stdevfac) for each in indices]),
        } | dict(zip(_OF_CATCH, intervals(CATCH), strict=True))
        if effort:
            arrays |= dict(zip(_OF_EFFORT, intervals(EFFORT), strict=True))
            arrays["effort_log_stretch"] = np.log(arrays["effort_log_stretch"])
        return cls(**jax.device_put(arrays), surveys=tuple(data.indices), steps=steps, catch_unit=catch_unit)

    @classmethod
    def so_far(cls, data: DataSoFar, steps: int, index_steps: ArrayLike) -> Grid:
        """Yearly data, with each survey at its own step of the year."""

        def laid(yearly: Array, step: ArrayLike) -> Array:
            each = jnp.where(jnp.arange(steps) == jnp.asarray(step)[..., None, None], yearly[..., None], 0)
            each = each.reshape(*yearly.shape[:-1], -1).astype(yearly.dtype)
            return jnp.concatenate([each, jnp.zeros_like(each[..., :1])], axis=-1)

        fished, observed = (data.years < data.year) & (data.assumed_catch > 0), ~jnp.isnan(data.log_index)
        log_catch = laid(jnp.log(jnp.where(fished, data.assumed_catch, 1.0)), steps - 1)
        cv = jnp.where(observed & (data.cv > 0), data.cv, jnp.nan)
        return cls(
            first_year=data.years[0],
            start=jnp.argmax(fished | observed.any(axis=0)) * steps,
            end=(data.year - data.years[0]) * steps,
            covered=jnp.append(jnp.repeat(fished, steps), False),
            closes=laid(fished, steps - 1),
            stretch=jnp.ones_like(log_catch),
            log_catch=log_catch,
            catch_scale=jnp.zeros_like(log_catch),
            observed=laid(observed, index_steps),
            log_index=laid(jnp.where(observed, data.log_index, 0.0), index_steps),
            index_scale=laid(jnp.nan_to_num(jnp.log(cv / jnp.nanmean(cv, 1, keepdims=True))), index_steps),
            surveys=data.surveys,
            steps=steps,
        )

    def spun_up(self, spin_up: int, years: int) -> Grid:
        """With the stock starting some steps before the first observation, and some years put in front."""
        if not spin_up:
            return self
        added = years * self.steps

        def longer(each: Array) -> Array:
            return jnp.pad(each, [(0, 0)] * (each.ndim - 1) + [(added, 0)]) if each.ndim else each

        return replace(
            jax.tree.map(longer, self),
            first_year=self.first_year - years,
            start=self.start + added - spin_up,
            end=self.end + added,
            stretch=1 + longer(self.stretch - 1),
            spin_up=spin_up,
            unreported_years=years,
        )

    @property
    def has_effort(self) -> bool:
        return self.log_effort is not None

    @property
    def effort(self) -> Grid:
        """The grid with effort in the place of the catches, as both are totals over intervals."""
        arrays = {name: getattr(self, own) for name, own in zip(_OF_CATCH, _OF_EFFORT, strict=True)}
        arrays["stretch"] = jnp.exp(arrays["stretch"])
        return replace(self, **arrays)

    @property
    def first_observed(self) -> Int[Array, ""]:
        return self.start + self.spin_up

    @property
    def points(self) -> Any:
        return np.arange(len(self.covered))

    @property
    def times(self) -> Points:
        return self.first_year + self.points / self.steps

    @property
    def years(self) -> Int[Array, " point"]:
        return self.first_year + self.points // self.steps

    @property
    def moves(self) -> Bool[Array, " point"]:
        """Whether the stock goes on from a point to the next."""
        return (self.points >= self.start) & (self.points < self.end)

    @property
    def continues(self) -> Bool[Array, " point"]:
        """Whether the next point is in the same catch."""
        return self.covered & ~self.closes

    @property
    def catch_end(self) -> Int[Array, ""]:
        """The point at which the last catch ends."""
        return jnp.max(self.closes * (self.points + 1))

    @property
    def last_index(self) -> Int[Array, " survey"]:
        return jnp.max(self.observed * self.points, axis=1)

    def at(self, values: Points, point: ArrayLike) -> Array:
        return jnp.where(self.points == point, values, 0.0).sum()  # an index would bring in a scatter

    def by_year(self, values: Array) -> Array:
        return values[..., :-1].reshape(*values.shape[:-1], -1, self.steps)

    def totals(self, values: Points) -> Points:
        """Running totals, which begin again with each catch."""

        def add(total: Array, point: tuple[Array, Array]) -> tuple[Array, Array]:
            return (total + point[0]) * point[1], total + point[0]

        return jax.lax.scan(add, jnp.zeros(()), (values, 1.0 * self.continues))[1]

    def spread(self, *values: Points) -> tuple[Points, ...]:
        """What stands at the last point of each catch, at all of its points, and 0 elsewhere."""

        def back(later: tuple[Array, ...], point: tuple[Array, ...]) -> tuple[Any, Any]:
            return (tuple(own + point[0] * each for own, each in zip(point[1:], later, strict=True)),) * 2

        points = 1.0 * self.continues, *(jnp.where(self.closes, each, 0.0) for each in values)
        return jax.lax.scan(back, (jnp.zeros(()),) * len(values), points, reverse=True)[1]

    @property
    def log_catch_rate(self) -> Points:
        """Of each catch, per year, at its last point."""
        duration = self.stretch * self.totals(jnp.ones(len(self.points))) / self.steps
        return self.closes * (self.log_catch - jnp.log(duration))

    # Less data

    def keeping(self, catches: ArrayLike = True, indices: ArrayLike = True) -> Grid:
        closes, observed = self.closes & catches, self.observed & indices
        return replace(
            self,
            covered=self.spread(1.0 * closes)[0] > 0,
            closes=closes,
            log_catch=self.log_catch * closes,
            observed=observed,
            log_index=self.log_index * observed,
        )

    def with_indices(self, kept: ArrayLike) -> Grid:
        """A survey left with too few values to fit goes altogether."""
        observed = self.observed & kept
        observed &= observed.sum(axis=1, keepdims=True) >= FEWEST_POINTS
        return replace(self, observed=observed, log_index=self.log_index * observed)

    def with_effort(self, kept: ArrayLike, fewest: int = FEWEST_POINTS) -> Grid:
        """As `with_indices`."""
        if not self.has_effort:
            return self
        closes = self.effort.closes & kept
        left = self.effort.keeping(closes & (closes.sum() >= fewest))
        return replace(
            self, effort_covered=left.covered, effort_closes=left.closes, log_effort=left.log_catch
        )

    def until(self, year: ArrayLike) -> Grid:
        """The data to the end of a calendar year."""
        kept, end = self.years <= year, (year + 1 - self.first_year) * self.steps
        left = self.keeping(catches=kept).with_indices(kept).with_effort(kept)
        return replace(left, end=jnp.minimum(self.end, end))

    def with_catch_scaled(self, factor: ArrayLike) -> Grid:
        """By one factor, or by one for each of the last years."""
        factors = jnp.log(jnp.asarray(factor))
        if factors.ndim > 1 or not 0 < factors.size <= len(self.points) // self.steps:
            raise InputError(
                "Each run's catch_scale is one number, or one for each of the last years: no more than the "
                f"catch series has, and not an array of shape {factors.shape}."
            )
        if factors.ndim:
            position = self.points // self.steps - (self.catch_end - 1) // self.steps + len(factors) - 1
            factors = jnp.where(position >= 0, factors[jnp.clip(position, 0, len(factors) - 1)], 0.0)
        return replace(self, log_catch=self.log_catch + self.closes * factors)


def steps_for(*sums: Series | None) -> int:
    """SPiCT's 16 a year, or else the fewest above that on which every catch and effort begins and ends."""
    ends = np.concatenate([np.append(each.time, each.end) for each in sums if each])
    for steps in (USUAL_STEPS, 18, 20, 24, 52):
        if np.all(np.abs(ends - np.round(ends * steps) / steps) < SLACK):
            return steps
    return USUAL_STEPS


def _span(name: str, series: Series, first_year: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The points at or after the start and the end of each interval."""
    ends = (np.array([series.time, series.end]) - first_year) * steps
    opens, stops = np.ceil(ends - min(SLACK * steps, 0.49)).astype(int)
    if (stops <= opens).any():
        raise InputError(
            f"The {name} at {series.time[stops <= opens][0]:.7g} is shorter than a step of 1/{steps} "
            f"year. Add it to its neighbour, or raise {_STEPS_OPTION}."
        )
    return opens, stops


def require_room(years: int, steps: int) -> None:
    if years * steps > MOST_POINTS:
        raise InputError(
            f"{years:,} years of {steps:,} steps make a grid of {years * steps:,} points, and the limit is "
            f"{MOST_POINTS:,}. Keep fewer years, or lower {_STEPS_OPTION}."
        )


def _require_apart(data: Timed, steps: int, seen: list[np.ndarray]) -> None:
    for (name, index), points in zip(data.indices.items(), seen, strict=True):
        if len(shared := index.time[1:][np.diff(points) == 0]):
            raise InputError(
                f"{name!r} has two values in the step of 1/{steps} year at {shared[0]:.7g}. "
                f"Average them, or raise {_STEPS_OPTION}."
            )
