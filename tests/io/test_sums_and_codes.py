"""Sums under any name count once, and dates and codes are no index."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fishjax import InputError, read_returns, read_stock, read_tags

CASES = Path(__file__).parent / "cases"
STOCK, TAGS = pd.read_csv(CASES / "stock.csv"), pd.read_csv(CASES / "tags.csv")
YEAR, CATCH, INDEX = STOCK["year"], STOCK["catch"], STOCK[["year", "index"]]
SCATTER = np.random.default_rng(0).integers(1, 4, len(YEAR))
THIRD = 20 * SCATTER + YEAR % 7
FIRST = CATCH // 2 + YEAR % 5
SECOND = CATCH - FIRST - THIRD


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("survey_month", SCATTER + 3),
        ("survey_quarter", SCATTER),
        ("survey_date", YEAR * 10_000 + 315),
        ("fleet_no", SCATTER),
        ("Tokt", YEAR * 100 + SCATTER),
        ("Start", (YEAR - 1900) * 365 + SCATTER),
        ("Skip", SCATTER),
    ],
)
def test_dates_and_codes_are_no_index(name, values):
    other = pd.DataFrame({"year": YEAR, name: values, "IBTS": INDEX["index"]})
    for stock in (read_stock(STOCK.assign(**{name: values})), read_stock(STOCK[["year", "catch"]], other)):
        assert_allclose(stock.index, [INDEX["index"]])
        assert name in " ".join(stock.notes)


@pytest.mark.parametrize("names", [("Observed", "Predicted"), ("Standardized CPUE", "Nominal CPUE")])
def test_two_versions_of_an_index_are_asked_about(names):
    with pytest.raises(InputError, match=names[1]):
        read_stock(STOCK[["year", "catch"]], {"year": YEAR, names[0]: INDEX["index"], names[1]: THIRD})


@pytest.mark.parametrize(
    ("columns", "way_out"),
    [
        (
            {"England": FIRST, "Scotland": SECOND, "UK": FIRST + SECOND, "Spain": THIRD},
            "England,Scotland,Spain",
        ),
        ({"Landings": FIRST, "Discards": SECOND, "Dead discards": THIRD}, "Dead discards"),
        ({"Trawl": FIRST, "Longline": SECOND, "Longline hooks": THIRD}, "=Trawl,Longline'"),
        ({"Trawl": FIRST, "No. of trawlers": THIRD}, "parts of it"),
    ],
)
def test_a_column_that_repeats_or_describes_others_is_not_added(columns, way_out):
    with pytest.raises(InputError, match=way_out):
        read_stock({"year": YEAR, **columns}, INDEX)


@pytest.mark.parametrize(("label", "times"), [("Combined", 1), ("", 1), ("1-4", 1), ("trawl", 2), ("F3", 2)])
def test_rows_that_sum_up_others_are_left_out_unless_plainly_a_fleet(label, times):
    fleets = {"a": FIRST, "b": CATCH - FIRST, label: CATCH}
    rows = [pd.DataFrame({"year": YEAR, "fleet": name, "catch": each}) for name, each in fleets.items()]
    stock = read_stock(pd.concat(rows, ignore_index=True), INDEX)
    assert_allclose(stock.catch, times * CATCH)
    assert "is the sum of those of 'a', 'b'" in " ".join(stock.notes)


def test_a_header_may_span_columns(write):
    path = write("Year,Catch, / ,Trawl (t),Net (t) / 1990,5,1 / 1991,9,2 / 1992,4,7")
    assert read_stock(path).catch.tolist() == [6, 11, 11]


@pytest.mark.parametrize("year", ["2017a", "2017 1)", "2017 prelim."])
def test_a_marked_year(year):
    assert read_stock(STOCK.assign(year=[*YEAR[:-1], year])).years[-1] == 2017


def test_a_cv_that_may_be_something_else_is_noted():
    assert "catch_cv" in read_stock(STOCK.assign(cv=0.1)[["year", "catch", "cv", "index"]]).notes[0]
    assert "very large" in read_stock(STOCK.assign(cv=STOCK["index"] / 10)).notes[0]


def test_means_of_fish_need_no_label():
    means = [part.mean().round(2).to_frame().T for part in (TAGS[:20], TAGS[20:], TAGS)]
    tags = read_tags(pd.concat([TAGS[:20], means[0], TAGS[20:], *means[1:]], ignore_index=True))
    assert_allclose(tags.release_length, TAGS["release_length"])


def test_running_totals_of_returns_are_noted():
    table = {"released": [500] * 5, "recaptures": [40, 60, 70, 74, 74], "years_at_liberty": [1, 2, 3, 4, 5]}
    assert "running total" in read_returns(table | {"experiment": ["a"] * 5}).notes[0]
