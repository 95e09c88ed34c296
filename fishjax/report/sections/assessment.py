"""The sections and JSON fields of diagnostics, influence and advice."""

import math
from collections.abc import Sequence
from typing import Any, cast

import pandas as pd

from fishjax.analysis.diagnostics import Diagnostics
from fishjax.analysis.influence import Influence
from fishjax.analysis.projection import Projection
from fishjax.analysis.projection.futures import USE_A_POSTERIOR
from fishjax.analysis.projection.scenarios import rule_title
from fishjax.report.document import Report
from fishjax.report.records import Record
from fishjax.report.section import Section
from fishjax.report.sections import glossary
from fishjax.report.tables import format_number

_RANKED, _YEARS_SHOWN = 10, 8
# A check is named for passing, so in a list of failures its name would say the opposite.
_FAULTS = {
    "converged": "the fit did not converge",
    "finite standard errors": "a standard error is missing",
    "clean residuals": "the residuals are not plain noise",
    "no retrospective pattern": "the estimates do not hold steady as years are taken off",
    "hindcast skill": "an index is poorly predicted a year ahead",
    "Bmsy/K within 0.1-0.9": "the production curve is extremely skewed",
    "intervals within one order of magnitude": "the status is uncertain by over a factor of ten",
    "independent of starts": "the answer depends on where the search starts",
    "plausible sds": "an error or process sd is implausibly large",
}
_HOW_TO_READ = {
    "Residual tests (p-values)": "A small p-value means that the residuals are unlike independent noise.",
    "Hindcast skill": "A MASE under 1 means that the model predicts an index better than its last value.",
    "Prior against posterior": "Near 0 bits, the data taught nothing. Each bit halves the plausible range.",
    "Posterior predictive checks": "Coverage is the share of the data in their 95% intervals. The rest are "
    "the chances that simulated data would show more of each fault, so a small one is a warning.",
    "PSIS-LOO": "On the same data, the model with the higher elpd better predicts a value that is left out.",
}


def diagnostics_headline(diagnostics: Diagnostics) -> str:
    verdict = diagnostics.verdicts["verdict"]
    failed, passed = verdict.index[verdict == "fail"], (verdict == "pass").sum()
    if failed.empty:
        return f"All {passed} checks that apply pass."
    faults = "; ".join(_FAULTS.get(check, f"the check of {check}") for check in failed)
    return (
        f"{len(failed)} of {len(failed) + passed} checks {'fail' if len(failed) > 1 else 'fails'}: {faults}."
    )


def add_diagnostics(report: Report, diagnostics: Diagnostics, record: Record, title: str) -> None:
    d, summary = diagnostics, diagnostics.result.summary()
    status = [name for name in ("depletion", "MSY", "F_Fmsy", "converged") if name in d.left_out]
    tables = {
        "Verdicts": d.verdicts,
        "Residual tests (p-values)": d.residual_tests,
        "Hindcast skill": pd.Series(d.mase, dtype=float).rename_axis("source").to_frame("MASE"),
        "Each index left out": d.left_out[status or d.left_out.columns.intersection(summary.index)],
        "Prior against posterior": d.learning,
        "Posterior predictive checks": d.predictive,
        "PSIS-LOO": pd.DataFrame([d.loo]),
    }
    details = {
        "Retrospective peels": d.retrospective,
        "Hindcasts": d.hindcast,
        "Residuals": d.residuals,
        "Profiles": d.profiles,
        "Scattered starts": d.jitter,
    }
    section = Section(
        title=f"{title}: diagnostics",
        warnings=d.notes,
        text=[diagnostics_headline(d)],
        legends=_HOW_TO_READ,
        tables={caption: table for caption, table in tables.items() if not table.empty},
        details={caption: table for caption, table in details.items() if not table.empty},
    )
    report.add_follow_up(section, d, title)
    if report.is_led_by(title):
        fails = (d.verdicts["verdict"] == "fail").any()
        (report.cautions if fails else report.headlines).extend(section.text)
    record["diagnostics"] = {
        "verdicts": d.verdicts.to_dict("index"),
        "mohn_rho": dict(d.mohn_rho),
        "mase": dict(d.mase),
        "residual_tests": d.residual_tests.to_dict("index"),
        "left_out": d.left_out.to_dict("index"),
        "learning": d.learning.to_dict("index"),
        "predictive": d.predictive.to_dict("index"),
        "loo": dict(d.loo) or None,
        "notes": list(d.notes),
    }


def add_influence(report: Report, influence: Influence, record: Record, title: str) -> None:
    record.setdefault("influence", {})[influence.quantity] = influence.table
    section = Section(
        title=f"{title}: influence on {influence.quantity}",
        warnings=influence.problems,
        text=[
            f"An elasticity is the % change in {influence.quantity}, now {format_number(influence.value)}, "
            "for a 1% rise in one input."
        ],
        tables={"The most influential inputs": influence.table.head(_RANKED)},
        details={"Every input": influence.table},
    )
    report.add_follow_up(section, influence, title)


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
