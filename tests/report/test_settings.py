from dataclasses import replace
from inspect import signature
from pathlib import Path

import numpy as np
import pytest
import simulated_stock as stock

import fishjax as fj
from fishjax.io.age.settings import AgeSettings
from fishjax.report.sections.comparison import comparison_section
from fishjax.report.sections.settings import listed_settings, model_options
from fishjax.report.sections.summaries import result_section


def state_space(**options):
    return fj.StateSpaceProduction(fj.read_stock(*stock.tables()), **options)


@pytest.mark.parametrize("kind", [fj.Production, fj.StateSpaceProduction, fj.ContinuousProduction])
def test_every_option_of_a_production_model_is_listed(kind):
    model = kind(fj.read_stock(*stock.tables()))
    assert set(model_options(model)) == set(signature(kind.__init__).parameters) - {"self", "stock"}


def test_every_option_of_an_age_model_is_listed():
    model = fj.load(Path(__file__).parents[1] / "storage" / "format_1" / "age.nc").model
    listed = model_options(model)
    assert AgeSettings.model_fields.keys() - listed.keys() == {"selectivity", "biology"}
    assert listed["selectivity of trawl"] == "shape: logistic; by: length" and listed["M"] == "0.3"


def test_a_report_lists_the_settings_and_a_comparison_those_that_differ():
    one = replace(stock.fit(), model=state_space(fixed_sd={"late": 0.2}), fixed={"r": 0.3})
    listed = dict(result_section(one, "one").tables["Settings"].to_numpy())
    assert listed["fixed_sd"] == "long: 0; ended: 0; late: 0.2" and listed["r fixed at"] == "0.3"
    runs = {"one": one, "other": replace(one, model=state_space(fixed_sd=0.1))}
    (table,) = comparison_section(runs).tables.values()
    assert table.loc["fixed_sd", "other"] == "0.1" and "sigma" not in table.index


def test_the_years_and_weights_of_the_data_are_listed():
    catch, index = stock.tables()
    index = index.assign(cv=np.where(index["year"] < 2000, 0.3, 0.2)).query("survey != 'ended'")
    data = fj.read_stock(catch, index, years=(1995, None))
    listed = listed_settings(replace(stock.fit(), model=fj.Production(data)))
    assert listed["data: catch"] == "26 values, 1995 to 2020" and "data: ended" not in listed
    assert listed["CV of long"] == "1995 to 1999: 0.3; 2000 to 2020: 0.2" and listed["CV of late"] == "0.2"

    listed = listed_settings(
        replace(stock.fit(), model=fj.ContinuousProduction(data, robust="long", spin_up=2))
    )
    mean = (5 * 0.3 + 21 * 0.2) / 26
    assert listed["stdevfac of long"] == f"1995 to 1999: {0.3 / mean:.4g}; 2000 to 2020: {0.2 / mean:.4g}"
    assert [listed[x] for x in ("management interval", "robust", "spin_up")] == ["2021 to 2022", "long", "2"]


def test_an_age_models_biology_is_listed():
    fit = fj.load(Path(__file__).parents[1] / "storage" / "format_2" / "age.nc")
    assert listed_settings(fit)["CV of trawl"] == "0.1" and "Linf in the biology" not in listed_settings(fit)
    fit.model.recipe.inputs["tables"]["biology"]["Linf"] = np.array([90.0])
    assert listed_settings(fit)["Linf in the biology"] == "90"
