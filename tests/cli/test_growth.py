import json

import numpy as np
import pandas as pd
import pytest

from fishjax.cli import main
from fishjax.cli.analysis_file import validate
from fishjax.papers.growth_study import simulated_tags

TABLE = simulated_tags().to_frame().assign(sex=np.resize(["F", "M"], 151))


@pytest.fixture
def run(tmp_path, capsys):
    def run(*options, table=TABLE):
        table.to_csv(tmp_path / "simulated.csv", index=False)
        status = main(["growth", str(tmp_path / "simulated.csv"), "--json", *options])
        printed = capsys.readouterr()
        return status, json.loads(printed.out) if status != 2 else " ".join(printed.err.split())

    return run


def test_only_likelihoods_have_an_aic(run):
    fits = run()[1]["fits"]
    assert [fit["aic"] is None for fit in fits] == [True] * 2 + [False] * 5
    assert [fit["nll"] is None for fit in fits] == [True] * 2 + [False] * 5
    assert sum(fit["aic_weight"] or 0 for fit in fits) == pytest.approx(1)


def test_growth_that_does_not_slow_has_no_headline_estimate(run, tmp_path, capsys):
    growth = TABLE["release_length"] / 10 * TABLE["years_at_liberty"] + np.resize([-1, 0, 1], 151)
    _, output = run(table=TABLE.assign(recapture_length=TABLE["release_length"] + growth))
    assert [fit["aic_weight"] for fit in output["fits"]] == [None] * 7
    assert output["notes"][0].startswith("The data do not determine Linf")
    main(["growth", str(tmp_path / "simulated.csv")])
    printed = " ".join(capsys.readouterr().out.split())
    assert "The data do not determine Linf" in printed
    assert "and K is" not in printed


def test_a_screen_that_cannot_run_says_so(run):
    (note,) = run("--model", "fabens", "--outliers", "3", table=TABLE[:2])[1]["notes"]
    assert note.startswith("No outlier screen could run on the fish. fabens is undefined with 2 fish")


def test_a_group_too_small_to_test_is_named(run):
    table = TABLE.assign(area=np.where(TABLE.index < 2, "bay", TABLE["sex"]))
    _, output = run("--model", "fabens", "--by", "area", table=table)
    assert not any("group_test" in fit for fit in output["fits"])
    note = output["notes"][-1]
    assert "no likelihood-ratio test for fabens, because group bay (2 fish)" in note


def test_groups_ages_and_what_was_left_out_are_reported(run):
    slipped = TABLE.assign(recapture_length=TABLE["recapture_length"] + 25 * (TABLE.index == 3))
    options = [
        "--model",
        "fabens",
        "--by",
        "sex",
        "--min-liberty",
        "0.5",
        "--outliers",
        "4",
        "--birth-length",
        "10",
        "--age-at",
        "10",
    ]
    status, output = run(*options, table=slipped)
    kept = (TABLE["years_at_liberty"] >= 0.5).sum()
    assert status == 0
    assert [fit["group"] for fit in output["fits"]] == ["F", "M"]
    assert sum(fit["n"] for fit in output["fits"]) == kept - 1
    assert output["notes"] == [
        f"{151 - kept} fish at liberty for under 0.5 years were left out.",
        "Rows removed for a standardised residual beyond 4: 5.",
    ]
    assert output["fits"][0]["group_test"]["df"] == 3
    assert output["fits"][0]["age_at_length"][0]["value"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ([], TABLE.assign(years_at_liberty=TABLE["years_at_liberty"].mask(TABLE.index == 3, -1)), "row 5"),
        ([], TABLE.assign(release_length=TABLE["release_length"].mask(TABLE.index == 3, 0)), "row 5"),
        (["--model", "sainsbery"], TABLE, "Did you mean 'sainsbury'"),
        (["--by", "area"], TABLE, "Unknown column"),
        (["--age-at", "50"], TABLE, "birth length"),
        (["--terms", "nu"], TABLE, "francis"),
    ],
)
def test_refusals(run, options, table, message):
    status, error = run(*options, table=table)
    assert status == 2
    assert message in error


@pytest.mark.parametrize(
    ("tags", "ages", "sheet"),
    [
        ("both.xlsx", "both.xlsx", "Tags,Ages"),
        ("both.xlsx", "ages.xlsx", "Tags"),
        ("tags.csv", "both.xlsx", "Ages"),
    ],
)
def test_reading_options_reach_the_aged_fish(tmp_path, tags, ages, sheet):
    tagged = pd.DataFrame({"L1": [40, 45], "L2": [50, 55], "Out": [1, 2]})
    aged = pd.DataFrame({"Rings": [1, 2, 3, 4], "length": ["30,125", "40,125", "50,125", "60,125"]})
    with pd.ExcelWriter(tmp_path / "both.xlsx") as book:
        tagged.to_excel(book, sheet_name="Tags")
        aged.to_excel(book, sheet_name="Ages")
    tagged.to_csv(tmp_path / "tags.csv")
    aged.to_excel(tmp_path / "ages.xlsx")
    read = {"sheet": sheet, "decimal": ",", "columns": {"age": "Rings", "years_at_liberty": "Out"}}
    settings = {"family": "growth", "data": {"tags": tags, "ages": ages}, "read": read}
    fish = validate(settings, folder=tmp_path).load()
    assert fish.tags.years_at_liberty.tolist() == [1, 2]
    assert (fish.ages.age[-1], fish.ages.length[-1]) == (4, 60.125)


def test_settings_that_a_classical_method_cannot_use_are_named(tmp_path, capsys):
    TABLE.to_csv(tmp_path / "simulated.csv", index=False)
    file = 'family = "growth"\nseed = 4\ndata.tags = "simulated.csv"\nmle.starts = 3\n'
    (tmp_path / "a.toml").write_text(file + 'model = {name = "munro", max_length = 76}')
    assert main(["run", tmp_path / "a.toml", "--json"]) == 0
    output = json.loads(capsys.readouterr().out)
    assert "the seed" in output["notes"][0] and "do not apply to munro" in output["notes"][1]
    assert output["fits"][0]["expected_Linf"][0]["Linf"] == pytest.approx(76 / 0.95)


def test_the_expected_Linf_is_the_same_length_in_any_stated_unit(run):
    lengths = ["release_length", "recapture_length"]
    in_mm = TABLE.drop(columns=lengths).join((10 * TABLE[lengths]).add_suffix(" (mm)"))
    cm, mm = (
        run("--model", "munro", "--max-length", longest, table=table)[1]["fits"][0]["expected_Linf"][1][
            "Linf"
        ]
        for longest, table in (("76", TABLE), ("760", in_mm))
    )
    assert mm == pytest.approx(10 * cm)
