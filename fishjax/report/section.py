"""What a command shows: the terminal and the HTML report both draw sections."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from fishjax.contract.results import Result


@dataclass(frozen=True, kw_only=True)
class Section:
    """One topic of a report. All text is plain, never markup.

    Attributes:
        warnings: What a reader must know before using the numbers.
        text: Paragraphs, the headline first.
        tables: By caption. A named index is shown.
        details: Long tables, such as series: written to files, but left out of the terminal.
        figures: By caption. They are drawn only when they are written.
        results: The fits behind the section, by label, for the JSON output and the exit status.
    """

    title: str
    warnings: Sequence[str] = ()
    text: Sequence[str] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    figures: Mapping[str, Callable[[], Figure]] = field(default_factory=dict)
    results: Mapping[str, Result] = field(default_factory=dict)
