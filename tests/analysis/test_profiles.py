"""Profiles whose shapes are known exactly."""

import json

import jax.numpy as jnp
import numpy as np
import pytest
from outside_models import Surface
from scipy import stats

import fishjax as fj
from fishjax.analysis.diagnostics import following, profiles
from fishjax.analysis.diagnostics.refits import Refit, Refits
from fishjax.contract.settings.posed_model import Spring
from fishjax.inference.optimise.verdict import Status
from fishjax.report.document import Report
from fishjax.report.gather import gather

TARGETS = np.linspace(-3, 3, 13)
PULLS = [("x", Spring(np.asarray(x), np.asarray(100.0), False)) for x in TARGETS]


def point(x, *, above=0.0, status=Status.CONVERGED):
    """On the profile x^2 / 2, or in a valley that lies above it."""
    return Refit("", {"x": x}, {}, {}, {}, status, x**2 / 2 + above, params={"above": above})


def followed(first, hopeless=()):
    """With a search that stays in the valley where it starts. Also the count of its runs."""
    runs = []

    def search(points):
        runs.extend(points)
        ends = [(float(pull.target), start["above"]) for _, pull, start in points]
        return [point(x, above=up, status=Status(Status.FLAT * (x in hopeless))) for x, up in ends]

    pulled = [("x", first.get(x) or point(x)) for x in TARGETS]
    return following.followed(PULLS, Refits({}, pulled, pull_from=search)), len(runs)


@pytest.mark.parametrize("strays", [[1.0], [3.0], [-3.0], [1.5, 2.0, 2.5, 3.0], [-2.0, -1.5, 0.5]])
def test_points_in_a_worse_valley_are_refitted_from_their_neighbours(strays):
    found, _ = followed({x: point(x, above=0.5) for x in strays})
    np.testing.assert_allclose(profiles.profiles(found)["total"], TARGETS**2 / 2)


def test_a_smooth_profile_costs_no_more_runs():
    assert followed({})[1] == 0


def test_a_point_that_never_converges_is_left_out_and_counted():
    found, _ = followed({x: point(x, above=9, status=Status.UNSETTLED) for x in (-1.0, 2.0)}, hopeless=[2.0])
    table = profiles.profiles(found)
    np.testing.assert_allclose(table["total"], TARGETS[TARGETS != 2] ** 2 / 2)
    (note,) = profiles.notes(PULLS, found, table[:0], 0.0)
    assert "leaves out 1 of 13 points" in note
    assert "not the best optimum" in profiles.notes(PULLS, found, table[:0], 0.3)[-1]


def test_a_profile_that_levels_off_is_flagged_and_a_slow_one_is_followed_to_its_end():
    def surface(x, y):
        """Each has a standard error of 1. Above 0, x never rises by more than 1."""
        return jnp.where(x > 0, -jnp.expm1(-(x**2) / 2), x**2 / 2) + jnp.log1p(y**2) * 0.5

    found = fj.diagnose(fj.fit(Surface(surface, ("x", "y")), starts=1))
    x, y = (found.profile_intervals.loc[name] for name in "xy")
    z = stats.norm.ppf(0.975)
    assert (x["lower"], x["wald_upper"]) == pytest.approx((-z, z), rel=1e-4)
    assert np.isnan(x["upper"]) and x["followed_to"] > 9 and (x["open"], y["open"]) == ("above", "")
    assert (-y["lower"], y["upper"]) == pytest.approx([np.sqrt(np.expm1(z**2))] * 2, rel=0.02)
    assert "x does not close above" in found.notes[0] and "y closes below only at" in found.notes[1]
    assert [ax.get_title() for ax in found.plot("profiles").axes] == ["The profile does not close above", ""]

    gather(report := Report(title="", seed=None), [(None, found)])
    record = json.loads(report.to_json())["fits"][0]["diagnostics"]
    assert (
        record["profile_intervals"]["x"]["upper"] is None and "does not close for x." in report.cautions[-1]
    )
    assert record["settings"] == {"peels": 0, "profile": ["x", "y"], "scattered starts": 20, "seed": 0}
