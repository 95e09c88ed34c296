"""A stock's catches and indices, laid on a fine grid of times that begins on a 1 January."""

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

USUAL_STEPS = 16
MOST_POINTS = 20_000
_PADDED_YEARS = 24  # as compiling for a new length costs as much as hundreds of fits
Points = Float[Array, " point"]
_STEPS_OPTION = option("steps_per_year", "--steps-per-year")


class Grid(eqx.Module):
    """Leaving data out changes values and never shapes. Whatever is left out is 0.

    Attributes:
        start: The first point with a state. `end` is the last: the start of the year to advise on.
        covered: Whether a point lies in the interval of a catch.
        closes: Whether it is the last that does. The catch is kept there.
        stretch: The catch's duration over that of its points, which is 1 if its ends are on the grid.
        catch_scale: The log of what multiplies the sd of a catch. `index_scale` is the same for an index.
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

    @classmethod
    def of(cls, data: Timed, steps: int, catch_unit: str | None = None) -> Grid:
        catch, indices = data.catch, list(data.indices.values())
        first_year = int(min(each.time.min() for each in [catch, *indices]) + SLACK)
        opens, stops = (_at_or_after(time - first_year, steps) for time in (catch.time, catch.end))
        seen = [np.ceil((each.time - first_year) * steps - 0.5 - 1e-9).astype(int) for each in indices]
        years = -(-max(stops.max(), *map(np.max, seen)) // steps)
        _require_fit(data, steps, years, opens, stops, seen)

        length = _PADDED_YEARS * -(-int(years) // _PADDED_YEARS) * steps + 1
        edges = np.bincount(opens, minlength=length) - np.bincount(stops, minlength=length)
        gap = np.abs((stops - opens) / steps - catch.duration)
        stretch = np.where(gap < 2 * SLACK, 1.0, catch.duration * steps / (stops - opens))

        def laid(points: np.ndarray, values: ArrayLike) -> np.ndarray:
            return np.bincount(points, np.broadcast_to(values, points.shape), length)

        def by_survey(values: list[np.ndarray]) -> np.ndarray:
            return np.array([laid(*pair) for pair in zip(seen, values, strict=True)])

        arrays = {
            "first_year": np.int64(first_year),
            "start": min(opens.min(), *map(np.min, seen)),
            "end": years * steps,
            "covered": np.cumsum(edges) > 0,
            "closes": laid(stops - 1, 1.0) > 0,
            "stretch": 1 + laid(stops - 1, stretch - 1),
            "log_catch": laid(stops - 1, np.log(catch.value)),
            "catch_scale": laid(stops - 1, np.log(catch.stdevfac)),
            "observed": by_survey([each.value for each in indices]) > 0,
            "log_index": by_survey([np.log(each.value) for each in indices]),
            "index_scale": by_survey([np.log(each.stdevfac) for each in indices]),
        }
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

    def until(self, year: ArrayLike) -> Grid:
        """The data to the end of a calendar year."""
        kept, end = self.years <= year, (year + 1 - self.first_year) * self.steps
        return replace(self.keeping(catches=kept).with_indices(kept), end=jnp.minimum(self.end, end))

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


def steps_for(catch: Series) -> int:
    """SPiCT's 16 a year, or else the fewest above that on which every catch begins and ends."""
    ends = np.concatenate([catch.time, catch.end])
    for steps in (USUAL_STEPS, 18, 20, 24, 52):
        if np.all(np.abs(ends - np.round(ends * steps) / steps) < SLACK):
            return steps
    return USUAL_STEPS


def _at_or_after(time: np.ndarray, steps: int) -> np.ndarray:
    return np.ceil(time * steps - min(SLACK * steps, 0.49)).astype(int)


def _require_fit(
    data: Timed, steps: int, years: int, opens: np.ndarray, stops: np.ndarray, seen: list[np.ndarray]
) -> None:
    if years * steps > MOST_POINTS:
        raise InputError(
            f"{years:,} years of {steps:,} steps make a grid of {years * steps:,} points, and the limit is "
            f"{MOST_POINTS:,}. Keep fewer years, or lower {_STEPS_OPTION}."
        )
    if (stops <= opens).any():
        raise InputError(
            f"The catch at {data.catch.time[stops <= opens][0]:.7g} is shorter than a step of 1/{steps} "
            f"year. Add it to its neighbour, or raise {_STEPS_OPTION}."
        )
    for (name, index), points in zip(data.indices.items(), seen, strict=True):
        if len(shared := index.time[1:][np.diff(points) == 0]):
            raise InputError(
                f"{name!r} has two values in the step of 1/{steps} year at {shared[0]:.7g}. "
                f"Average them, or raise {_STEPS_OPTION}."
            )
