"""Working groups' advice: ICES's benchmark of blonde ray, and the IOTC's blue shark."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import fishjax as fj
from fishjax.analysis.projection.futures import process_key
from fishjax.cli import main
from fishjax.io.sheets.files.formats import read_r_file
from fishjax.report import folder

pytestmark = pytest.mark.long
QUICK = {"years": 1, "draws": 10}
SHARK_SCENARIOS = """
[scenarios.S1]
[scenarios.S2]
data.drop = []
model.process_from = 1971
"""


@pytest.fixture(scope="module")
def blonde_ray(reference):
    return fj.fit(fj.read_spict(reference / "spict" / "blonde_ray.rds"))


def test_each_rule_gives_spicts_catch(blonde_ray, reference):
    expected = pd.read_csv(reference / "spict" / "expected_lists.csv", index_col=[0, 1])["value"][
        "blonde_ray"
    ]
    cautious = {"trigger": 1, "limit": 0, "B_percentile": 35, "F_percentile": 35}
    for name, options in {
        "TAC_ramp_0.5_1_catch35": {"rule": {"trigger": 1, "zero_at": 0.5, "limit": 0}},
        "TAC_trigger1_all35": {"rule": cautious},
        "TAC_ices_interim450": {"interim": 450, "interim_observed": True},
    }.items():
        projection = fj.project(blonde_ray, **options, **QUICK)
        assert projection.advice_year == 2024
        assert projection.advice() == pytest.approx(expected[name], rel=1e-4)
    assert fj.project(blonde_ray, interim=450, **QUICK).advice() < expected["TAC_ices"]


def test_an_observed_interim_catch_follows_the_last_catch(blonde_ray, reference):
    """Expected values are spict 1.3.9's `get.TAC`, with `intermediatePeriodCatch`."""
    inp = read_r_file(reference / "spict" / "blonde_ray.rds")
    added = {"timeC": 2023, "obsC": 170, "stdevfacC": 1}
    half = {name: np.append(inp[name], value) for name, value in added.items()}
    fit = fj.fit(fj.read_spict(inp | half | {"dtc": [1] * 23 + [0.5], "nseasons": 1}))
    projection = fj.project(fit, interim=200, interim_observed=True, **QUICK)
    assert projection.advice_year == 2024
    assert projection.advice() == pytest.approx(287.6831, rel=1e-4)

    longer = fj.project(blonde_ray, interim=[300, 300], interim_observed=True, **QUICK)
    assert longer.advice_year == 2025 and "not for the list's maninterval" in longer.problems[-1]
    with pytest.raises(fj.InputError, match="does not cover interim_observed"):
        fj.influence(projection, "advice")


def test_an_ensemble_of_such_fits_mixes_their_own_forecasts(blonde_ray):
    other = fj.fit(blonde_ray.model, priors={"r": "lognormal(0.5, 0.2)"})
    ensemble = fj.project({"a": blonde_ray, "b": other}, weights={"a": 1, "b": 3}, **QUICK)
    below = 0
    for name, run in ensemble.runs.items():
        median, low = run.advice(percentile=50), run.advice(percentile=100 * ndtr(-1))
        below += ensemble.weights[name] * ndtr(np.log(ensemble.advice() / median) / np.log(median / low))
    assert below == pytest.approx(0.35, abs=1e-6)
    twice = fj.project({"a": blonde_ray, "b": blonde_ray}, **QUICK)
    pd.testing.assert_frame_equal(twice.catch_scenarios(), ensemble.runs["a"].catch_scenarios())


def test_the_catch_table_is_the_benchmarks(blonde_ray, reference):
    theirs = pd.read_csv(reference / "spict" / "blonde_ray_scenarios.csv", index_col=0)
    ways = [{"F": 0}, {"F_current": 1}, *({"F_Fmsy": 1, "percentile": p} for p in (50, 35, 20, 10, 15))]
    rows = dict(zip(theirs.index, ways, strict=True))
    ours = fj.project(blonde_ray, rows=rows, **QUICK).catch_scenarios().drop("advice")
    for their, own in {"B.Bmsy": "B_Bmsy", "F.Fmsy": "F_Fmsy", "B": "biomass", "F": "F"}.items():
        columns = theirs[[f"est.{their}", f"unc.{their}.lo", f"unc.{their}.hi"]]
        rounding = 0.05 if own == "biomass" else 0.005
        np.testing.assert_allclose(
            ours[[own, f"{own} lower", f"{own} upper"]], columns, rtol=2e-4, atol=rounding
        )
    np.testing.assert_allclose(ours["catch"], theirs["est.C"], atol=0.06)
    np.testing.assert_allclose(100 * ours["F change"], theirs["est.perc.dF"], atol=0.06)
    # SPiCT measures this change from one step before the year begins.
    np.testing.assert_allclose(100 * ours["biomass change"], theirs["est.perc.dB"], atol=0.1)


def test_blue_sharks_two_scenarios_give_one_kobe_matrix(reference, tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "_draw", lambda section, *_: dict.fromkeys(section.figures, b""))  # for speed
    data, analysis, out = reference / "production" / "blue_shark", tmp_path / "shark.toml", tmp_path / "out"
    analysis.write_text((data / "scenario_1.toml").read_text() + SHARK_SCENARIOS)
    assert main(["run", analysis, "--data", data, "--out", out]) == 0
    assert "Kobe plot of the ensemble" in (out / "report.html").read_text("utf-8")

    def noise(year, draw):
        return jax.random.normal(jax.random.fold_in(process_key(0, draw), year))

    errors = 0.07 * np.asarray(
        jax.vmap(jax.vmap(noise, (None, 0)), (0, None))(np.arange(15), np.arange(4000))
    )
    catches, chances = np.arange(20_000, 70_001, 5000)[:, None], 0
    for name, jabbas in {"s1": (663_234, 44_781), "s2": (582_298, 39_426)}.items():
        posterior = fj.load(out / "results" / f"schaefer-{name}.nc")
        np.testing.assert_allclose(posterior.summary()["value"][["K", "MSY"]], jabbas, rtol=0.03)
        kept = np.linspace(0, posterior.draws["r"].size - 1, 4000).round().astype(int)
        r, K, B = (posterior.draws[each].ravel()[kept] for each in ("r", "K", "biomass"))
        events = []
        for taken, error in zip([53_833, 53_833, *[catches] * 13], errors, strict=True):
            gentle = taken <= r / 2 * B + 0 * catches
            B = np.maximum(B + r * B * (1 - B / K) - taken + 0 * catches, 0) * np.exp(error)
            events.append([gentle & (B >= K / 2), B >= K / 2, gentle])
        chances += np.mean(events[2:], axis=-1).transpose(1, 2, 0) / 2
    for event, expected in zip(("green", "b-bmsy", "f-fmsy"), chances, strict=True):
        matrix = pd.read_csv(out / "tables" / f"ensemble-advice_kobe-matrix-p-{event}.csv", index_col=0)
        assert list(matrix) == [str(year) for year in range(2018, 2031)]
        np.testing.assert_allclose(matrix, expected, atol=1e-12)
