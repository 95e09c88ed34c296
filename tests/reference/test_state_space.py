"""The state-space model beside JAGS, JABBA and TMB."""

import json
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import fishjax as fj
from fishjax.cli import main

CASES = Path(__file__).parents[2] / "experiments" / "reference_cases"


def expected(reference, model):
    table = pd.read_csv(reference / "production" / "expected.csv")
    return table[table["model"] == model].set_index("quantity")["value"]


def run(case, reference, capsys, *options):
    status = main(["run", str(CASES / case), "--data", str(reference / "production"), "--json", *options])
    (fit,) = json.loads(capsys.readouterr().out)["fits"]
    assert status == 0
    assert fit["posterior"]["r_hat"] < 1.01
    assert fit["posterior"]["divergences"] == 0
    return pd.DataFrame(fit["estimates"]).T


@pytest.mark.long
def test_albacore_matches_jags(reference, capsys):
    ours = run("albacore_meyer_millar.toml", reference, capsys)
    ours.loc[["sigma_process", "sigma"]] **= 2
    jags = expected(reference, "meyer_millar_state_space")
    renamed = {"biomass": "B1990", "depletion": "P1990", "sigma_process": "sigma2", "sigma": "tau2"}
    for name in ("K", "r", "MSY", "q", *renamed):
        theirs = renamed.get(name, name)
        assert ours.loc[name, "value"] == pytest.approx(jags[f"{theirs}_median"], rel=0.03)
        ends = jags[[f"{theirs}_q025", f"{theirs}_q975"]]
        assert list(ours.loc[name, ["lower", "upper"]]) == pytest.approx(list(ends), rel=0.08)


@pytest.mark.long
def test_swordfish_matches_jabba(reference, capsys, tmp_path):
    ours = run("swordfish_jabba.toml", reference, capsys, "--out", str(tmp_path))["value"]
    (saved,) = tmp_path.rglob("*.nc")
    ours["B_Bmsy"] = fj.load(saved).series("B_Bmsy").loc[2015, "value"]
    jabba = expected(reference, "jabba_pella_BmsyK0.4_scenario3")
    assert ours["MSY"] == pytest.approx(jabba["MSY_median"], rel=0.05)
    names = {"K": "K", "r": "r", "B_Bmsy": "B_Bmsy.cur", "F_Fmsy": "H_Hmsy.cur", "initial_depletion": "psi"}
    for name, theirs in names.items():
        assert ours[name] == pytest.approx(jabba[f"{theirs}_median"], rel=0.1)


@pytest.mark.long
def test_the_laplace_fit_of_albacore_matches_tmb(reference):
    """TMB's figures are those that experiments/state_space_tmb.py prints."""
    tmb = {
        "r": (0.31894554, 0.10530975),
        "K": (248.97611, 61.960242),
        "q": (0.25824598, 0.069956924),
        "sigma": (0.10332235, 0.01598962),
        "sigma_process": (0.043140539, 0.0089567914),
        "MSY": (19.852455, 2.0291477),
        "biomass": (71.055611, 23.928468),
        "depletion": (0.28539128, 0.04373015),
        1978: (142.97253, 38.806242),
    }
    priors = {
        "sigma": fj.priors.inverse_gamma_variance(1.708603, 0.008613854),
        "sigma_process": fj.priors.inverse_gamma_variance(3.785518, 0.010223),
    }
    fit = fj.fit(
        fj.StateSpaceProduction(fj.read_stock(reference / "production" / "albacore.csv")), priors=priors
    )
    ours = pd.concat([fit.summary(), fit.series("biomass")])
    assert fit.converged
    assert fit.nll == pytest.approx(-14.95474213, abs=1e-5)
    for name, figures in tmb.items():
        assert tuple(ours.loc[name, ["value", "se"]]) == pytest.approx(figures, rel=1e-4)


@pytest.mark.long
def test_a_profile_leaves_the_optimums_valley_where_another_is_lower(reference):
    """Hake's best fit has no process error. At a low r, one with process error is far better."""
    table = pd.read_csv(reference / "spict" / "hake.csv").assign(year=lambda rows: rows["time"].astype(int))
    catch, index = (table[(table["kind"] == "catch") == which][["year", "value"]] for which in (True, False))
    stock = fj.read_stock(catch.rename(columns={"value": "catch"}), index.rename(columns={"value": "cpue"}))
    model, priors = fj.StateSpaceProduction(stock), {"r": dist.LogNormal(np.log(0.35), 0.5)}
    fit = fj.fit(model, priors=priors)
    for end in fj.profile_interval(fit, "r"):
        held = fj.fit(model, priors=priors, bounds={"r": (end, end)})
        assert held.objective - fit.objective == pytest.approx(
            3.841 / 2, abs=0.1
        )  # The ends are interpolated.
