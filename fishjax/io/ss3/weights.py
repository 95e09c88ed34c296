"""Weights and fecundity at age, by year, from wtatage.ss."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from fishjax.io.limits import MAX_AGES
from fishjax.io.ss3.control_structure import Structure
from fishjax.io.ss3.observed import Dimensions
from fishjax.io.ss3.tokens import Rows, Tokens

_FECUNDITY, _START = -2, 0  # Their codes in the column of fleets. Only SS3's reports use mid-year, -1.


class Weights(NamedTuple):
    """For each year up to the forecast's last, and at least one after the model's.

    Attributes:
        fecundity: That of the season of spawning. `start` is the weight as each season starts.
    """

    fecundity: Float[np.ndarray, "year morph age"]
    start: Float[np.ndarray, "year season morph age"]
    caught: Float[np.ndarray, "year season fleet morph age"]


def read_weights(
    file: Tokens, dims: Dimensions, structure: Structure, weighed: Iterable[int], forecast_years: int
) -> Weights:
    """`weighed` are the fleets whose weights are used."""
    oldest, n_fleets = file.whole("the oldest age with a weight", 0, MAX_AGES), len(dims.fleets)
    rows = file.rows(7 + oldest, "a row of weights at age")
    file.require(rows, (rows.values[:, 6:] >= 0).all(axis=1), "a weight at age cannot be negative")
    names = ["year", "season", "sex", "growth pattern", "birth season", "fleet"]
    least = [-9998, -99, 1, 1, 1, _FECUNDITY]
    heads = [file.column(rows, n, f"the {names[n]} of a weight", least[n], 9999) for n in range(6)]
    n_years, n_seasons, n_patterns = len(dims.years), dims.n_seasons, structure.n_patterns
    n_morphs = dims.n_sexes * n_patterns * len(structure.settlements)
    table = np.full(
        (n_years + max(forecast_years, 1), n_seasons, n_fleets + 3, n_morphs, dims.oldest + 1), np.nan
    )
    by_age = rows.values[:, 6 + np.minimum(np.arange(dims.oldest + 1), oldest)]
    # A negative year stands for all later years too, and a negative season for all later fleets.
    fills = (heads[0] < 0) | _carried_forward(file, rows, heads[0], heads[5], dims.years)
    for year, season, sex, pattern, birth, fleet, weights, fill in zip(*heads, by_age, fills, strict=True):
        morph = ((sex - 1) * n_patterns + pattern - 1) * n_seasons + birth - 1  # SS3 numbers them so.
        if 1 <= abs(season) <= n_seasons >= birth and pattern <= n_patterns and morph < n_morphs:
            first, own = max(abs(year) - dims.years.start, 0), fleet - _FECUNDITY
            fleets = slice(own, None if season < 0 else own + 1)
            table[first : None if fill else first + 1, abs(season) - 1, fleets, morph] = weights
    for year in range(n_years, len(table)):
        table[year] = np.where(np.isnan(table[year]), table[year - 1], table[year])
    spawning = dims.spawning_time[0]
    needed = np.zeros(table.shape[1:4], bool)
    needed[spawning, 0, : n_morphs // dims.n_sexes] = needed[0, _START - _FECUNDITY] = True
    needed[:, [each + 1 - _FECUNDITY for each in weighed]] = True
    for year, season, fleet, morph in np.argwhere(np.isnan(table[..., 0]) & needed)[:1]:
        sex = morph * dims.n_sexes // n_morphs + 1
        file.fail(
            f"the list ends with no row for fleet {fleet + _FECUNDITY}, sex {sex} "
            f"and {dims.years.start + year}" + (n_seasons > 1) * f", season {season + 1}"
        )
    table = np.nan_to_num(table)
    return Weights(table[:, spawning, 0], table[:, :, _START - _FECUNDITY], table[:, :, 1 - _FECUNDITY :])


def _carried_forward(
    file: Tokens, rows: Rows, year: np.ndarray, fleet: np.ndarray, years: range
) -> Bool[np.ndarray, " row"]:
    """The rows of each fleet's last year, unless the fleet fills forward by a negative year."""
    carried = np.zeros(len(year), bool)
    for own in np.unique(fleet)[:, None] == fleet:
        if year[own].min() >= 0:
            carried |= own & (np.maximum(year, years.start) == year[own].max())
    for row in np.flatnonzero(carried & (year < years[-1]))[:1]:
        remark = f"the weights of fleet {fleet[row]} end in {year[row]}"
        file.note(f"{remark}. As in SS3, each fleet's last are carried forward", rows.lines[row])
    return carried
