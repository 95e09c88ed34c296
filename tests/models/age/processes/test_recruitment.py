"""The bias correction of Methot & Taylor (2011)."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fishjax as fj
from fishjax.contract.settings.posed_model import default_priors, pose
from fishjax.runtime.compiling import compiled, unoptimised

YEARS, AGES, SIGMA = np.arange(1985, 2015), np.arange(1, 7), 0.9


def model(**deviates):
    """A simulated stock with no catch and no data before 2005."""
    late = YEARS[YEARS >= 2005]
    index = 100 * np.exp(-0.08 * (late - 2005) + np.random.default_rng(0).normal(0, 0.05, len(late)))
    at_age = {"age": AGES, "weight": AGES / 2, "maturity": (AGES > 2) * 1.0, "selectivity": (AGES > 1) * 1.0}
    data = fj.read_age(
        catch=pd.DataFrame({"year": YEARS, "catch": 100.0 * (YEARS >= 2005)}),
        index=pd.DataFrame({"year": late, "value": index, "cv": 0.1}),
        at_age=pd.DataFrame(at_age),
    )
    biology = {"M": 0.4, "steepness": 0.7, "sigma_R": SIGMA}
    return fj.AgeStructured(data, spawners="biomass", biology=biology, deviates=deviates)


@compiled
@unoptimised
def _at(model, params):
    return model.log_likelihood(params), model.stock(params).history.yearly[:, 0]


def test_a_given_correction_follows_the_paper_and_a_posterior_takes_it_in_full():
    rng = np.random.default_rng(1)
    b, d = rng.uniform(size=len(YEARS)), rng.normal(0, SIGMA, len(YEARS))
    params = {"R0": np.asarray(2000.0), "deviates": d + (1 - b) * SIGMA**2 / 2}
    ramp, full = model(bias_correction=b.tolist()), model(bias_correction=1)
    (ours, numbers), (theirs, _) = jax.device_get([_at(each, params) for each in (ramp, full)])
    assert numbers[0, 0, 0] == pytest.approx(2000 * np.exp(d[0] - b[0] * SIGMA**2 / 2))
    penalties = [stats.norm.logpdf(each, 0, SIGMA).sum() for each in (d, params["deviates"])]
    assert ours - theirs == pytest.approx(penalties[0] - penalties[1])
    posteriors = [_at(each.for_posterior(), params)[0] for each in (full, ramp, model())]
    assert_allclose(posteriors[1:], posteriors[0], rtol=1e-12)
    assert default_priors(pose(ramp.for_posterior())).keys() == {"R0"}  # the penalty is the deviates' prior


@pytest.mark.parametrize(
    ("deviates", "message"),
    [
        ({"bias_correction": 1.5}, "from 0 to 1"),
        ({"bias_correction": [0, 1]}, "each year of 1985-2014"),
        ({"bias_correction": 0.5, "random": True}, "take the full correction"),
    ],
)
def test_an_impossible_correction_is_refused(deviates, message):
    with pytest.raises(fj.InputError, match=message):
        model(**deviates)


@pytest.mark.long
def test_with_no_catch_and_no_data_the_stock_stays_unfished(tmp_path):
    fit = fj.fit(model(), fixed={"R0": 600.0})
    assert fit.converged
    assert_allclose(fit.series("depletion")["value"].loc[:1995], 1, atol=0.01)
    found = fit.series("bias_correction")["value"]
    assert_allclose(found, np.clip(1 - (fit.series("deviates")["se"] / SIGMA) ** 2, 0, 1), atol=2e-3)
    assert found.loc[:1992].max() < 0.01 and found.max() > 0.3

    assert_allclose(fit.model.until(2014).bias_correction, found)
    assert not np.any(fit.model.until(2013).bias_correction)  # a peel finds its own
    fj.save(fit, tmp_path / "fit.nc")
    assert_allclose(fj.load(tmp_path / "fit.nc").model.bias_correction, found)


def test_the_survival_of_pups_follows_taylor_and_colleagues():
    at_age = {"age": AGES, "weight": AGES / 2, "maturity": (AGES > 2) * 1.0, "pups": 8.0, "selectivity": 1.0}
    data = fj.read_age(
        catch=pd.DataFrame({"year": YEARS, "catch": 1300.0}),
        index=pd.DataFrame({"year": YEARS, "value": 1.0, "cv": 0.1}),
        at_age=pd.DataFrame(at_age),
    )
    sharks = fj.AgeStructured(data, spawners="pups", productivity="survival", biology={"M": 0.3, "beta": 2})
    assert list(sharks.parameters()) == ["R0", "zfrac"]
    numbers = jax.device_get(_at(sharks, {"R0": np.asarray(2000.0), "zfrac": np.asarray(0.6)}))[1][:, 0]
    pups = numbers @ (at_age["maturity"] * 8)
    pups *= sharks.schedules.fecundity.max() / 8  # the share that is female
    z0 = np.log(pups[0] / 2000)
    z = z0 - 0.6 * z0 * (1 - (pups / pups[0]) ** 2)
    assert pups[-1] < 0.8 * pups[0]
    assert_allclose(numbers[1:, 0], (pups * np.exp(-z))[:-1], rtol=1e-6)
    with pytest.raises(fj.InputError, match="spawners = 'pups'"):
        fj.AgeStructured(data, productivity="survival")
