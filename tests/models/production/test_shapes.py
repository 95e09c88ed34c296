import numpy as np
import pytest
import simulated_stock as stock

import fishjax as fj
from fishjax.models.production.shapes import exponent_of
from fishjax.report.sections.glossary import model_title
from fishjax.report.sections.settings import model_options


@pytest.mark.parametrize("peak", [0.05, 0.3, 0.3679, 0.4, 0.9])
def test_the_curve_peaks_where_it_was_asked_to(peak):
    m, P = exponent_of(peak), np.linspace(1e-6, 1, 1_000_000)
    assert P[np.argmax(P * (1 - P ** (m - 1)) / (m - 1))] == pytest.approx(peak, abs=2e-6)


def test_a_half_is_schaefers_and_one_over_e_is_foxs():
    assert (exponent_of(0.5), exponent_of(1 / np.e)) == (2, 1)
    assert exponent_of(0.4) == pytest.approx(1.188, abs=5e-4)  # as JABBA has it


@pytest.mark.parametrize("kind", [fj.Production, fj.StateSpaceProduction])
def test_a_shape_given_as_bmsy_over_k_is_pellas_with_that_m(kind):
    data = fj.read_stock(*stock.tables())
    given, pella = kind(data, 4 / 9), kind(data, "pella")  # 1.5^-2 = 4/9
    params = {name: each.start for name, each in given.parameters().items()} | {"r": 0.3, "K": 1500.0}
    np.testing.assert_allclose(given.log_likelihood(params), pella.log_likelihood(params | {"m": 1.5}))
    assert float(given.derived(params)["Bmsy"]) == pytest.approx(1500 * 4 / 9)
    assert model_options(given)["shape"] == "Bmsy/K = 0.444444, so m = 1.5" and "0.4444" in model_title(given)
    with pytest.raises(fj.InputError, match="444 shape sets m"):
        fj.fit(given, fixed={"m": 2})


@pytest.mark.parametrize("shape", [1.188, 2, 0, True, np.nan, None, [0.4]])
def test_any_other_number_is_refused(shape):
    with pytest.raises(fj.InputError, match="a number is Bmsy/K, from"):
        fj.Production(fj.read_stock(*stock.tables()), shape)


@pytest.mark.long
def test_such_a_fit_is_saved_and_loaded(tmp_path):
    fj.save(fj.fit(fj.Production(fj.read_stock(*stock.tables()), 0.4)), tmp_path / "fit.nc")
    fit = fj.load(tmp_path / "fit.nc")
    value = fit.summary()["value"]
    assert fit.converged and fit.model.shape == 0.4 and value["Bmsy"] / value["K"] == pytest.approx(0.4)
