"""Everything that one command found."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import fishjax as fj
from fishjax.report.records import Record
from fishjax.report.section import Section


@dataclass(kw_only=True)
class Report:
    """What the terminal, the JSON output and the `--out` folder are all drawn from.

    Attributes:
        draws_figures: Whether it will be written. If not, Matplotlib stays unimported.
        inputs: The SHA-256 hash of each file that was read.
        headlines: The main findings, in plain words.
        notes: Remarks on the data.
        fits: A record of each fit, failed ones included.
        results: Results and batches to save whole, each with a label.
    """

    title: str
    seed: int
    draws_figures: bool = False
    inputs: dict[Path, str] = field(default_factory=dict)
    headlines: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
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

    @property
    def converged(self) -> bool:
        return all(fit["converged"] for fit in self.fits)

    @property
    def status(self) -> str:
        """Whether the numbers can be used, in plain words."""
        failed = sum(not fit["converged"] for fit in self.fits)
        if len(self.fits) <= 1:
            return "The fit did not converge: do not use its estimates." if failed else "The fit converged."
        if failed:
            return f"{failed:,} of {len(self.fits):,} fits failed or did not converge: do not use those."
        return f"All {len(self.fits):,} fits converged."
