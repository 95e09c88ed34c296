"""SS3's benchmarks and forecast on the example folder, against what their definitions imply."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fishjax as fj
from fishjax.cli import main
from fishjax.contract.outputs import Packing, outputs_at
from fishjax.runtime.compiling import bound

EXAMPLE = Path(fj.__file__).parent / "frontends" / "ss3" / "example"
R0, STEEPNESS, LAST = "SR_LN(R0)", "SR_BH_steep", 2100
# Eighty years at Fmsy, with a buffer of 0.9 in the second year. The first year's retained catch is fixed.
FORECAST = """\
1 2 0.4 0.35
0 0 0 0 0 0 0 0 0 0 1
2 80 1
0 0 0 0 -999 0 0
3 0.002 0.001 -1
2021 1
2022 0.9
2023 1
-9999 0
3 3 0 1 0
2023 0 0 0 0
1 2
1 {cap}
-9999 -1
-9999 -1
-9999 -1
3
2021 1 1 500
-9999 1 1 0
999
"""


def folder(place, cap=9000, text=FORECAST):
    shutil.copytree(EXAMPLE, place, dirs_exist_ok=True)
    (place / "forecast.ss").write_text(text.format(cap=cap))
    return place


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return fj.fit(fj.read_ss3(folder(tmp_path_factory.mktemp("stock"))))


@pytest.fixture(scope="module")
def table(fit):
    return fj.ss3_quantities(fit)


def test_the_benchmarks_are_those_of_beverton_and_holt(table):
    value, h = table["value"], 0.7
    assert value["SSB_Btgt"] == pytest.approx(0.35 * value["SSB_Virgin"], rel=1e-7)
    for point, SPR in {"SPR": 0.4, "Btgt": value["SPR_Btgt"], "MSY": value["SPR_MSY"]}.items():
        depletion = (4 * h * SPR - (1 - h)) / (5 * h - 1)
        assert value[f"SSB_{point}"] == pytest.approx(depletion * value["SSB_Virgin"], rel=1e-6)
    assert value["Dead_Catch_MSY"] > max(value["Dead_Catch_SPR"], value["Dead_Catch_Btgt"])
    assert value["Ret_Catch_MSY"] < value["Dead_Catch_MSY"]


def test_a_long_forecast_at_Fmsy_ends_at_the_benchmark(table):
    value = table["value"]
    ends = value[[f"{name}_{LAST}" for name in ("SSB", "ForeCatch", "ForeCatchret", "F")]]
    assert_allclose(ends, value[["SSB_MSY", "Dead_Catch_MSY", "Ret_Catch_MSY", "annF_MSY"]], rtol=1e-4)
    assert value[f"SPRratio_{LAST}"] == pytest.approx(1 - value["SPR_MSY"], rel=1e-4)


def test_the_fixed_catch_the_buffer_and_the_cap_are_kept_to(table, tmp_path):
    value = table["value"]
    assert value["ForeCatchret_2021"] == pytest.approx(500, rel=1e-6) and value["OFLCatch_2021"] > 1000
    assert value["ForeCatch_2022"] == pytest.approx(0.9 * value["OFLCatch_2022"], rel=1e-6)
    capped = fj.ss3_quantities(fj.fit(fj.read_ss3(folder(tmp_path, cap=600))))["value"]
    assert capped["ForeCatch_2022"] == pytest.approx(value["ForeCatch_2022"], rel=1e-5)
    assert_allclose(capped[["ForeCatch_2023", "ForeCatch_2050"]], 600, rtol=1e-6)


def test_the_errors_are_those_of_the_fit(fit, table):
    own = fit.summary().loc[["SSB0", "SSB", "depletion"], ["value", "se"]]
    assert_allclose(table.loc[["SSB_Virgin", "SSB_2020", "Bratio_2020"], ["value", "se"]], own, rtol=1e-3)
    assert table.at["SPR_Btgt", "se"] < 1e-5  # It follows from the steepness, which is fixed.


@pytest.mark.long
def test_chosen_labels_are_reported_by_a_fit_and_by_a_sweep(table, tmp_path):
    labels = ["Bratio_2021", "SSB_MSY", "OFLCatch_2022"]
    model = fj.read_ss3(folder(tmp_path), quantities=labels)
    fj.save(fj.fit(model), tmp_path / "fit.nc")
    saved = fj.load(tmp_path / "fit.nc")
    assert_allclose(*(x.loc[labels, ["value", "se"]] for x in (saved.summary(), table)), rtol=1e-3)
    runs = fj.sweep(saved.model, fixed={STEEPNESS: [0.5, 0.7]}).table[labels]
    alone = fj.ss3_quantities(fj.fit(fj.read_ss3(tmp_path, values={STEEPNESS: 0.5})))
    assert_allclose(runs, [alone.loc[labels, "value"], table.loc[labels, "value"]], rtol=1e-4)


@pytest.mark.long
def test_a_long_batch_can_compile_the_searches_as_kernels(tmp_path):
    """XLA aborts the process where it has copied a constant into a kernel, and left that argument unread."""
    model = fj.read_ss3(folder(tmp_path), quantities=["annF_MSY"])
    packing = Packing.of(values := model.values())
    plain, apart = (bound(outputs_at, model, packing, False, optimise=x) for x in (False, "apart"))
    assert_allclose(apart(packing.pack(values)).figures, plain(packing.pack(values)).figures, rtol=1e-7)


@pytest.mark.long
def test_a_posterior_is_summarised_over_its_draws(tmp_path):
    posterior = fj.sample(fj.read_ss3(folder(tmp_path)), chains=2, warmup=150, draws=150)
    found = fj.ss3_quantities(posterior).loc[["SSB_Virgin", "Bratio_2020"]]
    assert_allclose(found, posterior.summary().loc[["SSB0", "depletion"]], rtol=5e-3)


def test_the_command_leads_with_them(table, tmp_path, capsys):
    assert main(["ss3", folder(tmp_path), "--json"]) == 0
    derived = json.loads(capsys.readouterr().out)["fits"][0]["derived"]
    assert list(derived) == list(table.index)
    assert derived["SSB_MSY"] == pytest.approx(table.loc["SSB_MSY"].to_dict(), rel=1e-3)
    assert main(["ss3", tmp_path]) == 0
    printed = capsys.readouterr().out
    assert printed.index("Bratio_2021 is") < printed.index("OFLCatch_2021 is") < printed.index("SSB_SSBmsy")


@pytest.mark.long
@pytest.mark.parametrize(
    ("text", "said", "lacking"),
    [
        (FORECAST.replace("1 2 0.4", "1 5 2\n-9999 0 0 0\n0.4"), "MSY method 5", "SSB_MSY"),
        (FORECAST.replace("2021 1 1 500", "2021 1 7 500"), "fleet of a fixed catch", "OFLCatch_2021"),
    ],
    ids=["costs and prices", "a fault"],
)
def test_what_cannot_be_forecast_is_named_and_blocks_no_fit(text, said, lacking, fit, tmp_path):
    other = fj.fit(fj.read_ss3(folder(tmp_path, text=text)))
    assert other.converged and other.nll == pytest.approx(fit.nll) and said in " ".join(other.problems)
    found = fj.ss3_quantities(other)
    assert lacking not in found.index and np.isfinite(found.at["Bratio_2020", "se"])


def test_what_has_no_such_quantities_is_refused(tmp_path):
    with pytest.raises(fj.InputError, match="OFLCatch_2020"):
        fj.read_ss3(folder(tmp_path), quantities=["OFLCatch_2020"])
    with pytest.raises(fj.InputError, match="read_ss3"):
        fj.ss3_quantities(fj.read_ss3(tmp_path))
