"""A report in a terminal: the answer first, and the rest on request."""

import io
from collections import defaultdict
from collections.abc import Collection, Sequence

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fishjax.io.wording import listed
from fishjax.report.document import Report
from fishjax.report.section import Section, printable
from fishjax.report.tables import show
from fishjax.runtime import progress

MAX_ROWS = 250
_NARROWEST_TEXT = 18
_PIPE_WIDTH, _PROMPT_WIDTH = 120, 100


def remark(text: str) -> None:
    """Say something on standard error, which leaves standard output to the results."""
    progress.say(printable(text))


def print_report(report: Report, *, verbose: bool = False, next_steps: Sequence[str] = ()) -> None:
    """Print to standard output. No warning is ever left out. Figures and `details` are for the folder."""
    console, lead = Console(highlight=False), report.lead
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    _say(console, report.title, "bold underline")
    if lead and lead.heading and lead.heading.lower() not in report.title.lower():
        _say(console, lead.heading)
    if report.fits:
        style = "bold" if report.converged else "bold yellow"
        _say(console, " ".join([report.status, *report.reservations]), style)
    _print_assumptions(console, report.assumptions)
    hidden = [] if verbose else [each for each in report.sections if each.is_minor]
    for warning in [*(lead.warnings if lead else ()), *report.cautions, *_warnings_of(hidden)]:
        _say(console, f"! {warning}", "yellow")
    for sentence in report.headlines:
        _say(console, sentence)
    for section in report.sections:
        if verbose or not section.is_minor:
            if section is not lead:
                console.print()
                _print_opening(console, section)
            _print_body(console, section, verbose, said=[*report.headlines, *report.cautions])
    for heading, sentences in {"Notes on the data and fits": report.remarks, "Next": next_steps}.items():
        if sentences:
            _say(console, f"\n{heading}", "bold")
            for sentence in sentences:
                _say(console, f"- {sentence}")
    if not report.converged and (verbose or len(report.sections) > 1):  # The top may have scrolled away.
        _say(console, f"\n{report.status}", "bold yellow")


def as_text(section: Section) -> str:
    """A section in brief, with no colours."""
    text = io.StringIO()
    console = Console(file=text, width=_PROMPT_WIDTH, color_system=None, force_jupyter=False)
    _print_opening(console, section)
    _print_body(console, section, verbose=False)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _warnings_of(sections: Sequence[Section]) -> list[str]:
    """Each warning once, after the titles of the sections that have it, such as "fabens (F)"."""
    titles = defaultdict(list)
    for section in sections:
        for warning in section.warnings:
            name, _, group = section.title.partition(": ")
            titles[warning].append(f"{name} ({group})" if group else name)
    return [f"{listed(each, most=6)}: {warning}" for warning, each in titles.items()]


def _say(console: Console, text: str, style: str = "") -> None:
    is_pipe = not console.is_terminal and console.width == _PIPE_WIDTH  # where whole lines suit `grep`
    console.print(Text(printable(text), style=style), soft_wrap=is_pipe)


def _print_assumptions(console: Console, assumptions: Sequence[str]) -> None:
    for sentence in assumptions:
        _say(console, f"Assumed: {sentence}", "yellow")


def _print_opening(console: Console, section: Section) -> None:
    _say(console, section.heading or section.title, "bold underline")
    _print_assumptions(console, section.assumptions)
    for warning in section.warnings:
        _say(console, f"! {warning}", "yellow")


def _print_body(console: Console, section: Section, verbose: bool, said: Collection[str] = ()) -> None:
    for paragraph in section.text:
        if paragraph not in said:
            _say(console, paragraph)
    for caption, table in (section.tables if verbose else section.shortened).items():
        console.print()
        if caption:
            _say(console, caption, "bold")
        _print_table(console, table)
    if section.footnote:
        _say(console, f"\n{section.footnote}")


def _print_table(console: Console, frame: pd.DataFrame) -> None:
    shown = show(frame, max_rows=MAX_ROWS)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    least_width, width_before = 0, console.width
    for i, (name, is_numeric) in enumerate(zip(shown.header, shown.is_numeric, strict=True)):
        widest = max(cell_len(text) for text in ("", *name.split(), *(row[i] for row in shown.rows)))
        width = widest if is_numeric else min(widest, _NARROWEST_TEXT)
        table.add_column(
            Text(name), justify="right" if is_numeric else "left", overflow="fold", min_width=width
        )
        least_width += width + 2
    for row in shown.rows:
        table.add_row(*map(Text, row))
    console.width = max(console.width, least_width)  # A long line is better than a number cut short.
    console.print(table)
    console.width = width_before
    if shown.n_hidden:
        console.print(f"... and {shown.n_hidden:,} more rows, which --out writes.")
