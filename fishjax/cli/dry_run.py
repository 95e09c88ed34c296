"""`--dry-run`: the input as it was understood, and no fit."""

from typing import Any

from fishjax.cli.flags import Output
from fishjax.report import terminal
from fishjax.report.document import Report
from fishjax.report.section import Section
from fishjax.runtime.progress import stage

SOME_REFUSED = 3


def show(report: Report, data: Any, output: Output) -> int:
    """Print what a family's `load` returned: its data, or a dict of each group's data or refusal."""
    groups = data if isinstance(data, dict) else {"The data as understood": data}
    report.title = report.title or "Dry run"
    report.headlines = ["Nothing was fitted" + (f", or written to {output.out}." if output.out else ".")]
    report.sections = [_section(name, each) for name, each in groups.items()]
    with stage("", show=False):
        if output.json:
            understood = [
                {"group": each.title if groups is data else None, "text": "\n".join(each.text)}
                | {"problems": each.warnings, "tables": each.tables}
                for each in report.sections
            ]
            print(report.to_json(data=understood), flush=True)
        else:
            terminal.print_report(report, verbose=True)
    return SOME_REFUSED if any(each.warnings for each in report.sections) else 0


def _section(title: str, data: Any) -> Section:
    if isinstance(data, Exception):
        return Section(title=title, warnings=[str(data)])
    if hasattr(data, "_tables"):
        return Section(title=title, text=[data._heading()], tables=data._tables())
    return Section(title=title, text=str(data).splitlines())
