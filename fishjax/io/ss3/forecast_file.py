"""The forecast file: the benchmarks, and the forecast with its control rule.

Only its number of years and its recruitment bear on the likelihood. A fault in the rest never blocks a fit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from fishjax.errors import InputError
from fishjax.io.limits import MAX_YEARS
from fishjax.io.ss3.observed import Dimensions
from fishjax.io.ss3.tokens import Rows, Tokens

AT_SPR, AT_MSY, AT_TARGET, AT_RECENT_F, AT_GIVEN_F = range(1, 6)
DEAD_WEIGHT, RETAINED_WEIGHT, DEAD_NUMBERS, RETAINED_NUMBERS, GIVEN_F = 2, 3, 5, 6, 99
MEAN_M, MEAN_SETTLEMENT, MEAN_MOVEMENT, MEAN_SELECTIVITY, MEAN_F, MEAN_RECRUITS = 1, 4, 5, 10, 11, 12
"""What a forecast may average over past years."""
_YEARS_AS_LIST, _FIRST_YEAR = -12345, -999
_FIRST_WITH_ANCHOR = 24
Span = tuple[int, int]
"""The first and last of some years, counted from the model's first."""


class Benchmarks(NamedTuple):
    """`MSY` is SS3's code for how it is found. The spans are the years that each input is averaged over.

    Attributes:
        target: The share of the unfished spawners that is aimed at. None for F0.1.
        limit: Blim as a share of the spawners at MSY or, if it is negative, of the unfished.
        fleets_as_forecast: Whether the fleets' F are in the forecast's proportions.
    """

    MSY: int
    SPR: float
    target: float | None
    limit: float | None
    biology: Span
    selectivity: Span
    F: Span
    settlement: Span
    curve: Span
    fleets_as_forecast: bool


@dataclass(frozen=True)
class Rule:
    """The control rule. Its points are shares of the `anchor`: 1 virgin spawners, 2 unfished, 3 at MSY.

    Attributes:
        method: 0 is none. 1 and 3 ramp the catch, 2 and 4 F. 1 and 2 buffer F, 3 and 4 the catch.
        cutoff: Below this there is no fishing, if it is above 0.
    """

    method: int = 0
    top: float = 0.001
    bottom: float = 0.0001
    cutoff: float = 0.0
    anchor: int = 2


@dataclass(frozen=True)
class Quotas:
    """What limits and divides each year's catch, from the year `first`. A cap of 0 is none.

    Attributes:
        groups: Each fleet's group in the allocation, counted from 1. `shares` are the groups'.
        fixed: Catches, or F, that take the place of the rule's. NaN where there is none.
        fixed_basis: `DEAD_WEIGHT` or `RETAINED_WEIGHT`, either in the fleet's own unit, or `GIVEN_F`.
    """

    first: int
    fleet_caps: Float[np.ndarray, " fleet"]
    area_caps: Float[np.ndarray, " area"]
    groups: Int[np.ndarray, " fleet"]
    shares: Float[np.ndarray, "year group"]
    fixed: Float[np.ndarray, "year season fleet"]
    fixed_basis: Int[np.ndarray, "year season fleet"]


@dataclass(frozen=True)
class Forecast:
    """`years` is 0 without a forecast, and there are then no late deviates either.

    Attributes:
        means: By what is averaged, the years that it is averaged over.
        recruits: SS3's code and multiplier for the recruits after the main deviates.
        last_recruits: If above 0, their mean is over so many of the last main deviates, and not over `means`.
        loops: How many passes SS3 makes, and the first that has recruitment deviates.
        relative_F: The fleets' F relative to each other, unless it is their mean over past years.
        catch_basis: What the catch is that is capped and allocated.
        gaps: The options that fishjax lacks, and whatever could not be read, each with its place.
    """

    years: int
    benchmarks: Benchmarks | None
    means: dict[int, Span]
    kind: int = AT_RECENT_F
    given_F: float = 1.0
    rule: Rule = Rule()
    buffers: tuple[float, ...] = (1.0,)
    recruits: tuple[int, float] = (0, 1.0)
    last_recruits: int = 0
    loops: tuple[int, int] = (2, 1)
    has_errors: bool = False
    relative_F: Float[np.ndarray, "season fleet"] | None = None
    catch_basis: int = DEAD_WEIGHT
    quotas: Quotas | None = None
    gaps: tuple[str, ...] = ()


def read_forecast(file: Tokens, dims: Dimensions) -> Forecast:
    asked, benchmarks, gaps = _benchmarks(file, dims)
    last = len(dims.years) - 1
    kind = file.whole("the kind of forecast", -1, 5)
    found = Forecast(
        years=min(kind + 1, 1),
        benchmarks=benchmarks if asked or AT_SPR <= kind <= AT_TARGET else None,
        means={MEAN_F: (last, last), MEAN_RECRUITS: (last, last)},
        gaps=gaps,
    )
    if kind <= 0:
        return found
    years = max(file.whole("the number of forecast years", 0, MAX_YEARS), 1)
    found = replace(found, kind=kind, years=years, given_F=file.number("the F multiplier"))
    found = _with_rule(file, dims, replace(found, means=found.means | _means(file, dims)))
    try:
        return _with_catches(file, dims, found)
    except InputError as error:
        return replace(found, gaps=(*found.gaps, str(error).removesuffix(".")))


def _benchmarks(file: Tokens, dims: Dimensions) -> tuple[int, Benchmarks, tuple[str, ...]]:
    asked, method = max(file.whole("the switch for benchmarks"), 0), file.whole("the MSY method", 0, 5)
    gaps = (f"{file.place()}: MSY method 5 (costs and prices, or fleets of fixed F)",) * (method == 5)
    if method == 5:
        file.number("the units of MEY")
        file.rows(4, "a fleet's costs and prices")
    SPR, target = file.numbers(2, "the SPR and biomass targets").tolist()
    limit = file.number("the biomass limit") if asked == 3 else None
    spans = [_span(dims, *file.numbers(2, "the benchmark years")) for _ in range(5)]
    as_forecast = file.number("the basis of the benchmarks' relative F") == 2
    own = Benchmarks(method or 1, SPR, None if asked == 2 else target, limit, *spans, as_forecast)  # type: ignore[call-arg,arg-type]
    return asked, own, gaps


def _span(dims: Dimensions, first: float, last: float) -> Span:
    """-999 is the first year, and 0 or less counts back from the last."""
    years = dims.years
    ends = [0 if x == _FIRST_YEAR else int(x) - years.start + years[-1] * int(x <= 0) for x in (first, last)]
    low, high = (int(min(max(end, 0), len(years) - 1)) for end in ends)
    return low, max(low, high)


def _means(file: Tokens, dims: Dimensions) -> dict[int, Span]:
    first = file.number("the forecast's reference years")
    if first == _YEARS_AS_LIST:
        rows = file.rows(4, "a row of the forecast's reference years").values
        return {
            int(what): _span(dims, start, 0 if end == _FIRST_YEAR else end)
            for what, method, start, end in rows
            if method or what > MEAN_SELECTIVITY
        }
    *years, varies = first, *file.numbers(6, "the forecast's reference years and selectivity")
    spans = {MEAN_SELECTIVITY + n: _span(dims, *years[2 * n : 2 * n + 2]) for n in range(3)}
    return {what: span for what, span in spans.items() if what != MEAN_SELECTIVITY or not varies}


def _with_rule(file: Tokens, dims: Dimensions, forecast: Forecast) -> Forecast:
    method = file.whole("the method of the control rule")
    top, bottom = file.numbers(2, "the control rule").tolist()
    cutoff = file.number("the control rule's level of protection") if bottom < 0 else 0.0
    buffers = np.full(forecast.years, file.number("the control rule's buffer"))
    if buffers[0] < 0:
        buffers[:] = 0
        for year, buffer in file.rows(2, "a year's buffer", signed=False).values:
            buffers[np.clip(int(year) - dims.years.stop, 0, forecast.years - 1) :] = buffer
    loops = file.whole("the forecast's loops"), file.whole("the first loop with recruitment deviates")
    basis = file.whole("the basis of forecast recruitment", -1, 5)
    multiplier = file.number("the multiplier of forecast recruitment")
    last = file.number("the rule's anchor") if file.remaining else 0  # What follows then names the gap.
    anchor = 3 if top < 0 else int(last) if last > 0 and dims.release.number >= _FIRST_WITH_ANCHOR else 2
    return replace(
        forecast,
        rule=Rule(method, 1.0 if top < 0 else top, abs(bottom), cutoff, anchor),
        buffers=tuple(buffers.tolist()),
        recruits=(0, 1.0) if basis <= 0 else (4, 1.0) if basis == 3 else (basis, multiplier),
        last_recruits=int(multiplier) * dims.release.has("mean of last recruits", basis == 3),
        loops=loops,
    )


def _with_catches(file: Tokens, dims: Dimensions, forecast: Forecast) -> Forecast:
    n_fleets, first = len(dims.fleets), file.whole("the first year of caps and allocations") - dims.years.stop
    has_errors = file.number("the sd of the error of implementation") > 0
    file.numbers(3, "the settings for the rebuilder")
    is_given = file.whole("the basis of the forecast's relative F", 1, 2) == 2
    bases = DEAD_WEIGHT, RETAINED_WEIGHT, DEAD_NUMBERS, RETAINED_NUMBERS
    basis, relative_F = file.option("the basis of the forecast's catch", bases, {}), None
    if is_given:
        rows, relative_F = file.rows(3, "a fleet's relative F"), np.zeros((dims.n_seasons, n_fleets))
        seasons = file.column(rows, 0, "the season of a relative F", 1, dims.n_seasons) - 1
        relative_F[seasons, file.column(rows, 1, "its fleet", 1, n_fleets) - 1] = rows.values[:, 2]
    caps = _listed(file, "a fleet's cap", n_fleets), _listed(file, "an area's cap", dims.n_areas)
    groups = _listed(file, "a fleet's group", n_fleets).astype(int)
    shares = np.zeros((forecast.years, file.checked(groups.max(), "the number of groups", 0, n_fleets)))
    for year, *own in file.rows(1 + groups.max(), "a year's allocation").values if groups.any() else ():
        shares[max(int(year) - dims.years.stop, 0) :] = own
    quotas = Quotas(first, *caps, groups, shares, *_fixed_catches(file, dims, forecast.years))
    file.end()
    return replace(forecast, has_errors=has_errors, relative_F=relative_F, catch_basis=basis, quotas=quotas)


def _listed(file: Tokens, what: str, count: int) -> Float[np.ndarray, " count"]:
    rows, found = file.rows(2, what), np.zeros(count)
    found[file.column(rows, 0, f"the number in {what}", 1, count) - 1] = np.maximum(rows.values[:, 1], 0)
    return found


def _fixed_catches(file: Tokens, dims: Dimensions, n_years: int) -> tuple[np.ndarray, np.ndarray]:
    basis = file.whole("the basis of the fixed catches")
    rows = file.rows(4 + (basis == -1), "a fixed catch")
    year = file.column(rows, 0, "the year of a fixed catch", -9998, 9999) - dims.years.stop
    inside = (year >= 0) & (year < n_years)
    if np.any(outside := ~inside & (rows.values[:, 3] > 0)):
        remark = (
            f"{outside.sum()} fixed catches lie outside the forecast's years, and are left out, as in SS3"
        )
        file.note(remark, rows.lines[outside][0])
    rows = Rows(rows.values[inside], rows.lines[inside])
    season = file.column(rows, 1, "the season of a fixed catch", 1, dims.n_seasons) - 1
    at = year[inside], season, file.column(rows, 2, "the fleet of a fixed catch", 1, len(dims.fleets)) - 1
    fixed = np.full((n_years, dims.n_seasons, len(dims.fleets)), np.nan)
    bases = np.zeros(fixed.shape, int)
    fixed[at] = np.where(rows.values[:, 3] > -1, rows.values[:, 3], np.nan)
    bases[at] = rows.values[:, 4] if basis == -1 else basis
    return fixed, np.where(bases > RETAINED_WEIGHT, GIVEN_F, bases)
