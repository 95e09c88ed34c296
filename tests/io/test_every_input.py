"""Property: each column and option of a reader changes what is read, or is refused, or is named in a note."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from fishjax import InputError, read_returns, read_stock, read_tags
from fishjax.io.stock.reader import read_stocks
from fishjax.io.tags.aged_fish import read_age_lengths

ROWS = 12
EXTRAS = [
    *(
        "discards",
        "landings",
        "Total",
        "catch_trawl",
        "effort",
        "se",
        "cv",
        "cpue",
        "index2",
        "time",
        "timeI",
    ),
    *(
        "fleet",
        "season",
        "obs",
        "weight",
        "TAC",
        "release_time",
        "recapture_time",
        "T2",
        "age",
        "length",
        "zz",
    ),
]
OPTIONS = {"sheet": "Cod", "decimal": ",", "date_order": "mdy", "encoding": "cp1250"}
STOCK_OPTIONS = {"drop_zeros": True, "years": (1980, 2020), "fill_cv": 0.3, "drop": ["year"]}


def read_one_of_many(*frames, **options):
    stock = read_stocks(*(frame.assign(stock="cod") for frame in frames), by="stock", **options)["cod"]
    if isinstance(stock, InputError):
        raise stock
    return stock


def tables(kind, rng):
    def draw(low, high):
        return rng.uniform(low, high, ROWS).round(2)

    year = {"year": 1990 + np.arange(ROWS)}
    catch, wide = year | {"catch": draw(100, 900)}, year | {"a": draw(1, 9), "b": draw(1, 9)}
    returns = {"experiment": ["A", "B"] * 6, "released": 900, "recaptures": rng.integers(1, 50, ROWS)}
    return {
        "one table": (read_stock, [catch | {"index": draw(1, 9)}]),
        "long": (read_stock, [catch, year | {"survey": ["a", "b"] * 6, "index": draw(1, 9)}]),
        "three tables": (read_stock, [catch, wide, year | {"a": draw(0.1, 0.5), "b": draw(0.1, 0.5)}]),
        "many": (read_one_of_many, [catch, wide]),
        "tags": (read_tags, [{"L1": draw(40, 60), "L2": draw(60, 80), "dt": draw(1, 4)}]),
        "returns": (read_returns, [returns | {"dt": draw(1, 9)}]),
        "ages": (read_age_lengths, [{"age": draw(1, 9), "length": draw(20, 80)}]),
    }[kind]


def numbers_read(record):
    """Everything that a model could see. The labels of tags only group them."""
    names = {field.name for field in dataclasses.fields(record)} - {"notes", "labels"}
    return {name: repr(np.asarray(getattr(record, name)).tolist()) for name in names}


def assert_accounted_for(phrase, before, read, *frames, **options):
    try:
        after = read(*frames, **options)
    except InputError:
        return
    told = any(
        phrase in note and any(word in note for word in ("not used", "nothing", "as asked"))
        for note in after.notes
    )
    checked = any("disagree" in note for note in after.notes)
    assert numbers_read(after) != numbers_read(before) or told or checked, (phrase, after.notes)


KINDS = ["one table", "long", "three tables", "many", "tags", "returns", "ages"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_column(kind):
    rng, perturbed = np.random.default_rng(KINDS.index(kind)), 0
    for extras in rng.permutation(EXTRAS).reshape(-1, 2):
        read, columns = tables(kind, rng)
        frames = [pd.DataFrame(each) for each in columns]
        at = rng.integers(len(frames))
        frames[at] = frames[at].assign(**{str(name): rng.uniform(0.1, 0.9, ROWS).round(2) for name in extras})
        try:
            before = read(*frames)
        except InputError:
            continue
        for header, column in frames[at].items():
            other = (
                column + 1
                if column.dtype.kind == "i"
                else column * 1.5
                if column.dtype.kind == "f"
                else column + "x"
            )
            changed = [*frames[:at], frames[at].assign(**{header: other}), *frames[at + 1 :]]
            assert_accounted_for(repr(header), before, read, *changed)
            perturbed += 1
    assert perturbed >= 20


@pytest.mark.parametrize("kind", KINDS)
def test_every_option(kind):
    read, columns = tables(kind, np.random.default_rng(0))
    frames = [pd.DataFrame(each) for each in columns]
    before = read(*frames)
    for name, value in (OPTIONS | (STOCK_OPTIONS if "year" in frames[0] else {})).items():
        assert_accounted_for("'year'" if name == "drop" else name, before, read, *frames, **{name: value})
    for name in ("catch", "index", "cv", "used", "fleet", "se", "effort", "release_time", "age"):
        spare = [frame.assign(spare=np.linspace(0.2, 0.9, ROWS) ** 2) for frame in frames]
        assert_accounted_for("'spare'", before, read, *spare, columns={name: "spare"})
