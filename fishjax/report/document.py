"""Everything that one command found."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import fishjax as fj
from fishjax.io.wording import listed
from fishjax.report.records import Record, strict_json
from fishjax.report.section import Section

_SCHEMA = 1


@dataclass(kw_only=True)
class Report:
    """What the terminal, the JSON output and the `--out` folder are all drawn from.

    Attributes:
        draws_figures: Whether it will be written. If not, Matplotlib stays unimported.
        inputs: The SHA-256 hash of each file that was read.
        unfitted: Where nothing was fitted, the sentence that says so in place of "converged".
        lead: The section that holds the answer. Its warnings and first figures go on the first screen.
        front: The captions of those figures.
        key_figures: An assessment's status for the first screen, each as a label, a value and an interval.
        default_priors: The main quantities of the answer whose priors the user did not choose.
        headlines: The main findings, in plain words.
        cautions: Findings that bear on whether the answer can be trusted.
        notes: All that was said of the data.
        assumptions: What the data were taken to mean. They come before any estimate.
        fits: A record of each fit, failed ones included.
        ensemble: The record of the runs that were pooled, if any.
        results: Results and batches to save whole, each with a label.
        exports: Input for another program: by subfolder, the text of each file by its name.
    """

    title: str
    seed: int | None
    draws_figures: bool = False
    inputs: dict[Path, str] = field(default_factory=dict)
    unfitted: str = ""
    lead: Section | None = None
    front: list[str] = field(default_factory=list)
    key_figures: list[tuple[str, str, str]] = field(default_factory=list)
    default_priors: list[str] = field(default_factory=list)
    headlines: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    fits: list[Record] = field(default_factory=list)
    ensemble: Record = field(default_factory=dict)
    results: list[tuple[str, Any]] = field(default_factory=list)
    exports: dict[str, dict[str, str]] = field(default_factory=dict)

    def add_input(self, path: Path) -> None:
        """Record a file as it is now, before a long fit gives anyone time to edit it."""
        with path.open("rb") as file:
            self.inputs[path] = hashlib.file_digest(file, "sha256").hexdigest()

    def add_section(self, section: Section, drawn: object = None) -> None:
        """Add a section, with the figures of the result that it is about."""
        if self.draws_figures and drawn is not None:
            section = replace(section, figures=fj.figures(drawn))
        self.sections.append(section)

    def lead_with(self, section: Section, drawn: object = None, n_front: int = 1) -> bool:
        """Add the section that holds the answer. Returns False if an earlier one already does."""
        self.add_section(section, drawn)
        if self.lead is None:
            self.lead = self.sections[-1]
            self.front = list(self.lead.figures)[:n_front]
        return self.lead is self.sections[-1]

    def is_led_by(self, title: str) -> bool:
        """Whether the result of this title holds the answer."""
        return self.lead is not None and self.lead.title == title

    def add_follow_up(self, section: Section, drawn: object, title: str) -> None:
        """Add what follows from the result of this title. The heading does not repeat the lead's title."""
        if self.is_led_by(title):
            topic = section.title.removeprefix(f"{title}: ")
            section = replace(section, heading=topic[0].upper() + topic[1:])
        self.add_section(section, drawn)

    def to_json(self, **more: Any) -> str:
        document = {"schema": _SCHEMA, "assumptions": self.assumptions, "fits": self.fits, **more}
        optional = {"ensemble": self.ensemble, "notes": self.notes}
        return strict_json(document | {key: value for key, value in optional.items() if value})

    @property
    def remarks(self) -> list[str]:
        """The notes that have not been said already, as assumptions."""
        return [note for note in self.notes if note not in self.assumptions]

    @property
    def reservations(self) -> list[str]:
        """Why an assessment that converged may still mislead."""
        if not self.key_figures:
            return []
        said = [f"It rests on default priors for {listed(self.default_priors)}."] * bool(self.default_priors)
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
