import re

import pytest
from numpy.testing import assert_allclose

from fishjax import InputError, read_tags

HEADER = "release_length,recapture_length,years_at_liberty"
DATED = "L1,L2,release_date,recapture_date"


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER} / 40,50,4",
        "L1,L2,Δt / 40,50,4",
        "Length at release (cm),Length at recapture (cm),Time at liberty (days) / 40,50,1461",
        "l1_cm,l2_mm,DaysAtLarge / 40,500,1461",
        "L1,L2,dt / cm,cm,months / 40,50,48",
        "L1,L2,T1,T2 / 40,50,1990.25,1994.25",
        f"{DATED} / 40,50,25/03/1990,25/03/1994",
    ],
)
def test_headers_and_units(write, text):
    tags = read_tags(write(text))
    assert (tags.release_length, tags.recapture_length, tags.years_at_liberty) == (40, 50, 4)


def test_untidy_fish_are_kept_and_incomplete_ones_are_named(write):
    tags = read_tags(write(f"{HEADER} / 40,39,1 / 40,,1 / 41,41,0 / 42,-999,1"))
    assert tags.rows.tolist() == [2, 4]
    assert "row 5: -999" in tags.notes[0]
    assert "rows 3, 5: left out" in tags.notes[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER} / 40,50,1 / 0,50,1", "row 3: '0' in 'release_length' must be above 0"),
        (f"{HEADER} / 40,-50,1", "row 2: '-50' in 'recapture_length' must be above 0"),
        (f"{HEADER} / 40,50,-1", "row 2: '-1' in 'years_at_liberty' puts the recapture before the release"),
        (f"{DATED} / 40,50,1990-03-25,1990-03-24", "row 2: '1990-03-24' .* before the release"),
        (f"{DATED} / 40,50,01/02/1990,03/04/1991", "--date-order"),
        (f"{HEADER} / 40,,1", "no fish with both lengths"),
        ("L1,L2 / 40,50", "no column 'years_at_liberty'"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        read_tags(write(text))


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("40,50,1 / 45,520,1 / 50,55,1", "row 3: these lengths .* mm and cm"),
        ("40,50,1 / 450,520,1 / 50,55,1", "row 3: these lengths .* mm and cm"),
        ("400,500,1 / 45,52,1 / 500,550,1", "row 3: these lengths .* mm and cm"),
        ("40,50,365 / 45,52,120", "looks like days"),
    ],
)
def test_warnings(write, rows, warning):
    (note,) = read_tags(write(f"{HEADER} / {rows}")).notes
    assert re.search(warning, note)


def test_time_of_year(write):
    assert read_tags(write(f"{HEADER} / 40,50,1")).release_time is None
    assert read_tags(write(f"{HEADER},release_time / 40,50,1,2.75")).release_time == 0.75
    assert_allclose(read_tags(write(f"{DATED} / 40,50,1990-07-02,1991-07-02")).release_time, 182 / 365.25)


def test_dates_that_are_not_needed_cannot_refuse_the_file(write):
    tags = read_tags(write(f"{DATED},dt / 40,50,01/02/1990,01/02/1991,1"))
    assert tags.release_time is None
    assert "--date-order" in tags.notes[0]


def test_dates_that_contradict_the_time_at_liberty_are_pointed_out(write):
    assert "disagree" in read_tags(write(f"{DATED},dt / 40,50,1990-01-01,1992-01-01,1")).notes[0]


@pytest.mark.parametrize("sexes", [("M", "F", "m", ""), ("Male", "female", "MALE", "unknown"), (1, 2, 1, 0)])
def test_groups_by_sex(write, sexes):
    tags = read_tags(write(f"{HEADER},Gender" + "".join(f" / 40,50,1,{sex}" for sex in sexes)))
    groups = tags.groups("sex")
    assert {sex: each.rows.tolist() for sex, each in groups.items()} == {"F": [3], "M": [2, 4]}
    assert "in no group: row 5" in groups["F"].notes[-1]
    assert list(tags.groups("Gender")) == ["F", "M"]


def test_groups_by_any_column(write):
    tags = read_tags(write(f"{HEADER},Area / 40,50,1,North / 41,51,2,north / 42,52,3,South"))
    assert tags.groups("area")["North"].years_at_liberty.tolist() == [1, 2]
    assert tags.select(tags.years_at_liberty > 2).to_frame().loc[4, "Area"] == "South"
    with pytest.raises(InputError, match="Did you mean 'Area'"):
        tags.groups("aera")
