"""The published age-structured assessments, each run from its analysis file."""

import json
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from records import bits

from fishjax.cli import main
from fishjax.cli.job import Job
from fishjax.io.age.data import age_data_from
from fishjax.io.age.reader import read_age
from fishjax.runtime.compiling import compiled, unoptimised

CASES = Path(__file__).parents[2] / "experiments" / "reference_cases"


@pytest.fixture
def run(reference, monkeypatch, capsys):
    """Runs a case on the command line, and gives its result and the published figures."""
    results, estimate = [], Job.estimate
    monkeypatch.setattr(Job, "estimate", lambda *given: results.append(estimate(*given)) or results[-1])

    def run(case, folder):
        data = reference / "age" / folder
        assert main(["run", str(CASES / f"{case}.toml"), "--data", str(data), "--json"]) == 0
        (fit,) = json.loads(capsys.readouterr().out)["fits"]
        assert fit["estimates"]["depletion"]["value"] == results[0].summary().at["depletion", "value"]
        return results[0], pd.read_csv(data / "published.csv").groupby("quantity")["value"].agg(list)

    return run


def require_published_spawners(result, published):
    value, SSB0 = result.summary()["value"], published["SSB0"][0]
    assert_allclose(value[["SSB0", "depletion"]], [SSB0, published["SSB"][-1] / SSB0], rtol=1e-3)
    assert_allclose(result.series("SSB")["value"], published["SSB"], rtol=1e-3)


@pytest.mark.long
def test_haddon(run):
    result, published = run("haddon", "haddon")
    require_published_spawners(result, published)
    assert result.nll == pytest.approx(published["nll"][0], abs=1e-4)
    assert_allclose(result.series("exploitation")["value"], published["u"], atol=6e-4)


@compiled
@unoptimised
def numbers_and_observations(model, params):
    return model.stock(params).history.yearly[:, 0], model.observations(params)


@pytest.mark.long
def test_ling_from_default_starts_and_at_the_published_parameters(run, reference):
    result, published = run("ling", "ling")
    require_published_spawners(result, published)

    names = {"R0": "R0", "initial_ratio": "Rinit", "s_full_survey": "surveySfull"}
    names |= {f"log_v{side}_survey": f"log_surveyvar{side}" for side in "LR"}
    for fleet in ("trawl", "longline"):
        names[f"s_full_{fleet}"] = f"Sfullest_{fleet}"
        names |= {f"log_v{side}_{fleet}": f"log_var{side}est_{fleet}" for side in "LR"}
    params = {ours: np.asarray(published[theirs][0]) for ours, theirs in names.items()}
    params = dict(result.params) | params | {"deviates": np.array(published["rec_dev"])}
    numbers, fitted = jax.device_get(numbers_and_observations(result.model, params))

    expected = pd.read_csv(reference / "age" / "ling" / "published_numbers.csv")
    assert_allclose(numbers.ravel(), expected["value"], rtol=1e-4)
    parts = {
        "survey ages": "age_survey",
        "trawl lengths": "length_trawl",
        "longline lengths": "length_longline",
    }
    for source, part in parts.items():
        assert -fitted[source].log_likelihood.sum() == pytest.approx(published[f"nll_{part}"][0], abs=0.01)
    for source, part in {"longline": "cpue", "survey": "survey"}.items():
        assert np.sum(fitted[source].residual ** 2) / 2 == pytest.approx(
            published[f"nll_{part}"][0], abs=1e-4
        )


@pytest.mark.parametrize("folder", ["haddon", "ling", "bc_dogfish"])
def test_the_data_come_back_from_plain_values(folder, reference):
    data = read_age(reference / "age" / folder)
    assert bits(age_data_from(data.as_tables())) == bits(data)
