"""The options that no reference case has, against plain loops."""

import jax
import pytest
from numpy.testing import assert_allclose
from simulated_ss3 import Case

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
        stock.history.numbers[..., 0].sum(axis=1),
        model.data["survey"].log_stock_and_q(stock)[1],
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
