"""Weights and fecundity at age, by year, from wtatage.ss."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from fishjax.io.limits import MAX_AGES
from fishjax.io.ss3.observed import Dimensions
from fishjax.io.ss3.tokens import Rows, Tokens

_FECUNDITY, _START = -2, 0  # Their codes in the column of fleets. Only SS3's reports use mid-year, -1.


class Weights(NamedTuple):
    """For each year, and for one more, which repeats the last if the file leaves it out."""

    fecundity: Float[np.ndarray, "year+1 age"]
    start: Float[np.ndarray, "year+1 sex age"]
    caught: Float[np.ndarray, "year+1 fleet sex age"]


def read_weights(file: Tokens, dims: Dimensions, weighed: Iterable[int]) -> Weights:
    """`weighed` are the fleets whose weights are used."""
    oldest, n_fleets = file.whole("the oldest age with a weight", 0, MAX_AGES), len(dims.fleets)
    rows = file.rows(7 + oldest, "a row of weights at age")
    file.require(rows, (rows.values[:, 6:] >= 0).all(axis=1), "a weight at age cannot be negative")
    names = ["year", "season", "sex", "growth pattern", "birth season", "fleet"]
    least = [-9998, -99, 1, 1, 1, _FECUNDITY]
    heads = [file.column(rows, n, f"the {names[n]} of a weight", least[n], 9999) for n in range(6)]
    table = np.full((len(dims.years) + 1, n_fleets + 3, dims.n_sexes, dims.oldest + 1), np.nan)
    by_age = rows.values[:, 6 + np.minimum(np.arange(dims.oldest + 1), oldest)]
    # A negative year stands for all later years too, and a negative season for all later fleets.
    fills = (heads[0] < 0) | _carried_forward(file, rows, heads[0], heads[5], dims.years)
    for year, season, sex, pattern, birth, fleet, weights, fill in zip(*heads, by_age, fills, strict=True):
        if abs(season) == pattern == birth == 1 and sex <= dims.n_sexes:
            first, own = max(abs(year) - dims.years.start, 0), fleet - _FECUNDITY
            fleets = slice(own, None if season < 0 else own + 1)
            table[first : None if fill else first + 1, fleets, sex - 1] = weights
    table[-1] = np.where(np.isnan(table[-1]), table[-2], table[-1])
    for fleet in (_FECUNDITY, _START, *(each + 1 for each in weighed)):
        missing = np.isnan(table[:, fleet - _FECUNDITY, : 1 if fleet == _FECUNDITY else 2, 0])
        for year, sex in np.argwhere(missing)[:1]:
            file.fail(
                f"the list ends with no row for fleet {fleet}, sex {sex + 1} and {dims.years.start + year}"
            )
    table = np.nan_to_num(table)
    return Weights(table[:, 0, 0], table[:, _START - _FECUNDITY], table[:, 1 - _FECUNDITY :])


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
