"""From a validated analysis to output and an exit status."""

import contextlib
import re
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

import pandas as pd

from fishjax.cli import dry_run
from fishjax.cli.analysis_file import resolved_text
from fishjax.cli.ensemble import Ensemble
from fishjax.cli.flags import Output
from fishjax.cli.job import FamilySpec, Job
from fishjax.cli.machine import Machine
from fishjax.cli.stages import Stages
from fishjax.errors import InputError, require_known
from fishjax.io.wording import attributed
from fishjax.report import folder, records, terminal
from fishjax.report.document import Report
from fishjax.report.section import Section
from fishjax.runtime.progress import stage

PAPERS = ("spurdog", "growth", "aasen", "dogfish-age")
NOT_CONVERGED = 3
_REFITS_IN_DIAGNOSTICS = 60  # or so: jitters, the points of profiles, and peels
# Words in a file's name that say nothing about which stock it holds.
_COMMON_WORDS = re.compile("|catch(es)?|landings|data|inputs?|starter|stock|tags|recaptures|returns", re.I)


def execute(
    asked: FamilySpec | Ensemble, output: Output, machine: Machine, *, source: Path | None = None
) -> int:
    """Run an analysis, which came from the file `source` or from flags."""
    files, analysis = asked.files(), asked.shared if isinstance(asked, Ensemble) else asked
    with stage("Reading the data"):
        data = asked.load()
    notes, assumptions = _said(data, "notes") + analysis.notes(), _said(data, "assumptions")
    report = Report(title=analysis.title or "", seed=analysis.seed, notes=notes, assumptions=assumptions)
    if output.dry_run:
        return dry_run.show(report, data, output)
    for path in [source, *files] if source else files:
        report.add_input(path)
    stages = Stages(output.out, analysis, [report.inputs[path] for path in files])

    def run() -> None:
        from fishjax.inference.optimise.pace import refits_ahead  # it imports JAX

        job = Job(analysis, report, machine, stages)
        try:
            with refits_ahead(_REFITS_IN_DIAGNOSTICS * analysis.diagnose):
                asked.run(data, job)
        finally:
            model = (report.lead and report.lead.heading) or f"{analysis.family.capitalize()} analysis"
            report.title = report.title or f"{_subject(files[0])}: {model}"
        job.refuse_unused_settings()

    resolved = resolved_text(asked, output.out) if output.out else None
    next_steps = partial(_next_steps, analysis, report, output)
    try:
        return _produce(report, run, output, machine, resolved, next_steps, once_written=stages.clear)
    except KeyboardInterrupt:
        terminal.remark(f"Interrupted. {stages.kept()}")
        raise


def reproduce(paper: str | None, seed: int, output: Output, machine: Machine) -> int:
    """Rerun one paper, or all of them into one report."""
    if paper is not None:
        require_known(paper, PAPERS, "paper")
    papers = [paper] if paper else PAPERS
    if output.dry_run:
        plans = dict.fromkeys(papers, "It would be rerun, on the data that come with fishjax.")
        return dry_run.show(Report(title=output.title or "", seed=seed), plans, output)
    if not (output.out or output.json):  # A reproduction is of little use without its figures.
        output = replace(output, out=Path("reproduced"))
    title = output.title or f"Reruns beside the published figures: {paper or 'four papers'}"
    report = Report(title=title, seed=seed)
    if seed and paper == "aasen":
        report.notes.append("Nothing in Aasen's analysis is drawn at random, so the seed changes nothing.")

    def rerun() -> None:
        for number, name in enumerate(papers, start=1):
            with stage(f"Reproducing {name}" + ("" if paper else f" ({number} of {len(PAPERS)})")):
                sections = import_module(f"fishjax.papers.{name.replace('-', '_')}").reproduce(seed=seed)
            report.sections += [replace(each, is_minor=not paper) for each in sections]
        for section in report.sections:
            for label, result in section.results.items():
                report.fits.append(records.result_record(result, result.model.name, label))
        if not paper:
            outcomes = pd.DataFrame([each.outcome for each in report.sections if each.outcome])
            report.sections.insert(0, Section(title="The four papers", tables={"In brief": outcomes}))

    return _produce(report, rerun, output, machine)


def compare(runs: list[Path], output: Output) -> int:
    """Lay the results that earlier commands saved side by side."""
    from fishjax.contract.abilities import ReaderNotes
    from fishjax.report.gather import gather, runs_in

    report = Report(title=output.title or "", seed=None)
    if output.out and any(output.out.resolve() == run.resolve() for run in runs):
        raise InputError(f"Writing to {output.out} would replace that run. Choose another --out folder.")
    with stage("Reading the runs"):
        named = runs_in(runs)
    if output.dry_run:
        said = {str(name): ReaderNotes.held_by(result) for name, result in named}
        report.assumptions = _said(said, "assumptions")
        found = {name: f"A saved fit of {each.model.name}." for name, each in named}
        return dry_run.show(report, found, output)
    for file in filter(Path.is_file, runs):
        report.add_input(file)
    return _produce(report, partial(gather, report, named), output, Machine())


def _produce(
    report: Report,
    fill: Callable[[], None],
    output: Output,
    machine: Machine,
    resolved: str | None = None,
    next_steps: Callable[[], list[str]] = list,
    once_written: Callable[[], None] = lambda: None,
) -> int:
    reserved = folder.reserved(output.out, report.inputs) if output.out else contextlib.nullcontext()
    report.draws_figures = bool(output.out)
    with reserved, machine.running(output.out):
        try:
            with contextlib.redirect_stdout(sys.stderr):  # Standard output is for results alone.
                fill()
        except KeyboardInterrupt:
            if report.fits and not output.json:
                report.cautions.append("The run was interrupted, and this is only what it had finished.")
                _print(report, output, [])
            raise
        report.notes = list(dict.fromkeys(report.notes + machine.notes()))
        try:
            _print(report, output, next_steps())
        finally:  # Even where printing fails, as it does into a closed pipe.
            if output.out:
                folder.write(report, output.out, resolved=resolved)
                terminal.remark(f"Wrote {output.out / folder.PAGE}")
        once_written()
    return 0 if report.converged else NOT_CONVERGED


def _print(report: Report, output: Output, next_steps: list[str]) -> None:
    with stage("", show=False):
        if output.json:
            print(report.to_json(), flush=True)
        else:
            terminal.print_report(report, verbose=output.verbose, next_steps=next_steps)


def _next_steps(analysis: FamilySpec, report: Report, output: Output) -> list[str]:
    steps = {
        "--diagnose to check the fit before relying on it": analysis.has_stock
        and report.converged
        and not (analysis.diagnose or report.unfitted),
        "--out DIR for a report with figures": not output.out,
        "--verbose for every table": not output.verbose,
    }
    flags = [step for step, applies in steps.items() if applies]
    return [f"Add {'; '.join(flags)}."] if flags else []


def _subject(file: Path) -> str:
    """The stock, as far as a file's name tells it, or else that of its folder."""
    names = (re.split(r"[\W_]+", name) for name in (file.stem, file.resolve().parent.name))
    telling = (" ".join(word for word in words if not _COMMON_WORDS.fullmatch(word)) for words in names)
    subject = next(filter(None, telling), file.name)
    return subject[0].upper() + subject[1:]


def _said(data: object, kind: str) -> list[str]:
    """The readers' notes or assumptions, of one set of data or of each group."""
    groups = data if isinstance(data, dict) else {"": data}
    read = {name: each for name, each in groups.items() if not isinstance(each, Exception)}
    return attributed({name: getattr(each, kind, ()) for name, each in read.items()})
