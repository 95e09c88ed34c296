import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import simulated_stock as stock
from matplotlib.collections import PolyCollection

import fishjax as fj
from fishjax.analysis import status


def test_a_result_gets_the_plots_of_its_model():
    model = fj.Mortality(fj.dataset("aasen_tags"), "ancova")
    ((caption, draw),) = fj.figures(fit := fj.fit(model)).items()
    assert "Return rates" in caption and "liberty" in draw().axes[0].get_xlabel()
    assert fit.plot()._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(fj.InputError, match="Choose from: Return rates"):
        fit.plot("kobe")
    with pytest.raises(fj.InputError, match="Fit the model first"):
        fj.figures(model)
    with pytest.raises(fj.InputError, match="not a str"):
        fj.figures("fit")


def test_the_production_curve_is_schaefers_parabola():
    fit = stock.fit()
    r, K, curve = fit.params["r"], fit.params["K"], status.production_curve(fit)
    B = curve["biomass"]
    np.testing.assert_allclose(curve["catch"], r * B * (1 - B / K), atol=1e-4 * r * K)
    assert curve.loc[1.0].tolist() == pytest.approx([K / 2, r * K / 4])
    np.testing.assert_allclose(status.catches(fit), stock.CATCH)


def test_the_production_curve_of_a_slow_stock_peaks_at_its_msy():
    fit = stock.fit()
    r, K = 0.008, fit.params["K"] * 20
    curve = status.production_curve(replace(fit, params={"r": np.asarray(r), "K": K}))
    assert curve.loc[1.0].tolist() == pytest.approx([K / 2, r * K / 4], rel=1e-3)


def test_the_kobe_plot_ends_at_the_reported_status_and_its_draws_span_the_intervals():
    fit = stock.fit()
    reported = fit.summary().loc[["B_Bmsy", "F_Fmsy"]]
    assert fit.plot("kobe").axes[0].lines[-1].get_xydata()[0] == pytest.approx(reported["value"].to_numpy())
    ends = status.status_draws(fit).quantile([0.025, 0.975]).T
    np.testing.assert_allclose(ends, reported[["lower", "upper"]], rtol=0.01)


@pytest.mark.parametrize("widening", [1, 1e6])
def test_no_band_is_clipped(widening):
    fit = stock.fit()
    series = {name: fit.series(name).eval(f"upper = upper * {widening}") for name in fit.series_names}
    fit = replace(fit, _series=series)
    axes = [ax for which in (None, "biomass", "indices") for ax in fit.plot(which).axes]
    bands = [(ax, each) for ax in axes for each in ax.collections if isinstance(each, PolyCollection)]
    assert len(bands) >= 6
    for ax, band in bands:
        heights, (bottom, top) = band.get_paths()[0].vertices[:, 1], ax.get_ylim()
        assert bottom <= heights.min() and heights.max() <= top


def test_a_figure_of_a_fit_that_failed_says_so():
    figure = replace(stock.fit(), converged=False).plot()
    figure.savefig(io.BytesIO(), dpi=20)
    assert "NOT CONVERGED" in figure.get_suptitle()


def test_a_prior_that_is_flat_in_the_log_is_no_spike():
    fit = replace(stock.fit(), priors={"r": "lognormal(0.3, 10)", "K": "lognormal(1000, 0.5)"})
    vague, firm = fit.plot("priors").axes
    density = vague.lines[-1].get_ydata()
    assert density.min() > 0.9 * density.max()
    assert (vague.get_xscale(), firm.get_xscale()) == ("log", "linear")


@pytest.mark.parametrize("name", ["format_1/continuous", "format_2/age", "format_2/ss3"])
def test_the_fit_to_the_catches_shows_those_reported_and_those_predicted(name):
    fit = fj.load(Path(__file__).parents[1] / "storage" / f"{name}.nc")
    fitted, reported = (line.get_ydata() for line in fit.plot("fit to the catches").axes[0].lines)
    if name.endswith("continuous"):
        given, series = status.catches(fit), fit.series("catch")
    else:
        given, series = fit.model.catch[: len(reported), 0], fit.series("catch_removed")
    np.testing.assert_allclose(reported, given)
    np.testing.assert_allclose(fitted, series["value"])
    assert not any("the catches" in caption for caption in fj.figures(stock.fit()))


def test_a_state_space_model_predicts_catches_only_if_they_have_errors():
    data = fj.read_stock(*stock.tables())
    for sd in (0.1, 0.0):
        model = fj.StateSpaceProduction(data, catch_log_sd=sd)
        params = {name: each.start for name, each in model.parameters().items()}
        series = model.series(params | {"catch_error": np.ones_like(params["log_depletion"])})
        assert ("catch" in series) == bool(sd)
        if sd:
            np.testing.assert_allclose(series["catch"][: len(stock.CATCH)], stock.CATCH * np.exp(sd))
