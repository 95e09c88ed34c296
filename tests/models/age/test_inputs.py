"""Every column and setting changes the model, or is refused, or is named in a note."""

from itertools import product

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fishjax as fj
from fishjax.contract.model import parameters_of
from fishjax.inference.batch.sweep_arguments import Design
from fishjax.io.age.data import BIOLOGY_NAMES
from fishjax.io.age.reader import COLUMNS
from fishjax.io.age.settings import AgeSettings, CurveSettings, DeviateSettings
from fishjax.runtime.compiling import compiled, unoptimised

AGES = range(1, 9)
BIOLOGY = dict(
    zip(BIOLOGY_NAMES, [0.2, 0.6, 0.5, 80, 0.3, -1, 0.1, 0.1, 4, 7, 6, 5e-6, 3, 1, 0.1, 1.5], strict=True)
)


@pytest.fixture(scope="module")
def every_table(tables):
    rng = np.random.default_rng(2)

    def chances(columns, *axes):
        frame = pd.DataFrame(product(*axes), columns=columns)
        return frame.assign(value=rng.dirichlet(np.ones(len(axes[1])), len(axes[0])).ravel())

    age = tables["at_age"]["age"]
    extra = {"length": 10 * age + 20, "cv_length": 0.1, "weight": age / 3, "pupping_fraction": age / 20}
    return tables | {
        "at_age": tables["at_age"].assign(**extra, pups=age + 2, selectivity=age / 9),
        "biology": pd.DataFrame({"parameter": list(BIOLOGY), "sex": "both", "value": list(BIOLOGY.values())}),
        "age_length_key": chances(["age", "bin"], AGES, range(30, 80, 10)).assign(sex="both"),
        "ageing_error": chances(["true_age", "read_age"], AGES, AGES),
        "selectivity": chances(["fleet", "age"], ["net"], AGES).assign(sex="both"),
    }


def outcome(tables, **settings):
    """A model and all that is said of it, or no model and the refusal."""
    try:
        data = fj.read_age(**tables)
        model = fj.AgeStructured(data, **settings)
    except fj.InputError as error:
        return None, str(error)
    return model, " ".join([*data.notes, *model.layout.notes])


def is_same(one, other):
    (ours, shape), (theirs, other_shape) = jax.tree.flatten(one), jax.tree.flatten(other)
    return shape == other_shape and all(map(np.array_equal, ours, theirs))


def test_an_unknown_column_is_named_in_every_table(every_table):
    assert every_table.keys() == COLUMNS.keys()
    _, said = outcome({name: table.assign(**{f"odd {name}": 1}) for name, table in every_table.items()})
    assert all(f"'odd {name}'" in said for name in COLUMNS)


@pytest.mark.parametrize("rich", [False, True])
def test_every_column_counts(tables, every_table, rich):
    rng, given = np.random.default_rng(3), every_table if rich else tables
    base, _ = outcome(given)
    for name, table in given.items():
        for column in table.columns:
            values = table[column].to_numpy()
            if values.dtype.kind == "f" or column in ("value", "sample_size"):
                other = values * rng.uniform(0.985, 0.995, None if column == "sample_size" else len(values))
            else:
                other = np.roll(values, len(values) // 2 - 1)
            if np.all(values == other):  # one label throughout
                continue
            model, said = outcome(given | {name: table.assign(**{column: other})})
            assert model is None or not is_same(model, base) or column in said, (name, column)


@pytest.mark.parametrize("settings", [{}, {"spawners": "pups", "deviates": {}, "productivity": "alpha"}])
@pytest.mark.parametrize("rich", [False, True])
def test_each_biology_value_counts_or_else_is_named(tables, every_table, rich, settings):
    given = every_table if rich else tables | {"biology": every_table["biology"]}
    base, said = outcome(given, **settings)
    named = said.replace(",", " ").partition("does not use")[2].partition("in the biology")[0].split()
    for row, name in enumerate(BIOLOGY):
        biology = given["biology"].copy()
        biology.loc[row, "value"] *= 1.01
        assert is_same(outcome(given | {"biology": biology}, **settings)[0], base) == (name in named), name


CURVES = [{"shape": "logistic"}, {"by": "length"}, {"male": ["shift"]}, {"like": "line"}]
OTHER_SETTINGS = {
    "spawners": ["biomass", "pups"],
    "productivity": ["steepness"],
    "recruitment_lag": [0],
    "deviates": [None, {"first": 2003}, {"last": 2005}, {"random": True}, {"bias_correction": 0.5}],
    "initial": ["unfished", "decay"],
    "fishing": ["continuous"],
    "survey_mortality": ["natural"],
    "index_sd": ["estimate"],
    "compositions": ["robust-normal"],
    "selectivity": [{"net": curve} for curve in CURVES],
    "biology": [{"sigma_R": 0.3}],
    "estimate": [["M"], ["q_autumn"], ["sigma_spring"], ["steepness"]],
}  # fmt: skip


def test_every_setting_counts(tables):
    assert OTHER_SETTINGS.keys() == AgeSettings.model_fields.keys()
    assert {key for each in OTHER_SETTINGS["deviates"] for key in each or ()} == {
        *DeviateSettings.model_fields
    }
    assert {key for each in OTHER_SETTINGS["selectivity"] for key in each["net"]} == {
        *CurveSettings.model_fields
    }
    usual = {"deviates": {}, "biology": {"sigma_R": 0.5}}
    base, _ = outcome(tables, **usual)
    for name, values in OTHER_SETTINGS.items():
        for value in values:
            assert not is_same(outcome(tables, **usual | {name: value})[0], base), (name, value)


def test_what_the_data_leave_idle_is_named(tables, every_table):
    assert "does not use" not in outcome(tables)[1]
    bare = every_table | {"age_comps": None, "length_comps": None, "index": tables["index"].assign(timing=0)}
    settings = {"compositions": "robust-normal", "survey_mortality": "natural", "estimate": ["sigma_spring"]}
    _, said = outcome(bare, **settings, selectivity={"net": {"shape": "logistic"}})
    idle = [
        "ageing_error",
        "age_length_key",
        "selectivity of net",
        "cv of spring",
        "robust-normal",
        "'natural'",
    ]
    assert all(name in said for name in idle)


def test_the_way_to_free_a_name_does_free_it(tables):
    held = fj.AgeStructured(fj.read_age(**tables), biology={"steepness": 0.6})
    settings = {"estimate": ["M", "steepness", "q_autumn"], "deviates": {"random": True}, "initial": "decay"}
    freed = fj.AgeStructured(fj.read_age(**tables), biology={"steepness": 0.6}, **settings)
    names = held.ways_to_free().keys() - freed.ways_to_free().keys()
    assert names == parameters_of(freed).keys() - parameters_of(held).keys() | {"depletion[2000]"}


def test_a_list_of_catch_factors_is_the_last_years_and_fleets_have_their_own_name(tables):
    model = fj.AgeStructured(fj.read_age(**tables))
    catch, vary = np.asarray(model.catch), model.variations()
    assert_allclose(vary["catch_scale"](np.array([2, 3.0])).catch, catch * np.r_[[1] * 10, 2, 3][:, None])
    assert_allclose(vary["fleet_catch_scale"](np.array([2, 3, 4.0])).catch, catch * [2, 3, 4])
    assert_allclose(
        vary["catch_scale"](np.arange(36.0).reshape(12, 3)).catch, catch * np.arange(36).reshape(12, 3)
    )
    peel = eqx.tree_at(lambda each: each.n_years, model, np.asarray(5))
    assert_allclose(peel.variations()["catch_scale"](np.array([2, 3.0])).catch[3], 2 * catch[3])
    for factors in ([2], [2, 3, 4]):
        assert_allclose(vary["catch_scale"](np.array(factors)).catch, catch * factors)
        assert "and not the last years" in Design(model, {}, {}, {"catch_scale": [factors]}).notes[0]
    assert not Design(model, {}, {}, {"catch_scale": [[2, 3]]}).notes


@compiled
@unoptimised
def _dropped(model, source):
    return model.variations()["drop"](source).quantiles


def test_a_dropped_source_informs_no_start_or_default_prior(tables):
    settings = {"selectivity": {"line": {"shape": "logistic", "by": "length"}, "net": {"like": "line"}}}
    model = fj.AgeStructured(fj.read_age(**tables), **settings)
    assert np.array_equal(_dropped(model, np.asarray(-1)), model.quantiles)
    for source in ("net lengths", "spring lengths", "autumn ages"):
        fleet, kind = source.split()
        name = f"{kind[:-1]}_comps"
        rest = tables[name][tables[name]["fleet"] != fleet]
        without = fj.AgeStructured(fj.read_age(**tables | {name: rest if len(rest) else None}), **settings)
        assert not np.allclose(without.quantiles, model.quantiles, rtol=1e-3)
        assert_allclose(
            _dropped(model, np.asarray(model.sources.index(source))), without.quantiles, rtol=1e-8
        )
