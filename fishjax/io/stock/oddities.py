"""Series that are valid cell by cell, but odd as a whole: wild values, copies, and labels that change."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from fishjax.io.frozen_arrays import Assumption
from fishjax.io.sheets import headers
from fishjax.io.sheets.numerals import is_word
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns.lookalikes import holds_labels
from fishjax.io.stock.columns.names import word_set
from fishjax.io.wording import drop_option, named, quoted

_WILD = 100  # A value is wild if a gap of this factor parts it from the others.
_CODES, _CODE_GAP = (99, 999, 9999, 99999, 999999), 3  # A code for no value needs a smaller gap.
_FEWEST = 6  # Fewer values than this may look odd by chance.
_MOST_CODES = 6
_AMOUNTS = word_set("tac quota advice limit effort n hauls tows stations samples sets trips cv se sd")


def note_wild_values(table: Table, header: str, *, small_too: bool) -> None:
    """Note values far from the rest, as in another unit. Tiny ones may be true, unless `small_too`."""
    values = table.rough(header)
    ordered = np.sort(values[values > 0])
    if len(ordered) < _FEWEST:
        return
    gaps = ordered[1:] / ordered[:-1]
    below = ordered[gaps.argmax()]
    is_code = gaps.max() > _CODE_GAP and np.isin(ordered[ordered > below], _CODES).all()
    few_above = np.mean(ordered > below) <= 0.5
    if is_code or (gaps.max() > _WILD and (few_above or small_too)):
        table.warn(
            values > below if is_code or few_above else (values > 0) & (values <= below),
            f"{quoted(header)} is a factor of {gaps.max():,.0f} or more from its other values, and was used "
            "as it stands. Is it in another unit, or a code for no value?",
        )


def copies(catch: np.ndarray, indices: Mapping[str, np.ndarray]) -> list[str]:
    """A note on each yearly index that is only the catch, or another index, times a constant."""
    every = np.array([*indices.values()]).reshape(-1, len(catch))
    notes = [
        f"{quoted(name)} is in proportion to the catch, so it is no index unless effort never changed."
        for name in np.array([*indices], object)[_in_proportion(every, catch)]
    ]
    return notes + [
        Assumption(
            f"{quoted(second)} is in proportion to {quoted(first)}, so one survey counts twice and intervals "
            f"are too narrow. Leave one out with {drop_option(second)}."
        )
        for at, (first, values) in enumerate(indices.items(), start=1)
        for second in np.array([*indices], object)[at:][_in_proportion(every[at:], values)]
    ]


def _in_proportion(series: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether each series is the other times a constant: sd(log series - log other) < 0.01 sd(log series)."""
    both = (series > 0) & (other > 0)
    own, theirs = (
        np.ma.log(np.ma.array(np.broadcast_to(each, both.shape), mask=~both)) for each in (series, other)
    )
    close = np.ma.filled((own - theirs).std(axis=1) < 0.01 * own.std(axis=1), False)
    return close & (both.sum(axis=1) >= _FEWEST)


def changing_labels(table: Table, unread: Iterable[str]) -> dict[str, str]:
    """Those of the columns that hold a label which changes, such as the vessel, and words that say how."""
    found = {}
    for header in unread:
        labels = [label for label in table.text(header, missing=True) if label]
        distinct = list({label.casefold(): label for label in labels}.values())
        if 1 < len(distinct) <= len(labels) / 2 and _are_labels(table, header, labels):
            found[header] = f"{quoted(header)} changes ({named(distinct, 4)})"
    return found


def _are_labels(table: Table, header: str, labels: list[str]) -> bool:
    """Words, or a few whole numbers that come in runs, as the codes of vessels do."""
    if all(map(is_word, labels)):
        return True
    values = table.rough(header)
    values = values[np.isfinite(values)]
    if not len(values):
        return True
    few = len(set(values)) <= _MOST_CODES and np.count_nonzero(np.diff(values)) <= len(values) / 3
    return bool(few and (values % 1 == 0).all()) and _AMOUNTS.isdisjoint(headers.words(header))


def telling_apart(table: Table, keys: list[np.ndarray]) -> list[str]:
    """The columns of labels that tell apart the rows with the same keys; or none, if no set does."""
    rows = pd.DataFrame(dict(enumerate(keys)))
    repeats = rows.duplicated().any()
    found: list[str] = []
    for header in (each for each in table.headers if repeats and holds_labels(table, each)):
        more = rows.assign(**{header: table.text(header, missing=True)})
        if more.duplicated().sum() < rows.duplicated().sum():
            rows, found = more, [*found, header]
    return [] if rows.duplicated().any() else found
