"""Hammond & Ellis (2002). The expected values come from an independent recomputation of their method."""

import io

import numpy as np
import numpyro.distributions as dist
import pytest

import fishjax as fj
from fishjax.papers import spurdog
from fishjax.report.plots import indices

PROBABILITIES = ["P(B2002 < 100 kt)", "P(depletion < 3%)"]


@pytest.fixture(scope="module")
def section():
    (section,) = spurdog.reproduce()
    return section


def test_the_data_are_the_papers():
    stock = spurdog.stock()
    assert (stock.years[0], stock.years[-1]) == (1946, 2001)
    assert (len(stock.surveys), np.isfinite(stock.index).sum()) == (8, 101)


def test_grid_with_a_half_normal_prior():
    priors = {"r": dist.HalfNormal(0.07), "K": dist.LogUniform(3e5, 1e7)}
    posterior = fj.grid(fj.Production(spurdog.stock()), priors=priors)
    found = spurdog.statistics(posterior)
    assert posterior.converged
    np.testing.assert_allclose(found[PROBABILITIES], [0.766, 0.347], atol=0.005)
    np.testing.assert_allclose(found.drop(PROBABILITIES), [208.7, 3.81, 11.07, 1.10, 2.18], rtol=0.02)


def test_grid_with_the_demographic_prior(section):
    found = section.tables["The paper's figures"]["fishjax"]
    assert section.results["spurdog"].converged
    np.testing.assert_allclose(found[PROBABILITIES], [0.80, 0.34], atol=0.01)  # known to two decimals
    np.testing.assert_allclose(found.drop(PROBABILITIES), [194, 3.9, 11.1, 0.97, 2.16], rtol=0.02)


def test_what_is_not_reproduced_is_marked(section):
    figures, statements = section.tables["The paper's figures"], section.tables["The paper's statements"]
    assert list(figures.index[figures["reproduced"]]) == ["Depletion, 97.5% (%)", "K, high (Mt)"]
    assert list(statements.index[~statements["reproduced"]]) == ["The data hardly move r"]
    assert spurdog.compare(1.04 * spurdog.PUBLISHED)["reproduced"].all()
    assert not spurdog.compare(1.1 * spurdog.PUBLISHED)["reproduced"].any()


def test_the_eight_figures_draw(section):
    assert [caption.split(".")[0] for caption in section.figures] == [f"Figure {i}" for i in range(1, 9)]
    for draw in section.figures.values():
        (ax,) = draw().axes
        assert ax.has_data()
        assert ax.get_xlabel()
        assert ax.get_ylabel()


def test_plots_show_the_posterior_and_every_observation(section):
    posterior = section.results["spurdog"]
    plots = fj.figures(posterior)
    (biomass,) = plots["Biomass, with its 95% interval"]().axes
    np.testing.assert_array_equal(
        biomass.lines[0].get_data(), posterior.series("biomass")["value"].reset_index().T
    )
    for draw in (indices.fits, indices.residuals):
        assert sum(len(ax.lines[-1].get_xdata()) for ax in draw(posterior).axes) == 101


def test_plots_survive_a_fit_with_no_intervals(section):
    posterior = section.results["spurdog"]
    broken = {"lower": np.nan, "upper": np.inf}
    fit = fj.Fit(
        model=posterior.model,
        method="mle",
        converged=False,
        problems=(),
        params=posterior.params,
        priors=posterior.priors,
        fixed={},
        n=None,
        _summary=posterior.summary().assign(**broken),
        _series={name: posterior.series(name).assign(**broken) for name in posterior.series_names},
        nll=np.nan,
        n_parameters=2,
        covariance=None,
    )
    plots = fj.figures(fit)
    assert list(plots)[-1] == "Priors and estimates"
    for draw in plots.values():
        figure = draw()
        figure.savefig(io.BytesIO(), dpi=20)
        assert np.isfinite([ax.axis() for ax in figure.axes]).all()
