"""Phrases that the readers' messages share."""

from collections.abc import Iterable, Mapping


def option(python: str, command_line: str) -> str:
    """An option in both its spellings."""
    return f"{python} (command line: {command_line})"


def column_option(name: str, header: str = "HEADER") -> str:
    """The option that says which column holds `name`."""
    return option(f"columns={{{name!r}: {header!r}}}", f"--column {f'{name}={header}'!r}")


def drop_option(survey: str) -> str:
    """The option that leaves a survey or a column out."""
    return option(f"drop=[{survey!r}]", f"--drop {survey!r}")


TIMING_FLAG = "--timing"


def by_option(header: str) -> str:
    """The option that fits each value of a column apart."""
    return option(f"by={header!r}", f"--by {header!r}")


def no_effect(name: str) -> str:
    """The note on an option that changed nothing."""
    return f"the option {option(name, '--' + name.replace('_', '-'))} had nothing to act on."


def quoted(value: object) -> str:
    """A value from a file, cut short and with control characters escaped."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], most: int = 12) -> str:
    """The first few items, and a count of the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def named(headers: Iterable[object], most: int = 12) -> str:
    """The first few, each between quotes."""
    return listed(map(quoted, headers), most)


def attributed(said: Mapping[str, Iterable[str]]) -> list[str]:
    """What was said of several stocks or fits, once. What concerns only some of them carries their names."""
    whose: dict[str, list[str]] = {}
    for name, sentences in said.items():
        for sentence in sentences:
            whose.setdefault(sentence, []).append(name)
    return [each if len(names) >= len(said) else f"{listed(names)}: {each}" for each, names in whose.items()]


def named_rows(rows: Iterable[object]) -> str:
    """Such as "row 3" or "rows 3, 7"."""
    rows = list(rows)
    return f"{'row' if len(rows) == 1 else 'rows'} {listed(rows)}"
