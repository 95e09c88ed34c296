"""What an analysis may ask of each result: diagnostics, influence and advice."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import fishjax as fj
from fishjax.cli.spec import Analysis
from fishjax.report import assessment
from fishjax.report.document import Report
from fishjax.report.records import Record

if TYPE_CHECKING:
    from fishjax.analysis.projection import Projection
    from fishjax.contract.results import Result

_OF_THE_REPORT = {"percentile", "risk", "limit"}
_OF_A_SWEEP = ("priors", "fixed", "data")


def assess(
    analysis: Analysis,
    report: Report,
    result: Result,
    record: Record,
    title: str,
    sweeps: Sequence[Mapping[str, Any]],
) -> None:
    """Add the sections and JSON fields that were asked for. With advice, each sweep gets a decision table."""
    from fishjax.analysis.reruns import has_likelihood  # it imports JAX

    if analysis.diagnose:
        diagnostics = fj.diagnose(result, seed=analysis.seed)
        record["diagnostics"] = assessment.diagnostics_record(diagnostics)
        report.add_section(assessment.diagnostics_section(diagnostics, title), diagnostics)
        _headline(analysis, report, assessment.diagnostics_headline(diagnostics))
    if (analysis.advice or analysis.influence) and not (result.converged and has_likelihood(result)):
        reason = "has no likelihood" if result.converged else "did not converge"
        report.notes.append(f"{title} {reason}, so it has no advice or influence.")
        return
    projection = _advise(analysis, report, result, record, title, sweeps) if analysis.advice else None
    for quantity in analysis.influence:
        if projection and analysis.advice and quantity == "advice":
            influence = fj.influence(projection, quantity, percentile=analysis.advice.percentile)
        else:
            influence = fj.influence(result, quantity)
        record.setdefault("influence", {})[quantity] = influence.table
        report.add_section(assessment.influence_section(influence, title), influence)


def _advise(
    analysis: Analysis,
    report: Report,
    result: Result,
    record: Record,
    title: str,
    sweeps: Sequence[Mapping[str, Any]],
) -> Projection:
    advice = analysis.advice
    assert advice is not None
    scenarios = advice.model_dump(exclude=_OF_THE_REPORT, exclude_none=True)
    projection = fj.project(result, **scenarios, seed=analysis.seed)
    record["advice"] = assessment.advice_figures(projection, **advice.model_dump(include=_OF_THE_REPORT))
    section = assessment.advice_section(projection, record["advice"], title)
    tables = [
        projection.decision_table(**{key: varied[key] for key in _OF_A_SWEEP}, percentile=advice.percentile)
        for varied in sweeps
    ]
    if tables:
        record["advice"]["decision_tables"] = tables
    captioned = {f"Decision table for sweep {number}": table for number, table in enumerate(tables, start=1)}
    report.add_section(replace(section, tables={**section.tables, **captioned}), projection)
    _headline(analysis, report, assessment.advice_headline(record["advice"]))
    return projection


def _headline(analysis: Analysis, report: Report, sentence: str) -> None:
    """Only a lone assessment has room at the top of the report."""
    if analysis.by is None and analysis.has_stock:
        report.headlines.append(sentence)
