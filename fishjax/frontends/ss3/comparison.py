"""What a fit of a Stock Synthesis folder adds to its section: the likelihood, and SS3's own figures."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fishjax.io.wording import listed

_DEFINITIONS = (
    "SSB and depletion are those at the start of the last year, as in SS3. F is that of the most selected "
    "age, and MSY is for the last year's selectivity: they are not SS3's benchmarks."
)


def shown(
    likelihood: Mapping[str, float] | None, comparison: pd.DataFrame | None, *, at_par: bool
) -> dict[str, Any]:
    """The `text` and `tables` of the result's section."""
    text = ["These are the values of the parameter file. Nothing was fitted."] * at_par
    if comparison is not None:
        figures = comparison[["fishjax", "SS3"]].map("{:.6g}".format)
        table = figures.assign(
            difference=comparison["difference"].map("{:.1e}".format),
            agrees=comparison["agrees"].map({True: "yes", False: "NO"}),
        )
        return {
            "text": [*text, verdict(comparison, at_par=at_par), _DEFINITIONS],
            "tables": {"Beside SS3": table},
        }
    parts = pd.Series(likelihood or {}, name="-log L", dtype=float).map("{:.6g}".format).rename_axis("part")
    return {
        "text": [*text, _DEFINITIONS],
        "tables": {"The likelihood": parts.to_frame()} if likelihood else {},
    }


def verdict(comparison: pd.DataFrame, *, at_par: bool) -> str:
    differing, total = comparison.index[~comparison["agrees"]], comparison.loc["total"]
    if differing.empty:
        return "fishjax and SS3 agree on every part of the likelihood and every main quantity."
    if at_par:
        cause = "Check that ss_summary.sso is from a run of these very files."
    elif total["agrees"]:
        cause = "The two reach the same total, so the likelihood is nearly flat between them."
    else:
        side = "lower" if total["difference"] < 0 else "higher"
        gap = abs(total["difference"])
        cause = f"fishjax's total is {gap:.3g} {side}. --at-par compares at SS3's parameters."
    return f"fishjax and ss_summary.sso do not agree on {listed(differing)}. {cause}"


def comparison_record(comparison: pd.DataFrame) -> dict[str, Any]:
    rows = comparison.rename(columns={"SS3": "ss3"})
    return {"agrees": bool(comparison["agrees"].all()), "comparison": rows.to_dict("index")}
