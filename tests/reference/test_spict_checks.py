"""The checklist beside spict 1.3.9's own, and the profiles of a real benchmark."""

import numpy as np
import pandas as pd
import pytest

import fishjax as fj
from fishjax.models.continuous.spict_verdicts import last_status
from fishjax.report.sections.assessment import diagnostics_headline
from fishjax.report.sections.settings import listed_settings

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:.*blonde_ray")]


def test_spicts_now_and_its_intervals_then(reference):
    expected = pd.read_csv(reference / "spict" / "expected.csv", index_col=["case", "quantity"])
    theirs = expected.loc["albacore"].loc[["B_Bmsy_last", "F_Fmsy_last"]]
    time, ends = last_status(fj.fit(fj.ContinuousProduction(reference / "spict" / "albacore.csv")))
    assert time == 1990 - 1 / 16
    for end, sign in {"lower": -1, "upper": 1}.items():
        limit = theirs["value"] * np.exp(sign * 1.959964 * theirs["se_of_log"])
        np.testing.assert_allclose(ends[end], limit, rtol=1e-3)


def test_blonde_rays_open_profiles_verdicts_and_settings(reference):
    fit = fj.fit(fj.read_spict(reference / "spict" / "blonde_ray.rds"))
    found = fj.diagnose(fit, peels=0)
    assert found.profile_intervals["open"].to_dict() == {"m": "above", "K": "above"}
    # From the optimum, the search at K = 9,700 ends in a second valley.
    for name in "mK":
        total = found.profiles.loc[name, "total"].sort_index().to_numpy()
        assert (np.diff(total[total.argmin() :]) > 0).all() and (np.diff(total[: total.argmin()]) < 0).all()

    row = found.verdicts.loc["intervals within one order of magnitude"]
    assert (row["verdict"], row["SPiCT"]) == ("fail", "pass") and "SPiCT differs" in row["figure"]
    assert "SPiCT would pass" in diagnostics_headline(found)

    listed = listed_settings(fit)
    assert listed["management interval"] == "2024 to 2025"
    assert listed["stdevfac of catch"] == "2000 to 2007: 2; 2008 to 2022: 1"
    assert listed["default priors switched off"].startswith("alpha, beta:")
