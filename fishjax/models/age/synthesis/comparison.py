"""fishjax's figures beside those of SS3's own run."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fishjax.contract.results import Result
from fishjax.io.ss3.results import PRINTED, Summary

# How far a likelihood part may differ, absolutely or relatively, and a quantity, relatively.
_AT_PAR, _AT_OPTIMUM = (1e-3, 1e-5, 1e-4), (1e-2, 1e-5, 1e-3)
_OF_DERIVED, _NO_STOCK = 2e-3, 0.01
_FAULTY = (
    "SSB_F01",
    "SPR_F01",
)  # SS3 divides those of one recruit by the whole unfished stock, and leaves Blim at 0.


def beside_ss3(
    result: Result, likelihood: Mapping[str, float], theirs: Summary, *, at_par: bool
) -> pd.DataFrame:
    """A row for each likelihood part and main quantity. A yearly series shows its year of worst agreement."""
    absolute, relative, of_quantities = _AT_PAR if at_par else _AT_OPTIMUM
    rows = {
        part: (likelihood.get(part, 0.0), value, max(absolute, relative * abs(value)))
        for part, value in theirs.likelihood.items()
        if value or part in likelihood
    }
    given, ours = {name: value for name, (value, _) in theirs.quantities.items()}, result.summary()["value"]
    last_year = result.series("recruits").index[-1]
    if given.get("SSB_Virgin") and f"SSB_{last_year}" in given:
        given["depletion"] = given[f"SSB_{last_year}"] / given["SSB_Virgin"]
    labels = {"SSB0": "SSB_Virgin", "R0": "Recr_Virgin", "SSB": f"SSB_{last_year}", "depletion": "depletion"}
    pairs = {name: (ours[name], given[label]) for name, label in labels.items() if label in given}
    for name, label in (("SSB", "SSB"), ("recruits", "Recr")):
        values = result.series(name)["value"].loc[:last_year]
        both = {y: (value, given[f"{label}_{y}"]) for y, value in values.items() if given.get(f"{label}_{y}")}
        if both:
            worst = max(both, key=lambda year: abs(both[year][0] / both[year][1] - 1))
            pairs[f"{name} in {worst}, the worst year"] = both[worst]
    rows |= {name: (*pair, of_quantities * abs(pair[1])) for name, pair in pairs.items()}
    return _judged(rows)


def derived_beside_ss3(ours: pd.Series, theirs: Summary, last_year: int) -> pd.DataFrame:
    """A row for each benchmark, and for the worst year of each ratio and of each series of the forecast."""
    worst: dict[str, tuple[float, str]] = {}
    given = {label: value for label, (value, _) in theirs.quantities.items() if value or "Blim" not in label}
    for label in ours.index.intersection(list(given)).difference(_FAULTY, sort=False):
        name, _, year = label.rpartition("_")
        is_past_stock = name in ("SSB", "Recr") and (year in ("Virgin", "Initial") or year <= str(last_year))
        # Where a benchmark leaves no stock, each program has its own small number for none.
        if not is_past_stock and not (abs(ours[label]) < 1e-9 and abs(given[label]) < _NO_STOCK):
            gap = np.nan_to_num(abs(ours[label] - given[label]) / (abs(given[label]) + 1e-6), nan=np.inf)
            kind = name if year.isdigit() else label
            worst[kind] = max(worst.get(kind, (-1.0, "")), (gap, label))
    return _judged({x: (ours[x], given[x], _OF_DERIVED * abs(given[x]) + 1e-7) for _, x in worst.values()})


def _judged(rows: Mapping[str, tuple[float, float, float]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, ["fishjax", "SS3", "allowed"], dtype=float).T.rename_axis("quantity")
    table["difference"] = table["fishjax"] - table["SS3"]
    table["agrees"] = np.abs(table["difference"]) <= np.maximum(
        table.pop("allowed"), PRINTED * table["SS3"].abs()
    )
    return table
