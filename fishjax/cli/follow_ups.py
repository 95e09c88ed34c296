"""What an analysis may ask of each result: diagnostics, influence, advice and closed-loop simulation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import fishjax as fj
from fishjax.cli.spec import Analysis, Evaluate, Procedure
from fishjax.cli.stages import Stages
from fishjax.errors import InputError
from fishjax.io.expressions import parse_values
from fishjax.report.document import Report
from fishjax.report.records import Record
from fishjax.runtime.progress import stage

if TYPE_CHECKING:
    from fishjax.contract.results import Result

_OF_THE_REPORT = {"percentile", "risk", "limit"}
_OF_A_SWEEP = ("priors", "fixed", "data")


def assess(
    analysis: Analysis,
    report: Report,
    stages: Stages,
    result: Result,
    record: Record,
    title: str,
    sweeps: Sequence[Mapping[str, Any]],
) -> None:
    """Add the sections and JSON fields that were asked for. With advice, each sweep gets a decision table."""
    from fishjax.analysis.reruns import has_likelihood  # it imports JAX

    run: Callable[[], Any]
    if analysis.diagnose:
        from fishjax.analysis.diagnostics import Diagnostics

        run = partial(fj.diagnose, result, seed=analysis.seed)
        diagnostics = stages.follow_up("diagnostics", Diagnostics, run, result=result)
        report.add_diagnostics(diagnostics, record, title)
    if (analysis.advice or analysis.influence) and not (result.converged and has_likelihood(result)):
        reason = "has no likelihood" if result.converged else "did not converge"
        report.notes.append(f"{title} {reason}, so it has no advice or influence.")
        return
    if advice := analysis.advice:
        with stage("Projecting"):
            scenarios = advice.model_dump(exclude=_OF_THE_REPORT, exclude_none=True)
            projection = fj.project(result, **scenarios, seed=analysis.seed)
            decisions = []
            for number, varied in enumerate(sweeps, start=1):
                settings = {key: varied[key] for key in _OF_A_SWEEP}
                with stage(f"Sweep {number} of {len(sweeps)}"):
                    run = partial(projection.decision_table, **settings, percentile=advice.percentile)
                    decisions.append(stages.table(f"decisions {number}", run))
            report.add_advice(
                projection, record, title, decisions, **advice.model_dump(include=_OF_THE_REPORT)
            )
    for quantity in analysis.influence:
        from fishjax.analysis.influence import Influence

        if advice and quantity == "advice":
            run = partial(fj.influence, projection, quantity, percentile=advice.percentile)
        else:
            run = partial(fj.influence, result, quantity)
        with stage(f"What moves {quantity}"):
            report.add_influence(stages.follow_up(f"influence {quantity}", Influence, run), record, title)


def evaluation(asked: Evaluate, truth: Result, **options: Any) -> Any:
    """`[evaluate]`, with the analysis's own result as the truth."""
    procedures: dict[str, Any] = {}
    for name, written in asked.procedures.items():
        try:
            procedures |= _procedures(name, written)
        except InputError as error:
            raise InputError(f"evaluate.procedures.{name}: {error}") from None
    return fj.evaluate(truth, procedures, **asked.model_dump(exclude={"procedures", "risk"}), **options)


def _procedures(name: str, written: Procedure) -> dict[str, Any]:
    from fishjax.contract.written_priors import as_prior  # it imports JAX

    arguments = written.model_dump(exclude={"kind", "grid"}, exclude_none=True)
    if written.kind == "assess":
        priors = {key: as_prior(text) for key, text in (written.priors or {}).items()}
        arguments |= {"model": written.assessment().build, "priors": priors}
    elif written.kind == "constant":
        arguments.setdefault("catch", 0)  # which its grid then sets
    procedure = getattr(fj.procedures, written.kind)(**arguments)
    if not written.grid:
        return {name: procedure}
    grid = {key: parse_values(each) if isinstance(each, str) else each for key, each in written.grid.items()}
    return {f"{name}: {label}": each for label, each in procedure.grid(**grid).items()}
