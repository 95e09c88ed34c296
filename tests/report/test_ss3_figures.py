"""Composition fits and selectivity of Stock Synthesis results, beside plain loops and SS3's own report."""

import gzip
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated_ss3 import CONSTANT, LENGTHS, YEARS, Case

import fishjax as fj
from fishjax.frontends.ss3 import fitted_samples
from fishjax.frontends.ss3.fitted_samples import composition_table
from fishjax.report.plots.style import paged


def as_given(folder, **options):
    model = fj.read_ss3(folder, **options).as_given()
    return fj.fit(model, fixed=model.values())


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return as_given(Case().write(tmp_path_factory.mktemp("ss3") / "stock"))


@pytest.fixture(scope="module")
def skate(reference):
    return as_given(reference / "ss3" / "BigSkate_2019", at_par=True)


def test_the_table_has_each_cells_residual_and_each_samples_effective_size(result):
    case, table = Case(), composition_table(result)
    assert table.groupby(["source", "partition"])["sample"].max().to_dict() == {
        ("Survey ages", "whole"): 4,
        ("Trawl lengths", "retained"): 4,
    }
    for (source, year), own in table.groupby(["source", "year"]):
        kind, t = source.split()[1], year - YEARS[0]
        pair = case.data[kind][t], case.truth[kind][t]
        o, p = ((x.ravel() / x.sum() + CONSTANT) / (1 + CONSTANT * x.size) for x in pair)
        assert own["sex"].tolist() == ["F"] * (len(o) // 2) + ["M"] * (len(o) // 2)
        assert_allclose(own["pearson"], (o - p) / np.sqrt(p * (1 - p) / 100), atol=2e-3)
        assert_allclose(own["effective_size"], np.sum(p * (1 - p)) / np.sum((o - p) ** 2), rtol=1e-3)
    assert table[["length_from", "length_to", "dirichlet_size"]].isna().all(axis=None)


def test_samples_that_are_left_out_are_neither_tabled_nor_drawn(result):
    peeled = replace(result, model=result.model.until(YEARS[0]))
    assert composition_table(peeled).empty
    assert not any("observed and fitted" in caption.lower() for caption in fj.figures(peeled))


def test_listing_the_figures_works_nothing_out(result, monkeypatch):
    monkeypatch.delattr(fitted_samples, "fitted_values")
    assert "Trawl lengths, retained: observed and fitted by year" in fj.figures(result)


def test_females_go_up_and_males_down(result):
    table = composition_table(result).query("source == 'Trawl lengths'")
    females, males = result.plot("lengths, pooled").axes[0].collections[1].get_segments()
    pooled = table.groupby(["sex", "bin"])["expected"].mean()
    assert_allclose(females, np.column_stack([LENGTHS, pooled["F"]]))
    assert_allclose(-males[:, 1], pooled["M"])
    labels = [each.get_text() for each in result.plot("Trawl lengths").axes[0].texts]
    assert f"N 100\neff. {table['effective_size'].iloc[0]:.3g}" == labels[labels.index("2002") + 1]


def test_bubbles_are_filled_where_positive_and_share_a_scale(result):
    table, areas = composition_table(result).query("source == 'Survey ages'"), []
    for ax, (_, own) in zip(result.plot("residuals of the ages").axes, table.groupby("sex"), strict=True):
        for bubbles, sign in zip(ax.collections, (1, -1), strict=True):
            pearson = own.set_index(["year", "bin"])["pearson"].loc[list(map(tuple, bubbles.get_offsets()))]
            assert len(bubbles.get_facecolors()) == (sign > 0)
            areas += list(bubbles.get_sizes() / (sign * pearson))
    assert areas[0] > 0 and np.allclose(areas, areas[0])


def test_the_curves_at_age_are_those_of_the_series_and_surveys_have_theirs(result):
    trawl, survey = result.plot("selectivity at age").axes
    assert (trawl.get_title(), survey.get_title()) == ("Trawl", "Survey")
    series = result.series("selectivity")["value"]
    assert_allclose([each.get_ydata() for each in trawl.lines], series.to_numpy().reshape(2, -1))
    legend = [each.get_text() for each in result.plot("selectivity at length").legends[0].texts]
    assert "Retention" in legend and "Discard mortality" not in legend


def test_only_the_years_that_have_a_deviate_show_one(result):
    assert not any("deviates" in caption for caption in fj.figures(result))
    series = {name: result.series(name) for name in result.series_names}
    series["deviates"].loc[[2003, 2004, 2006], "value"] = 0.5
    line = replace(result, _series=series).plot("deviates").axes[0].lines[-1]
    assert_allclose(line.get_xydata(), [[2003, 0.5], [2004, 0.5], [2005, np.nan], [2006, 0.5]])


@pytest.mark.parametrize("count", [0, 1, 4, 5, 9, 17])
def test_pages_hold_every_item_once(count):
    pages = [draw() for draw in paged("A", list, range(count), 4).values()]
    assert [each for page in pages for each in page] == list(range(count))
    assert all(0 < len(each) <= 4 for each in pages)


def reported(folder, heading):
    """The samples that SS3 fitted, from one of its tables."""
    text = gzip.decompress((folder / "Report.sso.gz").read_bytes()).decode("latin1")
    header, *lines = text.split(f"\n{heading} report")[1].split("\n\n")[0].splitlines()[1:]
    names = header.split()[: header.split().index("effN") + 1]
    rows = [words[: len(names)] for words in map(str.split, lines) if len(words) > len(names)]
    return pd.DataFrame(rows, columns=names).query("Use == '_'")


def test_effective_sizes_of_multinomial_samples_are_those_of_ss3(reference, skate):
    samples = composition_table(skate).drop_duplicates(["source", "sample"])
    for kind, heading in {"lengths": "FIT_LEN_COMPS", "ages": "FIT_AGE_COMPS"}.items():
        ours = samples[samples["source"].str.endswith(kind)]
        theirs = reported(reference / "ss3" / "BigSkate_2019", heading)
        for own, their in {"sample_size": "Nsamp_adj", "effective_size": "effN"}.items():
            assert_allclose(np.sort(ours[own]), np.sort(theirs[their].astype(float)), rtol=1e-4)


def test_sizes_of_dirichlet_samples_are_those_of_ss3(reference):
    folder = reference / "ss3" / "Hake_2018"
    ours = composition_table(as_given(folder, at_par=True)).drop_duplicates(["source", "sample"])
    theirs = reported(folder, "FIT_AGE_COMPS")[["Nsamp_DM", "effN"]].astype(float)
    assert_allclose(ours[["dirichlet_size", "effective_size"]], theirs, rtol=1e-4)


def test_ages_at_length_give_one_mean_a_year_and_no_panels(skate):
    figures = fj.figures(skate)
    assert [caption for caption in figures if " ages" in caption] == ["Observed and fitted mean ages by year"]
    for ax in skate.plot("mean ages").axes:
        assert np.all(np.diff(ax.lines[-1].get_xdata()) > 0)


def test_discard_mortality_and_a_changing_retention_are_drawn(skate):
    assert "Discard mortality" in [each.get_text() for each in skate.plot("at length").legends[0].texts]
    assert skate.plot("where they change").axes[0].get_title() == "Fishery_current: retention"
