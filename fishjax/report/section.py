"""What a command shows: the terminal and the HTML report both draw sections."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from fishjax.contract.results import Result

# Control codes could drive a terminal, and direction overrides could reorder the numbers beside a name.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """Text with its control characters made visible."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


@dataclass(frozen=True, kw_only=True, eq=False)
class Section:
    """One topic of a report. All text is plain, never markup.

    Attributes:
        title: What its files are named after.
        heading: What a reader sees, if not the title.
        assumptions: What the data were taken to mean.
        warnings: What a reader must know before using the numbers.
        text: Paragraphs, the headline first.
        tables: By caption. A named index is shown.
        brief: The tables for one screen, if not just the first.
        meanings: Of some rows of the first table that has no column of them, by their labels.
        legends: How to read a table of the page, by its caption.
        shaded: The captions of tables of percentages, whose cells are shaded by their size.
        is_minor: Only its warnings are printed, unless the whole report is asked for.
        footnote: What to ask for next.
        outcome: Its row in a table that sums up several sections.
        details: Long tables, such as series: written to files, but left out of the terminal.
        files: Tables that scripts read but a reader is spared. One replaces the file of the same caption.
        figures: By caption. They are drawn only when they are written.
        results: The fits behind the section, by label, for the JSON output and the exit status.
    """

    title: str
    heading: str = ""
    assumptions: Sequence[str] = ()
    warnings: Sequence[str] = ()
    text: Sequence[str] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    brief: Mapping[str, pd.DataFrame] | None = None
    meanings: Mapping[str, str] = field(default_factory=dict)
    legends: Mapping[str, str] = field(default_factory=dict)
    shaded: Sequence[str] = ()
    is_minor: bool = False
    footnote: str = ""
    outcome: Mapping[str, str] = field(default_factory=dict)
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    files: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    figures: Mapping[str, Callable[[], Figure]] = field(default_factory=dict)
    results: Mapping[str, Result] = field(default_factory=dict)

    @property
    def shortened(self) -> Mapping[str, pd.DataFrame]:
        """The tables for one screen."""
        return dict(list(self.tables.items())[:1]) if self.brief is None else self.brief

    def explained(self, caption: str) -> pd.DataFrame:
        """A table for a reader: the rows that have a meaning come first, with it."""
        table = self.tables[caption]
        if not self.meanings or caption != next(x for x in self.tables if "meaning" not in self.tables[x]):
            return table
        order = [*self.meanings, *table.index.difference(list(self.meanings), sort=False)]
        return table.loc[order].assign(meaning=[self.meanings.get(name, "") for name in order])
