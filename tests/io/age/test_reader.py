"""Reading the tables of an age-structured assessment, and resolving settings against them."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from records import bits

import fishjax as fj
from fishjax.io.age.data import age_data_from
from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.io.age.settings import AgeSettings
from fishjax.io.age.unused_inputs import unused_inputs


def tables(**changes):
    lengths = pd.DataFrame(product([2001, 2002], "FM", [20, 30, 40, 50]), columns=["year", "sex", "bin"])
    life = {"M": 0.2, "Linf": 60, "K": 0.3, "t0": -1, "cv_young": 0.1, "cv_old": 0.1, "lw_a": 1e-5, "lw_b": 3}
    return {
        "catch": pd.DataFrame(
            {"year": [2000, 2001, 2003], "fleet": "trawl", "catch": [5, 6, 7], "unit": "t"}
        ),
        "index": pd.DataFrame(
            {"year": [2002, 2001], "survey": "spring", "value": [2, 3], "cv": 0.2, "timing": 0.3}
        ),
        "at_age": pd.DataFrame({"age": [1, 2, 3], "sex": "F", "maturity": [0, 0.5, 1]}),
        "biology": pd.DataFrame({"parameter": list(life), "sex": "both", "value": list(life.values())}),
        "length_comps": lengths.assign(fleet="trawl", value=np.arange(16), sample_size=30),
    } | changes


def with_cell(table, row, column, value):
    frame = tables()[table].astype({column: object})
    frame.loc[row, column] = value
    return tables(**{table: frame})


def resolved(given=None, **settings):
    return ResolvedSettings(fj.read_age(**given or tables()), AgeSettings.parse(settings))


def test_a_folder_reads_as_its_tables_do(tmp_path):
    for name, frame in tables().items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False, sep=";", decimal=",")
    data = fj.read_age(tmp_path)
    assert data.sexes == ("F", "M") and data.catch.amount[:, 0].tolist() == [5, 6, 0, 7]
    assert data.index.value.tolist() == [3, 2]
    assert_allclose(data.length_comps.proportions[0].ravel(), np.arange(8) / 28)
    assert any("no row for 2002" in note for note in data.notes)


def test_units_are_converted_and_unlisted_bins_are_empty():
    catch = tables()["catch"].assign(catch=[5000, 6, 0.007], unit=["kg", "T", "kt"])
    at_age = tables()["at_age"].assign(sex="both", **{"weight (g)": [100, 200, 300]})
    lengths = tables()["length_comps"].query("bin != 40").assign(sex="both").drop_duplicates(["year", "bin"])
    data = fj.read_age(**tables(catch=catch, at_age=at_age, length_comps=lengths[1:]))
    assert_allclose(data.catch.amount[:, 0], [5, 6, 0, 7])
    assert_allclose(data.at_age["weight"], [[0.1, 0.2, 0.3]])
    assert_allclose(data.length_comps.proportions[0], [[0, 0.25, 0, 0.75]])


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("index", "year", 2005, "outside the catch years, 2000-2003"),
        ("index", "value", 0, "above 0"),
        ("index", "cv", None, "in every year or in none"),
        ("length_comps", "year", 1999, "outside the catch years"),
        ("length_comps", "fleet", "trawll", "Did you mean 'trawl'"),
        ("length_comps", "sex", "X", "not a sex"),
        ("length_comps", "sex", "both", "mixes sexed and unsexed"),
        ("length_comps", "bin", 33, "off the other bins"),
        ("length_comps", "bin", 20, "repeated"),
        ("length_comps", "sample_size", 31, "differs within a fleet and year"),
        ("catch", "unit", "thousand_fish", "mixes weight and numbers"),
        ("index", "survey", "TRAWL", "looks like 'trawl'"),
        ("catch", "unit", "tones", "Did you mean 'tonnes'"),
        ("at_age", "maturity", 50, "at most 1"),
        ("at_age", "age", 5, "gap in the ages"),
        ("biology", "value", -60, "Linf must be above 0"),
        ("biology", "parameter", "M", "an earlier row gave"),
    ],
)
def test_a_bad_cell_is_refused_with_its_row(tmp_path, table, column, value, message):
    for name, frame in with_cell(table, 1, column, value).items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.raises(fj.InputError, match=rf"{table}.csv, row 3\b.*{message}"):
        fj.read_age(tmp_path)


def test_tables_that_disagree_on_sexes_or_bins_are_refused():
    with pytest.raises(fj.InputError, match=r"row \d.*names a sex"):
        fj.read_age(**tables(at_age=tables()["at_age"].assign(sex="both")))
    key = pd.DataFrame(product([1, 2, 3], [20, 30, 40, 45]), columns=["age", "bin"]).assign(value=0.25)
    with pytest.raises(fj.InputError, match=r"row \d.*'50'.*not a bin of the age-length key"):
        fj.read_age(**tables(age_length_key=key))
    with pytest.raises(fj.InputError, match=r"age 1 sum to 0\.8"):
        fj.read_age(**tables(age_length_key=key.assign(value=0.2)))
    in_mm = tables()["length_comps"].assign(bin=lambda frame: frame["bin"] * 10)
    with pytest.raises(fj.InputError, match="in one unit"):
        resolved(tables(length_comps=in_mm))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"spawner": "pups"}, "Did you mean 'spawners'"),
        ({"fishing": "continous"}, "Did you mean 'continuous'"),
        ({"selectivity": {"trawls": {}}}, "Did you mean 'trawl'"),
        ({"selectivity": {"trawl": {"like": "sprin"}}}, "Did you mean 'spring'"),
        ({"selectivity": {"trawl": {"shap": "logistic"}}}, "selectivity.trawl.*Did you mean 'shape'"),
        ({"selectivity": {"trawl": {"male": ["shif"]}}}, "Did you mean 'shift'"),
        ({"selectivity": {"trawl": {"like": "spring", "by": "length"}}}, "no other setting"),
        ({"selectivity": {"trawl": {"like": "spring"}, "spring": {"like": "trawl"}}}, "circle"),
        ({"selectivity": {"trawl": {"shape": "fixed"}}}, "no table gives"),
        ({"biology": {"stepness": 0.7}}, "Did you mean 'steepness'"),
        ({"biology": {"steepness": 0.1}}, "above 0.2"),
        ({"estimate": ["q_sprng"]}, "Did you mean 'q_spring'"),
        ({"deviates": {}}, "need sigma_R"),
        ({"deviates": {"first": 1990}}, "within 2000-2004"),
        ({"spawners": "pups"}, "needs pups_intercept"),
        ({"recruitment_lag": 0}, "must be 1"),
    ],
)
def test_bad_settings_are_refused_with_the_way_out(settings, message):
    with pytest.raises(fj.InputError, match=message):
        resolved(**settings)


def test_weight_and_pups_are_averaged_over_length_at_age():
    life = resolved(spawners="pups", biology={"pups_intercept": 1, "pups_slope": 0.1}).life
    length = 60 * (1 - np.exp(-0.3 * np.array([2, 3, 4])))
    assert_allclose(life.weight(0.0)[1], 1e-5 * length**3 * (1 + 3 * 0.1**2))
    assert_allclose(life.fecundity, [np.array([0, 0.5, 1]) * (1 + 0.1 * length), [0, 0, 0]])


def test_data_that_were_changed_in_python_come_back_from_plain_values():
    curve = pd.DataFrame({"age": [1, 2, 3], "sex": "both", "selectivity": [0.1, 0.7, 1]})
    data = fj.read_age(**tables(at_age=pd.concat([tables()["at_age"], curve], ignore_index=True)))
    data = replace(data, index=replace(data.index, value=data.index.value / 3))
    plain = pickle.dumps(data.as_tables())
    again = age_data_from(pickle.loads(plain))
    assert b"fishjax" not in plain and again.assumptions and bits(again) == bits(data)
    # The at_age table's one selectivity is in use as long as any fleet takes it.
    settings = AgeSettings.parse({"selectivity": {"spring": {"shape": "logistic"}}})
    assert not unused_inputs(ResolvedSettings(again, settings))
