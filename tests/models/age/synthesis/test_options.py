"""Options of a simulated folder, against plain loops. These need no reference data."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln, xlogy
from scipy.stats import norm
from simulated_ss3 import CONSTANT, Case

import fishjax as fj
from fishjax.runtime.compiling import compiled

CASES = {
    "retention": Case(added_discard_sd=15, rows_switched_off=True, initial_F=0.1, catch_multiplier=2),
    "pope": Case(
        pope=True, initial_F=0.1, starts_on_curve=True, maturity_by_age=True, fecundity_by_length=True
    ),
    "weights": Case(weights_at_age=True, initial_F=0.05, starts_on_curve=True, q_floats=True),
}


@compiled
def evaluated(model):
    stock = model.stock({})
    recruits, log_q = (
        stock.history.numbers[:, 0, 0, :, 0].sum(axis=1),
        model.data["survey"].catchability(stock).log_q,
    )
    return model.likelihood_parts({}), stock.spawners[:-1], recruits, log_q


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_stock_and_each_part_of_the_likelihood(case, tmp_path):
    parts, SSB, recruits, _ = jax.device_get(evaluated(fj.read_ss3(case.write(tmp_path))))
    assert_allclose([SSB, recruits], [case.truth["SSB"], case.truth["recruits"]], rtol=1e-5)
    expected = case.likelihood()
    for part in parts.keys() | expected.keys():
        assert parts.get(part, 0) == pytest.approx(expected.get(part, 0), abs=1e-3), part


def test_an_index_with_a_lambda_of_0_is_not_fitted_but_has_its_q(tmp_path):
    control = CASES["weights"].write(tmp_path) / "control.ss"
    control.write_text(control.read_text().replace("-9999 0 0 0 0  #", "1 2 1 0 1\n-9999 0 0 0 0  #"))
    parts, *_, log_q = jax.device_get(evaluated(fj.read_ss3(tmp_path)))
    assert parts["survey"] == 0
    assert_allclose(log_q, CASES["weights"].log_q, atol=1e-5)


def changed(folder, case, *edits):
    case.write(folder)
    for name, old, new in edits:
        text = (folder / name).read_text()
        assert old in text
        (folder / name).write_text(text.replace(old, new, 1))
    return fj.read_ss3(folder)


def test_a_negative_male_spread_is_the_females(tmp_path):
    case = CASES["retention"]
    model = fj.read_ss3(case.write(tmp_path), values={"CV_young_Mal_GP_1": -1, "CV_old_Mal_GP_1": -0.2})
    assert evaluated(model)[0]["length_comp"] == pytest.approx(case.likelihood()["length_comp"], abs=1e-3)
    with pytest.raises(fj.InputError, match="CV_old_Fem_GP_1 is a spread"):
        fj.read_ss3(tmp_path, values={"CV_old_Fem_GP_1": -1})


def test_multinomial_lengths_take_their_constant_and_least_size_from_a_dirichlet_partition_0(tmp_path):
    case, data = Case(), "simulated_data.ss"
    settings = next(line for line in case.data_file().splitlines(keepends=True) if "# tail" in line)
    listed = f"1 2\n-1 0 -1 {CONSTANT} 0 0 0 0 500\n1 0 -1 {CONSTANT} 0 0 1 1 500\n-9999 {'0 ' * 8}\n#"
    model = changed(
        tmp_path,
        case,
        (data, settings * 2, ""),
        (data, "1 1  # the population's", listed),
        ("control.ss", "0 0  # 2D", "-5 5 1 0 0 0 -1 0 0 0 0 0 0 0\n0 0 #"),
    )
    seen = (np.array([*case.data["lengths"].values()]) / 100 + CONSTANT) / (1 + 26 * CONSTANT)
    constants = xlogy(100 * seen, seen).sum() + 4 * gammaln(101) - gammaln(100 * seen + 1).sum()
    assert model.likelihood()["length_comp"] == pytest.approx(
        case.likelihood()["length_comp"] - constants, abs=1e-3
    )


def test_the_jitter_follows_ss3(tmp_path):
    lines = {
        "SR_LN(R0)": ("6 12 9 ", "6 12 11.5 "),
        "LnQ_base_Survey(2)": ("-5 3 -0.693147 ", "-5 3 -1 "),
        "Size_inflection_Trawl(1)": ("8.75 70 35 ", "-99 70 35 "),
        "Size_inflection_Survey(2)": ("6.25 50 25 ", "0 999 25 "),
        "Size_95%width_Trawl(1)": ("2 16 8 ", "2 16 3 "),
        "Late_RecrDev": ("0 2001 2020 -1 0", "2 2001 2017 2 0"),
    }
    edits = [("control.ss", *edit) for edit in lines.values()]
    model = changed(tmp_path, Case(), *edits, ("forecast.ss", "-1  # no", "0 #"))
    keys = jax.random.split(jax.random.key(0), 2000)
    drawn = jax.device_get(jax.jit(jax.vmap(lambda key: model.jittered(key, model.values())))(keys))
    for label in ("Size_inflection_Trawl(1)", "Size_inflection_Survey(2)", "Late_RecrDev", "SR_BH_steep"):
        assert np.all(drawn[label] == model.values()[label])
    assert np.all(drawn["Main_RecrDev"] != 0)
    steps = norm.cdf(drawn["LnQ_base_Survey(2)"], -1, 4 / norm.ppf(0.999)) - 0.5
    assert_allclose(np.quantile(steps, [0, 0.25, 0.75, 1]), [-0.1, -0.05, 0.05, 0.1], atol=0.01)
    # Both start 0.5% from an end of the curve, so that nearly half of the steps go beyond it.
    assert np.isclose(drawn["SR_LN(R0)"], 11.95).mean() == pytest.approx(0.48, abs=0.05)
    assert np.isclose(drawn["Size_95%width_Trawl(1)"], 2.1).mean() == pytest.approx(0.48, abs=0.05)
