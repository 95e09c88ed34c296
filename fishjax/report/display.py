"""One result by itself, in one screen: its text at a prompt, and its HTML in a notebook."""

from dataclasses import replace
from typing import Any

from fishjax.analysis.diagnostics import Diagnostics
from fishjax.analysis.evaluation import Evaluation
from fishjax.analysis.influence import Influence
from fishjax.analysis.projection import Projection
from fishjax.analysis.projection.scenarios import rule_title
from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.results import Batch, Result
from fishjax.families import registered
from fishjax.report import html, terminal
from fishjax.report.section import Section
from fishjax.report.sections import assessment, evaluation, glossary, summaries

_ROWS = 10


def as_text(result: Any) -> str:
    return terminal.as_text(_with_assumptions(result))


def as_html(result: Any) -> str:
    return html.fragment(_with_assumptions(result))


def _with_assumptions(result: Any) -> Section:
    section, assumed = _glance(result), ReaderNotes.held_by(result).assumptions
    warnings = [warning for warning in section.warnings if warning not in assumed]
    return replace(section, assumptions=assumed, warnings=warnings)


def _glance(result: Any) -> Section:
    """The result's section for one screen. Nothing slow is computed for it."""
    if isinstance(result, Result):
        section = summaries.result_section(result, "")
        verdict = "converged" if result.converged else "NOT CONVERGED"
        footnote = f"summary() has all {len(result.summary())} quantities."
        if result.converged:
            footnote += " plot() draws the result, and fj.diagnose checks it."
        return replace(section, heading=f"{section.heading}: {verdict}", footnote=footnote)
    if isinstance(result, Batch):
        converged = result.table["converged"].sum()
        title = f"{len(result):,} runs by {glossary.method_title(result)}: {converged:,} converged"
        footnote = "table has every run, and plot() draws them."
        return replace(summaries.sweep_section(result, title), footnote=footnote)
    if own := registered(result, "sections"):
        return own.glance(result)
    if isinstance(result, Diagnostics):
        text = [assessment.diagnostics_headline(result)]
        return Section(title="Diagnostics", warnings=result.notes, text=text, tables={"": result.verdicts})
    if isinstance(result, Evaluation):
        return evaluation.glance(result)
    table = result.table.head(_ROWS) if isinstance(result, Influence) else result.summary()
    rule = isinstance(result, Projection) and result.rule
    footnote = f"{rule_title(rule)} gives advice()." if rule else ""
    return Section(title=result._heading(), warnings=result.problems, tables={"": table}, footnote=footnote)
