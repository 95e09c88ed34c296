"""Generalised size compositions: lengths or weights in bins of their own, by number or by biomass."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fishjax.io.limits import MAX_COLUMNS
from fishjax.io.ss3.observed import Dimensions
from fishjax.io.ss3.samples import Compositions, compositions, treatment
from fishjax.io.ss3.tokens import Rows, Tokens

_KG_OR_CM = {1: 1.0, 2: 0.4536, 3: 1.0, 4: 2.54}  # for bins in kg, pounds, cm and inches


class SizeMethod(NamedTuple):
    """The bins of its `samples` are in kg or cm.

    Attributes:
        by_biomass: Whether a sample gives each bin's share of the weight, and not of the fish.
        keeps_small: Whether fish below the first bin are counted in it.
    """

    samples: Compositions
    of_weight: bool
    by_biomass: bool
    keeps_small: bool


def read_size_methods(file: Tokens, dims: Dimensions) -> list[SizeMethod]:
    n_methods = file.whole("the number of generalised size compositions", -1)
    if has_errors := n_methods < 0:
        n_methods = file.count("the number of their methods")
    settings = file.table(7 if has_errors else 5, n_methods, "their settings").values
    settings, line = np.pad(settings, ((0, 7 - len(settings)), (0, 0))).T, file.line
    bins = [
        file.row(file.checked(n_bins, "a method's number of bins", 2, MAX_COLUMNS, line), "a method's bins")
        for n_bins in settings[:, 0]
    ]
    found = []
    for edges, (_, units, scale, constant, n_rows, error, parameter) in zip(bins, settings, strict=True):
        scale = file.checked(scale, "a method's scale", 1, 4, line)
        by_biomass = file.checked(units, "a method's units", 1, 2, line) == 1
        if by_biomass and scale > 2:
            file.fail("bins of length cannot be filled by biomass", line)
        if np.any(np.diff([abs(edges[0]), *edges[1:]]) <= 0):
            file.fail("a method's bins must rise", line)
        n_rows = file.checked(n_rows, "a method's number of rows", 0, line=line)
        rows = file.table(n_rows, 7 + dims.n_sexes * len(edges), "a row of generalised sizes")
        at = dims.placed(file, Rows(rows.values[:, 1:], rows.lines), "generalised sizes")
        own = treatment(file, np.array([-1, constant, 0, 0, error, parameter, 0]), line)
        treated = [[own._replace(least_size=0.0)] * 3] * len(dims.fleets)
        samples = compositions(file, dims, at.where(at.needed), np.abs(edges) * _KG_OR_CM[scale], treated, 3)
        found.append(SizeMethod(samples, scale <= 2, by_biomass, bool(edges[0] < 0)))
    return found
