"""The data file: dimensions, catches and every kind of observation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from fishjax.io.limits import MAX_AGES, MAX_SURVEYS, MAX_YEARS
from fishjax.io.ss3.observed import Dimensions, Fleet, Observed
from fishjax.io.ss3.samples import UNSEXED, Compositions, read_ages, read_lengths
from fishjax.io.ss3.tokens import Rows, Tokens

NUMBERS, BIOMASS, EFFORT, SPAWNERS, RECRUITS, DEPLETION = INDEX_UNITS = 0, 1, 2, 30, 33, 34
AS_CATCH, AS_FRACTION, IN_NUMBERS = 1, 2, 3
NORMAL_BY_CV, NORMAL_BY_SD, LOGNORMAL = 0, -1, -2
_EQUILIBRIUM = -999
_OTHER_UNITS = {
    31: "recruitment deviates",
    32: "spawners times deviates",
    35: "a parameter's deviates",
    36: "recruitment deviates",
}


@dataclass(frozen=True)
class DataFile:
    """The first row of `catch` and `catch_sd` is the equilibrium before the first year.

    Attributes:
        index_kinds: Each fleet's units and error: 0 for lognormal, or else degrees of freedom.
        discard_kinds: The same for discards.
        indices: With the columns value and sd, as `discards` has.
        mean_sizes: With the columns partition, kind (1 length, 2 weight), value and CV.
        sizes_at_age: With the columns sex, partition, ageing error, one unused, the means, and their counts.
    """

    name: str
    dims: Dimensions
    catch: Float[np.ndarray, "year+1 fleet"]
    catch_sd: Float[np.ndarray, "year+1 fleet"]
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


def read_data(file: Tokens) -> DataFile:
    dims = _dimensions(file)
    catch, indices, discards = _catches(file, dims), _indices(file, dims), _discards(file, dims)
    mean_sizes = _mean_sizes(file, dims)
    edges, width, lengths = read_lengths(file, dims)
    errors, ages = read_ages(file, dims, edges, lengths.bins if lengths else edges)
    at_age = _sizes_at_age(file, dims, len(ages.bins) if ages else 0, len(errors))
    _other_data(file, dims)
    file.end()
    return DataFile(
        file.name, dims, *catch, *indices, *discards, *mean_sizes, edges, width, lengths, errors, ages, at_age
    )


def _dimensions(file: Tokens) -> Dimensions:
    first = file.whole("the first year", 1, 9000)
    years = range(first, file.whole("the last year", first, first + MAX_YEARS) + 1)
    if (n_seasons := file.whole("the number of seasons", 1, 100)) > 1:
        file.refuse(f"{n_seasons} seasons")
    if file.numbers(n_seasons, "the months in each season").sum() < 11.9:
        file.refuse("a year of fewer than 12 months (seasons as years)")
    if (n_subseasons := file.whole("the number of subseasons", 2, 100)) % 2:
        file.fail(f"the number of subseasons must be even, not {n_subseasons}")
    if (month := file.number("the month of spawning")) != 1:
        file.refuse(f"spawning in month {month:g}, and not at the start of the year")
    sexes = file.option("the number of sexes", (-1, 1, 2), {})
    oldest = file.whole("the oldest age", 2, MAX_AGES)
    if (n_areas := file.whole("the number of areas", 1, 100)) > 1:
        file.refuse(f"{n_areas} areas")
    fleets, kinds = list[Fleet](), list[int]()
    for _ in range(file.whole("the number of fleets", 1, MAX_SURVEYS)):
        kinds.append(file.option("the fleet's type", (1, 3), {2: "a bycatch fleet", 4: "a predator"}))
        if (all_year := file.number("the fleet's timing") < 0) and kinds[-1] == 3:
            file.note("a survey's timing cannot be negative, so as in SS3 each row's month is used")
            all_year = False
        file.whole("the fleet's area", 0, n_areas)
        units = file.whole("the units of the fleet's catch", *((1, 2) if kinds[-1] == 1 else (0, 99)))
        multiplier = file.whole("the switch for a catch multiplier", 0, int(kinds[-1] == 1))
        if (name := file.word("the fleet's name")) in [fleet.name for fleet in fleets]:
            file.fail(f"two fleets are named {name!r}")
        fleets.append(Fleet(name, kinds[-1] <= 2, all_year, units != 1, bool(multiplier)))
    file.table(kinds.count(2), 6, "a bycatch fleet's settings")
    return Dimensions(
        years, n_seasons, n_subseasons, abs(sexes), sexes < 0, oldest, n_areas, fleets, kinds.count(4)
    )


def _catches(file: Tokens, dims: Dimensions) -> tuple[np.ndarray, np.ndarray]:
    rows = file.rows(5, "a row of catch")
    year = file.column(rows, 0, "the year of a catch", -9998, 9999)
    fleet = file.column(rows, 2, "the fleet of a catch", 1, len(dims.fleets)) - 1
    season, amount, sd = rows.values[:, [1, 3, 4]].T
    counts = np.isin(year, [_EQUILIBRIUM, *dims.years]) & np.array([f.fishes for f in dims.fleets])[fleet]
    if (idle := ~counts & (amount > 0) & (year > 0)).any():
        file.note(
            f"{idle.sum()} catches are a survey's or lie outside the model's years, and are left out, "
            "as in SS3",
            rows.lines[idle][0],
        )
    file.require(rows, ~counts | (amount >= 0), "a catch cannot be negative")
    file.require(rows, ~counts | (amount == 0) | (sd > 0) | (season <= 0), "a catch needs an sd above 0")
    catch = np.zeros((len(dims.years) + 1, len(dims.fleets)))
    catch_sd, position = np.full_like(catch, 0.01), np.maximum(year - dims.years.start + 1, 0)
    np.add.at(catch, (position[counts], fleet[counts]), amount[counts])
    has_sd = counts & (season > 0) & (sd > 0)
    catch_sd[position[has_sd], fleet[has_sd]] = sd[has_sd]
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
        file.chosen(units[fleet], f"the unit of {name}'s index", INDEX_UNITS, _OTHER_UNITS, line)
        others = {-2: "gamma", -1: "normal", 1: "lognormal with a bias correction"}
        file.chosen(errors[fleet], f"the error of {name}'s index", [errors[fleet]], others, line)
        if units[fleet] == EFFORT and not dims.fleets[fleet].fishes:
            file.fail(f"{name} is a survey, so its index cannot be of effort", line)
    at = at.where(np.isin(at.fleet, at.fleet[at.fitted]))
    logged = at.fitted & (errors[at.fleet] >= 0)
    file.require(at.rows, ~logged | (at.values[:, 0] > 0), "an index must be above 0")
    file.require(at.rows, at.values[:, 1] >= 0, "the sd of an index cannot be negative")
    _refuse_repeats(file, at, "index values")
    return np.stack([units, errors], axis=1), at.where(at.values[:, 0] > 0)


def _discards(file: Tokens, dims: Dimensions) -> tuple[np.ndarray, Observed]:
    kinds = np.zeros((len(dims.fleets), 2), int)
    count = file.whole("the number of fleets with discards", 0, len(dims.fleets))
    for _ in range(count):
        fleet = file.whole("a fleet with discards", 1, len(dims.fleets)) - 1
        kinds[fleet] = file.whole("the units of discards", 1, 3), file.whole("the error of discards", -3)
        if kinds[fleet, 1] == -3:
            file.refuse("the error of discards is -3 (truncated normal)")
    at = dims.listed(file, 5, "discards", present=count > 0)
    _refuse_repeats(file, at, "discards")
    at = at.where(at.fitted & (at.values[:, 0] >= 0))
    file.require(at.rows, kinds[at.fleet, 0] > 0, "this fleet is not among those with discards")
    logged = kinds[at.fleet, 1] == LOGNORMAL
    file.require(at.rows, ~logged | (at.values[:, 0] > 0), "a lognormal discard must be above 0")
    return kinds, at


def _refuse_repeats(file: Tokens, at: Observed, kind: str) -> None:
    """SS3 predicts only the first of them."""
    first = np.unique(np.stack([at.year, at.fleet, at.subseason]), axis=1, return_index=True)[1]
    repeated = at.fitted & ~np.isin(np.arange(len(at.year)), first)
    file.refuse_rows(at.lines[repeated], f"two {kind} of one fleet in one subseason")


def _mean_sizes(file: Tokens, dims: Dimensions) -> tuple[float, Observed]:
    present = bool(file.whole("the switch for mean body sizes", 0, 1))
    df = file.number("the degrees of freedom of mean body sizes") if present else 1.0
    at = dims.listed(file, 7, "mean body sizes", present=present)
    at = at.where(at.fitted)
    file.column(at.rows, 0, "the partition", 0, 2)
    file.column(at.rows, 1, "the kind of a mean body size", 1, 2)
    file.require(at.rows, (at.values[:, 2] > 0) & (df > 0), "a mean size and its degrees must be above 0")
    return df, at


def _sizes_at_age(file: Tokens, dims: Dimensions, n_bins: int, n_keys: int) -> Observed:
    present = bool(file.whole("the switch for mean sizes at age", 0, 1))
    at = dims.listed(file, 7 + 2 * dims.n_sexes * n_bins, "mean sizes at age", present=present)
    at = at.where(at.fitted)
    unsexed = (file.column(at.rows, 0, "the sex", 0, 3) == UNSEXED) & (dims.n_sexes == 2)
    file.refuse_rows(at.lines[unsexed], "mean sizes at age of both sexes combined")
    file.column(at.rows, 1, "the partition", 0, 2)
    file.column(Rows(np.abs(at.values), at.lines), 2, "the ageing error", 1, n_keys)
    return at


def _other_data(file: Tokens, dims: Dimensions) -> None:
    """What is out of scope is stepped over, so that the rest of the folder can be judged."""
    if file.count("the number of environmental variables"):
        file.note("no parameter uses the environmental data")
        file.rows(3, "a row of environmental data")
    if n_methods := file.whole("the number of generalised size compositions", -1):
        file.refuse("generalised size compositions")
        n_settings = 7 if n_methods < 0 else 5
        n_methods = file.count("the number of their methods") if n_methods < 0 else n_methods
        settings = file.table(n_settings, n_methods, "their settings").values
        sizes = [[file.checked(n, "a count", 0) for n in method] for method in settings[[0, 4]].T]
        file.numbers(sum(n_bins + n * (7 + dims.n_sexes * n_bins) for n_bins, n in sizes), "their rows")
    if tags := file.whole("the switch for tags", 0, 2):
        file.refuse("tag-recapture data")
        releases, recaptures = file.count("the number of releases"), file.count("the number of recaptures")
        file.numbers(1 + tags + 8 * releases + 5 * recaptures, "the tag data")
    if file.whole("the switch for morph compositions", 0, 1):
        file.refuse("morph compositions")
        n_rows, n_morphs = file.count("the number of their rows"), file.count("the number of morphs")
        file.numbers(1 + n_rows * (5 + n_morphs), "the morph compositions")
    file.option("the switch for selectivity priors", (0,), {1: "priors from data"})
