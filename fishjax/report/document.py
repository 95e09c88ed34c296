"""Everything that one command found."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import fishjax as fj
from fishjax.io.wording import listed
from fishjax.report import records
from fishjax.report.records import Record
from fishjax.report.section import Section
from fishjax.report.sections import assessment, evaluation, findings, glossary, summaries

if TYPE_CHECKING:
    from fishjax.contract.results import Batch, Result

_FRONT_FIGURES = 4


@dataclass(kw_only=True)
class Report:
    """What the terminal, the JSON output and the `--out` folder are all drawn from.

    Attributes:
        draws_figures: Whether it will be written. If not, Matplotlib stays unimported.
        inputs: The SHA-256 hash of each file that was read.
        unfitted: Where nothing was fitted, the sentence that says so in place of "converged".
        lead: The section that holds the answer. Its warnings and first figures go on the first screen.
        headlines: The main findings, in plain words.
        cautions: Findings that bear on whether the answer can be trusted.
        notes: All that was said of the data.
        assumptions: What the data were taken to mean. They come before any estimate.
        fits: A record of each fit, failed ones included.
        results: Results and batches to save whole, each with a label.
    """

    title: str
    seed: int | None
    draws_figures: bool = False
    inputs: dict[Path, str] = field(default_factory=dict)
    unfitted: str = ""
    lead: Section | None = None
    headlines: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    key_figures: list[findings.KeyFigure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    fits: list[Record] = field(default_factory=list)
    results: list[tuple[str, Any]] = field(default_factory=list)

    def add_input(self, path: Path) -> None:
        """Record a file as it is now, before a long fit gives anyone time to edit it."""
        with path.open("rb") as file:
            self.inputs[path] = hashlib.file_digest(file, "sha256").hexdigest()

    def add_section(self, section: Section, drawn: object = None) -> None:
        """Add a section, with the figures of the result that it is about."""
        if self.draws_figures and drawn is not None:
            section = replace(section, figures=fj.figures(drawn))
        self.sections.append(section)

    def lead_with(self, section: Section, drawn: object = None) -> None:
        """Add the section that holds the answer, unless another already does."""
        self.add_section(section, drawn)
        if self.lead is None:
            self.lead = self.sections[-1]
            self.headlines += section.text if drawn is not None and not hasattr(drawn, "model") else []

    def add_result(
        self,
        result: Result,
        *,
        name: str | None = None,
        group: str | None = None,
        title: str | None = None,
        leads: bool = False,
        is_minor: bool = False,
        text: Sequence[str] = (),
        tables: Mapping[str, pd.DataFrame] = {},
        unit: str | None = None,
    ) -> Record:
        """Add a fit or posterior, and return its JSON record. `text` and `tables` join its section."""
        name = name or result.model.name
        title = title or titled(name, group)
        section = summaries.result_section(result, title, unit)
        *answer, facts = section.text
        label = title.removeprefix(name).lstrip(": ") if group is not None or title != name else ""
        section = replace(
            section,
            heading=f"{title if group is None else label}: {section.heading}" if label else section.heading,
            text=[*answer, *text, facts],
            tables={**section.tables, **tables},
            brief={**(section.brief or {}), **tables},
            is_minor=is_minor,
        )
        (self.lead_with if leads else self.add_section)(section, result)
        if leads and self.lead is self.sections[-1]:
            self.headlines += answer
            self.key_figures = findings.key_figures(result)
        self.results.append((title, result))
        self.fits.append(records.result_record(result, name, group))
        return self.fits[-1]

    def add_diagnostics(self, diagnostics: Any, record: Record, title: str) -> None:
        record["diagnostics"] = assessment.diagnostics_record(diagnostics)
        self._add_follow_up(assessment.diagnostics_section(diagnostics, title), diagnostics, title)
        if self._leads(title):
            fails = (diagnostics.verdicts["verdict"] == "fail").any()
            (self.cautions if fails else self.headlines).append(assessment.diagnostics_headline(diagnostics))

    def add_influence(self, influence: Any, record: Record, title: str) -> None:
        record.setdefault("influence", {})[influence.quantity] = influence.table
        self._add_follow_up(assessment.influence_section(influence, title), influence, title)

    def add_advice(
        self,
        projection: Any,
        record: Record,
        title: str,
        decisions: Sequence[pd.DataFrame] = (),
        **risks: float,
    ) -> None:
        """`risks` are `percentile`, `risk` and `limit`. `decisions` holds each sweep's decision table."""
        record["advice"] = assessment.advice_figures(projection, **risks)
        section = assessment.advice_section(projection, record["advice"], title, decisions)
        if decisions:
            record["advice"]["decision_tables"] = list(decisions)
        self._add_follow_up(section, projection, title)
        if self._leads(title):
            self.headlines += assessment.advice_headlines(record["advice"])
            self.cautions += assessment.advice_cautions(projection)

    def add_evaluation(self, study: Any, record: Record, title: str, risk: float) -> None:
        record["evaluation"] = figures = evaluation.record(study, risk)
        self.results.append((f"{title}: evaluation", study))
        self._add_follow_up(evaluation.section(study, figures, title), study, title)
        if self.lead is None or self._leads(title):
            self.headlines.append(evaluation.headline(figures))

    def add_sweep(
        self, batch: Batch, number: int, base: Record, title: str, shown: Sequence[str] = ()
    ) -> None:
        """Each run becomes a fit of its own in the JSON, under the model and group of `base`."""
        runs = records.batch_records(batch, base["model"], [base["group"]] * len(batch))
        varied = batch.inputs.to_dict("records") or [{}] * len(batch)
        for position, (run, inputs) in enumerate(zip(runs, varied, strict=True)):
            self.fits.append(run | {"sweep": number, "run": position + 1, "inputs": inputs})
        self.results.append((title, batch))
        self._add_follow_up(summaries.sweep_section(batch, title, shown), batch, title.rpartition(": ")[0])

    def add_bootstrap(self, batch: Batch, record: Record, title: str) -> None:
        record["bootstrap"] = records.bootstrap_record(batch) | {"problems": summaries.batch_problems(batch)}
        self.results.append((f"{title}: bootstrap", batch))
        self._add_follow_up(summaries.bootstrap_section(batch, f"{title}: bootstrap"), batch, title)

    def _leads(self, title: str) -> bool:
        return self.lead is not None and self.lead.title == title

    def _add_follow_up(self, section: Section, drawn: object, title: str) -> None:
        """Under a lone result, its name goes without saying."""
        topic = section.title.removeprefix(f"{title}: ")
        heading = topic[0].upper() + topic[1:] if self._leads(title) else section.heading
        self.add_section(replace(section, heading=heading), drawn)

    def to_json(self, **more: Any) -> str:
        return records.to_json(self.fits, self.notes, self.assumptions, **more)

    @property
    def remarks(self) -> list[str]:
        """The notes that have not been said already, as assumptions."""
        return [note for note in self.notes if note not in self.assumptions]

    @property
    def front(self) -> list[str]:
        """The captions of the figures on the first screen."""
        if self.lead is None:
            return []
        result = dict(self.results).get(self.lead.title)
        is_stock = glossary.is_assessment(getattr(result, "model", None))
        return list(self.lead.figures)[: _FRONT_FIGURES if is_stock else 1]

    @property
    def reservations(self) -> list[str]:
        """What a lone assessment's "converged" does not vouch for."""
        result = dict(self.results).get(self.lead.title) if self.lead else None
        if not (self.key_figures and result):
            return []
        defaults = [name for name in glossary.main_quantities(result) if name in result.default_priors]
        said = [f"It rests on default priors for {listed(defaults)}."] if defaults else []
        return said + ["No diagnostics were run."] * all("diagnostics" not in fit for fit in self.fits)

    @property
    def converged(self) -> bool:
        return all(fit["converged"] for fit in self.fits)

    @property
    def status(self) -> str:
        """Whether the numbers can be used, in plain words."""
        if self.unfitted and self.converged:
            return self.unfitted
        failed = sum(not fit["converged"] for fit in self.fits)
        if len(self.fits) <= 1:
            return "The fit did not converge: do not use its estimates." if failed else "The fit converged."
        if failed:
            return f"{failed:,} of {len(self.fits):,} fits failed or did not converge: do not use those."
        return "Both fits converged." if len(self.fits) == 2 else f"All {len(self.fits):,} fits converged."


def titled(name: str, group: str | None) -> str:
    """The title of a fit's section, from which its files take their names."""
    return name if group is None else f"{name}: {group}"
