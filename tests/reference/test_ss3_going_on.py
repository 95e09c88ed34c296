"""Multipliers beside r4ss's, and written parameter files beside SS3's own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fishjax as fj
from fishjax.frontends.ss3.way_back import exported


@pytest.fixture(scope="module")
def at_par(reference, request):
    model = fj.read_ss3(reference / "ss3" / "real" / request.param, at_par=True).as_given()
    return fj.fit(model, fixed=model.values())


def numbers(text):
    return np.array([word for line in text.splitlines() for word in line.partition("#")[0].split()], float)


# From get_tuning_table of r4ss, on a run of SS3 3.30.25 at the parameter file: Francis, McAllister-Ianelli.
R4SS = {
    "goa_flathead_2022": {
        "Fishery lengths": (0.150424, 1.120440), "Survey lengths": (0.546674, 0.917826),
        "Survey ages": (0.885614, 0.903659),
    },
    "ices_anf_3a46": {"IBTSQ1 sizes": (0.317392, 0.398076), "IBTSQ34 sizes": (0.250930, 0.279313)},
}  # fmt: skip


@pytest.mark.parametrize(("at_par", "expected"), R4SS.items(), indirect=["at_par"], ids=list(R4SS))
def test_the_multipliers_are_those_of_r4ss_and_the_parameter_file_is_ss3s(at_par, expected):
    for column, method in enumerate(("francis", "mcallister-ianelli")):
        found = fj.reweight(at_par, method, 0).weights["multiplier"].droplevel("iteration")
        assert found.to_dict() == pytest.approx({x: pair[column] for x, pair in expected.items()}, rel=1e-4)
    own, (written, notes) = at_par.model.recipe.inputs["files"], exported(at_par)
    assert_allclose(numbers(written["ss3.par"])[1:], numbers(own["ss3.par"])[1:], atol=1e-8)
    assert not notes


@pytest.mark.parametrize("at_par", ["ices_anf_3a46"], indirect=True)
def test_dirichlet_compositions_are_left_alone(at_par):
    last, weights = fj.reweight(at_par, iterations=0)
    alone = [each.partition(" were not")[0] for each in last.problems if "Dirichlet" in each]
    assert alone and not {*alone} & {*weights.index.get_level_values("source")}
