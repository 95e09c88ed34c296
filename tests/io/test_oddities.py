"""Tables whose every cell is valid, but which cannot be right as a whole. The data are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fishjax as fj

STOCK, TAGS = (pd.read_csv(Path(__file__).parent / "cases" / name) for name in ("stock.csv", "tags.csv"))
CATCH, INDEX, LATE = STOCK[["year", "catch"]], STOCK[["year", "index"]], STOCK["year"] > 2010


def test_a_series_whose_unit_changes_is_refused():
    unit = np.where(LATE, "kg", "t")
    for tables in ([CATCH.assign(unit=unit), INDEX], [CATCH, INDEX.assign(unit=unit)]):
        with pytest.raises(fj.InputError, match="'kg' in 'unit' is not the unit"):
            fj.read_stock(*tables)
    with pytest.raises(fj.InputError, match="Convert the lengths"):
        fj.read_tags(TAGS.assign(unit=np.where(TAGS.index < 5, "in", "cm")))
    for same in (("t", "Tonnes"), ("north", "south")):
        assert fj.read_stock(CATCH.assign(unit=np.where(LATE, *same)), INDEX).surveys == ("index",)


@pytest.mark.parametrize(
    ("column", "value", "is_odd"),
    [("index", 99, True), ("index", 1e-6, True), ("catch", 1e6, True), ("catch", 0.1, False)],
)
def test_a_wild_value_is_named(column, value, is_odd):
    stock = fj.read_stock(STOCK.assign(**{column: STOCK[column].mask(STOCK.index == 3, value)}))
    assert [f"row 3: {column!r} is a factor" in note for note in stock.notes] == [True] * is_odd


def test_a_rescaled_copy_is_named():
    wide = pd.DataFrame({"year": STOCK["year"], "IBTS": STOCK["index"], "B": (STOCK["index"] / 7).round(3)})
    assert "one survey counts twice" in fj.read_stock(CATCH, wide).notes[-1]
    assert "proportion to the catch" in fj.read_stock(CATCH.assign(index=CATCH["catch"] / 50)).notes[-1]


def test_fishing_mortality_and_mean_length_are_no_indices():
    wide = INDEX.rename(columns={"index": "IBTS"})
    other = STOCK["catch"] / STOCK["index"]
    assert fj.read_stock(CATCH, wide.assign(Fbar=other, mean_length=other)).surveys == ("IBTS",)
    assert fj.read_stock(CATCH, wide.assign(F=other, M=other**2)).surveys == ("IBTS", "F", "M")
    with pytest.raises(fj.InputError, match="cannot tell whether 'F'"):
        fj.read_stock(CATCH, wide.assign(F=other))


def test_repeated_fish_and_unlike_measures_are_named():
    twice = TAGS.assign(tag=TAGS.index).iloc[[*TAGS.index, 2]].reset_index(drop=True)
    assert "row 40: 'tag' and both lengths repeat" in " ".join(fj.read_tags(twice).notes)
    unlike = {"release_length": "release_length (FL)", "recapture_length": "recapture_length (TL)"}
    assert "measured differently" in " ".join(fj.read_tags(TAGS.rename(columns=unlike)).notes)


@pytest.mark.parametrize(("years", "is_odd"), [([1, 2, 3, 5], True), ([0.25, 1, 2, 3], False)])
def test_uneven_periods_of_returns_are_named(years, is_odd):
    table = pd.DataFrame({"released": 900, "recaptures": [80, 41, 22, 3], "years_at_liberty": years})
    notes = fj.read_returns(table.assign(experiment="A")).notes
    assert ["unevenly spaced" in note for note in notes] == [True] * is_odd
