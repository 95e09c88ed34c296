"""The status of several assessments, pooled by their weights."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fishjax.analysis.projection.ensemble import POOLED, status_table
from fishjax.families import imported
from fishjax.io.wording import listed
from fishjax.report.document import Report
from fishjax.report.records import Record
from fishjax.report.section import Section
from fishjax.report.sections import glossary
from fishjax.report.sections.findings import chance, figure, interval_text

_STATUS, _KOBE = "Status, pooled and in each run", "Kobe plot of the ensemble, with each run's path"
_PLOT = "report.plots.runs:pooled_kobe"  # imported only if it is drawn, as Matplotlib is slow to load


def add_ensemble(
    report: Report, results: Mapping[str, Any], weights: Mapping[str, float], title: str = POOLED
) -> Record:
    """Returns its JSON record. The first ensemble of a report leads it."""
    table, first = status_table(results, weights), next(iter(results.values()))
    pooled, year, now = table.loc[POOLED], glossary.last_year(first), glossary.status_time(first)
    B, F = (
        pd.Series({end.strip() or "value": pooled[name + end] for end in ("", " lower", " upper")})
        for name in ("B_Bmsy", "F_Fmsy")
    )
    ratio = " or ".join({glossary.ratio(each.model.status_names.B_Bmsy): None for each in results.values()})
    shares = listed(f"{name} ({share:.0%})" for name, share in weights.items())
    answer, tiles = [f"The status of {shares} cannot be pooled, as a run has no standard errors."], []
    if B.notna().all():
        answer = [
            f"Pooled over {shares}: {ratio} at {now} is {interval_text(B)}, and F/Fmsy in {year} was "
            f"{interval_text(F)}.",
            f"The chance that the stock is overfished is {chance(pooled['yellow'] + pooled['red'])}, "
            f"and that there was overfishing, {chance(pooled['orange'] + pooled['red'])}.",
        ]
        tiles = [
            (f"{ratio}, {now.removeprefix('the ')}", *figure(B)),
            (f"F/Fmsy in {year}", *figure(F)),
            ("Chance of green", chance(pooled["green"]), "neither overfished nor overfishing"),
            ("Chance of red", chance(pooled["red"]), "overfished and overfishing"),
        ]
    section = Section(
        title=title,
        heading=f"An ensemble of {len(results)} runs" + f": {title}" * (title != POOLED),
        warnings=[f"{name} did not converge." for name, each in results.items() if not each.converged],
        text=answer,
        tables={_STATUS: table},
        brief={_STATUS: table[["weight", "B_Bmsy", "F_Fmsy", "green", "yellow", "orange", "red"]]},
        legends={_STATUS: "Each with its 95% interval, and the chance of each quadrant of the Kobe plot."},
        figures={_KOBE: lambda: imported(_PLOT)(results, weights)},
    )
    record: Record = {"weights": dict(weights), "status": table.to_dict("index")}
    if report.lead_with(section):
        report.headlines += answer
        report.key_figures, report.ensemble = tiles, record
        main = [(x, each) for each in results.values() for x in glossary.main_quantities(each)]
        report.default_priors = list({x: None for x, each in main if x in each.default_priors})
    return record
