import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import fishjax as fj
from fishjax.inference.batch.sweep_arguments import Design
from fishjax.models.production import dynamics

CATCH = np.array([30, 55, 80, 0, 95, 110, 70, 60, 45, 50.0])
SURVEYS = pd.DataFrame(
    {
        "survey": ["a"] * 5 + ["b"] * 4,
        "year": [2000, 2002, 2003, 2006, 2009, 2004, 2005, 2007, 2008],
        "index": [10, 8.1, 9.0, 5.2, 5.9, 0.31, 0.22, 0.25, 0.17],
        "cv": [0.2, 0.5, 0.3, 0.25, 0.4, 0.3, 0.3, 0.6, 0.2],
    }
)
STOCK = fj.read_stock(pd.DataFrame({"year": range(2000, 2010), "catch": CATCH}), SURVEYS)
PARAMS = {"r": 0.3, "K": 700.0}


def biomass(r, K, m=2.0, start=1.0):
    """The model in plain Python; it ends early at a collapse."""
    B = [start * K]
    for catch in CATCH:
        if B[-1] > 0:
            B.append(B[-1] + r / (m - 1) * B[-1] * (1 - (B[-1] / K) ** (m - 1)) - catch)
    return np.array(B)


def log_density(rows, log_q, log_sigma):
    """Hammond & Ellis's equations 6 and 7 for one survey."""
    sd = np.exp(log_sigma) * rows[:, 2] / np.sqrt(np.sum(rows[:, 2] ** 2))
    z = (np.log(rows[:, 1] / biomass(**PARAMS)[rows[:, 0].astype(int) - 2000]) - log_q[..., None]) / sd
    return np.sum(-(z**2) / 2 - np.log(sd * np.sqrt(2 * np.pi)), axis=-1)


def each_survey():
    return [rows[["year", "index", "cv"]].to_numpy() for _, rows in SURVEYS.groupby("survey")]


def test_the_marginal_kernel_is_equation_10_as_printed_but_for_its_sign_and_a_constant():
    def log_kernel(rows, params):
        year, index, CV = rows.T
        z = np.log(index) - np.log(biomass(**params)[year.astype(int) - 2000])
        log_q = np.sum(z * CV**-2) / np.sum(CV**-2)  # equation 8
        SS = np.sum(z**2 * CV**-2)  # equation 9
        return -(len(z) - 1) / 2 * np.log(SS - log_q**2 * np.sum(CV**-2))

    points = [PARAMS, {"r": 0.1, "K": 900.0}, {"r": 0.6, "K": 5000.0}]
    printed = [sum(log_kernel(rows, params) for rows in each_survey()) for params in points]
    ours = list(map(jax.jit(fj.Production(STOCK, likelihood="marginal").log_likelihood), points))
    np.testing.assert_allclose(np.diff(ours), np.diff(printed), rtol=1e-9)


def test_the_marginal_kernel_matches_integration_over_q_and_sigma():
    def integral(rows):
        centre = np.log(rows[:, 1].mean() / 500)

        def over_q(log_sigma):
            log_q = centre + (1 + 8 * np.exp(log_sigma)) * np.linspace(-1, 1, 4001)
            return np.trapezoid(np.exp(log_density(rows, log_q, log_sigma)), log_q)

        return integrate.quad(over_q, -4, 9, points=[-2, -1, 0, 1], epsabs=0, epsrel=1e-10)[0]

    model = fj.Production(STOCK, likelihood="marginal")
    wanted = sum(np.log(integral(rows)) for rows in each_survey())
    assert jax.jit(model.log_likelihood)(PARAMS) == pytest.approx(wanted, abs=1e-7)


def test_the_concentrated_likelihood_is_the_maximum_over_q_and_sigma():
    def maximum(rows):
        return -optimize.minimize(lambda x: -log_density(rows, np.asarray(x[0]), x[1]), [-5, 0]).fun

    model = fj.Production(STOCK)
    value, observations = jax.jit(lambda: (model.log_likelihood(PARAMS), model.observations(PARAMS)))()
    assert value == pytest.approx(sum(map(maximum, each_survey())), abs=1e-7)
    assert value == pytest.approx(sum(float(o.log_likelihood[o.used].sum()) for o in observations.values()))


@pytest.mark.parametrize("m", [0.6, 1.0, 1.0 + 1e-7, 1.004, 2.0])
def test_gradients_match_finite_differences_through_fox(m, pella):
    x = np.array([0.3, 700.0, m, 0.8])
    steps = np.diag(1e-6 * x)
    differences = [(pella(x + h)[0] - pella(x - h)[0]) / (2 * h.sum()) for h in steps]
    np.testing.assert_allclose(pella(x)[1], differences, rtol=1e-5, atol=1e-8)


@pytest.fixture(scope="module")
def pella():
    """The log-likelihood and the collapse boundary, with their Jacobian."""
    model = fj.Production(STOCK, "pella", initial_depletion="free", timing="midyear")

    def both(x):
        params = dict(zip(["r", "K", "m", "initial_depletion"], x, strict=True))
        return jnp.stack([model.log_likelihood(params), model.floors(params)["K"]])

    compiled = jax.jit(lambda x: (both(x), jax.jacrev(both)(x).T))
    return lambda x: tuple(map(np.asarray, compiled(np.asarray(x, float))))


@given(r=st.floats(0.001, 0.7), m=st.floats(1.05, 2.2), start=st.floats(0.2, 1))
def test_the_floor_is_the_edge_of_collapse(pella, r, m, start):
    floor = pella([r, 1e4, m, start])[0][1]
    assert biomass(r, floor * (1 + 1e-6), m, start)[-1] > 0 > biomass(r, floor * (1 - 1e-6), m, start)[-1]
    assert pella([r, floor * 0.999, m, start])[0][0] == -np.inf


@given(
    r=st.floats(0.7, 3), m=st.floats(0.3, 5).filter(lambda m: abs(m - 1) > 0.01), start=st.floats(0.1, 1.5)
)
def test_no_stock_survives_below_the_floor_even_where_it_overshoots(pella, r, m, start):
    floor = pella([r, 1e4, m, start])[0][1]
    assert floor > 0 and all(biomass(r, floor * share, m, start)[-1] <= 0 for share in (0.5, 0.9, 0.999))


@pytest.mark.parametrize("m", [0.5, 1.0, 1.188, 2.0, 3.0])
def test_reference_points_are_the_top_of_the_production_curve(m):
    P = np.linspace(1e-6, 1, 200_001)
    curve = -0.3 * P * np.log(P) if m == 1 else 0.3 / (m - 1) * P * (1 - P ** (m - 1))
    np.testing.assert_allclose(dynamics.surplus(P, 0.3, jnp.asarray(m)), curve, atol=1e-14)
    assert dynamics.depletion_at_msy(m) == pytest.approx(P[curve.argmax()], abs=1e-5)
    assert dynamics.harvest_rate_at_msy(0.3, m) * dynamics.depletion_at_msy(m) == pytest.approx(curve.max())


def test_status_is_at_the_start_of_the_year_after_the_last_catch():
    derived, B = jax.jit(fj.Production(STOCK).derived)(PARAMS), biomass(**PARAMS)
    assert (derived["biomass"], derived["harvest_rate"]) == pytest.approx((B[10], 50 / B[9]))


def test_variations_equal_data_that_were_really_changed():
    model = fj.Production(STOCK)
    varied = model.variations()["drop"](0).variations()["catch_scale"](np.array([2.0, 0.5]))
    catch = pd.DataFrame({"year": range(2000, 2010), "catch": [*CATCH[:8], 90, 25]})
    changed = fj.Production(fj.read_stock(catch, SURVEYS[SURVEYS["survey"] == "b"]))
    assert jax.jit(varied.log_likelihood)(PARAMS) == pytest.approx(
        float(jax.jit(changed.log_likelihood)(PARAMS))
    )


def test_simulated_indices_have_the_fitted_errors():
    model = fj.Production(STOCK)
    simulate = jax.jit(jax.vmap(lambda key: model.simulate(key, PARAMS).data.log_index[0]))
    fitted = jax.jit(model.observations)(PARAMS)["a"]
    sd = (np.log(fitted.observed / fitted.predicted) / fitted.residual)[fitted.used]
    z = (simulate(jax.random.split(jax.random.key(0), 2000)) - np.log(fitted.predicted))[:, fitted.used] / sd
    assert stats.kstest(np.ravel(z), "norm").pvalue > 0.01
    np.testing.assert_allclose(sd / sd[0], SURVEYS["cv"][:5] / 0.2)


def test_a_sweep_drops_surveys_by_name_even_where_names_are_numbers():
    surveys = SURVEYS.replace({"survey": {"a": "1", "b": "2"}})
    model = fj.Production(fj.read_stock(pd.DataFrame({"year": range(2000, 2010), "catch": CATCH}), surveys))
    assert list(Design(model, {}, {}, {"drop": [None, 1, 2]}).variations["drop"].values) == [-1, 0, 1]
    with pytest.raises(fj.InputError, match="Unknown data source"):
        fj.sweep(model, data={"drop": [0, 1]})
    with pytest.raises(fj.InputError, match="catch_scale takes finite numbers"):
        fj.sweep(model, data={"catch_scale": [None, None]})


def test_nothing_is_simulated_from_a_collapsed_stock():
    with pytest.raises(fj.InputError, match="impossible"):
        fj.bootstrap(fj.Production(STOCK), n=5, params=PARAMS | {"K": 100.0})
