import hashlib
import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import fishjax as fj
from fishjax.cli import main
from fishjax.cli.analysis_file import read_analysis, validate
from fishjax.cli.job import FamilySpec
from fishjax.families import FAMILIES, imported, place_of
from fishjax.inference.optimise import pace
from fishjax.report import folder
from fishjax.report.section import Section
from fishjax.report.sections.glossary import Wording


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The example stock, simulated with r = 0.35 and K = 10,000."""
    path = tmp_path_factory.mktemp("example")
    assert main(["new", "production", path]) == 0
    return path


@pytest.fixture
def files(example):
    return example / "simulated_catch.csv", example / "simulated_indices.csv"


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        capsys.readouterr()
        assert main([*arguments, "--json"]) == status
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def value(fit, quantity):
    return fit["estimates"][quantity]["value"]


def test_json_holds_the_librarys_fit_and_nothing_else(run, files):
    expected = fj.fit(fj.Production(fj.read_stock(*files)))
    fit = {"model": "schaefer", "group": None, "converged": True, "problems": [], "n": 50}
    fit |= {"nll": expected.nll, "aic": expected.aic, "estimates": expected.summary().to_dict("index")}
    assert run("production", *files) == {"schema": 1, "assumptions": [], "fits": [fit]}
    assert fit["estimates"]["K"]["lower"] < 10_000 < fit["estimates"]["K"]["upper"]


def test_the_written_folder_holds_the_results_and_reruns_them(run, files, tmp_path, monkeypatch):
    out = tmp_path / "out"
    first = run(
        "production", *files, "--years", "1991:", "--initial-depletion", "0.9", "--seed", "3", "--out", out
    )
    estimates = pd.read_csv(out / "estimates.csv", index_col="quantity")
    assert estimates.loc["MSY", "value"] == pytest.approx(value(first["fits"][0], "MSY"), rel=1e-14)
    assert fj.load(out / "results" / "schaefer.nc").nll == first["fits"][0]["nll"]
    assert list(pd.read_csv(out / "tables" / "schaefer_biomass.csv")["year"]) == list(range(1991, 2023))
    page = (out / "report.html").read_text(encoding="utf-8")
    assert hashlib.sha256(files[0].read_bytes()).hexdigest() in page
    assert "kept only 1991-2021" in page
    assert page.count("<img") == len(list((out / "figures").iterdir())) > 0
    assert tomllib.loads((out / "resolved.toml").read_text())["seed"] == 3
    monkeypatch.chdir(out / "tables")
    assert run("run", "../resolved.toml")["fits"] == first["fits"]


def test_a_fit_that_does_not_converge_says_so_and_exits_with_3(files, tmp_path, capsys):
    pd.read_csv(files[1]).assign(index=1.0).to_csv(tmp_path / "flat.csv", index=False)
    assert main(["production", files[0], tmp_path / "flat.csv"]) == 3
    assert "NOT CONVERGED" in capsys.readouterr().out


def test_priors_in_use_are_printed_with_the_defaults_marked(files, capsys):
    assert main(["production", *files, "--method", "grid", "--prior", "r=halfnormal(0.5)"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["r", "halfnormal(sd=0.5)", "given"] in rows
    assert any(row[:1] == ["K"] and row[-1] == "default" for row in rows)


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ({"seed": 1, "method": "grid"}, "seed changes nothing"),
        ({"seed": 1, "method": "grid", "diagnose": True}, None),
        ({"seed": 1, "method": "nuts"}, None),
        ({"start": {"r": 0.2}, "bootstrap": {"n": 10.0}}, "[start]"),
    ],
)
def test_a_setting_that_does_less_than_it_seems_to_has_a_note(files, settings, word):
    notes = validate(
        {"family": "production", "data": {"catch": files[0], "years": [1991.0, 2000.0]}} | settings
    ).notes()
    assert [word in note for note in notes] == ([True] if word else [])


def test_remarks_on_runs_that_converged_are_shown(tmp_path, capsys):
    main(["new", "mortality", tmp_path])
    file = 'family = "mortality"\ndata.returns = "aasen_returns.csv"\nbounds.Z = [0, 0.5]\nbootstrap.n = 20\n'
    (tmp_path / "a.toml").write_text(file)
    assert main(["run", tmp_path / "a.toml", "--out", tmp_path / "out"]) == 0
    (fit,) = json.loads((tmp_path / "out" / "fits.json").read_text())["fits"]
    count, reason = fit["bootstrap"]["problems"]
    assert "of 20 runs have a remark" in count and "Z is on its boundary" in reason
    assert count in capsys.readouterr().out


def test_every_registered_place_exists_and_no_kind_is_claimed_twice():
    kinds = [kind for family in FAMILIES.values() for kind in family.kinds]
    assert len(set(kinds)) == len(kinds)
    for name, family in FAMILIES.items():
        assert issubclass(imported(f"frontends.{name}.spec:Spec"), FamilySpec)
        assert all(callable(imported(plots)) for plots in family.figures.values())
        assert all(issubclass(imported(words), Wording) for words in family.wording.values())
        assert all(imported(module).glance and imported(module).add for module in family.sections.values())
        for place in [*family.wording, *family.sections, *family.figures, *family.kinds.values()]:
            assert place_of(imported(place)) == place


@pytest.mark.parametrize("flags", [[], ["--diagnose"]])
def test_the_first_fit_is_told_of_the_refits_that_diagnostics_will_need(files, flags, monkeypatch):
    told = []

    def fit(*_, **__):
        told.append(pace._REFITS_AHEAD.get())
        raise KeyboardInterrupt

    monkeypatch.setattr(fj, "fit", fit)
    assert main(["production", *files, *flags]) == 130
    assert [count > 0 for count in told] == [bool(flags)]


def test_the_example_that_the_released_manual_reads_is_still_there():
    assert len(fj.read_tags(Path(fj.__file__).parent / "cli/examples/growth/simulated_tags.csv")) == 150


def test_process_error_selects_the_state_space_model(files):
    analysis = validate(
        {"family": "production", "data": {"catch": files[0]}, "model": {"process_error": True}}
    )
    assert isinstance(analysis.model.build(analysis.load()), fj.StateSpaceProduction)


def test_a_refused_stock_gets_a_row_and_the_rest_run(run, files, tmp_path):
    stock = fj.read_stock(*files).to_frame().drop(columns="cv")
    stocks = {"007": stock, "bad": stock.assign(catch=-1), "kg": stock.assign(catch=stock["catch"] * 1000)}
    pd.concat(stocks, names=["stock"]).droplevel(1).to_csv(tmp_path / "many.csv")
    first, bad, kg = run("production", tmp_path / "many.csv", "--by", "stock", status=3)["fits"]
    assert [fit["group"] for fit in (first, bad, kg)] == list(stocks)
    assert (bad["converged"], bad["nll"], bad["estimates"]) == (False, None, {})
    assert "negative catch" in bad["problems"][0]
    (alone,) = run("production", *files)["fits"]
    assert (first["n"], first["nll"]) == (alone["n"], pytest.approx(alone["nll"]))
    assert value(kg, "K") / 1000 == pytest.approx(value(alone, "K")) == value(first, "K")


def test_a_batch_runs_on_the_scheduler_that_is_named(run, files, tmp_path):
    from distributed import LocalCluster

    stock = fj.read_stock(*files).to_frame().drop(columns="cv")
    pd.concat({"a": stock, "b": stock}, names=["stock"]).droplevel(1).to_csv(tmp_path / "many.csv")
    command = ["production", tmp_path / "many.csv", "--by", "stock"]
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        remote = run(*command, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert remote == run(*command)


def test_a_sweep_keeps_its_runs_until_the_report_is_written(run, example, tmp_path, monkeypatch):
    analysis, out = tmp_path / "analysis.toml", tmp_path / "out"
    shutil.copy(example / "analysis.toml", analysis)
    with analysis.open("a") as file:
        file.write('[[sweep]]\ndata.catch_scale = "linspace(1, 2, 3)"\n')
    command = ["run", analysis, "--data", example, "--out", out]

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(folder, "write", interrupt)
    assert main(command) == 130
    assert list(out.rglob("*.npz"))
    assert main([*command, "--seed", "1"]) == 2
    monkeypatch.setattr(folder, "write", lambda *_, **__: None)
    base, *runs = run(*command)["fits"]
    assert [each["inputs"]["catch_scale"] for each in runs] == [1, 1.5, 2]
    assert [value(each, "K") for each in runs] == pytest.approx(value(base, "K") * np.array([1, 1.5, 2]))
    assert not list(out.iterdir())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--shape", "fx"], "Did you mean 'fox'"),
        (["--initial-depletion", "nan"], "or 'free'"),
        (["--prior", "halfnormal(sd=1)"], "Write --prior"),
        (["--prior", "r=halfnormal(1)", "--prior", "r=halfnormal(2)"], "twice"),
        (["--prior", "k=halfnormal(1)"], "Did you mean 'K'"),
        (["--years", "1990-2000"], "FIRST:LAST"),
        (["--by", "stock"], "stock"),
        (["--seed", "-1"], "seed"),
        (["--device", "tpu"], "Choose from: cpu, gpu"),
        (["--shap", "fox"], "--shape"),
    ],
)
def test_bad_flags_exit_with_2_and_leave_standard_output_empty(files, capsys, flags, message):
    capsys.readouterr()
    assert main(["production", *files, "--json", *flags]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


def test_reproduce_joins_the_papers_in_one_report(monkeypatch, tmp_path, capsys):
    for paper in ("spurdog", "growth", "aasen", "dogfish_age"):
        stand_in = SimpleNamespace(
            reproduce=lambda seed, paper=paper: [Section(title=f"{paper} at seed {seed}")]
        )
        monkeypatch.setitem(sys.modules, f"fishjax.papers.{paper}", stand_in)
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", "dogfish-age"]) == 0
    assert capsys.readouterr().out.splitlines()[-1] == "dogfish_age at seed 0"
    assert main(["reproduce", "--seed", "5"]) == 0
    assert (tmp_path / "reproduced" / "report.html").read_text().count("at seed 5</h2>") == 4
    assert main(["reproduce", "asen"]) == 2


@pytest.mark.parametrize("family", FAMILIES)
def test_each_example_is_a_valid_analysis_and_is_never_written_over(family, tmp_path):
    assert main(["new", family, tmp_path]) == 0
    analysis = read_analysis(tmp_path / "analysis.toml")
    assert analysis.family == family
    analysis.load()
    (tmp_path / "analysis.toml").write_text("edited")
    assert main(["new", family, tmp_path]) == 2
    assert (tmp_path / "analysis.toml").read_text() == "edited"


def test_help_and_refused_files_import_no_jax(tmp_path):
    (tmp_path / "bad.csv").write_text("a,b\n1,2\n")
    for family in FAMILIES:
        main(["new", family, tmp_path / family])
        for table in (tmp_path / family).glob("*.[cs]s*"):
            table.write_text("a,b\n1,2\n")
    refused = [["run", f"{family}/analysis.toml"] for family in FAMILIES]
    refused += [["growth", "bad.csv"], ["production", "bad.csv", "--prior", "r=resilience(low)"]]
    script = f"""
import sys
from fishjax.cli import main
assert main(["--help"]) == main(["production", "--help"]) == 0 and "pandas" not in sys.modules
assert all(main(command) == 2 for command in {refused})
assert "jax" not in sys.modules and "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_the_module_runs_as_a_program_with_the_exit_status():
    done = subprocess.run(
        [sys.executable, "-m", "fishjax", "new", "grwth", "x"], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert done.stderr.startswith("Error: Unknown family 'grwth'. Did you mean 'growth'?")
