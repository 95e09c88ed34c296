import contextlib

import numpy as np
import pytest
import simulated_stock as stock
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fishjax as fj
from fishjax.contract.written_priors import as_prior
from fishjax.inference.batch.sweep_arguments import Design
from fishjax.io.expressions import parse_prior, parse_values


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lognormal(0.2, 0.5)", stats.lognorm(0.5, scale=0.2)),
        (" LogNormal( log_sd=.5, median=2e-1 ) ", stats.lognorm(0.5, scale=0.2)),
        ("loguniform(0.1, 10)", stats.loguniform(0.1, 10)),
        ("uniform(-1, 3)", stats.uniform(-1, 4)),
        ("normal(-1, sd=2)", stats.norm(-1, 2)),
        ("halfnormal(0.07)", stats.halfnorm(scale=0.07)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("gamma(2, 5)", stats.gamma(2, scale=1 / 5)),
        ("resilience(medium)", stats.lognorm(np.log(2) / stats.norm.ppf(0.975), scale=0.4)),
    ],
)
def test_a_written_prior_has_scipys_density_and_its_description_reads_back(text, expected):
    prior = as_prior(text)
    assert prior.log_prob(0.3) == pytest.approx(expected.logpdf(0.3))
    assert as_prior(fj.priors.describe(prior)).log_prob(0.3) == pytest.approx(expected.logpdf(0.3), abs=1e-3)


@pytest.mark.parametrize(
    "written",
    ["halfnormal([1, 2, 3])", "halfnormal(linspace(1, 3, 3))"],
)
def test_two_ways_to_write_a_batch(written):
    assert list(as_prior(written).scale) == [1, 2, 3]


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("lognorml(1, 2)", "Did you mean 'lognormal'"),
        ("lognormal(0.2, cv=0.5)", r"lognormal\(median, log_sd\)"),
        ("lognormal(0,2, 0,5)", r"lognormal\(median, log_sd\)"),
        ("lognormal(-1.6, 0.5)", "median must be positive"),
        ("halfnormal(0,07)", "decimals with a point"),
        ("uniform(2, 1)", "low must be below high"),
        ("normal(nan, 1)", "must be a number"),
        ("normal(1e999, 1)", "finite"),
        ("normal(9**9**9, 1)", "no arithmetic"),
        ("normal([1, 2], [1, 2, 3])", "equally long"),
        ("halfnormal(linspace(1, 2, 1e12))", "whole count"),
        ("normal(NA, 1)", "must be a number"),
        ("demographic(M=high)", "named numbers"),
        ("0.2", "not a prior"),
    ],
)
def test_a_mistake_is_named(written, message):
    with pytest.raises(fj.InputError, match=message):
        parse_prior(written)


def test_the_demographic_prior_takes_the_librarys_arguments():
    assert parse_prior("demographic(K=[0.1, NA], max_age=40)")[1]["K"] == pytest.approx(
        [0.1, np.nan], nan_ok=True
    )
    with pytest.raises(fj.InputError, match="Did you mean 'max_age'"):
        as_prior("demographic(maxage=40)")


def test_nothing_is_evaluated(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    for text in (code, f"halfnormal({code})", f"demographic(draws={code})", f"linspace(0, 1, {code})"):
        for parse in (parse_prior, parse_values):
            with pytest.raises(fj.InputError):
                parse(text)
    assert not list(tmp_path.iterdir())


@given(
    st.sampled_from(["normal", "uniform", "resilience"]),
    st.text("0123456789.,-+*e[]()= 'ajsd\0", max_size=12),
)
def test_any_arguments_parse_or_are_refused(name, arguments):
    with contextlib.suppress(fj.InputError):
        assert parse_prior(f"{name}({arguments})")[0] == name


def test_python_takes_the_same_text():
    model = stock.fit().model
    written = fj.grid(model, priors={"r": "lognormal(0.25, 0.2)", "K": "lognormal(1200, 0.5)"})
    np.testing.assert_allclose(written.summary(), stock.posterior().summary(), rtol=1e-9)
    assert fj.priors.describe(written.priors["r"]) == "lognormal(median=0.25, log_sd=0.2)"
    design = Design(model, {"r": ["halfnormal(1)", "halfnormal(2)"], "K": "halfnormal([3, 4])"}, {}, {})
    assert design.inputs.to_numpy().tolist() == [["halfnormal(sd=1)", 3], ["halfnormal(sd=2)", 4]]
