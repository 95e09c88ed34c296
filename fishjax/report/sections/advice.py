"""The section and JSON fields of a projection and its advice."""

import math
from collections.abc import Sequence
from typing import Any, cast

import pandas as pd

from fishjax.analysis.projection import Projection
from fishjax.analysis.projection.futures import USE_A_POSTERIOR
from fishjax.analysis.projection.scenarios import rule_title
from fishjax.report.document import Report
from fishjax.report.records import Record
from fishjax.report.section import Section
from fishjax.report.sections import glossary
from fishjax.report.tables import format_number

_YEARS_SHOWN = 8


def add_advice(
    report: Report,
    projection: Projection,
    record: Record,
    title: str,
    decisions: Sequence[pd.DataFrame] = (),
    *,
    percentile: float = 35.0,
    risk: float = 0.05,
    limit: float = 0.3,
) -> None:
    """`decisions` holds each sweep's decision table."""
    figures: Record = {
        "year": projection.advice_year,
        "rule": projection.rule,
        "catch": projection.advice(percentile=percentile),  # Without a rule it is ICES's, as scripts read it.
        "percentile": percentile,
        "largest_catch": projection.largest_catch(below=limit, risk=risk),
        "risk": risk,
        "limit": limit,
        "scenarios": projection.summary().to_dict("index"),
    }
    if projection.has_catch_scenarios:
        figures["catch_scenarios"] = projection.catch_scenarios(percentile=percentile).to_dict("index")
    if decisions:
        figures["decision_tables"] = list(decisions)
    record["advice"] = figures
    report.add_follow_up(_advice_section(projection, figures, title, decisions), projection, title)
    if report.is_led_by(title):
        report.headlines += _advised(figures)
        # Draws that do not stand for the fit put every projected figure in doubt.
        report.cautions += [f"In the projections: {x}" for x in projection.problems if USE_A_POSTERIOR in x]


def _advised(figures: Record) -> list[str]:
    """A sentence on the advised catch, if a rule was asked for."""
    if figures["rule"] is None:
        return []
    advises = f"{rule_title(figures['rule'])} advises a catch of"
    if figures["catch"] == 0:
        return [f"{advises} 0 in {figures['year']}."]
    return [
        f"{advises} {format_number(figures['catch'])} in {figures['year']}, "
        f"at percentile {figures['percentile']:g} of the catch predicted at the rule's F."
    ]


def _advice_section(
    projection: Projection, figures: Record, title: str, decisions: Sequence[pd.DataFrame]
) -> Section:
    """A reader is shown advice only under a rule, and rebuilding only from below Bmsy."""
    above = projection.probability(above=1)
    end, largest = above.columns[-1], figures["largest_catch"]
    risk = f"the risk of B < {figures['limit']:g} Bmsy in {end} to {100 * figures['risk']:g}%"
    safe = (
        f"Even no catch does not keep {risk}."
        if math.isnan(largest)
        else f"The largest constant catch that keeps {risk} is {format_number(largest)}."
    )
    shown = above.columns[:: -math.ceil(len(above.columns) / _YEARS_SHOWN)][::-1]
    year, model = projection.advice_year, cast(Any, projection.result.model)
    rebuilding, options = f"Years from {year} to rebuild to Bmsy", f"Catch scenarios for {year}"
    usual = pd.DataFrame.from_dict(figures.get("catch_scenarios", {}), "index").rename_axis("scenario")
    decided = {f"Decision table for sweep {n}": table for n, table in enumerate(decisions, start=1)}
    files = {
        **({options: usual} if len(usual) else {}),
        f"Mean catch, and the stock at the start of {end}": projection.summary(),
        "P(B > Bmsy) at the start of each year": above[shown],
        rebuilding: projection.rebuilding(),
        **decided,
    }
    tables = {name: x for name, x in files.items() if name != rebuilding or projection._needs_rebuilding()}
    if projection.rule is None:
        tables |= {caption: table.drop(columns="advice") for caption, table in decided.items()}
    if len(usual) and projection._asked:  # where a rule's median has a row under its own name
        tables[options] = usual.drop(["rule, median", *([] if projection.rule else ["advice"])])
    return Section(
        title=f"{title}: advice",
        legends={
            options: "The year's catch and F, and the stock at its end, from the estimates. "
            "The row 'advice' is at the percentile, and a rule's own row at its median. "
            "The tables below give medians of draws, which can differ for a very uncertain stock.",
            rebuilding: f"The median, its 95% interval, and the chance by {end}. inf means not by then, "
            "or that the stock ends all but emptied.",
            "Kobe probabilities": f"As in the Kobe plots, {glossary.kobe_convention(model.status_lag)}.",
        },
        warnings=projection.problems,
        text=[*_advised(figures), safe],
        tables=tables,
        brief={caption: tables[caption] for caption in (next(iter(tables)), *decided)},
        details={
            "Kobe probabilities": projection.kobe(),
            **{f"Projected {name}": projection.series(name) for name in ("biomass", "B_Bmsy", "catch")},
        },
        files=files,
    )
