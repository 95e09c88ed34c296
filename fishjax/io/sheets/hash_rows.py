"""Rows of data with a #, which may switch the row off, or begin the number of a tag."""

import re
from collections import Counter

from fishjax.errors import require_known
from fishjax.io.frozen_arrays import Assumption
from fishjax.io.sheets.cells import Rows, filled
from fishjax.io.sheets.dates import rough_time
from fishjax.io.sheets.numerals import is_word
from fishjax.io.wording import named_rows, no_effect, option

HASH = re.compile(r"#+ *(?![#\s]|N/A|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #N/A or #REF!


def without_switched_off(name: str, rows: Rows, choice: str | None, notes: list[str]) -> Rows:
    """The rows to read. `choice` is the user's, and a note says what became of the others."""
    if choice is not None:
        require_known(choice, ("skip", "read"), "value of hash_rows:")
    marks = _marks(rows)
    if not marks or (len(marks) == len(rows) and choice is None):
        notes += [f"{name}: {no_effect('hash_rows')}"] * bool(choice)
        return rows
    bare = {number: HASH.sub("", str(rows[number][at]), count=1) for number, at in marks.items()}
    # "#1042" is a tag's number if most rows have a #, or if none begins with it. "#1995" is a year.
    numbered = all(re.search(r"\d", rest) and not rough_time(rest) for rest in bare.values())
    are_tags = numbered and (2 * len(marks) > len(rows) or all(marks.values()))
    own, other = ("read", "skip") if choice == "read" or (are_tags and not choice) else ("skip", "read")
    done = "read, despite" if own == "read" else "left out, because of"
    said = f"{name}, {named_rows(marks)}: {done} the #."
    confirm, change = (option(f"hash_rows={each!r}", f"--hash-rows {each}") for each in (own, other))
    notes.append(
        said if choice else Assumption(f"{said} Confirm that with {confirm}, or change it with {change}.")
    )
    if own == "skip":
        return {number: row for number, row in rows.items() if number not in marks}
    # Where spaces separate the cells, the # may be a cell of its own.
    return rows | {
        number: [*rows[number][:at], *filter(None, [bare[number]]), *rows[number][at + 1 :]]
        for number, at in marks.items()
    }


def _marks(rows: Rows) -> dict[int, int]:
    """The column of the # in each row of data with one: the first, or one whose cells mostly have none."""
    found = [
        (number, at)
        for number, row in rows.items()
        for at, cell in enumerate(row)
        if isinstance(cell, str) and cell[:1] == "#" and HASH.match(cell) and (not at or cell[1:2].strip())
    ]
    marked = Counter(at for _, at in found)
    used = {at: sum(at < len(row) and row[at] != "" for row in rows.values()) for at in marked}
    return {
        number: at
        for number, at in found
        if (not at or 2 * (used[at] - marked[at]) > len(rows)) and not all(map(is_word, filled(rows[number])))
    }
