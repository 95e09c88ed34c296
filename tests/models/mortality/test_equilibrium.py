import numpy as np
import pandas as pd
import pytest

import fishjax as fj


def exact_table():
    """Made up to obey the equations with M = 1000, α = 0.2 and k2 = 0.01."""
    index = np.array([900.0, 850, 760, 740, 650, 630, 560])
    effort = 0.2 * (1000 - index) - np.gradient(index) / index / 0.01
    return pd.DataFrame({"year": range(2000, 2007), "catch": effort * index, "index": index})


def test_exact_data_give_back_their_constants():
    found = fj.equilibrium_schaefer(exact_table(), k2=0.01)
    assert (found.M, found.alpha, found.MSY, found.misfit) == pytest.approx((1000, 0.2, 50_000, 0), abs=1e-6)
    np.testing.assert_allclose(found.least_squares, [1000, 0.2, 0.01])
    assert found.catch(found.effort_msy) == pytest.approx(found.MSY)


def test_an_index_that_falls_and_recovers_gives_the_true_MSY():
    index = np.array([900.0, 800, 650, 500, 400, 410, 510, 660, 810, 900])
    effort = 0.2 * (1000 - index) - np.gradient(index) / index / 0.01
    effort *= np.repeat([0.99, 1.01], 5)  # a drift that the early and late years would take for the slope
    table = pd.DataFrame({"year": range(2000, 2010), "catch": effort * index, "index": index})
    found = fj.equilibrium_schaefer(table, k2=0.01)
    np.testing.assert_allclose([found.MSY, found.M], [50_000, 1000], rtol=0.01)


@pytest.mark.parametrize(
    ("table", "k2", "message"),
    [
        (exact_table(), 0, "above 0"),
        (exact_table().drop(3), 0.01, "does not follow"),
        (exact_table()[:4], 0.01, "three years"),
        (exact_table().assign(catch=np.geomspace(9e4, 1e4, 7)), 0.01, "no equilibrium curve"),
    ],
)
def test_what_gives_no_curve_is_refused(table, k2, message):
    with pytest.raises(fj.InputError, match=message):
        fj.equilibrium_schaefer(table, k2=k2)
