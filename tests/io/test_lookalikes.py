"""Columns and rows that look like data and are not."""

import pytest

from fishjax import InputError, read_stock, read_tags

CATCH = "year,catch / 1990,1 / 1991,1 / 1992,1"
FISH = "area,L1,L2,dt / S,60,70,2 / S,70,76,1.5 / S,80,85,2.5 / S,65,77,3 / S,90,92,1"


def table(*names):
    """The first column holds 1, 2, 3, the second 11, 12, 13, and so on."""
    rows = [[1989 + row, *(10 * column + row for column in range(len(names)))] for row in (1, 2, 3)]
    return " / ".join(",".join(map(str, row)) for row in [["year", *names], *rows])


@pytest.mark.parametrize(
    "other", ["cpue_low", "cpue_high", "CPUE L95", "cpue_stdev", "cpue_logse", "cpue.sem", "CPUE 97.5%"]
)
def test_a_statistic_beside_the_catch_is_no_index(write, other):
    stock = read_stock(write(table("catch", "cpue", other)))
    assert stock.index.tolist() == [[11, 12, 13]]
    assert f"not used: {other!r}" in stock.notes[-1]


@pytest.mark.parametrize("other", ["Low", "High", "2.5%", "X97.5.", "SST", "StDev", "Sets", "Max"])
def test_a_statistic_in_an_index_file_is_no_index(write, other):
    assert read_stock(write(CATCH, "catch.csv"), write(table("Trawl", other))).surveys == ("Trawl",)


@pytest.mark.parametrize("other", ["cpue_n", "log_cpue", "cpue_LL", "CPUE (SE)", "low_cpue", "cpue fitted"])
def test_what_may_be_a_statistic_of_an_index_is_asked_about(write, other):
    path = write(table("catch", "CPUE (kg/h)", other))
    with pytest.raises(InputError, match=r"statistic.*--column.*--drop"):
        read_stock(path)
    assert read_stock(path, drop=[other]).index.tolist() == [[11, 12, 13]]
    assert len(read_stock(path, columns={"index": f"CPUE (kg/h),{other}"}).surveys) == 2


@pytest.mark.parametrize(
    "names",
    [
        ("trawl", "acoustic", "index1", "index2", "cpue_trawl", "survey_N", "survey_S"),
        ("CPUE (kg/h)", "cpue_trawl", "index1", "survey_N", "survey_S"),
        ("High Seas", "URU_LL", "SD25", "survey (N)", "survey (S)"),
    ],
)
def test_plain_survey_names_are_read_and_noted(write, names):
    stock = read_stock(write(CATCH, "catch.csv"), write(table(*names)))
    assert stock.surveys == names
    assert f"read as indices: {', '.join(map(repr, names))}." in stock.assumptions[0]


@pytest.mark.parametrize(
    "rate",
    ["Catch/day", "Catch (kg/h)", "catch per hour", "catch_kg_h", "Catch (kg h⁻¹)", "Catch (n/1000 hooks)"],
)
def test_a_catch_rate_is_never_the_catch(write, rate):
    assert read_stock(write(table("Landings (t)", "cpue", rate))).catch.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="no column 'catch'"):
        read_stock(write(table(rate)))


@pytest.mark.parametrize(
    "name",
    [
        "Catch (t/yr)",
        "catch per year",
        "Catch / t",
        "Catch (t/1000)",
        "Catch (hook and line)",
        "Landings (VIIe-h)",
    ],
)
def test_a_yearly_catch_is_the_catch(write, name):
    assert read_stock(write(table(name))).catch.tolist() == [1, 2, 3]


def test_the_catch_is_used_before_landings_unless_they_are_asked_for(write):
    path = write(table("catch", "Landings (t)"))
    assert read_stock(path).catch.tolist() == [1, 2, 3]
    assert "not used: 'Landings (t)'" in " ".join(read_stock(path).notes)
    assert read_stock(path, columns={"catch": "landings"}).catch.tolist() == [11, 12, 13]


@pytest.mark.parametrize(
    "foot",
    [
        "Mean,73,80,2 / Min,60,70,1 / Max,90,92,3",
        "Mean,73,80,2 / SD,12,8.6,0.8 / Median,70,77,2 / n,5,5,5",
        "N,5,5,5 / Min.,60,70,1",
        "SD,12,8.6,0.8",
        "Std. Dev.,12,8.6,0.8",
        "Moyenne,73,80,2",
    ],
)
def test_summary_rows_are_no_fish(write, foot):
    tags = read_tags(write(f"{FISH} / {foot}"))
    assert tags.release_length.tolist() == [60, 70, 80, 65, 90]
    assert "left out row" in tags.notes[0]


@pytest.mark.parametrize("foot", ["N,61,71,2", "SE,61,71,2 / Mean,71,78.5,2", "MAX-12,61,71,2"])
def test_a_last_fish_with_such_a_label_is_kept(write, foot):
    assert read_tags(write(f"{FISH} / {foot}")).release_length.tolist() == [60, 70, 80, 65, 90, 61]
