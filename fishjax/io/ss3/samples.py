"""Length and age compositions, as the data file gives them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from fishjax.io.limits import MAX_COLUMNS
from fishjax.io.ss3.observed import WHOLE, Dimensions, Observed
from fishjax.io.ss3.tokens import Rows, Tokens

UNSEXED, FEMALES, MALES, BOTH_SEXES = range(4)
MULTINOMIAL, DIRICHLET_LINEAR, DIRICHLET_SATURATING = range(3)
_NO_LEAST_SIZE = 1e-9  # A Dirichlet sample of no fish has no likelihood.


class Treatment(NamedTuple):
    """How one fleet's compositions are prepared and fitted.

    Attributes:
        least_tail: A tail is pooled until its share is above this. `constant` is then added to each bin.
        unsexed_bins: How many of the first bins pool the sexes. The last `pooled_bins` join the one before.
        parameter: The number of the Dirichlet parameter, counted from 1.
        offset_error: For lengths, the error whose constant SS3 adds to the likelihood.
    """

    least_tail: float
    constant: float
    unsexed_bins: int = 0
    pooled_bins: int = 0
    error: int = MULTINOMIAL
    parameter: int = 0
    least_size: float = 0.001
    offset_error: int | None = None


class Compositions(NamedTuple):
    """The samples of one kind that are fitted.

    Attributes:
        proportions: With the sexes and tails pooled, and before the constant is added.
        counted_as: The sex under which each sex and bin of the prediction is counted, or -1 for none.
        ends: The first and last bin of each sex. A sex that is left out has its last before its first.
        declared: The settings of each fleet's three partitions, fleet after fleet.
        key: For ages, the position of each sample's ageing error.
        lengths: For ages, the first and last length bin of the population that the fish came from.
    """

    at: Observed
    bins: Float[np.ndarray, " bin"]
    partition: Int[np.ndarray, " row"]
    size: Float[np.ndarray, " row"]
    treatments: list[Treatment]
    proportions: Float[np.ndarray, "row sex bin"]
    counted_as: Int[np.ndarray, "row sex bin"]
    ends: Int[np.ndarray, "row sex 2"]
    declared: list[Treatment]
    key: Int[np.ndarray, " row"] | None = None
    lengths: Int[np.ndarray, "row 2"] | None = None


def read_lengths(file: Tokens, dims: Dimensions) -> tuple[np.ndarray, float, Compositions | None]:
    """The lower edges of the population's length bins, their usual width, and the length compositions."""
    method, edges = file.whole("the method of the population's length bins", 1, 3), None
    if method == 2:
        width, least, most = file.numbers(3, "the width and range of the population's length bins")
        if not (width > 0 and 1 <= (most - least) / width < MAX_COLUMNS and least >= 0):
            file.fail(f"the population's length bins must be from 2 to {MAX_COLUMNS}, and start at 0 or more")
        edges = np.cumsum([least, *[width] * int((most - least) / width)])  # rounded as in SS3
    elif method == 3:
        edges = _bins(file, file.count("the number of the population's length bins", 2), "length")
    layout, samples = file.whole("the switch for length compositions", 0, 2), None
    if layout:
        treatments = [_led_by_whole(x) for x in _treatments(file, dims, "length", as_list=layout == 2)]
        bins = _bins(file, file.count("the number of length bins", 2), "length")
        edges = bins if edges is None else edges
        if bins[-1] > edges[-1]:
            file.fail(f"the last length bin, {bins[-1]:g}, is beyond the population's last, {edges[-1]:g}")
        at = dims.listed(file, 6 + dims.n_sexes * len(bins), "length compositions")
        samples = compositions(file, dims, at.where(at.needed), bins, treatments, header=3)
    if edges is None:
        file.fail("the population's length bins are set to those of the data, but there are no length data")
    edges = np.where(edges == 0, 0.001, edges)
    return edges, width if method == 2 else np.diff(edges)[len(edges) // 2 - 1], samples


def read_ages(
    file: Tokens, dims: Dimensions, edges: np.ndarray, length_bins: np.ndarray
) -> tuple[Float[np.ndarray, "key 2 age"], Compositions | None]:
    """The mean and sd of the age that is read for each true age, and the age compositions."""
    n_ages, n_bins = dims.oldest + 1, file.count("the number of age bins")
    if not n_bins:
        return np.zeros((0, 2, n_ages)), None
    bins = _bins(file, n_bins, "age")
    keys = file.table(2 * file.count("the number of ageing errors"), n_ages, "an ageing error")
    errors = keys.values.reshape(-1, 2, n_ages).copy()
    if len(estimated := keys.lines[1::2][errors[:, 1, 0] < 0]) > 1:
        file.fail("only one ageing error can come from parameters (a negative sd)", estimated[1])
    errors[:, 0] = np.where(errors[:, 0] <= -1, np.arange(n_ages) + 0.5, errors[:, 0])
    treatments = _treatments(file, dims, "age", as_list=False)
    method = file.whole("the method of the length ranges", 1, 3)
    at = dims.listed(file, 9 + dims.n_sexes * n_bins, "age compositions")
    at = at.where(at.needed)
    key = file.column(at.rows, 2, "the ageing error", 1, len(errors)) - 1
    sound = (errors[key, 1] >= 0).all(axis=1) | (errors[key, 1, 0] < 0)
    file.require(at.rows, sound, "this sample's ageing error cannot have a negative sd")
    lengths = _length_ranges(file, at, method, edges, length_bins)
    samples = compositions(file, dims, at, bins, treatments, header=6)
    return errors, samples._replace(key=key, lengths=lengths)


def _bins(file: Tokens, count: int, kind: str) -> Float[np.ndarray, " bin"]:
    bins = file.row(count, f"the list of {kind} bins")
    if bins[0] < 0 or np.any(np.diff(bins) <= 0):
        file.fail(f"the {count} {kind} bins must rise from 0 or more")
    return bins


def _treatments(file: Tokens, dims: Dimensions, kind: str, *, as_list: bool) -> list[list[Treatment]]:
    """By fleet and partition."""
    n_fleets, what = len(dims.fleets), f"a fleet's settings for {kind} compositions"
    if not as_list:
        return [[treatment(file, file.row(7, what), file.line)] * 3 for _ in range(n_fleets)]
    rows, found = file.rows(9, what), [[Treatment(0.0, 0.0)] * 3 for _ in range(n_fleets)]
    fleets = file.column(rows, 0, "the fleet", -n_fleets, n_fleets)
    file.require(rows, fleets != 0, "the fleet cannot be 0")
    partitions = file.column(rows, 1, "the partition", 0, 2)
    for fleet, part, values, line in zip(fleets, partitions, *rows, strict=True):
        own = treatment(file, values[2:], line)
        if fleet < 0:  # It stands for this fleet and all after it.
            found[-fleet - 1 :] = [[own] * 3 for _ in found[-fleet - 1 :]]
        else:
            found[fleet - 1][part] = own
    return found


def _led_by_whole(partitions: list[Treatment]) -> list[Treatment]:
    """For lengths, SS3 takes the least size and the constant of the likelihood from partition 0.

    The least size then applies only if that partition is multinomial.
    """
    whole = partitions[WHOLE]
    least = whole.least_size if whole.error == MULTINOMIAL else _NO_LEAST_SIZE
    return [each._replace(least_size=least, offset_error=whole.error) for each in partitions]


def treatment(file: Tokens, values: np.ndarray, line: int) -> Treatment:
    tail, constant, unsexed, pooled, error, parameter, least = values
    if constant < 0:
        file.fail("the constant that is added to compositions cannot be negative", line)
    error = file.chosen(error, "the error of compositions", range(3), {3: "Tweedie"}, line)
    parameter = file.checked(parameter, "the number of the Dirichlet parameter", int(error > 0), 999, line)
    unsexed, pooled = (max(file.checked(n, "a count of bins", line=line), 0) for n in (unsexed, pooled))
    return Treatment(tail, constant, unsexed, pooled, error, parameter, max(least, 0.001))


def compositions(
    file: Tokens, dims: Dimensions, at: Observed, bins: np.ndarray, table: list[list[Treatment]], header: int
) -> Compositions:
    sex, partition = file.column(at.rows, 0, "the sex", 0, 3), file.column(at.rows, 1, "the partition", 0, 2)
    sex = sex if dims.n_sexes == 2 else np.where(sex == MALES, MALES, FEMALES)
    size, counts = at.values[:, header - 1], at.values[:, header:].reshape(len(sex), dims.n_sexes, len(bins))
    treatments = [table[fleet][part] for fleet, part in zip(at.fleet, partition, strict=True)]
    file.require(at.rows, size > 0, "a sample's size must be above 0")
    file.require(at.rows, (counts >= 0).all(axis=(1, 2)), "a composition cannot have a negative count")
    counted_as, ends = np.zeros(counts.shape, int), np.zeros((*counts.shape[:2], 2), int)
    proportions = np.zeros(counts.shape)
    for row, treated in enumerate(treatments):
        counted_as[row] = _counted_as(sex[row], treated.unsexed_bins, counts.shape[1:])
        given = counts[row] * ([[1], [0]] if sex[row] == UNSEXED and dims.n_sexes == 2 else 1)
        for own in range(dims.n_sexes):
            proportions[row, own] = np.sum(given * (counted_as[row] == own), axis=0)
        if not proportions[row].sum() > 0:
            file.fail("this sample has no fish of the sex that it names", at.lines[row])
        proportions[row] /= proportions[row].sum()
        for own in range(dims.n_sexes):
            ends[row, own] = _pool_tails(proportions[row, own], counted_as[row, own] == own, treated)
    emptied = ((proportions.sum(axis=2) > 0) & (ends[..., 1] < ends[..., 0])).any(axis=1)
    file.refuse_rows(at.lines[emptied], "compressed bins that reach below a sample's first bin with fish")
    declared = [each for fleet in table for each in fleet]
    return Compositions(at, bins, partition, size, treatments, proportions, counted_as, ends, declared)


def _counted_as(sex: int, unsexed_bins: int, shape: tuple[int, ...]) -> Int[np.ndarray, "sex bin"]:
    males_apart = (np.arange(shape[1]) >= unsexed_bins).astype(int)
    females, males = {UNSEXED: (0, 0), FEMALES: (0, -1), MALES: (-1, 1), BOTH_SEXES: (0, 1)}[sex]
    by_bin = males_apart if sex == BOTH_SEXES else np.full(shape[1], males)
    return np.stack([np.full(shape[1], females), by_bin])[: shape[0]]


def _pool_tails(shares: np.ndarray, own: Bool[np.ndarray, " bin"], treated: Treatment) -> tuple[int, int]:
    """Pool each tail of one sex, in place, up to the first bin at which it exceeds the least tail."""
    if not own.any():
        return 0, -1
    first, last = int(np.argmax(own)), len(shares) - 1
    if np.count_nonzero(shares) < 2:
        return first, last
    while first < last and shares[first] <= treated.least_tail:
        shares[first : first + 2], first = (0, shares[first] + shares[first + 1]), first + 1
    highest = len(shares) - 1 - treated.pooled_bins
    while last >= max(first, 1) and (shares[last] <= treated.least_tail or last > highest):
        shares[last - 1 : last + 1], last = (shares[last - 1] + shares[last], 0), last - 1
    return first, last


def _length_ranges(
    file: Tokens, at: Observed, method: int, edges: np.ndarray, length_bins: np.ndarray
) -> Int[np.ndarray, "row 2"]:
    """Ranges are given as bins of the population (method 1), bins of the data (2), or lengths (3)."""
    given, named = at.values[:, 3:5], length_bins if method == 2 else edges
    least, most = (edges[0], edges[-1]) if method == 3 else (1, len(named))
    low = np.where(given[:, 0] <= 0, least, given[:, 0])
    high = np.where((given[:, 1] <= 0) | (given[:, 1] > most), most, given[:, 1])
    rows = Rows(np.stack([low, high], axis=1), at.lines)
    file.require(rows, low <= high, "the sample's range of lengths is empty. Check the method of the ranges")
    lengths = rows.values
    if method != 3:
        lengths = named[np.stack([file.column(rows, end, "a length bin", 1, most) for end in (0, 1)], 1) - 1]
    matches = np.isclose(np.maximum(lengths, 0.001)[..., None], edges)
    file.require(rows, matches.any(axis=2).all(axis=1), "the range of lengths must end on population bins")
    return np.argmax(matches, axis=2)
