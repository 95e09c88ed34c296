"""Aasen (1964). Figures that he did not print were recomputed independently of fishjax."""

import numpy as np
import pytest

from fishjax.papers import aasen


@pytest.fixture(scope="module")
def sections():
    return aasen.reproduce()


@pytest.fixture(scope="module")
def tables(sections):
    return [table for section in sections for table in section.tables.values()]


def test_Z_from_the_raw_counts(tables):
    methods, standards = tables[:2]
    np.testing.assert_allclose(methods["Z"][1:], [0.7208, 0.7201, 0.6503, 0.7839, 0.7519], atol=1e-4)
    np.testing.assert_allclose(methods["se"][3:], [0.084, 0.072, 0.052], atol=5e-4)
    np.testing.assert_allclose(standards["Z"].agg(["min", "max"]), [0.67, 0.92], atol=0.01)


def test_table_4_but_for_its_slip(tables):
    for name in ("effort", "stock"):
        np.testing.assert_allclose(tables[2][name], tables[2][f"printed {name}"], rtol=2e-5)
    assert (tables[2]["change"] - tables[2]["printed change"]).dropna().tolist() == [0, 0, 0, 0, 1]


def test_the_equilibrium_constants(tables):
    expected = [
        [1111.03, 0.17408, 53_722],
        [1101.7, 0.1599, 48_526],
        [1103.9, 0.1575, 48_000],
        [1061, 0.1252, 35_206],
    ]
    np.testing.assert_allclose(tables[3][["M", "alpha", "MSY"]], expected, rtol=1e-3)


def test_fishing_and_natural_mortality(tables):
    for name in ("F", "M"):
        np.testing.assert_allclose(tables[4][name][1:], tables[4][f"printed {name}"][1:], atol=0.01)


def test_the_data_give_a_negative_k2(sections):
    assert "k2 = -0.0018, M = -1591 and alpha = -0.0355" in sections[3].text[0]


def test_the_dynamic_fit_stands_beside_it(sections, tables):
    dynamic, equilibrium = tables[-1].loc["B/K of 1 in 1957"], tables[-1].loc["Aasen's equilibrium method"]
    assert dynamic["MSY"] < equilibrium["MSY"] < dynamic["MSY, upper"]  # five values cannot tell them apart
    assert "estimated: no optimum" in sections[-1].text[-1]
    assert all(draw().axes[0].lines for section in sections for draw in section.figures.values())
