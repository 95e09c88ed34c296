"""One simulated stock, written as tables and as a Stock Synthesis folder."""

from dataclasses import dataclass
from itertools import product

import jax
import numpy as np
import pandas as pd
import pytest
import simulated_ss3 as stock
from numpy.testing import assert_allclose
from scipy.special import gammaln, xlogy

import fishjax as fj
from fishjax.contract.model import parameters_of
from fishjax.contract.outputs import Remembering
from fishjax.runtime.compiling import compiled, unoptimised

WEIGHT = np.outer([1, 0.8], 0.2 * stock.AGES + 0.05)
SOURCES = {"lengths": ("Trawl", stock.EDGES), "ages": ("Survey", stock.AGES)}


@dataclass
class Steady(stock.Case):
    def weights(self, year, fleet):
        return WEIGHT


CASE = Steady(pope=True, weights_at_age=True, q_floats=True)


def as_tables():
    by_age = pd.DataFrame(product("FM", stock.AGES), columns=["sex", "age"])
    key = pd.DataFrame(product("FM", stock.AGES, stock.EDGES), columns=["sex", "age", "bin"])
    samples = {
        kind: pd.DataFrame(
            product(stock.YEARS[[*CASE.data[kind]]], "FM", bins), columns=["year", "sex", "bin"]
        ).assign(fleet=fleet, value=np.ravel([*CASE.data[kind].values()]), sample_size=100)
        for kind, (fleet, bins) in SOURCES.items()
    }
    index = {"year": stock.YEARS[[*CASE.data["index"]]], "value": CASE.data["index"].values()}
    data = fj.read_age(
        catch=pd.DataFrame({"year": stock.YEARS, "fleet": "Trawl", "catch": stock.CATCH}),
        index=pd.DataFrame(index).assign(survey="Survey", cv=0.1, timing=0.5),
        at_age=by_age.assign(
            M=np.repeat(stock.M, 13), weight=WEIGHT.ravel(), maturity=1.0 * (by_age["age"] > 2)
        ),
        age_length_key=key.assign(value=stock._key(0.5).ravel()),
        length_comps=samples["lengths"],
        age_comps=samples["ages"],
    )
    selectivity = {name: {"shape": "logistic"} for name in ("Trawl", "Survey")}
    return fj.AgeStructured(data, spawners="biomass", selectivity=selectivity, biology={"steepness": 0.7})


@compiled
@unoptimised
def _evaluated(model, params):
    params, F = Remembering(params), np.asarray(0.2)
    now = model.population(params)
    later = now.next_year(F, jax.random.key(0))
    future = now.catch_at(F), later.biomass, model.surveys(params).expected(now, F, later)[0]
    return model.log_likelihood(params), model.derived(params), model.series(params), future


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stock, "CONSTANT", 1e-10)  # what the tables' likelihood adds to each proportion
        return as_tables(), fj.read_ss3(CASE.write(tmp_path_factory.mktemp("folder")))


def both_params(models, log_R0=9.2, trawl=3.3, survey=1.8):
    width = np.log(2)
    ours = {"R0": np.exp(log_R0), "s50_Trawl": trawl, "s50_Survey": survey}
    ours |= {"log_width_Trawl": width, "log_width_Survey": width}
    theirs = {name: each.start for name, each in parameters_of(models[1]).items()}
    halves = dict(zip([name for name in theirs if "inflection" in name], (trawl, survey), strict=True))
    return [jax.tree.map(np.asarray, each) for each in (ours, theirs | halves | {"SR_LN(R0)": log_R0})]


def evaluated(models, *values):
    return jax.device_get([*map(_evaluated, models, both_params(models, *values))])


@pytest.mark.parametrize("values", [(9.0, 3.0, 2.0), (9.4, 3.6, 1.5)])
def test_the_likelihoods_differ_only_by_the_constants_that_ss3_leaves_out(models, values):
    """SS3's own 0.1 on the spawners, which are thousands, sets the tolerance."""
    counts = [each for kind in SOURCES for each in CASE.data[kind].values()]
    constants = sum(gammaln(101) + np.sum(xlogy(n, n / 100) - gammaln(n + 1)) for n in counts)
    constants -= len(CASE.data["index"]) * np.log(2 * np.pi) / 2
    (ours, *_), (theirs, *_) = evaluated(models, *values)
    assert ours - constants == pytest.approx(theirs, abs=1e-3)


def test_quantities_series_and_the_future_agree(models):
    (_, ours, our_series, our_future), (_, theirs, their_series, their_future) = evaluated(models)
    for name in ("SSB0", "F", "MSY", "Fmsy", "SSBmsy", "F30", "F40", "q_Survey"):
        assert ours[name] == pytest.approx(theirs[name], rel=1e-4), name
    assert our_series.keys() == their_series.keys() - {"deviates"}
    for name in our_series.keys() - {"selectivity"}:  # The tables' has the survey's too.
        assert_allclose(our_series[name], their_series[name], rtol=1e-4, atol=1e-6, err_msg=name)
    assert_allclose(our_future, their_future, rtol=1e-4)


def test_popes_yield_under_ss3s_cap_is_the_catch_that_the_rate_takes(models):
    theirs = evaluated(models, 9.0, 3.0, 2.0)[1][1]
    u = (1 - np.exp(-theirs["Fmsy"])) / CASE.gear(1, 0)[0].sum(axis=2).max()
    numbers = CASE.per_recruit(u)
    recruits = theirs["SSBmsy"] / (numbers[0] @ CASE.fecundity(0))
    assert theirs["MSY"] == pytest.approx(recruits * CASE.taken(numbers, u, 0, 0), rel=1e-8)


def test_a_closed_loop_sees_the_same_past(models):
    ours, theirs = (model.past(params) for model, params in zip(models, both_params(models), strict=True))
    assert_allclose([ours.catch, theirs.catch], [stock.CATCH] * 2, rtol=1e-6)
    assert_allclose([ours.index, ours.cv], [theirs.index, theirs.cv])
