"""Flags that several commands share. The arguments of a class or function are a group of them."""

import functools
import inspect
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fishjax.errors import InputError
from fishjax.runtime.progress import stage

Settings = dict[str, Any]
Seed = Annotated[int, Option(metavar="N", help="Seed for everything random.")]
By = Annotated[str | None, Option(metavar="COLUMN", help="Fit each value of this column apart.")]
Diagnose = Annotated[bool, Option("--diagnose", help="Add diagnostics and their verdict table.")]
DryRun = Annotated[
    bool, Option("--dry-run", help="Show the input as it is understood. Fit nothing, and write nothing.")
]


@dataclass(frozen=True, kw_only=True)
class Output:
    """The flags that say where results go."""

    out: Annotated[Path | None, Option(metavar="DIR", help="Write a report, tables and figures here.")] = None
    json: Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")] = False
    verbose: Annotated[bool, Option("--verbose", help="Print every table, not just the answer.")] = False
    no_progress: Annotated[bool, Option("--no-progress", help="Do not say what is being done.")] = False
    title: Annotated[str | None, Option(metavar="TEXT", help="The heading, such as the stock's name.")] = None
    dry_run: DryRun = False

    def watched(self) -> AbstractContextManager[Any]:
        """Shows progress, or hides it, from the start of a command to its end."""
        return stage("", show=False if self.no_progress else None)


def with_groups(**groups: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a command the flags of each group, and pass it what the group makes of them."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        shared = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @functools.wraps(command)
        def joined(**flags: Any) -> Any:
            values = {
                name: groups[name](**{flag: flags.pop(flag) for flag in shared[name]}) for name in groups
            }
            return command(**flags, **values)

        own = inspect.signature(command).parameters
        parameters = [each for name in own for each in shared.get(name, {name: own[name]}).values()]
        joined.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        joined.__annotations__ = {each.name: each.annotation for each in parameters}
        return joined

    return decorate


def reading(
    *,
    column: Annotated[
        list[str] | None, Option(metavar="NAME=HEADER", help='Such as "catch=Tonnes". May be repeated.')
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark, if it is unclear.")] = None,
    date_order: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="If it is unclear.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="The code page, such as cp1250.")] = None,
    hash_rows: Annotated[
        str | None, Option(metavar="skip|read", help="For rows of data that begin with #.")
    ] = None,
) -> Settings:
    columns = pairs(column, "--column", "catch=Tonnes") or None
    return {
        "columns": columns,
        "sheet": sheet,
        "decimal": decimal,
        "date_order": date_order,
        "encoding": encoding,
        "hash_rows": hash_rows,
    }


def pairs(texts: Sequence[str] | None, flag: str, example: str) -> dict[str, str]:
    """The values of a repeatable NAME=VALUE flag."""
    found: dict[str, str] = {}
    for text in texts or ():
        # cmd.exe leaves ' in place.
        name, _, value = map(str.strip, text.strip("'").partition("="))
        if not (name and value) or "(" in name:
            raise InputError(f'Write {flag} "{example}", not {text!r}.')
        if name in found:
            raise InputError(f"{flag} is given twice for {name}.")
        found[name] = value
    return found
