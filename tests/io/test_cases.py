"""Simulated data, written as other tools and people write them, give what their clean twins give."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from fishjax import read_stock, read_tags
from fishjax.cli import main

CASES = Path(__file__).parent / "cases"
STOCKS = {
    "survey_times.csv": "'year.index1' was read as the times of 'index1'",
    "catch.csv r4ss_cpue.csv": "'index' was read as the name or number of the survey",
    "discards.csv index.csv": "'Total' is the sum of 'Landings', 'Discards'",
    "footnote.xlsx": "row 3: a footnote mark in 'catch'",
    "total_header.csv index.csv": "'Total' was read as the catch",
    "nominal_header.csv index.csv": "'Nominal' was read as the catch",
    "time_header.csv": "'time' was read as the year",
    "by_fleet.csv index.csv": "the sum of 'catch_trawl', 'catch_longline'",
    "split_years.csv": "a split year",
    "flagged.csv": "a footnote mark",
    "years_across.csv": "the years run across the page",
}


@pytest.mark.parametrize(("files", "note"), STOCKS.items())
def test_stocks(files, note):
    stock, twin = read_stock(*(CASES / name for name in files.split())), read_stock(CASES / "stock.csv")
    for name in ("years", "catch", "index"):
        assert_array_equal(getattr(stock, name), getattr(twin, name))
    assert note in " ".join(stock.notes)


@pytest.mark.parametrize("name", ["subtotals", "rel_rec", "mark_recap", "lm_lr"])
def test_tags(name):
    tags, twin = read_tags(CASES / f"tags_{name}.csv"), read_tags(CASES / "tags.csv").to_frame()
    assert_array_equal(tags.to_frame()[twin.columns], twin)
    assert ("left out rows 22, 43" in " ".join(tags.notes)) == (name == "subtotals")


def test_the_command_line_fits_r4ss_tables_and_discards_to_the_twins_answer(capsys):
    files = [str(CASES / name) for name in ("discards.csv", "r4ss_cpue.csv")]
    assert main(["production", *files, "--json"]) == 0
    estimates = json.loads(capsys.readouterr().out)["fits"][0]["estimates"]
    values = [estimates[name]["value"] for name in ("r", "K", "MSY")]
    assert values == pytest.approx([0.4247, 9537.6, 1012.8], rel=2e-4)
