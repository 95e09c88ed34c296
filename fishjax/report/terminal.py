"""Sections in a terminal."""

from __future__ import annotations

import sys
from collections.abc import Iterable

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fishjax.report.document import Report
from fishjax.report.section import Section
from fishjax.report.tables import show
from fishjax.report.text import printable

MAX_ROWS = 250
_NARROWEST_TEXT = 18
_PIPE_WIDTH = 120


def remark(text: str) -> None:
    """Say something on standard error, which leaves standard output to the results."""
    print(printable(text), file=sys.stderr)


def print_report(report: Report) -> None:
    """Print the sections, the notes on the data, and last the verdict, where the eye lands."""
    notes = [Section(title="Notes on the data and fits", text=report.notes)] if report.notes else []
    print_sections(report.sections + notes)
    if report.fits:
        _console().print(
            Text(report.status, style="bold" if report.converged else "bold yellow"), soft_wrap=True
        )


def print_sections(sections: Iterable[Section]) -> None:
    """Print text and tables to standard output. Figures and `details` are for the written report."""
    console = _console()
    for section in sections:
        console.print(Text(printable(section.title), style="bold underline"), soft_wrap=True)
        for warning in section.warnings:
            console.print(Text(f"! {printable(warning)}", style="yellow"), soft_wrap=not console.is_terminal)
        for paragraph in section.text:
            console.print(Text(printable(paragraph)), soft_wrap=not console.is_terminal)
        for caption, table in section.tables.items():
            console.print(Text(f"\n{printable(caption)}", style="bold"), soft_wrap=True)
            _print_table(table)
        console.print()


def _console() -> Console:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    return console


def _print_table(frame: pd.DataFrame) -> None:
    shown = show(frame, max_rows=MAX_ROWS)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    least_width = 0
    for i, (name, is_numeric) in enumerate(zip(shown.header, shown.is_numeric, strict=True)):
        widest = max(cell_len(text) for text in ("", *name.split(), *(row[i] for row in shown.rows)))
        width = widest if is_numeric else min(widest, _NARROWEST_TEXT)
        table.add_column(
            Text(name), justify="right" if is_numeric else "left", overflow="fold", min_width=width
        )
        least_width += width + 2
    for row in shown.rows:
        table.add_row(*map(Text, row))
    console = _console()
    console.width = max(console.width, least_width)  # A long line is better than a number cut short.
    console.print(table)
    if shown.n_hidden:
        console.print(f"... and {shown.n_hidden:,} more rows, which --out writes.")
