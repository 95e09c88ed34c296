"""`fishjax growth` on six published data sets, against optima that SciPy found from many starts."""

import json

import numpy as np
import pandas as pd
import pytest

import fishjax as fj
from fishjax.cli import main

FLAGS = ("boundary", "undefined", "Linf_runaway", "no_regular_optimum")
UNITLESS = {"K", "sd_K", "nu", "p", "u", "w", "r2", "cv"}
DATA_SETS = [
    "blackisland", "bonito", "bonito:years_at_liberty>0", "donacina", "rig", "rig:years_at_liberty>=0.25",
    "sparre_venema", "trout",
]  # fmt: skip
FRANCIS = [
    ("blackisland", "francis_nu", []),
    ("trout", "francis_nu", []),
    ("rig", "francis_nu", []),
    ("rig", "francis_nu_by_sex", ["--by", "sex"]),
    ("bonito", "francis_nu", []),
    ("bonito", "francis_nu_m_sea", ["--terms", "nu,m,season"]),
    ("bonito", "francis_full", ["--terms", "nu,m,p,season"]),
]


@pytest.fixture(scope="module")
def expected(reference):
    return pd.read_csv(reference / "growth" / "expected.csv", index_col=[0, 1, 2])["value"].sort_index()


@pytest.fixture(params=[1, 1e-3], ids=lambda unit: f"x{unit}")
def unit(request):
    return request.param


@pytest.fixture
def run(reference, tmp_path, capsys, unit):
    def run(data_set, *options):
        name, _, condition = data_set.partition(":")
        table = pd.read_csv(reference / "growth" / f"{name}.csv").query(condition or "release_length > 0")
        table[["release_length", "recapture_length"]] *= unit
        (table if unit == 1 else table.sample(frac=1, random_state=0)).to_csv(
            tmp_path / "tags.csv", index=False
        )
        status = main(["growth", str(tmp_path / "tags.csv"), "--json", *map(str, options)])
        fits = json.loads(capsys.readouterr().out)["fits"]
        assert status == (0 if all(fit["converged"] for fit in fits) else 3)
        return fits

    return run


def check(fit, wanted, unit):
    raised = {flag for flag in FLAGS if wanted.get(flag)}
    assert set(fit["flags"]) & set(FLAGS) == raised
    assert fit["converged"] == (raised <= {"boundary"})
    assert fit["n"] == wanted["n"]
    for name, value in wanted.drop([*FLAGS, "n"], errors="ignore").items():
        quantity, shift = name.removeprefix("se_"), wanted["n"] * np.log(unit)
        scale = 1 if quantity in UNITLESS or quantity.startswith("K_") else unit
        if name == "nll":
            assert fit["nll"] - shift == pytest.approx(value, abs=1e-3)
        elif name == "AIC":
            assert fit["aic"] - 2 * shift == pytest.approx(value, abs=2e-3)
        elif name != quantity:
            assert fit["estimates"][quantity]["se"] / scale == pytest.approx(value, rel=1e-2), name
        else:
            found = fit["statistics"][name] if name in fit["statistics"] else fit["estimates"][name]["value"]
            assert found / scale == pytest.approx(value, rel=1e-3, abs=1e-9), name


def test_every_case_is_tested(expected):
    cases = set(expected.index.droplevel(2))
    assert {data_set for data_set, _ in cases} == set(DATA_SETS)
    assert {case for case in cases if "francis" in case[1]} == {case[:2] for case in FRANCIS}


@pytest.mark.parametrize("data_set", DATA_SETS)
def test_the_seven_models(data_set, run, expected, unit):
    fits = run(data_set)
    assert len(fits) == 7
    for fit in fits:
        check(fit, expected[data_set, fit["model"]], unit)


@pytest.mark.parametrize(("data_set", "case", "options"), FRANCIS)
def test_francis(data_set, case, options, run, expected, unit):
    wanted = expected[data_set, case]
    lengths = wanted[["alpha", "beta"]] * unit
    check(run(data_set, "--model", "francis", "--reference-lengths", *lengths, *options)[-1], wanted, unit)


@pytest.mark.long
def test_refits_that_creep_round_a_ridge_need_no_second_search(reference, tmp_path):
    """All these fish were at liberty for about a year, so the two sds trade off along a curve."""
    model = fj.Growth(fj.read_tags(reference / "growth" / "blackisland.csv"), "kirkwood-somers-error")
    assert fj.bootstrap(model, n=400, checkpoint=tmp_path).table["converged"].all()
    assert [each.name for each in tmp_path.iterdir()] == ["bootstrap"]
