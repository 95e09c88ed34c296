import numpy as np
import numpyro.distributions as dist
import pytest
import simulated_stock as stock
from outside_models import conjugate, design, line

import fishjax as fj

CHANGES = [("catch", "", 1995), ("catch", "", 2020), ("index", "long", 2019), ("index", "late", 2017)]


def nudged(name, source, year, factor):
    catch, index = stock.tables()
    catch.loc[(name == "catch") & (catch["year"] == year), "catch"] *= factor
    index.loc[(index["survey"] == source) & (index["year"] == year), "index"] *= factor
    return stock.model(catch, index)


def refitted(figure, step=3e-3):
    """The elasticity of a figure, given as a function of the factor on an input."""
    return np.log(figure(np.exp(step)) / figure(np.exp(-step))) / (2 * step)


def row(influence, name, source, year=None):
    table = influence.table
    chosen = (table["input"] == name) & (table["source"] == source)
    return table[chosen & (table["year"] == year) if year else chosen].squeeze()


@pytest.mark.parametrize("change", CHANGES)
def test_at_an_optimum_it_matches_refits(change):
    found = row(fj.influence(stock.fit(), "biomass[2010]"), *change)
    expected = refitted(lambda factor: fj.fit(nudged(*change, factor)).series("biomass").at[2010, "value"])
    assert found["elasticity"] == pytest.approx(expected, rel=1e-3, abs=1e-5)


def test_the_table_is_ranked_and_its_elasticities_sum_as_units_demand():
    found = fj.influence(stock.fit(), "biomass[2010]")
    table, sums = found.table, found.table.groupby(["input", "source"])["elasticity"].sum()
    assert len(table) == 31 + 52 + 1
    assert table["elasticity"].abs().is_monotonic_decreasing
    np.testing.assert_allclose(table["derivative"] * table["value"] / found.value, table["elasticity"])
    assert sums["catch"].item() == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(sums["index"], 0, atol=1e-8)


@pytest.mark.parametrize("change", CHANGES)
def test_advice_matches_refits_although_their_spread_changes_too(change):
    found = row(fj.influence(stock.fit(), "advice"), *change)
    expected = refitted(lambda factor: fj.project(fj.fit(nudged(*change, factor)), years=1).advice())
    assert found["elasticity"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("method", ["fit", "grid"])
def test_advice_on_the_ramp_follows_the_median_stock_that_sets_its_f(method):
    def projection(factor=1.0):
        model = nudged(*CHANGES[2], factor)
        result = fj.fit(model) if method == "fit" else fj.grid(model, priors=stock.PRIORS)
        return fj.project(result, rule={"trigger": 3}, years=1)

    found = row(fj.influence(projection(), "advice"), *CHANGES[2])
    expected = refitted(lambda factor: projection(factor).advice(), 0.02)
    assert found["elasticity"] == pytest.approx(expected, rel=0.01, abs=3 * found.get("mc_error", 0))
    assert found.get("mc_error", 0) < 0.1 * abs(expected)


def test_a_percentile_of_anything_but_advice_is_named_as_having_no_effect():
    assert "has no effect" in fj.influence(stock.fit(), "biomass[2010]", percentile=10).problems[0]


def test_any_model_gets_its_data_fixed_values_and_hyperparameters_even_on_a_bound():
    model = line()

    def fit(sd=1.0, low=1.0, prior_sd=1.0):
        priors = {"a": dist.TruncatedNormal(0, 10, low=1.5 * low), "b": dist.Normal(0, 0.1 * prior_sd)}
        return fj.fit(model, priors=priors, fixed={"sd": 0.4 * sd})

    found = fj.influence(fit(), "at_two")
    for argument, labels in {
        "sd": ("sd", "fixed"),
        "low": ("a prior", "low"),
        "prior_sd": ("b prior", "sd"),
    }.items():
        expected = refitted(
            lambda factor, name=argument: fit(**{name: factor}).summary().at["at_two", "value"]
        )
        assert row(found, *labels)["elasticity"] == pytest.approx(expected, rel=1e-3)
    x = np.asarray(model.x)
    assert row(found, "y", "[3]")["derivative"] == pytest.approx(2 * x[3] / (x @ x + (0.4 / 0.1) ** 2))


def test_over_draws_it_matches_the_exact_posterior_within_its_own_error():
    model = line()
    posterior = fj.sample(model, priors={"b": dist.Normal(0, 0.1)}, fixed={"sd": 0.4})
    found = fj.influence(posterior, "b").table.query("input == 'y'")
    positions = found["source"].str.strip("[]").astype(int)
    exact = (conjugate(model, 0.4, 0.1)[1] @ design(model).T / 0.4**2)[1, positions]
    error = (found["mc_error"] * found["derivative"] / found["elasticity"]).abs()
    assert np.all(np.abs(found["derivative"] - exact) < 4 * error)
    assert error.max() < 0.06 * np.abs(exact).max()


@pytest.mark.parametrize("change", [*CHANGES, ("r prior", "median", None), ("r prior", "log_sd", None)])
def test_over_a_grid_it_matches_new_posteriors(change):
    def median(factor):
        numbers = {"median": 0.25, "log_sd": 0.2}
        numbers = {name: value * (factor if name == change[1] else 1) for name, value in numbers.items()}
        priors = stock.PRIORS | {"r": dist.LogNormal(np.log(numbers["median"]), numbers["log_sd"])}
        return fj.grid(nudged(*change, factor), priors=priors).summary().at["depletion", "value"]

    found = row(fj.influence(stock.posterior(), "depletion"), *change)
    assert found["elasticity"] == pytest.approx(refitted(median, 0.02), abs=3 * found["mc_error"], rel=0.01)
    assert found["mc_error"] < 0.05 * abs(found["elasticity"])


@pytest.mark.parametrize(
    ("quantity", "message"),
    [("deplete", "Did you mean 'depletion'"), ("biomass[1900]", "from 1990 to 2021"), ("index[1]", "axes")],
)
def test_an_unknown_figure_is_refused(quantity, message):
    with pytest.raises(fj.InputError, match=message):
        fj.influence(stock.fit(), quantity)
