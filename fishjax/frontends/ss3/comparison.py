"""What a fit of a Stock Synthesis folder adds to its section: the likelihood, and SS3's own figures."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fishjax.io.ss3.results import Summary
from fishjax.io.wording import listed

_SAME = 1e-5
_DEFINITIONS = (
    "Names such as SSB, depletion, Fmsy and MSY are fishjax's own, and are not SS3's benchmarks. "
    "SSB and depletion are at the start of the last year, F is that of the most selected age, and MSY is for "
    "the last year's selectivity."
)


def shown(
    likelihood: Mapping[str, float] | None, comparisons: list[pd.DataFrame], said: list[str], *, at_par: bool
) -> dict[str, Any]:
    """The `text` and `tables` of its section. The second comparison is shown only where it differs."""
    text = [
        *["These are the values of the parameter file. Nothing was fitted."] * at_par,
        *said,
        _DEFINITIONS,
    ]
    if comparisons:
        rows = pd.concat([comparisons[0], *(each[~each["agrees"]] for each in comparisons[1:])])
        table = (
            rows[["fishjax", "SS3"]]
            .map("{:.6g}".format)
            .assign(
                difference=rows["difference"].map("{:.1e}".format),
                agrees=rows["agrees"].map({True: "yes", False: "NO"}),
            )
        )
        return {"text": text, "tables": {"Beside SS3": table}}
    parts = pd.Series(likelihood or {}, name="-log L", dtype=float).map("{:.6g}".format).rename_axis("part")
    return {"text": text, "tables": {"The likelihood": parts.to_frame()} if likelihood else {}}


def verdict(comparison: pd.DataFrame, theirs: Summary, *, at_par: bool) -> str:
    source = theirs.source
    differing, total = comparison.index[~comparison["agrees"]], comparison.loc["total"]
    if differing.empty and len(comparison) == 1:
        return f"fishjax and SS3 agree on the total likelihood, which is all that {source} has to compare."
    if differing.empty:
        return "fishjax and SS3 agree on every part of the likelihood and every main quantity."
    if at_par and abs(total["fishjax"] - theirs.minimised) < _SAME:
        cause = f"fishjax does give the parameter file's own total, so {source} is not of what SS3 minimised."
    elif at_par:
        cause = f"Check that {source} is from a run of these very files, and of the release that it names."
    elif total["agrees"]:
        cause = "The two reach the same total, so the likelihood is nearly flat between them."
    else:
        side = "lower" if total["difference"] < 0 else "higher"
        gap = abs(total["difference"])
        cause = f"fishjax's total is {gap:.3g} {side}. --at-par compares at SS3's parameters."
    return f"fishjax and {source} do not agree on {listed(differing)}. {cause}"


def verdict_on_derived(comparison: pd.DataFrame, source: str, *, explained: bool) -> str:
    """A difference is `explained` if the two runs differ in their stock already."""
    if (differing := comparison.index[~comparison["agrees"]]).empty:
        return f"Every ratio, benchmark and forecast in {source} is within 0.2% of fishjax's."
    cause = (
        ""
        if explained
        else f" {source} may be of another starter.ss or forecast.ss, or SS3's search may have failed."
    )
    return f"fishjax and {source} differ by over 0.2% in {listed(differing, most=6)}.{cause}"


def comparison_record(comparison: pd.DataFrame) -> dict[str, Any]:
    rows = comparison.rename(columns={"SS3": "ss3"})
    return {"agrees": bool(comparison["agrees"].all()), "comparison": rows.to_dict("index")}
