import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from outside_models import Line, conjugate, design, line

import fishjax as fj
from fishjax.report.records import batch_records

TRUTH = {"a": 1.0, "b": 0.5, "sd": 0.4}


def least_squares(model):
    return np.linalg.lstsq(design(model), np.asarray(model.y))[0]


def test_priors_fixed_values_and_data_vary_together():
    scales, sds, factors = np.linspace(0.05, 1, 7), np.linspace(0.2, 0.8, 7), np.linspace(1, 2, 7)
    model = line()
    priors = {"a": dist.Normal(0, 10), "b": dist.Normal(0, scales)}
    runs = fj.sweep(model, priors=priors, fixed={"sd": sds}, data={"y_scale": factors})
    wanted = [factor * conjugate(model, *pair)[0] for factor, *pair in zip(factors, sds, scales, strict=True)]
    np.testing.assert_allclose(runs.table[["a", "b"]], wanted, rtol=1e-5)
    assert list(runs.inputs) == ["b prior scale", "sd", "y_scale"]


def test_models_of_two_sizes_keep_their_order_and_a_bad_one_stops_nothing():
    sound = [line(20, 1), line(30, 2), line(20, 3)]
    broken = type(sound[0])(sound[0].x, sound[0].y * np.nan)
    runs = fj.sweep([*sound[:2], broken, sound[2]])
    assert list(runs.table["converged"]) == [True, True, False, True]
    assert list(runs.table["n"]) == [20, 30, 20, 20]
    np.testing.assert_allclose(runs.table.loc[[0, 1, 3], ["a", "b"]], [*map(least_squares, sound)], rtol=1e-5)


class WithN(Line):
    def derived(self, params):
        return {"n": 2 * params["b"]}


def test_a_quantity_named_n_is_never_taken_for_the_sample_size():
    model = WithN(line().x, line().y)
    runs, twice_slope = fj.sweep(model, fixed={"sd": [0.4]}), 2 * least_squares(model)[1]
    assert runs.table.loc[0, ["n", "run_n"]].tolist() == pytest.approx([twice_slope, 20])
    (record,) = batch_records(runs, "line", [None])
    assert (record["n"], record["estimates"]["n"]["value"]) == pytest.approx((20, twice_slope))


def test_the_bootstrap_has_the_known_sampling_distribution():
    boot = fj.bootstrap(line(), n=20_000, params=TRUTH)
    X = design(line())
    assert boot.table["converged"].all()
    np.testing.assert_allclose(boot.table[["a", "b"]].cov(), 0.4**2 * np.linalg.inv(X.T @ X), rtol=0.05)
    assert (boot.table["sd"] ** 2).mean() == pytest.approx(0.4**2 * 18 / 20, rel=0.01)
    assert boot.summary().loc["b", "value"] == pytest.approx(0.5, abs=0.003)


def test_a_run_depends_on_its_seed_and_position_alone():
    whole = fj.bootstrap(line(), n=2000, params=TRUTH).table
    pd.testing.assert_frame_equal(fj.bootstrap(line(), n=50, params=TRUTH, tile=7, cores=1).table, whole[:50])
    assert not np.isin(fj.bootstrap(line(), n=50, params=TRUTH, seed=1).table["b"], whole["b"]).any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Nothing varies"),
        ({"fixed": {"a": [1, 2], "b": [1, 2, 3]}}, "2 for a, 3 for b"),
        ({"fixed": {"sd": [1, -2]}}, "sd must be above 0, not -2"),
        ({"data": {"y_scal": [1]}}, "Did you mean 'y_scale'"),
        ({"priors": {"a": [dist.Normal(0, 1), dist.Uniform(0, 1)]}}, "one family"),
        ({"fixed": {"a": [1]}, "method": "nut"}, "Did you mean 'nuts'"),
        ({"fixed": {"a": [1]}, "chains": 2}, "option of a mle sweep"),
        ({"fixed": {"a": [1]}, "device": "tpu"}, "Unknown device"),
    ],
)
def test_a_bad_sweep_is_refused_by_name(settings, message):
    with pytest.raises(fj.InputError, match=message):
        fj.sweep(line(), **settings)


def test_a_huge_batch_is_refused_before_it_takes_memory():
    with pytest.raises(fj.InputError, match="10,000,000"):
        fj.bootstrap(line(), n=10**12)


def test_a_bootstrap_with_new_settings_keeps_the_others_and_simulates_from_their_optimum():
    model = line()
    boot = fj.bootstrap(fj.fit(model, fixed={"sd": 0.4}), n=2000, fixed={"b": 1.5})
    assert (boot.table["sd"] == 0.4).all() and (boot.table["b"] == 1.5).all()
    assert boot.table["a"].mean() == pytest.approx(float(np.mean(model.y - 1.5 * model.x)), abs=0.01)


def test_a_run_on_its_bound_converges_and_says_so():
    table = fj.sweep(line(), bounds={"b": (-1, 0.8)}, data={"y_scale": [1, 3]}).table
    assert table["converged"].all()
    assert table["problem"][0] == "" and table["problem"][1].startswith("b is on its boundary, at 0.8.")


@pytest.mark.long
def test_refits_that_stall_beside_a_floor_are_settled_by_the_careful_search(tmp_path):
    """Simulated: ten cycles of heavy fishing, so that the best K is a hair above the one of collapse."""
    rng, biomass, rows = np.random.default_rng(0), 1000.0, []
    for year in range(240):
        catch = biomass * (0.33 if year % 24 < 12 else 0.02)
        rows.append((1700 + year, catch, biomass * rng.lognormal(0, 0.1)))
        biomass += 0.3 * biomass * (1 - biomass / 1000) - catch
    model = fj.Production(pd.DataFrame(rows, columns=["year", "catch", "index"]))
    settings = {"n": 4, "params": {"r": 0.3, "K": 1000.0}}
    quick = fj.bootstrap(model, checkpoint=tmp_path, **settings).table
    assert sorted(each.name for each in tmp_path.iterdir()) == ["bootstrap", "bootstrap-repeats"]
    assert quick["converged"].all()
    np.testing.assert_allclose(
        quick["nll"], fj.bootstrap(model, starts=32, **settings).table["nll"], atol=1e-5
    )


class ManyMeans(fj.Model):
    """Poisson counts in 14 groups, which is enough parameters for a first run to guide the others."""

    counts: np.ndarray

    def parameters(self):
        return {"mean": fj.Parameter(np.ones(14), "positive")}

    def log_likelihood(self, params):
        return dist.Poisson(params["mean"]).log_prob(self.counts).sum()

    def derived(self, params):
        return {"total": params["mean"].sum(), "counted": self.counts.sum() + 0 * params["mean"][0]}

    def simulate(self, key, params):
        return ManyMeans(dist.Poisson(params["mean"]).sample(key) * 1.0)


def test_refits_guided_by_a_first_run_find_the_exact_optima_and_resume(tmp_path):
    model, settings = ManyMeans(np.ones(14)), {"n": 20, "params": {"mean": np.linspace(30, 90, 14)}}
    runs = fj.bootstrap(model, checkpoint=tmp_path, **settings)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["bootstrap", "bootstrap-guide"]
    np.testing.assert_allclose(runs.table["total"], runs.table["counted"], rtol=1e-6)
    np.testing.assert_allclose(runs.se["total"] ** 2, runs.table["counted"], rtol=1e-4)  # by differences
    (tmp_path / "bootstrap" / "000000000.npz").unlink()
    pd.testing.assert_frame_equal(fj.bootstrap(model, checkpoint=tmp_path, **settings).table, runs.table)
