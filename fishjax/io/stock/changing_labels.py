"""Labels that play no part in reading a series, but change along it or tell its rows apart."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fishjax.io.sheets import headers
from fishjax.io.sheets.numerals import is_word
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns.fleet_names import word_set
from fishjax.io.stock.columns.lookalikes import holds_labels
from fishjax.io.wording import named, quoted

_MOST_CODES = 6
_AMOUNTS = word_set("tac quota advice limit effort n hauls tows stations samples sets trips cv se sd")


def changing_labels(table: Table, unread: Iterable[str]) -> dict[str, str]:
    """For each such column, words that say how it changes."""
    found = {}
    for header in unread:
        labels = [label for label in table.text(header, missing=True) if label]
        distinct = list({label.casefold(): label for label in labels}.values())
        if 1 < len(distinct) <= len(labels) / 2 and _are_labels(table, header, labels):
            found[header] = f"{quoted(header)} changes ({named(distinct, 4)})"
    return found


def telling_apart(table: Table, keys: list[np.ndarray]) -> list[str]:
    """The columns of labels that, with the keys, make each row one of its kind; or none, if no set does."""
    rows = pd.DataFrame(dict(enumerate(keys)))
    found: list[str] = []
    for header in (each for each in table.headers if holds_labels(table, each)):
        more = rows.assign(**{header: table.text(header, missing=True)})
        if more.duplicated().sum() < rows.duplicated().sum():
            rows, found = more, [*found, header]
    return [] if rows.duplicated().any() else found


def _are_labels(table: Table, header: str, labels: list[str]) -> bool:
    """Words, or a few whole numbers that come in runs, as a ship's do."""
    if all(map(is_word, labels)):
        return True
    values = table.rough(header)
    values = values[np.isfinite(values)]
    if not len(values):
        return True
    few = len(set(values)) <= _MOST_CODES and np.count_nonzero(np.diff(values)) <= len(values) / 3
    return bool(few and (values % 1 == 0).all()) and _AMOUNTS.isdisjoint(headers.words(header))
