"""The equations, against plain loops and against what must be true of any population."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import gammaln

import fishjax as fj
from fishjax.contract.model import parameters_of
from fishjax.runtime.compiling import compiled

AGES = np.arange(1, 9)
SELECTIVITY = {"net": {"male": ["shift", "log_vR", "height"]}, "line": {"shape": "logistic", "by": "length"}}
VALUES = {
    "alpha": 9.0, "Rasy": 1500.0, "s_full_net": 4.2, "log_vL_net": 1.0, "log_vR_net": 3.0,
    "male_shift_net": 0.7, "male_log_vR_net": 2.0, "male_height_net": 0.8, "s50_line": 52.0,
    "log_width_line": 2.5, "s_full_spring": 2.5, "log_vL_spring": 0.5, "log_vR_spring": 4.0,
}  # fmt: skip
PARAMS = jax.tree.map(np.asarray, VALUES)


@pytest.fixture(scope="module", params=["pope", "continuous"])
def model(request, tables):
    return fj.AgeStructured(fj.read_age(**tables), fishing=request.param, selectivity=SELECTIVITY)


@compiled
def _evaluate(model, params):
    nll, gradient = jax.value_and_grad(lambda p: -model.log_likelihood(p))(params)
    stock, steady, _ = model.assessed(params)
    found = {"nll": nll, "gradient": gradient, "stock": stock, "taken": stock.taken, "steady": steady}
    return found | {"observations": model.observations(params), "derived": model.derived(params)}


def evaluate(model, *, catch_scale=1.0, **changes):
    scaled = eqx.tree_at(lambda m: m.catch, model, np.asarray(model.catch) * catch_scale)
    return jax.device_get(_evaluate(scaled, PARAMS | jax.tree.map(np.asarray, changes)))


def all_numbers(stock):
    return np.concatenate([stock.history.numbers[:, 0, 0], stock.history.final.numbers])


def by_gear(stock):
    """Rate times selectivity, by year, gear, sex and age."""
    return stock.history.rates[:, 0, :, None, None] * stock.dynamics.schedule.selectivity[0, 0, :, 0]


def deaths(model, stock):
    """Fish caught by each gear, and fish dead of natural causes, from the textbook equations."""
    N, M, rates = all_numbers(stock)[:-1], np.asarray(model.schedules.M), by_gear(stock)
    if model.layout.fishing == "pope":
        caught = rates * (N * np.exp(-M / 2))[:, None]
        return caught, (1 - np.exp(-M / 2)) * (N + N * np.exp(-M / 2) - caught.sum(1))
    Z = M + rates.sum(1)
    dead = N * (1 - np.exp(-Z))
    return rates * (dead / Z)[:, None], dead * M / Z


def test_fish_are_conserved(model):
    stock = evaluate(model)["stock"]
    N, (caught, died) = all_numbers(stock), deaths(model, stock)
    assert_allclose(N[1:, :, 1:].sum(-1), (N[:-1] - caught.sum(1) - died).sum(-1), rtol=1e-12)
    assert caught.sum() > 0.1 * died.sum()


def test_the_catch_removed_is_the_catch_given(model, tables):
    found = evaluate(model)
    caught, _ = deaths(model, found["stock"])
    given = tables["catch"].pivot(index="year", columns="fleet", values="catch")
    given = given.reindex(range(2000, 2012)).fillna(0)
    in_weight = (caught[:, 0] * np.asarray(model.schedules.mid_weight)).sum((1, 2))
    assert_allclose(in_weight, given["net"] + given["foreign"], rtol=1e-10)
    assert_allclose(caught[:, 1].sum((1, 2)), given["line"], rtol=1e-10)
    assert_allclose(found["taken"], 1, rtol=1e-10)


def test_an_unfished_stock_stays_at_equilibrium(model):
    found = evaluate(model, catch_scale=0.0)
    N = all_numbers(found["stock"])
    assert_allclose(N, np.broadcast_to(N[0], N.shape), rtol=1e-12)
    assert found["derived"]["depletion"] == pytest.approx(1, abs=1e-12)
    assert np.isfinite(jax.tree.leaves(found["gradient"])).all()


def test_recruits_follow_the_papers_curve(model):
    N = all_numbers(evaluate(model)["stock"])
    SSN = N[:-1, 0] @ np.clip((AGES - 2) / 3, 0, 1)
    assert_allclose(N[1:, :, 0].T, [0.5 * 9 * SSN / (1 + 9 * SSN / 1500)] * 2, rtol=1e-12)


def test_the_likelihood_matches_a_loop_over_the_tables(model, tables):
    found = evaluate(model)
    stock, M = found["stock"], np.asarray(model.schedules.M)
    N, pressure = all_numbers(stock), by_gear(stock).sum(1)
    Z = M + (-np.log(1 - pressure) if model.layout.fishing == "pope" else pressure)
    met = N[:-1] * (np.exp(-M / 2) if model.layout.fishing == "pope" else (1 - np.exp(-Z)) / Z)
    peak, v_right, height = np.array([[[4.2], [4.9]], [[3.0], [2.0]], [[1.0], [0.8]]])
    net = height * np.exp(-((AGES - peak) ** 2) / np.exp(np.where(peak >= AGES, 1.0, v_right)))
    survey = np.exp(-((AGES - 2.5) ** 2) / np.exp(np.where(AGES <= 2.5, 0.5, 4.0)))

    def seen(year, timing):
        return N[year - 2000] * np.exp(-timing * Z[year - 2000]) * survey

    expected = 0.0
    for (name, _), rows in tables["index"].groupby(["survey", "vessel"]):
        each = 1 if name == "spring" else np.asarray(model.schedules.mid_weight)
        stock_size = [np.sum(seen(*row) * each) for row in zip(rows["year"], rows["timing"], strict=True)]
        residual = np.log(rows["value"] / stock_size)
        expected += stats.norm.logpdf(residual, residual.mean(), rows["cv"]).sum()

    Linf, K, old = np.array([[[90], [75]], [[0.25], [0.3]], [[8], [6]]])
    length, ends = Linf * (1 - np.exp(-K * (AGES + 1.5))), Linf * (1 - np.exp(-K * np.array([2, 9])))
    sd = 4 + (old - 4) * np.clip((length - ends[:, :1]) / np.diff(ends), 0, 1)
    edges = np.arange(20, 110, 10)
    key = np.diff(stats.norm.cdf(edges, length[..., None], sd[..., None]), prepend=0, append=1)
    line = key / (1 + 19 ** (-(np.r_[10, edges] + 5 - 52) / np.exp(2.5)))
    for kind in ("length_comps", "age_comps"):
        for (fleet, year), rows in tables[kind].groupby(["fleet", "year"]):
            if fleet == "autumn":
                fish = np.add.reduceat(seen(year, 0.75), [0, 2, 3, 4, 5], axis=1)
            else:
                at_age = {"net": met[year - 2000] * net, "line": met[year - 2000]}.get(
                    fleet, seen(year, 0.25)
                )
                chances = line if fleet == "line" else key
                fish = np.add.reduceat(np.einsum("sa,sal->sl", at_age, chances), [0, 3, 4, 5, 6], axis=1)
            p = (fish.sum(0) if fleet == "line" else fish.ravel()) / fish.sum()
            counts = 40 * rows["value"].to_numpy() / rows["value"].sum()
            expected += np.sum(counts * np.log(p + 1e-10) - gammaln(counts + 1)) + gammaln(41)
    assert -found["nll"] == pytest.approx(expected, abs=1e-6)
    assert found["observations"]["net lengths"].year.tolist() == [2003, 2004, 2009]


def test_an_ageing_error_whose_rows_do_not_sum_to_one_is_applied_as_given(tables):
    """As in Coleraine. The published fit of ling has such a matrix."""

    def predicted(chance):
        error = pd.DataFrame({"true_age": AGES, "read_age": AGES, "value": chance})
        model = fj.AgeStructured(fj.read_age(**tables, ageing_error=error), selectivity=SELECTIVITY)
        return compiled(lambda model: model.compositions["ages"].predict(model.stock(PARAMS)))(model)

    exact, given = predicted(1.0), predicted(np.where(AGES == 4, 0.99, 1.0))
    assert_allclose(given, exact * np.array([1, 1, 0.99, 1, 1]), rtol=1e-12)


def test_gradients_match_differences_across_years_without_catch_or_samples(model):
    gradient = evaluate(model)["gradient"]
    for name, value in VALUES.items():
        up, down = (evaluate(model, **{name: value * (1 + step)})["nll"] for step in (1e-6, -1e-6))
        assert gradient[name] == pytest.approx((up - down) / (2e-6 * value), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("scale", [4, 30, 1e4])
def test_a_catch_that_cannot_be_taken_is_penalised_with_finite_gradients(model, scale):
    found = evaluate(model, catch_scale=scale)
    assert found["taken"].min() < 0.99
    assert evaluate(model)["nll"] + 100 < found["nll"] < np.inf
    assert np.isfinite(jax.tree.leaves(found["gradient"])).all()
    assert all_numbers(found["stock"]).min() > 0


@compiled
def _after_a_long_time(steady, fish, F):
    def year(_, fish):
        return steady.dynamics.year(fish, steady.curve.times(1.0), rates=steady.rates(F))[0]

    numbers = jax.lax.fori_loop(0, 1500, year, fish).numbers[None]
    spawners = steady.dynamics.spawners(numbers)
    return jnp.stack([steady.catch_in_weight(numbers, F), spawners, numbers[..., 0].sum()])


def test_reference_points_match_a_long_projection(model):
    found = evaluate(model, alpha=5.0)
    point = found["derived"]

    def settle(F):
        return np.asarray(_after_a_long_time(found["steady"], found["stock"].history.final, np.asarray(F)))

    best = optimize.minimize_scalar(
        lambda F: -settle(F)[0], bounds=(0, point["Fcol"]), options={"xatol": 1e-7}
    )
    assert_allclose([point["Fmsy"], point["MSY"], point["SSBmsy"]], [best.x, *settle(best.x)[:2]], rtol=1e-5)
    assert settle(0.0)[1] == pytest.approx(point["SSB0"], rel=1e-9)
    _, spawners, recruits = settle(point["F40"])
    assert spawners / recruits == pytest.approx(0.4 * point["SSB0"] / point["R0"], rel=1e-6)
    assert settle(0.9 * point["Fcol"])[1] > 1e-2 * point["SSB0"] > 1e3 * settle(1.1 * point["Fcol"])[1]


def test_the_decaying_start_steepness_and_deviates_follow_their_formulas(tables):
    settings = {"selectivity": SELECTIVITY, "deviates": {"first": 2000, "last": 2001}, "initial": "decay"}
    model = fj.AgeStructured(fj.read_age(**tables), biology={"sigma_R": 0.4, "steepness": 0.6}, **settings)
    params = PARAMS | {"R0": 900.0, "initial_ratio": 0.8, "Zstart": 0.5, "deviates": np.array([0.3, -0.2])}
    stock = jax.device_get(compiled(fj.AgeStructured.stock)(model, jax.tree.map(np.asarray, params)))
    N = all_numbers(stock)
    first = (
        0.5
        * 0.8
        * 900
        * np.exp(-0.5 * (AGES - 1))
        * np.r_[np.exp(0.3 - 0.08), [1] * 6, 1 / (1 - np.exp(-0.5))]
    )
    assert_allclose(N[0], [first, first], rtol=1e-12)
    depletion = N[:2, 0] @ np.clip((AGES - 2) / 3, 0, 1) / (900 * stock.curve.phi0)
    on_curve = 900 * 4 * 0.6 * depletion / (0.4 + 2 * depletion)
    assert_allclose(N[1:3, :, 0].sum(1), on_curve * [np.exp(-0.2 - 0.08), 1], rtol=1e-12)


def test_M_and_q_as_parameters_give_the_same_likelihood_at_the_same_values(tables):
    data, likelihood = fj.read_age(**tables), compiled(fj.AgeStructured.log_likelihood)
    higher = fj.read_age(**tables | {"at_age": tables["at_age"].assign(M=tables["at_age"]["M"] * 1.2)})
    expected = evaluate(fj.AgeStructured(higher, selectivity=SELECTIVITY))
    model = fj.AgeStructured(data, selectivity=SELECTIVITY, estimate=["M", "q_autumn"])
    assert 0.1 < parameters_of(model)["q_autumn"].start / expected["derived"]["q_autumn"] < 10

    def nll(q):
        values = {"M": 1.2 * tables["at_age"]["M"].mean(), "q_autumn": q * expected["derived"]["q_autumn"]}
        return -likelihood(model, PARAMS | jax.tree.map(np.asarray, values))

    assert nll(1.0) == pytest.approx(expected["nll"], abs=1e-8)
    assert nll(np.e) - nll(1.0) == pytest.approx(3 / 0.3**2 / 2)  # Three values, each with an sd of 0.3.
