"""From a validated analysis to output and an exit status."""

from __future__ import annotations

import contextlib
import sys
from collections import defaultdict
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from fishjax.cli.analysis_file import resolved_text
from fishjax.cli.families.base import FamilySpec
from fishjax.cli.flags import Output
from fishjax.cli.job import Job
from fishjax.cli.machine import Machine
from fishjax.errors import require_known
from fishjax.io.wording import listed
from fishjax.report import folder, records, terminal
from fishjax.report.document import Report

PAPERS = ("spurdog", "growth", "aasen", "dogfish-age")
NOT_CONVERGED = 3


def execute(analysis: FamilySpec, output: Output, machine: Machine, *, source: Path | None = None) -> int:
    """Run an analysis, which came from the file `source` or from flags."""
    files = analysis.files()
    title = analysis.title or f"{analysis.family.capitalize()} analysis of {(source or files[0]).name}"
    data = analysis.load()
    report = Report(title=title, seed=analysis.seed, notes=_notes(data) + analysis.notes())
    for path in [source, *files] if source else files:
        report.add_input(path)

    def run() -> None:
        job = Job(analysis, report, machine)
        analysis.run(data, job)
        job.refuse_unused_settings()

    resolved = resolved_text(analysis, output.folder) if output.folder else None
    return _produce(report, run, output, machine, resolved)


def reproduce(paper: str | None, seed: int, output: Output, machine: Machine) -> int:
    """Rerun one paper, or all of them into one report."""
    if paper is not None:
        require_known(paper, PAPERS, "paper")
    if output == Output():  # The figures are half of a reproduction.
        output = Output(Path("reproduced"))
    report = Report(title=f"Reruns beside the published figures: {paper or 'four papers'}", seed=seed)
    if seed and paper == "aasen":
        report.notes.append("Nothing in Aasen's analysis is drawn at random, so the seed changes nothing.")

    def rerun() -> None:
        for name in [paper] if paper else PAPERS:
            terminal.remark(f"Reproducing {name} ...")
            report.sections += import_module(f"fishjax.papers.{name.replace('-', '_')}").reproduce(seed=seed)
        for section in report.sections:
            for label, result in section.results.items():
                report.fits.append(records.result_record(result, result.model.name, label))

    return _produce(report, rerun, output, machine)


def _produce(
    report: Report, fill: Callable[[], None], output: Output, machine: Machine, resolved: str | None = None
) -> int:
    if output.folder:
        folder.prepare(output.folder, report.inputs)
        report.draws_figures = True
    with machine.running(output.folder):
        with contextlib.redirect_stdout(sys.stderr):  # Standard output is for results alone.
            fill()
        report.notes = list(dict.fromkeys(report.notes + machine.notes()))
        try:
            _print(report, output)
        finally:  # Even where printing fails, as it does into a closed pipe.
            if output.folder:
                folder.write(report, output.folder, resolved=resolved)
                terminal.remark(f"Wrote {output.folder / folder.PAGE}")
    return 0 if report.converged else NOT_CONVERGED


def _print(report: Report, output: Output) -> None:
    if output.json:
        print(records.to_json(report.fits, report.notes), flush=True)
    else:
        terminal.print_report(report)


def _notes(data: object) -> list[str]:
    """The readers' remarks. One that concerns only some groups carries their names."""
    if not isinstance(data, dict):
        return list(getattr(data, "notes", ()))
    n_read = sum(not isinstance(each, Exception) for each in data.values())
    groups_by_note = defaultdict(list)
    for group, each in data.items():
        for note in _notes(each):
            groups_by_note[note].append(group)
    return [
        note if len(groups) >= n_read else f"{listed(groups)}: {note}"
        for note, groups in groups_by_note.items()
    ]
