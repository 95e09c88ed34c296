import json

import pandas as pd
import pytest
import saved_results
import simulated_stock as stock

import fishjax as fj
from fishjax.analysis.evaluation import statistics
from fishjax.cli import closed_loop, main

ANALYSIS = """
family = "production"
data = {catch = "catch.csv", index = "index.csv"}
[evaluate]
years = 7
interim = 75
replicates = 400
unreported = 0.1
limit = 1
[evaluate.procedures]
"""
GRID = """
a.kind = "rb"
a.grid.multiplier = "linspace(0.1, 1, {0})"
a.grid.trigger = "linspace(1, 2, {0})"
"""
TUNE = 'a = {{kind = "rb", {} tune = {{setting = "multiplier", between = {}, to.{} = 0.6}}}}'
PROCEDURES = """
rb = {kind = "rb", multiplier = 0.9}
fixed = {kind = "constant", grid.catch = [60, 140]}
assessed = {kind = "assess", rule.target = 0.7, every = 2, model.shape = "schaefer"}
tuned = {kind = "constant", tune = {setting = "catch", between = [0, 400], to.green = 0.6}}
"""


@pytest.fixture
def analysis(tmp_path):
    for name, table in zip(("catch", "index"), stock.tables(), strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path / "analysis.toml"


@pytest.mark.long
def test_an_analysis_file_gives_the_librarys_evaluation_and_stores_it(analysis, capsys):
    analysis.write_text(ANALYSIS + PROCEDURES)
    out = analysis.parent / "out"
    assert main(["run", analysis, "--json", "--out", out]) == 0
    found = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["fits"][0]["evaluation"]

    rules = {"rb": fj.procedures.rb(multiplier=0.9)}
    rules |= {f"fixed: catch = {catch}": fj.procedures.constant(catch) for catch in (60, 140)}
    rules |= {"assessed": fj.procedures.assess(rule={"target": 0.7}, every=2)}
    rules |= {"tuned": fj.procedures.constant(0).tune("catch", (0, 400), {"green": 0.6})}
    expected = fj.evaluate(stock.fit(), rules, 7, 400, interim=75, unreported=0.1, limit=1)
    assert found["tuned"]["tuned"] == pytest.approx(expected.tuned["tuned"])
    assert (found["first_year"], found["interim"]) == (2022, [75])
    ratios = expected.draws("estimated biomass", "assessed") / expected.draws("biomass", "assessed")
    assert found["estimates"][0]["first"] == pytest.approx(ratios[2022].median(), rel=1e-4)
    assert found["best"] == expected.best() is not None
    assert [row["catch"] for row in found["procedures"].values()] == pytest.approx(
        expected.summary()["catch"]
    )

    stored = fj.load(out / "results" / "schaefer-evaluation.nc")
    pd.testing.assert_frame_equal(stored.summary(), expected.summary(), rtol=1e-4)
    assert (stored.procedures, stored.problems) == (expected.procedures, expected.problems)
    assert "Monte Carlo error" in repr(stored)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert stored.tuned == found["tuned"]
    for words in ("Estimates beside the truth", "was tuned to green = 0.6", "interim catch is 75 in 2021"):
        assert words in page
    for words in ("Trade-offs of catch", "Trajectories of catch", "unreported = 0.1", "takes the most catch"):
        assert words in page


def test_a_file_may_tune_to_every_statistic():
    columns = fj.load(saved_results.FOLDER / "evaluation.nc").summary().columns[::2]
    assert {*closed_loop._STATISTICS} == {*columns} == {*statistics.BETTER_HIGH, *statistics.BETTER_LOW}


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ("", "at least 1 item"),
        ('a = {kind = "rbb"}', "Did you mean 'rb'"),
        ('a = {kind = "constant"}', "needs a catch"),
        ('a = {kind = "rb", catch = 5}', "Unknown key for kind = 'rb': 'catch'"),
        ('a = {kind = "assess", model.shap = "fox"}', "Did you mean 'shape'"),
        ('a = {kind = "rb", max_decrease = 30}', "less than or equal to 1"),
        (TUNE.format("", "[0, 1]", "gren"), "Did you mean 'green'"),
        (TUNE.format("", "[1, 0]", "green"), "[lowest, highest]"),
        (TUNE.format("multiplier = 1,", "[0, 1]", "green"), "would not be used"),
        (GRID.format(10000), "100,000,000 procedures"),
        (GRID.format(300), "too much to keep"),
    ],
)
def test_a_bad_procedure_is_refused_before_any_fit(analysis, capsys, monkeypatch, procedure, message):
    monkeypatch.setattr(fj, "fit", pytest.fail)
    analysis.write_text(ANALYSIS + procedure)
    assert main(["run", analysis]) == 2
    assert message in " ".join(capsys.readouterr().err.split())
