"""`write_report`: a caller's results as the folder that `--out` writes."""

import os
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import fishjax as fj
from fishjax.analysis.diagnostics import Diagnostics
from fishjax.analysis.evaluation import Evaluation
from fishjax.analysis.influence import Influence
from fishjax.analysis.projection import Projection
from fishjax.analysis.projection.ensemble import POOLED
from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.displayed import Displayed
from fishjax.contract.results import Batch, Result
from fishjax.errors import InputError
from fishjax.families import registered
from fishjax.io.wording import attributed
from fishjax.report import folder
from fishjax.report.document import Report
from fishjax.report.section import Section
from fishjax.report.sections import advice, assessment, comparison, ensemble, evaluation, glossary
from fishjax.report.sections.summaries import add_result, add_sweep

_EXPECTED = "fj.write_report takes results, such as those of fj.fit, fj.diagnose and fj.project"


def write_report(*results: Any, out: str | os.PathLike[str], title: str | None = None) -> str:
    """Write what `--out` writes: a report, its tables and figures, and the saved results.

    Several fits or posteriors are laid side by side, with one table of their differences.
    The projection of an ensemble leads the report with its pooled status.

    Args:
        results: Fits, posteriors, diagnostics, projections, evaluations, influences, batches and growth
            comparisons. A dict of them, or in R a named list, gives each its name.
        out: The folder. An earlier report there is replaced, and your own files are left alone.
        title: The heading, such as the name of the stock.

    Returns:
        The path of the report's page.
    """
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out must be the path of a folder, not {out!r}.")
    report, out = Report(title=str(title or ""), seed=None, draws_figures=True), Path(out).expanduser()
    named = _named(results)
    with folder.reserved(out):
        gather(report, named)
        folder.write(report, out)
    return str(out / folder.PAGE)


def gather(report: Report, named: list[tuple[str | None, Any]]) -> None:
    """Add results, each with its name if it has one. What follows from a fit brings that fit with it."""
    labels: dict[Result, str] = {}
    parents = [(None, each.result) for _, each in named if isinstance(each, Diagnostics | Projection)]
    ensembles = {each: name for name, each in named if isinstance(each, Projection) and each.runs}
    members = [pair for each in ensembles for pair in each._results.items()]
    for name, each in [*members, *named, *parents]:
        if isinstance(each, Result) and each not in labels:
            label = name or each.model.name
            numbered = (f"{label} {n}" if n > 1 else label for n in count(1))
            labels[each] = next(free for free in numbered if free not in labels.values())
    for number, (each, name) in enumerate(ensembles.items(), start=1):
        title = name or POOLED + f" {number}" * (number > 1)
        record = ensemble.add_ensemble(report, each._results, each.weights, title)
        advice.add_advice(report, each, record, title)
    if len(labels) > 1:
        comparison.add_comparison(report, {label: each for each, label in labels.items()})
    records, lone = {}, next(iter(labels)) if len(labels) == 1 and not ensembles else None
    for result, label in labels.items():
        records[result] = add_result(report, result, title=label, leads=bool(lone), is_minor=not lone)
        records[result]["group"] = None if label == result.model.name else label
    said = {label: ReaderNotes.held_by(result) for result, label in labels.items()}
    report.notes += attributed({label: each.sentences for label, each in said.items()})
    report.assumptions += attributed({label: each.assumptions for label, each in said.items()})
    if not labels:  # A family's own result, such as a comparison of models, holds its readers' notes.
        report.assumptions += [
            assumed for _, each in named for assumed in ReaderNotes.held_by(each).assumptions
        ]
    for name, each in named:
        parent = getattr(each, "result", lone)
        record, title = records.get(parent, {}), labels.get(parent) or name or "Result"  # type: ignore[arg-type]
        match each:
            case Result():
                pass
            case Diagnostics():
                assessment.add_diagnostics(report, each, record, title)
            case Projection() if each.runs:
                for run in each.runs.values():
                    advice.add_advice(report, run, records[run.result], labels[run.result], is_minor=True)
            case Projection():
                advice.add_advice(report, each, record, title)
            case Evaluation():
                evaluation.add_evaluation(report, each, record, name or title, risk=0.05)
            case Influence():
                assessment.add_influence(report, each, record, title)
            case Batch():
                number = 1 + len({fit["sweep"] for fit in report.fits if "sweep" in fit})
                base = {"model": record.get("model", name or "batch"), "group": record.get("group")}
                add_sweep(report, each, number, base, name or f"Batch {number}")
            case _ if own := registered(each, "sections"):
                own.add(report, each)
            case _:
                title, tables = name or each._heading(), {"Summary": each.summary()}
                report.add_section(Section(title=title, warnings=each.problems, tables=tables), each)
    report.title = report.title or "An ensemble" * bool(ensembles)
    report.title = report.title or (
        glossary.model_title(lone.model) if lone else "Results" + " side by side" * bool(labels)
    )


def runs_in(paths: list[Path]) -> list[tuple[str | None, Any]]:
    """The fits and posteriors in saved files or in `--out` folders, named after them."""
    named: list[tuple[str | None, Any]] = []
    for path in paths:
        files = folder.saved_results(path) if path.is_dir() else [path]
        found = {file.stem: each for file in files if isinstance(each := fj.load(file), Result)}
        if not found:
            raise InputError(
                f"{path} holds no fit or posterior. Give a folder from --out, or a file in its results."
            )
        name = path.resolve().name if path.is_dir() else path.stem
        if sum((each.resolve().name if each.is_dir() else each.stem) == name for each in paths) > 1:
            name = path.as_posix()
        named += [(name if len(found) == 1 else f"{name}: {stem}", each) for stem, each in found.items()]
    return named


def _named(given: Any, name: str | None = None) -> list[tuple[str | None, Any]]:
    if isinstance(given, Displayed):
        return [(name, given)]
    if not isinstance(given, Mapping | list | tuple):
        hint = " Give the folder as out=." if isinstance(given, str | os.PathLike) else ""
        raise InputError(f"{_EXPECTED}, not a {type(given).__name__}.{hint}")
    if not given:
        raise InputError(f"{_EXPECTED}, but none was given.")
    pairs = given.items() if isinstance(given, Mapping) else [(name, each) for each in given]
    return [pair for key, each in pairs for pair in _named(each, None if key is None else str(key))]
