"""fishjax's figures beside those of ss_summary.sso."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fishjax.contract.results import Result
from fishjax.io.ss3.results import PRINTED, Summary

# How far a likelihood part may differ, absolutely or relatively, and a quantity, relatively.
_AT_PAR, _AT_OPTIMUM = (1e-3, 1e-5, 1e-4), (1e-2, 1e-5, 1e-3)
_NO_PART = ("sum_recdevs",)


def beside_ss3(
    result: Result, likelihood: Mapping[str, float], theirs: Summary, *, at_par: bool
) -> pd.DataFrame:
    """A row for each likelihood part and main quantity. A yearly series shows its year of worst agreement."""
    absolute, relative, of_quantities = _AT_PAR if at_par else _AT_OPTIMUM
    rows = {
        part: (likelihood.get(part, 0.0), value, max(absolute, relative * abs(value)))
        for part, value in theirs.likelihood.items()
        if part not in _NO_PART and (value or part in likelihood)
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
    table = pd.DataFrame(rows, ["fishjax", "SS3", "allowed"]).T.rename_axis("quantity")
    table["difference"] = table["fishjax"] - table["SS3"]
    table["agrees"] = np.abs(table["difference"]) <= np.maximum(
        table.pop("allowed"), PRINTED * table["SS3"].abs()
    )
    return table
