import json

import pytest
import simulated_stock as stock

import fishjax as fj
from fishjax.cli import main
from fishjax.report.document import Report

ANALYSIS = """
family = "production"
diagnose = true
influence = ["advice"]
data = {catch = "catch.csv", index = "index.csv"}
sweep = {data.catch_scale = [1.0, 1.3]}
[advice]
"""


@pytest.fixture
def analysis(tmp_path):
    for name, table in zip(("catch", "index"), stock.tables(), strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path / "analysis.toml"


def test_the_report_holds_the_librarys_diagnostics_influence_and_advice(analysis, capsys):
    analysis.write_text(ANALYSIS + "catch = [50, 90]\nyears = 1\nrisk = 0.1\nlimit = 1.2\npercentile = 10")
    assert main(["run", analysis, "--json", "--out", analysis.parent / "out"]) == 0
    fit = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["fits"][0]

    projection = fj.project(stock.fit(), years=1)
    assert fit["diagnostics"]["mohn_rho"] == pytest.approx(fj.diagnose(stock.fit()).mohn_rho, abs=1e-5)
    assert fit["advice"]["catch"] == pytest.approx(projection.advice(percentile=10), rel=1e-5)
    assert fit["advice"]["largest_catch"] == pytest.approx(
        projection.largest_catch(below=1.2, risk=0.1), rel=1e-4
    )
    assert [row["catch_scale"] for row in fit["advice"]["decision_tables"][0]] == [1, 1, 1.3, 1.3]
    influence = fj.influence(projection, "advice", percentile=10)
    assert influence.value == pytest.approx(fit["advice"]["catch"], rel=1e-5)
    assert fit["influence"]["advice"][0]["elasticity"] == pytest.approx(
        influence.table.at[0, "elasticity"], rel=1e-3
    )
    page = (analysis.parent / "out" / "report.html").read_text(encoding="utf-8")
    for caption in ("Retrospective peels", "Kobe plot", "The inputs that move advice most", "Decision table"):
        assert caption in page
    assert "advises" not in page and "The projection has no rule. The ICES rule" in page


def test_an_interrupted_run_keeps_its_stages_and_a_rerun_picks_them_up(analysis, capsys, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    analysis.write_text(ANALYSIS + "catch = [50, 90]\nyears = 1")
    command = ["run", analysis, "--json", "--out", analysis.parent / "out"]
    assert main(command[:3]) == 0
    whole = json.loads(capsys.readouterr().out)
    monkeypatch.setattr(
        Report, "add_section", lambda report, section, drawn=None: report.sections.append(section)
    )
    with monkeypatch.context() as patch:
        patch.setattr(fj, "sweep", interrupt)
        assert main(command) == 130
    (kept,) = (analysis.parent / "out" / "unfinished-stages").glob("1-schaefer-*.nc")
    assert fj.load(kept).nll == whole["fits"][0]["nll"]
    assert "the same command goes on" in capsys.readouterr().err

    for name in ("fit", "diagnose", "influence"):
        monkeypatch.setattr(fj, name, interrupt)
    assert main([*command, "--seed", "1"]) == 130
    assert main(command) == 0
    assert json.loads(capsys.readouterr().out) == whole
    assert not kept.parent.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ANALYSIS + "catches = 10", "Did you mean 'catch'"),
        (ANALYSIS + "catch = [-1]", "advice"),
        ('family = "growth"\ndata.tags = "catch.csv"\n[advice]', "no stock to project"),
    ],
)
def test_bad_advice_is_refused_before_any_fit(analysis, capsys, text, message):
    analysis.write_text(text)
    assert main(["run", analysis]) == 2
    assert message in " ".join(capsys.readouterr().err.split())


@pytest.mark.long
def test_an_interrupted_diagnosis_of_a_posterior_keeps_each_peel(analysis, capsys, monkeypatch):
    from fishjax.analysis.diagnostics import refits

    command = ["production", *(analysis.parent / f"{name}.csv" for name in ("catch", "index"))]
    command += ["--method", "grid", "--diagnose", "--json"]
    assert main(command) == 0
    whole, done, refit = json.loads(capsys.readouterr().out), [], refits._posteriors_after

    def stop_once_at_the_third(cuts, *rest):
        done.extend(cuts)
        if len(done) == 3:
            raise KeyboardInterrupt
        return refit(cuts, *rest)

    monkeypatch.setattr(refits, "_posteriors_after", stop_once_at_the_third)
    monkeypatch.setattr(Report, "add_section", lambda report, section, _: report.sections.append(section))
    assert [main([*command, "--out", analysis.parent / "out"]) for _ in range(2)] == [130, 0]
    assert len(done) == len(set(done)) + 1
    assert json.loads(capsys.readouterr().out) == whole
