"""Short surveys, small samples, and options that cannot act. The data are simulated."""

import dataclasses

import numpy as np
import pytest
import simulated_stock as stock
from scipy import optimize, stats

import fishjax as fj
from fishjax.contract.settings.posed_model import pose


def with_a_flat_survey():
    """The late survey has three values, nearly alike, which some r and K fit exactly."""
    catch, index = stock.tables()
    index = index.query("survey != 'late' or year > 2017").copy()
    index.loc[index["survey"] == "late", "index"] = [415.6, 415.8, 412.5]
    return catch, index


def test_a_short_survey_does_not_take_over_and_is_named():
    catch, index = with_a_flat_survey()

    def nll(x):
        biomass = [np.exp(x[1])]
        for taken in stock.CATCH:
            biomass.append(max(biomass[-1] * (1 + np.exp(x[0]) * (1 - biomass[-1] / biomass[0])) - taken, 1))
        ratios = np.log(index["index"] / np.array(biomass)[index["year"] - 1990]).groupby(index["survey"])
        return -sum(stats.norm.logpdf(e, e.mean(), max(e.std(ddof=0), 0.05)).sum() for _, e in ratios)

    fit = fj.fit(stock.model(catch, index))
    best = optimize.minimize(nll, np.log([stock.R, stock.K]), method="Nelder-Mead")
    assert fit.converged and fit.nll == pytest.approx(best.fun, abs=1e-4)
    MSY = fit.summary().loc["MSY"]
    assert MSY["lower"] < stock.R * stock.K / 4 < MSY["upper"]
    for result in (fit, fj.grid(fit.model, priors=stock.PRIORS)):
        assert result.converged and "The 3 values of 'late'" in result.problems[0]
    refits = fj.bootstrap(fit, n=50)
    assert refits.table["converged"].all() and refits.se["MSY"].min() > 0.3 * MSY["se"]


@pytest.mark.parametrize(
    ("options", "least"),
    [({}, [0.001, 0.05]), ({"fixed_sd": 0.03}, [0.001, 0.04]), ({"fixed_sd": 0.1}, [0.001, 0.001])],
)
def test_with_process_error_a_short_surveys_whole_sd_has_the_same_floor(options, least):
    free = pose(fj.StateSpaceProduction(fj.read_stock(*with_a_flat_survey()), **options)).free()
    np.testing.assert_allclose([free[f"sigma[{name}]"].bounds[0] for name in ("long", "late")], least)


def test_intervals_are_students_with_a_degree_of_freedom_gone_for_each_q_r_and_k():
    value, se, _, upper = stock.fit().summary().loc["MSY"]
    assert np.log(upper / value) == pytest.approx(stats.t.ppf(0.975, 47) * np.sqrt(52 / 47) * se / value)


def test_cvs_that_are_all_alike_are_named():
    catch, index = stock.tables()
    cv = np.where(index["survey"] == "long", 0.2, np.linspace(0.2, 0.3, len(index)))
    (note,) = fj.fit(stock.model(catch, index.assign(cv=cv))).problems
    assert note.startswith("The CVs of 'long' are all alike")


@pytest.mark.parametrize(
    ("surveys", "options", "message"),
    [
        ([], {"fixed_sd": 0.1, "index_df": 4}, "fixed_sd, index_df"),
        (["long"], {"sigma": "shared"}, 'sigma="shared" has no effect'),
        (["long"], {"process_from": 1990.0}, "process_from is the first year"),
        (["long"], {"depletion_limits": (0.01, 2)}, "stays within depletion_limits"),
    ],
)
def test_state_space_options_that_cannot_act_are_named(surveys, options, message):
    catch, index = stock.tables()
    tables = [catch, index[index["survey"].isin(surveys)]] if surveys else [catch]
    model = fj.StateSpaceProduction(fj.read_stock(*tables), **options)
    result = dataclasses.replace(stock.fit(), model=model, n=31 * len(surveys), params={"sigma": 0.1})
    assert message in model.notes(result)[-1]


def test_what_the_options_hold_still_has_a_way_to_be_freed():
    ways = stock.fit().model.ways_to_free()
    assert {name for name, way in ways.items() if 'initial_depletion="free"' in way} == {
        "initial_depletion", "depletion[1990]", "B_Bmsy[1990]",
    }  # fmt: skip
    assert "pella" in ways["m"] and "--process-error" in ways["sigma_process"]
    data = fj.read_stock(*stock.tables())
    assert fj.StateSpaceProduction(data, "pella", initial_depletion="free").ways_to_free() == {}
    assert "separate" in fj.StateSpaceProduction(data, sigma="shared").ways_to_free()["sigma[late]"]


def test_a_prior_on_the_first_years_depletion_is_refused_with_the_way_out():
    with pytest.raises(fj.InputError, match='initial_depletion="free"'):
        fj.fit(stock.fit().model, priors={"depletion[1990]": fj.priors.lognormal(0.5, 0.1)})


def test_more_catch_scales_than_years_are_refused():
    with pytest.raises(fj.InputError, match="no more than the catch series has"):
        stock.fit().model.variations()["catch_scale"](np.ones(32))


def test_a_sweep_makes_the_remarks_of_single_fits():
    catch, index = stock.tables()
    models = [stock.model(*with_a_flat_survey()), stock.model(catch, index.assign(cv=0.2)), stock.fit().model]
    held, alike, plain = fj.sweep(models).table["problem"]
    assert "sigma[late] is held at 0.05" in held and "all alike" in alike and not plain


def test_an_interval_over_many_powers_of_ten_is_called_useless():
    years = fj.dataset("aasen_catches").dropna()
    model = fj.Production(fj.read_stock(years[["year", "index"]].assign(catch=years["northern"])))
    fit = fj.fit(model)
    assert fit.converged and "hardly determine MSY" in " ".join(fit.problems)
    assert not stock.fit().problems
