"""What a run of SS3 leaves to compare with: its summary, its report, or the total in its parameter file."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from fishjax.errors import InputError
from fishjax.io.ss3.files import Files
from fishjax.io.ss3.releases import LATEST

PRINTED = 5e-6  # The summary has six digits.
_LAST_TO_WRITE = {"# SR_parm[": 23, "# SRparm[": 24.2}
_OLD_LABELS = {
    "SSB_Unfished": "SSB_unfished", "TotBio_Unfished": "Totbio_unfished",
    "SmryBio_Unfished": "SmryBio_unfished", "Recr_Unfished": "Recr_unfished", "RetYield": "Ret_Catch",
    "TotYield": "Dead_Catch", "Fstd": "annF", "SPRtgt": "SPR", "SPB": "SSB",
}  # fmt: skip


class Summary(NamedTuple):
    """The likelihood's parts under lower-case names, and each quantity's value and standard error."""

    source: str
    likelihood: dict[str, float]
    quantities: dict[str, tuple[float, float]]
    minimised: float = math.nan
    """The total in the parameter file."""


def release_of(files: Files) -> float:
    """That which made the folder's results, or the latest if it has none.

    A build without a number is known by its parameter file, whose names changed in 3.30.24.
    """
    for name in (files.find("ss_summary.sso"), _report(files)):
        if name and (found := re.match(r"#V3\.30\.(\d\d(\.\d(?!\d))?)", _lines(files, name)[0])):
            return float(found[1])
    names = "".join(_lines(files, par)) if (par := files.find(files.par_name)) else ""
    if found := re.match(r"# Estimates of fishjax .*? SS3 3\.30\.(\d+(\.\d)?)", names):
        return float(found[1])
    return next((release for name, release in _LAST_TO_WRITE.items() if name in names), LATEST)


def read_results(files: Files) -> Summary | None:
    par = files.find(files.par_name)
    found = par and re.search(r"Objective\sfunction\svalue\s=\s*(\S+)", _lines(files, par)[0])
    total = _number(found[1]) if found else math.nan
    for name in filter(None, (files.find("ss_summary.sso"), _report(files))):
        if "total" in (summary := _summary(name, _lines(files, name))).likelihood:
            return _as_minimised(summary._replace(minimised=total), total, files)
        files.findings.notes.append(f"{name} has no total likelihood. Nothing is compared with it.")
    return Summary(par, {"total": total}, {}) if par and math.isfinite(total) and total else None


def _report(files: Files) -> str | None:
    return files.find("Report.sso") or files.find("Report.sso.gz")


def _lines(files: Files, name: str) -> list[str]:
    try:
        return files.lines(name, _excerpt if name.lower().startswith("report") else str)
    except InputError:  # A result that cannot be read never stops a fit.
        return [""]


def _excerpt(report: str) -> str:
    """Its first line and the two sections that are compared, as a summary. A model keeps only this."""
    lines = report.splitlines()
    if lines[1:2] == ["#_LIKELIHOOD"]:
        return report
    kept, section = [*lines[:1], "#_LIKELIHOOD"], ""
    for line in lines:
        first = (line.split() or [""])[0]
        if first in ("LIKELIHOOD", "DERIVED_QUANTITIES"):
            section = first
            kept += [f"#_{section}"]
        elif (
            first.startswith(("Fleet:", "Label", "_")) and section == "LIKELIHOOD" and kept[-1][0] != "#"
        ) or first.startswith(("MGparm_By", "selparm(", "RECRUITMENT_DIST", "EXPLOITATION", "Input_Var")):
            section = ""
        elif section:
            kept.append(" ".join(line.split()[:3]) or "#")
    return "\n".join(kept)


def _summary(name: str, lines: list[str]) -> Summary:
    summary, section = Summary(name, {}, {}), ""
    for text in lines:
        label, *words = text.split() or ["#"]
        if label.startswith("#_"):
            section = label
        numbers = [_number(word) for word in words[:2]]
        if label.startswith("#") or not numbers or math.isnan(numbers[0]):
            continue
        if section == "#_LIKELIHOOD":
            part = label.lower().removesuffix("_logl").replace("sizefreq", "gen_size_comp")
            if "info_only" not in part and part != "sum_recdevs":
                summary.likelihood.setdefault(part, numbers[0])
        elif section:
            for old, new in _OLD_LABELS.items():
                label = label.replace(old, new)
            summary.quantities.setdefault(label, (numbers[0], numbers[-1] if words[1:] else math.nan))
    return summary


def _as_minimised(summary: Summary, total: float, files: Files) -> Summary:
    """With the parameter file's total and no crash penalty, unless that file is of another run.

    SS3 does not reset the penalty before it writes its results, which therefore overstate it.
    """
    parts = dict(summary.likelihood)
    penalty, rounding = parts.pop("crash_pen", 0.0), PRINTED * abs(parts["total"])
    if not (penalty and -rounding <= parts["total"] - total <= penalty + rounding):
        return summary
    files.findings.notes.append(
        f"{summary.source} overstates the crash penalty, so SS3's total is taken from {files.par_name}."
    )
    return summary._replace(likelihood=parts | {"total": total})


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
