"""Which columns are read as the catch, the index and its error, and which bins end a sample."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fishjax as fj

EXAMPLE = Path(fj.__file__).parent / "frontends" / "age" / "example"
TABLES = {path.stem.removeprefix("simulated_"): pd.read_csv(path) for path in EXAMPLE.glob("*.csv")}
CATCH, INDEX, AGES = TABLES["catch"], TABLES["index"], TABLES["age_comps"]


def read(**changes):
    data = fj.read_age(**TABLES | changes)
    return data, " ".join(data.notes)


def test_the_example_needs_no_note():
    assert not read()[1]


@pytest.mark.parametrize("kept", [["Landings", "Discards", "Total"], ["Landings", "Discards"], ["Total"]])
def test_the_catch_includes_its_discards(kept):
    parts = CATCH.assign(Landings=CATCH["catch"] - 100, Discards=100, Total=CATCH["catch"])
    data, notes = read(catch=parts[["year", "fleet", *kept]])
    assert_allclose(data.catch.amount[:, 0], CATCH["catch"])
    assert all(name in notes for name in kept[1:])


def test_discards_beside_a_catch_or_chosen_landings_are_named_and_left():
    for options, name in (({}, "catch"), ({"columns": {"catch": "Landings"}}, "Landings")):
        data, notes = read(catch=CATCH.rename(columns={"catch": name}).assign(discards=5), **options)
        assert_allclose(data.catch.amount[:, 0], CATCH["catch"])
        assert "columns not used: 'discards'" in notes


@pytest.mark.parametrize(
    ("se", "said"), [(INDEX["cv"], "of the log of"), (0.15 * INDEX["value"], "se of 'su")]
)
def test_a_standard_error_is_read_on_its_own_scale(se, said):
    data, notes = read(index=INDEX.drop(columns="cv").assign(se=se))
    assert_allclose(data.index.cv, 0.15)
    assert said in notes


def test_in_the_table_of_r4ss_the_index_is_the_fleet():
    table = pd.DataFrame({"year": INDEX["year"], "seas": 7, "index": 2, "obs": INDEX["value"], "se_log": 0.1})
    data, notes = read(index=table, age_comps=AGES.assign(fleet=AGES["fleet"].replace("survey", "2")))
    assert_allclose([data.index.value, data.index.cv], [INDEX["value"], [0.1] * len(INDEX)])
    assert data.index.surveys == ("2",) and "'seas'" in notes


@pytest.mark.parametrize(
    ("table", "frame", "what"),
    [
        ("index", INDEX.assign(value=INDEX["year"] + 0.5), "years or times"),
        ("index", INDEX.drop(columns="value").assign(index=INDEX.index + 1), "row numbers"),
        ("index", INDEX.drop(columns="value").assign(index=2), "one value throughout"),
        ("catch", CATCH.assign(catch=CATCH["year"]), "years or times"),
        ("catch", CATCH.assign(catch=CATCH.index), "row numbers"),
    ],
)
def test_labels_are_never_data(table, frame, what):
    with pytest.raises(fj.InputError, match=what):
        read(**{table: frame})


def pooled(first, last, rows="fleet == 'survey'"):
    """The example's ages, with some samples pooled into end bins of these names."""
    own, (low, high) = AGES.eval(rows), (int(name.strip("<=>+- ")) for name in (first, last))
    bins = AGES["bin"].clip(low, high).astype(object).replace({low: first, high: last})
    table = AGES.assign(bin=bins.where(own, AGES["bin"]))
    return table.groupby(["year", "fleet", "bin", "sample_size"], sort=False, as_index=False).sum()


@pytest.mark.parametrize(("first", "last"), [("2-", "6+"), ("<=2", ">= 6"), ("2", "6")])
def test_each_source_has_its_own_end_bins(first, last):
    data, notes = read(age_comps=pooled(first, last))
    samples = data.age_comps
    assert samples.bins[samples.ends].tolist() == [
        [2, 6] if f == "survey" else [1, 12] for f in samples.fleet
    ]
    assert ("read as 6 and over" in notes and "read as 2 and under" in notes) if last == "6" else not notes


def test_a_plus_group_may_change_with_the_years_and_is_noticed_unmarked():
    early = "fleet == 'survey' and year < 2015"
    samples = read(age_comps=pooled("1", "6+", early))[0].age_comps
    is_early = (samples.fleet == "survey") & (samples.year < 2015)
    assert np.array_equal(samples.bins[samples.ends[:, 1]], np.where(is_early, 6, 12))
    assert "If that bin is a plus group" in read(age_comps=pooled("1", "6", early))[1]


def test_blank_bins_end_a_source_and_zeros_do_not():
    old = (AGES["fleet"] == "survey") & (AGES["bin"] > 6)
    for filler, last in ((np.nan, 6), (0, 12)):
        samples = read(age_comps=AGES.assign(value=AGES["value"].mask(old, filler)))[0].age_comps
        assert samples.bins[samples.ends[:, 1]].min() == last


def test_a_plus_group_must_come_last():
    with pytest.raises(fj.InputError, match="has bins there"):
        read(age_comps=AGES.assign(bin=AGES["bin"].astype(object).replace({6: "6+"})))
    ages = TABLES["at_age"]["age"].astype(object)
    assert read(at_age=TABLES["at_age"].assign(age=ages.replace({12: "12+"})))[0].ages[-1] == 12
    with pytest.raises(fj.InputError, match="pools ages"):
        read(at_age=TABLES["at_age"].assign(age=ages.replace({6: "6+"})))


def test_a_fleet_of_one_row_is_queried():
    catch = CATCH.assign(fleet=CATCH["fleet"].mask(CATCH["year"] == 2000, "<b>trawl</b>"))
    assert "only row of its fleet" in read(catch=catch)[1]


@pytest.mark.parametrize(
    ("header", "factor", "in_numbers"),
    [
        ("Catch ('000 t)", 1e3, False),
        ("catch (lb)", 4.5359237e-4, False),
        ("catch (numbers)", 1e-3, True),
        ("Catch (thousand fish)", 1, True),
    ],
)
def test_a_header_gives_the_unit_of_the_catch(header, factor, in_numbers):
    renamed = CATCH.rename(columns={"catch": header})
    catch = read(catch=renamed.drop(columns="unit"))[0].catch
    assert_allclose(catch.amount[:, 0], factor * CATCH["catch"])
    assert list(catch.in_numbers) == [in_numbers]
    with pytest.raises(fj.InputError, match="disagrees with the header"):
        read(catch=renamed)


@pytest.mark.parametrize("header", ["Catch (27.7.g)", "catch (no discards)"])
def test_other_words_in_a_header_are_no_unit(header):
    catch = read(catch=CATCH.rename(columns={"catch": header}))[0].catch
    assert_allclose(catch.amount[:, 0], CATCH["catch"])


def test_headers_give_the_units_of_an_index_its_cv_and_weight():
    index = INDEX.drop(columns="unit").assign(cv=15).rename(columns={"value": "value (n/h)", "cv": "CV (%)"})
    data, notes = read(index=index, at_age=TABLES["at_age"].rename(columns={"weight": "weight (grams)"}))
    assert data.index.in_numbers.all() and "index of numbers" in notes
    assert_allclose(data.index.cv, 0.15)
    assert_allclose(data.at_age["weight"][0], TABLES["at_age"]["weight"] / 1000)


def test_a_fleet_that_sums_up_the_others_is_left_out():
    parts = [CATCH.assign(catch=CATCH["catch"] - 100), CATCH.assign(fleet="net", catch=100)]
    data, _ = read(catch=pd.concat([*parts, CATCH.assign(fleet="Overall")], ignore_index=True))
    assert data.catch.fleets == ("trawl", "net")


def test_a_decimal_year_is_the_timing_and_rows_may_be_switched_off():
    index = INDEX.drop(columns="timing").assign(year=INDEX["year"] + 0.25, used=INDEX.index != 1)
    index.loc[0, "year"] *= -1
    data, _ = read(index=index)
    assert_allclose(data.index.value, INDEX["value"][2:])
    assert_allclose(data.index.timing, 0.25)
    with pytest.raises(fj.InputError, match="disagrees with the fraction"):
        read(index=index.assign(timing=0.5))
