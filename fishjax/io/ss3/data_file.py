"""The data file: dimensions, catches and every kind of observation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from fishjax.io.limits import MAX_AGES, MAX_SURVEYS, MAX_YEARS
from fishjax.io.ss3.observed import NO_PERIOD, Bycatch, Dimensions, Fleet, Observed
from fishjax.io.ss3.releases import Release
from fishjax.io.ss3.samples import UNSEXED, Compositions, read_ages, read_lengths
from fishjax.io.ss3.size_frequencies import SizeMethod, read_size_methods
from fishjax.io.ss3.starter_file import Starter
from fishjax.io.ss3.tokens import Rows, Tokens

NUMBERS, BIOMASS, EFFORT = 0, 1, 2
SPAWNERS, MULTIPLIER, SPAWNERS_TIMES_MULTIPLIER, RECRUITS, DEPLETION, OF_PARAMETER, DEVIATE = range(30, 37)
INDEX_UNITS = *range(3), *range(30, 37)
NORMAL_INDEX, CORRECTED_INDEX = -1, 1
AS_CATCH, AS_FRACTION, IN_NUMBERS = 1, 2, 3
NORMAL_BY_CV, NORMAL_BY_SD, LOGNORMAL, TRUNCATED_NORMAL = 0, -1, -2, -3
_EQUILIBRIUM = -999


@dataclass(frozen=True)
class DataFile:
    """The first row of `catch` and `catch_sd` is the equilibrium before the first year.

    Attributes:
        index_kinds: Each fleet's units and error. An error above 1 is the degrees of Student's t.
        discard_kinds: The same for discards.
        indices: With the columns value and sd, as `discards` has.
        mean_sizes: With the columns partition, kind (1 length, 2 weight), value and CV.
        sizes_at_age: With the columns sex, partition, ageing error, one unused, the means, and their counts.
        environment: With the columns year, variable and value.
    """

    name: str
    dims: Dimensions
    catch: Float[np.ndarray, "year+1 season fleet"]
    catch_sd: Float[np.ndarray, "year+1 season fleet"]
    index_kinds: Int[np.ndarray, "fleet 2"]
    indices: Observed
    discard_kinds: Int[np.ndarray, "fleet 2"]
    discards: Observed
    mean_size_df: float
    mean_sizes: Observed
    length_edges: Float[np.ndarray, " length"]
    bin_width: float
    lengths: Compositions | None
    ageing_errors: Float[np.ndarray, "key 2 age"]
    ages: Compositions | None
    sizes_at_age: Observed
    environment: Float[np.ndarray, "row 3"]
    size_methods: list[SizeMethod]
    n_tag_releases: int

    @property
    def compositions(self) -> list[Compositions]:
        return [x for x in (self.lengths, self.ages, *(each.samples for each in self.size_methods)) if x]


def read_data(file: Tokens, starter: Starter) -> DataFile:
    dims = _dimensions(file, starter)
    catch, indices, discards = _catches(file, dims), _indices(file, dims), _discards(file, dims)
    mean_sizes = _mean_sizes(file, dims)
    edges, width, lengths = read_lengths(file, dims)
    errors, ages = read_ages(file, dims, edges, lengths.bins if lengths else edges)
    at_age = _sizes_at_age(file, dims, len(ages.bins) if ages else 0, len(errors))
    has_environment = file.count("the number of environmental variables")
    environment = file.rows(3, "a row of environmental data").values if has_environment else np.zeros((0, 3))
    size_methods, n_releases = read_size_methods(file, dims), _unsupported_data(file)
    file.end()
    return DataFile(
        file.name, dims, *catch, *indices, *discards, *mean_sizes, edges, width, lengths, errors, ages,
        at_age, environment, size_methods, n_releases,
    )  # fmt: skip


def _dimensions(file: Tokens, starter: Starter) -> Dimensions:
    first = file.whole("the first year", 1, 9000)
    years = range(first, file.whole("the last year", first, first + MAX_YEARS) + 1)
    months = file.numbers(file.whole("the number of seasons", 1, 24), "the months in each season")
    if np.any(months <= 0) or (months.sum() < 11.9 and len(months) > 1):
        file.fail("the seasons must fill 12 months, unless there is one season that stands for a year")
    durations = tuple((months / (months.sum() if months.sum() >= 11.9 else 12)).tolist())
    if (n_subseasons := file.whole("the number of subseasons", 2, 100)) % 2:
        file.fail(f"the number of subseasons must be even, not {n_subseasons}")
    if not 1 <= (spawning := file.number("the month of spawning")) < 1 + 12 * sum(durations) ** 2:
        file.fail(f"the month of spawning, {spawning:g}, is not within the year")
    sexes = file.option("the number of sexes", (-1, 1, 2), {})
    oldest, n_areas = file.whole("the oldest age", 2, MAX_AGES), file.whole("the number of areas", 1, 100)
    fleets, n_predators = _fleets(file, n_areas, starter.release)
    last_fitted = years[-1] + min(starter.retrospective, 0)
    return Dimensions(
        years, durations, n_subseasons, spawning, abs(sexes), sexes < 0, oldest, n_areas, fleets, n_predators,
        last_fitted, starter.release,
    )  # fmt: skip


def _fleets(file: Tokens, n_areas: int, release: Release) -> tuple[list[Fleet], int]:
    """Types 1 and 2 fish. SS3 takes any type that it does not know for a survey."""
    fleets, kinds = list[Fleet](), list[int]()
    for _ in range(file.whole("the number of fleets", 1, MAX_SURVEYS)):
        kinds.append(kind := file.whole("the fleet's type", 1, 99))
        if kind == 4 and not release.has("no predators"):
            file.refuse("the fleet's type is 4 (a predator)")
        if (samples_catch := file.number("the fleet's timing") < 0) and kind == 3 and release.number >= 12:
            file.note("a survey's timing cannot be negative, so as in SS3 each row's month is used")
            samples_catch = False
        area = file.whole("the fleet's area", int(kind <= 2 and n_areas > 1), n_areas) - 1
        area = max(area, 0) if kind <= 2 else area
        units = file.whole("the units of the fleet's catch", *((1, 2) if kind == 1 else (0, 99)))
        multiplier = file.whole("the switch for a catch multiplier", 0, int(kind == 1))
        if (name := file.word("the fleet's name")) in [fleet.name for fleet in fleets]:
            file.fail(f"two fleets are named {name!r}")
        fleets.append(Fleet(name, kind <= 2, samples_catch, units != 1, bool(multiplier), area))
    for _ in range(kinds.count(2)):
        number, counts, future, *given, _ = file.row(6, "a bycatch fleet's settings").tolist()
        if kinds[(at := file.checked(number, "a bycatch fleet", 1, len(fleets)) - 1)] != 2:
            file.fail(f"{fleets[at].name} has the settings of a bycatch fleet, but its type is not 2")
        future = file.checked(future, "the basis of a bycatch fleet's future F", 1, 3)
        fleets[at] = fleets[at]._replace(bycatch=Bycatch(counts != 2, future, (given[0], given[1])))
    return fleets, 0 if release.has("no predators", 4 in kinds) else kinds.count(4)


def _catches(file: Tokens, dims: Dimensions) -> tuple[np.ndarray, np.ndarray]:
    """A season of 0 spreads a catch over all seasons, and one beyond the last means the last."""
    rows = file.rows(5, "a row of catch")
    year = file.column(rows, 0, "the year of a catch", -9998, 9999)
    season = np.minimum(file.column(rows, 1, "the season of a catch", -99, 9999), dims.n_seasons) - 1
    fleet = file.column(rows, 2, "the fleet of a catch", 1, len(dims.fleets)) - 1
    amount, sd = rows.values[:, 3:].T
    counts = np.isin(year, [_EQUILIBRIUM, *dims.years]) & np.array([f.fishes for f in dims.fleets])[fleet]
    if (idle := ~counts & (amount > 0) & (year > 0)).any():
        file.note(
            f"{idle.sum()} catches are a survey's or lie outside the model's years, and are left out, "
            "as in SS3",
            rows.lines[idle][0],
        )
    file.require(rows, ~counts | (amount >= 0), "a catch cannot be negative")
    fitted = counts & (amount > 0) & np.array([not each.bycatch for each in dims.fleets])[fleet]
    file.require(rows, ~fitted | (sd > 0) | (season < 0), "a catch needs an sd above 0")
    catch = np.zeros((len(dims.years) + 1, dims.n_seasons, len(dims.fleets)))
    catch_sd, position = np.full_like(catch, 0.01), np.maximum(year - dims.years.start + 1, 0)
    shares = np.where(season[:, None] < 0, 1 / dims.n_seasons, season[:, None] == np.arange(dims.n_seasons))
    np.add.at(catch.swapaxes(1, 2), (position[counts], fleet[counts]), (amount[:, None] * shares)[counts])
    has_sd = counts & (season >= 0) & (sd > 0)
    catch_sd[position[has_sd], season[has_sd], fleet[has_sd]] = sd[has_sd]
    if not catch[1:].any():
        file.refuse("a stock with no catch in any year")
    return catch, catch_sd


def _indices(file: Tokens, dims: Dimensions) -> tuple[np.ndarray, Observed]:
    kinds = file.table(len(dims.fleets), 4, "a fleet's units and error of indices")
    units = file.column(kinds, 1, "the units of an index", 0, 99)
    errors = file.column(kinds, 2, "the error of an index", -2, 10**5)
    at = dims.listed(file, 5, "indices")
    for fleet in np.unique(at.fleet[at.fitted]):
        name, line = dims.fleets[fleet].name, kinds.lines[fleet]
        file.chosen(units[fleet], f"the unit of {name}'s index", INDEX_UNITS, {}, line)
        file.chosen(errors[fleet], f"the error of {name}'s index", [errors[fleet]], {-2: "gamma"}, line)
        if units[fleet] == EFFORT and not dims.fleets[fleet].fishes:
            file.fail(f"{name} is a survey, so its index cannot be of effort", line)
        if units[fleet] >= OF_PARAMETER and errors[fleet] != NORMAL_INDEX:
            file.fail(f"{name}'s index is of deviates, so its error must be normal (-1)", line)
    at = at.where(np.isin(at.fleet, at.fleet[at.fitted]))
    has_log = (errors[at.fleet] < 0) | (at.values[:, 0] > 0)
    file.require(at.rows, ~at.fitted | has_log, "an index must be above 0")
    file.require(at.rows, at.values[:, 1] >= 0, "the sd of an index cannot be negative")
    _refuse_repeats(file, at, "index values")
    return np.stack([units, errors], axis=1), at.where(has_log | at.needed)


def _discards(file: Tokens, dims: Dimensions) -> tuple[np.ndarray, Observed]:
    kinds = np.zeros((len(dims.fleets), 2), int)
    count = file.whole("the number of fleets with discards", 0, len(dims.fleets))
    for _ in range(count):
        fleet = file.whole("a fleet with discards", 1, len(dims.fleets)) - 1
        kinds[fleet] = file.whole("the units of discards", 1, 3), file.whole("the error of discards", -3)
    at = dims.listed(file, 5, "discards", present=count > 0)
    _refuse_repeats(file, at, "discards")
    at = at._replace(fitted=at.fitted & (at.values[:, 0] >= 0))
    at = at.where(at.needed)
    file.require(at.rows, kinds[at.fleet, 0] > 0, "this fleet is not among those with discards")
    logged = at.fitted & (kinds[at.fleet, 1] == LOGNORMAL)
    file.require(at.rows, ~logged | (at.values[:, 0] > 0), "a lognormal discard must be above 0")
    return kinds, at


def _refuse_repeats(file: Tokens, at: Observed, kind: str) -> None:
    """SS3 predicts only the first of them."""
    first = np.unique(np.stack([at.year, at.fleet, at.season, at.subseason]), axis=1, return_index=True)[1]
    repeated = at.fitted & ~np.isin(np.arange(len(at.year)), first)
    file.refuse_rows(at.lines[repeated], f"two {kind} of one fleet in one subseason")


def _mean_sizes(file: Tokens, dims: Dimensions) -> tuple[float, Observed]:
    present = file.switch("the switch for mean body sizes")
    df = file.number("the degrees of freedom of mean body sizes") if present else 1.0
    has_kind = not dims.release.has("mean weights only", present)
    at = dims.listed(file, 6 + has_kind, "mean body sizes", present=present)
    at = at if has_kind else at._replace(values=np.insert(at.values, 1, 2, axis=1))
    at = at.where(at.fitted)
    file.column(at.rows, 0, "the partition", 0, 2)
    file.column(at.rows, 1, "the kind of a mean body size", 1, 2)
    file.require(at.rows, (at.values[:, 2] > 0) & (df > 0), "a mean size and its degrees must be above 0")
    return df, at


def _sizes_at_age(file: Tokens, dims: Dimensions, n_bins: int, n_keys: int) -> Observed:
    present = file.switch("the switch for mean sizes at age")
    at = dims.listed(file, 7 + 2 * dims.n_sexes * n_bins, "mean sizes at age", present=present)
    file.refuse_rows(at.lines[at.fitted & (at.period != NO_PERIOD)], "a super-period of mean sizes at age")
    at = at.where(at.fitted)
    unsexed = (file.column(at.rows, 0, "the sex", 0, 3) == UNSEXED) & (dims.n_sexes == 2)
    file.refuse_rows(at.lines[unsexed], "mean sizes at age of both sexes combined")
    file.column(at.rows, 1, "the partition", 0, 2)
    file.column(Rows(np.abs(at.values), at.lines), 2, "the ageing error", 1, n_keys)
    return at


def _unsupported_data(file: Tokens) -> int:
    """Step over it, so that the rest of the folder can be judged, and give the number of tag releases."""
    releases = 0
    if tags := file.whole("the switch for tags", 0, 2):
        file.refuse("tag-recapture data")
        releases, recaptures = file.count("the number of releases"), file.count("the number of recaptures")
        file.numbers(1 + tags + 8 * releases + 5 * recaptures, "the tag data")
    if file.whole("the switch for morph compositions", 0, 1):
        file.refuse("morph compositions")
        n_rows, n_morphs = file.count("the number of their rows"), file.count("the number of morphs")
        file.numbers(1 + n_rows * (5 + n_morphs), "the morph compositions")
    file.number("the unused switch for selectivity priors")
    return releases
