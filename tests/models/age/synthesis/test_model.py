"""The engine's methods on the example folder, beside refits and the truth that it was simulated from."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated_ss3 import LOG_R0, Case

import fishjax as fj
from fishjax.cli import main

EXAMPLE = Path(fj.__file__).parent / "frontends" / "ss3" / "example"
R0, M, STEEPNESS = "SR_LN(R0)", "NatM_uniform_Fem_GP_1", "SR_BH_steep"


@pytest.fixture(scope="module")
def result():
    return fj.fit(fj.read_ss3(EXAMPLE))


def refit(**values):
    """By the program that `result` compiled."""
    return fj.fit(fj.read_ss3(EXAMPLE, values=values))


def test_the_command_sets_the_parameter_file_beside_the_summary(tmp_path, capsys):
    case = Case()
    folder, parts = case.write(tmp_path / "stock"), case.likelihood()
    lines = [line.split() for line in case.control_file().splitlines()]
    values = [words[2] for words in lines if len(words) > 15 and words[14] == "#" and words[0] != "#"]
    (folder / "ss3.par").write_text("\n".join(["1", *values, "999"]))
    summary = f"#_LIKELIHOOD\nTOTAL_LogL {sum(parts.values())}\nSurvey {parts['survey']}\n"
    summary += f"Discard {parts['discard'] + 0.01}\n#_Derived_Quantities\nSSB_Virgin {case.truth['SSB0']} 0\n"
    (folder / "ss_summary.sso").write_text(summary + f"SSB_2020 {case.truth['SSB'][-1]} 0\n")

    assert main(["ss3", folder, "--at-par", "--json"]) == 0
    (fit,) = json.loads(capsys.readouterr().out)["fits"]
    assert fit["likelihood"]["total"] == pytest.approx(sum(parts.values()), abs=1e-3)
    depletion = case.truth["SSB"][-1] / case.truth["SSB0"]
    assert fit["estimates"]["depletion"]["value"] == pytest.approx(depletion, rel=1e-5)
    assert [name for name, row in fit["ss3"]["comparison"].items() if not row["agrees"]] == ["discard"]
    assert main(["ss3", folder, "--at-par"]) == 0
    assert "converged" not in (printed := capsys.readouterr().out) and "Nothing was fitted" in printed
    assert "start of 2020" in printed and "2021" not in printed
    assert not fit["ss3"]["agrees"] and main(["ss3", folder, "--at-par", "--diagnose"]) == 2


@pytest.mark.long
def test_the_fit_recovers_the_truth_and_is_drawn_and_stored(result, tmp_path):
    value, se, *_ = result.summary().loc[R0]
    assert result.converged and abs(value - LOG_R0) < 3 * se < 1
    assert result.nll < sum(Case().likelihood().values())
    assert all(draw().axes for draw in fj.figures(result).values())
    fj.save(result, tmp_path / "fit.nc")
    assert fj.load(tmp_path / "fit.nc").model.likelihood(result.params)["total"] == pytest.approx(result.nll)


@pytest.mark.long
def test_a_stock_that_cannot_yield_its_catch_is_no_converged_fit(result):
    lost = refit(**{R0: 6.0})
    assert not lost.converged and "cannot yield the reported catch" in " ".join(lost.problems)


def test_a_scaled_catch_includes_the_equilibrium_before_the_first_year(tmp_path):
    model = fj.read_ss3(Case(initial_F=0.1).write(tmp_path))
    for factors, first in ((2.0, 2), (np.array([2.0, 2.0]), 1)):
        assert_allclose(model.variations()["catch_scale"](factors).initial_catch, first * model.initial_catch)
    assert "equilibrium catch" in [each.name for each in model.named_inputs() if isinstance(each.name, str)]


@pytest.mark.long
def test_the_standard_checks_equal_refits(result):
    checks = fj.diagnose(result, peels=2)
    assert (
        checks.verdicts.loc[["finite standard errors", "independent of starts"], "verdict"] == "pass"
    ).all()
    assert list(checks.profiles.index.unique("quantity")) == [R0, M, STEEPNESS]
    assert_allclose(checks.profiles["rest"], 0, atol=1e-8)
    for name in (M, STEEPNESS):
        point = checks.profiles.loc[name].iloc[2]
        males = {"NatM_uniform_Mal_GP_1": point.name * 0.3 / 0.25} if name == M else {}
        alone = refit(**{name: point.name}, **males)
        parts = alone.model.likelihood(alone.params)
        assert_allclose(point[list(parts)], list(parts.values()), atol=1e-4)
    peeled = fj.fit(result.model.until(2018)).series("SSB")["value"]
    assert_allclose(checks.retrospective.loc[2, "SSB"], peeled.loc[:2018], rtol=1e-5)


@pytest.mark.long
def test_a_sweep_from_the_optimum_equals_refits(result):
    runs = fj.sweep(result.model, fixed={STEEPNESS: [0.4, 0.9]}).table
    assert runs["converged"].all()
    assert_allclose(runs["nll"], [refit(**{STEEPNESS: h}).nll for h in (0.4, 0.9)], atol=1e-6)


@pytest.mark.long
def test_the_influence_of_growth_maturity_and_samples_equals_refits(result, tmp_path):
    table = fj.influence(result, "depletion").table.set_index("source")

    def slope(refitted, step=1e-3):
        low, high = (refitted(1 + side * step).summary().at["depletion", "value"] for side in (-1, 1))
        return np.log(high / low) / (2 * step)

    for label, kind in {"VonBert_K_Fem_GP_1": "growth", "Mat50%_Fem_GP_1": "maturity"}.items():
        row = table.loc[label]
        expected = slope(lambda x, row=row: refit(**{row.name: x * row["value"]}))
        assert (row["input"], row["elasticity"]) == (kind, pytest.approx(expected, rel=2e-3))

    def reweighted(factor):
        control = Case().write(tmp_path) / "control.ss"
        control.write_text(control.read_text().replace("-9999 0 0  #", f"4 1 {factor}\n-9999 0 0  #"))
        return fj.fit(fj.read_ss3(tmp_path))

    assert table.loc["Trawl lengths", "elasticity"].sum() == pytest.approx(slope(reweighted), rel=2e-3)
