import json

import pandas as pd
import pytest
import simulated_stock as stock

import fishjax as fj
from fishjax.cli import main
from fishjax.cli.analysis_file import read_analysis
from fishjax.report import folder

SHARED = """
family = "production"
data = {catch = "catch.csv", index = "index.csv"}
fixed = {r = 0.3}
advice = {catch = {flat = 90, cut = [120, 60]}, years = 2, rows.Fsq = {F_current = 1}, last_advice = 70}
"""
SCENARIOS = """
[scenarios.held]
weight = 1
[scenarios.free]
weight = 3
priors.r = "lognormal(0.2, 0.1)"
"""


@pytest.fixture
def analysis(tmp_path):
    for name, table in zip(("catch", "index"), stock.tables(), strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path / "analysis.toml"


def test_a_files_scenarios_are_pooled_as_the_library_pools_them(analysis, capsys, monkeypatch):
    monkeypatch.setattr(folder, "_draw", lambda section, *_: dict.fromkeys(section.figures, b""))  # for speed
    analysis.write_text(SHARED + SCENARIOS)
    out = analysis.parent / "out"
    assert main(["run", analysis, "--json", "--out", out]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [fit["group"] for fit in found["fits"]] == ["held", "free"]
    assert found["ensemble"]["weights"] == {"held": 0.25, "free": 0.75}

    model = stock.fit().model
    runs = {
        "held": fj.fit(model, fixed={"r": 0.3}),
        "free": fj.fit(model, priors={"r": "lognormal(0.2, 0.1)"}),
    }
    ensemble = fj.project(runs, weights={"held": 1, "free": 3}, catch={"flat": 90, "cut": [120, 60]}, years=2)
    written = pd.read_csv(out / "tables" / "ensemble-advice_kobe-matrix-p-green.csv", index_col="scenario")
    assert list(written) == ["2021", "2022"]
    assert written.to_numpy() == pytest.approx(ensemble.kobe_matrix().to_numpy(), abs=1e-3)
    assert found["ensemble"]["advice"]["catch"] == pytest.approx(ensemble.advice(), rel=1e-4)
    assert found["fits"][1]["advice"]["catch"] == pytest.approx(ensemble.runs["free"].advice(), rel=1e-4)

    page = (out / "report.html").read_text("utf-8")
    assert (
        page.index("Kobe plot of the ensemble")
        < page.index("Kobe matrix")
        < page.index("Differences between")
    )
    assert f'tenths-{round(100 * written.iat[0, 0]) // 10}">{round(100 * written.iat[0, 0])}<' in page
    assert all(setting in page for setting in ("120, 60", "F_current: 1", "held: 0.25; free: 0.75"))

    again, first = read_analysis(out / "resolved.toml"), read_analysis(analysis)
    assert again.weights == first.weights
    for name, run in first.runs.items():
        assert again.runs[name].model_dump(exclude={"data"}) == run.model_dump(exclude={"data"})

    fj.write_report(ensemble, out=out)
    assert json.loads((out / "fits.json").read_text())["ensemble"]["status"]["ensemble"] == pytest.approx(
        found["ensemble"]["status"]["ensemble"], abs=1e-3
    )


def test_the_scenarios_are_the_weighted_truths_of_a_closed_loop(analysis, capsys):
    loop = "evaluate = {years = 3, replicates = 10, procedures.it = {kind = 'constant', catch = 90}}"
    analysis.write_text(SHARED.partition("advice")[0] + loop + SCENARIOS)
    assert main(["run", analysis, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["ensemble"]["evaluation"]["weights"] == {"held": 0.25, "free": 0.75}
    assert not any("evaluation" in fit for fit in found["fits"])


def test_runs_that_cannot_be_pooled_are_still_reported(analysis, capsys):
    analysis.write_text(SHARED + SCENARIOS + 'data.years = ":2019"')
    assert main(["run", analysis]) == 0
    printed = capsys.readouterr().out
    assert "cannot be pooled, because they differ in the last catch year" in printed
    assert "Differences between the runs" in printed and "Kobe matrix" not in printed


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ("[scenarios.a]", "from 2 to"),
        ("[[scenarios]]\n[[scenarios]]", "under a heading such as"),
        ("[scenario.a]", "under a heading such as"),
        ("[scenarios.a]\nweight = 1\n[scenarios.b]", "'b' has no weight"),
        ("[scenarios.a]\nweight = -1\n[scenarios.b]\nweight = 1", "weight of 'a'"),
        ("[scenarios.a]\n[scenarios.b]\nmodel.shap = 'fox'", "Scenario 'b': model.*Did you mean 'shape'"),
        ("[scenarios.a]\n[scenarios.b]\nmethod = 'grid'", "Scenario 'b': Unknown key 'method'"),
        ("[scenarios.a]\n[scenarios.b]\nmodel = 'fox'", "model is a table"),
        ("[scenarios.a]\n[scenarios.ensemble]", "another name"),
        ("by = 'stock'\n[scenarios.a]\n[scenarios.b]", "no 'by'"),
    ],
)
def test_bad_scenarios_are_refused(analysis, scenarios, message):
    analysis.write_text(SHARED + scenarios)
    with pytest.raises(fj.InputError, match=message):
        read_analysis(analysis)
