"""One made-up stock, laid out as other tools keep theirs."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from fishjax import InputError, read_stock
from fishjax.io.stock.reader import read_stocks

YEAR = np.arange(1996, 2008)
TRAWL = np.array([310, 420, 385, 510, 640, 590, 470, 455, 300, 280, 330, 260.0])
LINE = np.array([90, 75, 120, 160, 140, 95, 80, 130, 60, 45, 70, 85.0])
CATCH = TRAWL + LINE
INDEX = np.array([9.1, 8.4, 8.8, 7.2, 6.5, 5.1, 5.6, 4.2, 4.9, 5.3, 6.1, 5.8])
SHORT = np.array([31.0, 24, 28, 35, 33])
COUNT = np.arange(1, 13)


def csv(write, columns, name="data.csv"):
    """Columns of any length, side by side. A name may be repeated."""
    pairs = list(columns.items() if isinstance(columns, dict) else columns)
    frame = pd.DataFrame({at: pd.Series(v) if np.ndim(v) else v for at, (_, v) in enumerate(pairs)})
    return write(frame.to_csv(index=False, header=[header for header, _ in pairs]).encode(), name)


@pytest.fixture
def read(write):
    def read_columns(*tables, reader=read_stock, **options):
        names = ["catch.csv", "index.csv", "se.csv"]
        return reader(*(csv(write, each, name) for each, name in zip(tables, names, strict=False)), **options)

    return read_columns


CATCHES, INDICES = {"year": YEAR, "catch": CATCH}, {"year": YEAR, "index": INDEX}
LATE = YEAR[-5:]


@pytest.mark.parametrize(
    "columns",
    [
        {
            "timeC": YEAR,
            "obsC": CATCH,
            "timeI1": YEAR + 0.1,
            "obsI1": INDEX,
            "timeI2": LATE + 0.8,
            "obsI2": SHORT,
        },
        {"obsC": CATCH, "timeC": YEAR, "obsI1": INDEX, "obsI2": SHORT, "timeI1": YEAR, "timeI2": LATE},
        {**CATCHES, "year.index1": YEAR, "index1": INDEX, "year.index2": LATE + 0.5, "index2": SHORT},
        {**CATCHES, "cpue_ibts": INDEX, "cpue_bts": SHORT, "year_bts": LATE},
        {**CATCHES, "year.1": YEAR + 0.5, "index2": INDEX, "year.2": LATE, "index1": SHORT},
        {**CATCHES, "index_a": INDEX, "when": LATE + 0.5, "index_b": SHORT},
        {"time": YEAR, "catch": CATCH, "time1": YEAR, "index1": INDEX, "time2": LATE, "index2": SHORT},
        [*CATCHES.items(), ("cpue1", INDEX), ("", nan), ("year", LATE), ("cpue2", SHORT)],
    ],
)
def test_each_survey_is_dated_by_its_own_times(read, columns):
    for first in (0, 3):
        stock = read(columns, years=(YEAR[first], None))
        assert_array_equal(stock.catch, CATCH[first:])
        assert_array_equal(stock.index, [INDEX[first:], [nan] * (7 - first) + [*SHORT]])


def test_times_that_could_be_either_are_asked_about(read):
    with pytest.raises(InputError, match="years of 'index' are in 'year' or in 'survey year'"):
        read({**CATCHES, "index": SHORT, "survey year": LATE})


def test_a_yearly_model_says_what_it_does_with_times(read):
    stock = read(CATCHES, {"time": YEAR + 0.75, "IBTS": INDEX})
    assert_array_equal(stock.index, [INDEX])
    assert "1996.75 is 1996" in " ".join(stock.notes)
    quarters = read({"timeC": 1996 + np.arange(8) / 4, "obsC": CATCH[:8]})
    assert_array_equal(quarters.catch, [sum(CATCH[:4]), sum(CATCH[4:8])])
    assert "adds up each year's catches" in " ".join(quarters.notes)
    with pytest.raises(InputError, match="one value a year"):
        read(CATCHES, {"time": 1996 + COUNT / 2, "IBTS": INDEX})


@pytest.mark.parametrize(
    "years",
    [
        [f"{year}/{(year + 1) % 100:02}" for year in YEAR],
        [f"{year}–{year + 1}*" for year in YEAR],
        [
            f"{year}-{year % 100 + 1:02}-01" if year > 1999 else f"{year}/{(year + 1) % 100:02}"
            for year in YEAR
        ],
        [f"{year}-12-31" for year in YEAR],
        [f"{year} (p)" for year in YEAR],
    ],
)
def test_spellings_of_years(read, write, years):
    across = pd.DataFrame([CATCH, INDEX], ["Catch (t)", "CPUE"], years).assign(Mean=1)
    for stock in (
        read({**CATCHES, **INDICES, "year": years}),
        read_stock(across),
        read_stock(write(across.to_csv())),
    ):
        assert_array_equal([stock.years, stock.catch, *stock.index], [YEAR, CATCH, INDEX])


def test_a_period_is_no_split_year(read):
    with pytest.raises(InputError, match="'1990-94' in 'year' is not a number"):
        read({"year": ["1990-94", "1995", "1996"], "catch": [5, 7, 6]})


@pytest.mark.parametrize(
    "other",
    [
        {"no": COUNT},
        {"record": COUNT + 340},
        {"Obs": COUNT},
        {"flt": 2},
        {"per": [1, 2, 3, 4] * 3},
        {"block": [1] * 7 + [2] * 5},
        {"sampled": YEAR + 0.6},
        {"Season": 1, "Fleet": 3},
        {"assessment year": 2008},
    ],
)
def test_counters_codes_and_times_are_no_index_and_no_catch(read, other):
    stock = read({"year": YEAR, "Tonnes": CATCH, **other}, {"year": YEAR, "IBTS": INDEX, **other})
    assert_array_equal([stock.catch, *stock.index], [CATCH, INDEX])
    assert all(repr(name) in " ".join(stock.notes) for name in other)
    with pytest.raises(InputError):
        read({"year": YEAR, **other}, INDICES)


@pytest.mark.parametrize(
    "values",
    [
        [3, 5, 2, 4, 4, 1, 2, 3, 2, 5, 4, 3],
        [2010, 1995, 2004, 1987, 1950, 1921, 1960, 1899, 1930, 1975, 2001, 2020],
        np.arange(2150, 1850, -25),
        np.arange(24, 12, -1),
        COUNT * 1.1,
    ],
)
@pytest.mark.parametrize("name", ["index", "IBTS", "night time"])
def test_a_true_index_that_resembles_them_is_kept(read, name, values):
    assert_allclose(read(CATCHES, {"year": YEAR, name: values, "cpue2": INDEX}).index[0], values)


@pytest.mark.parametrize("values", [COUNT, YEAR + 0.5, [1] * 6 + [2] * 6])
def test_where_name_and_values_disagree_the_user_decides(read, values):
    with pytest.raises(InputError, match=r"'cpue' holds .*--column 'index=cpue'"):
        read({**CATCHES, "cpue": values})
    assert_array_equal(read({**CATCHES, "cpue": values}, columns={"index": "cpue"}).index, [values])


@pytest.mark.parametrize(
    "columns",
    [
        {"Landings": TRAWL, "Discards": LINE},
        {"Landings (t)": TRAWL, "Discards (t)": LINE, "Discard rate": LINE / CATCH, "TAC": TRAWL * 2},
        {"Catch": TRAWL, "Discards": LINE, "Total": CATCH},
        {"Landings": TRAWL, "Catches": CATCH, "Discards": LINE},
        {"Official landings": TRAWL - 9, "ICES landings": TRAWL, "Discards": LINE, "Total catch": CATCH},
        {"Spain": TRAWL - 50, "France": 50, "Total landings": TRAWL, "Discards": LINE},
        {"Landings": CATCH + LINE, "Unallocated": -LINE},
        {"Trawl": TRAWL, "Longline": LINE},
        {"Catch (trawl)": TRAWL, "Catch (longline)": LINE},
        {"catch1": TRAWL, "catch2": LINE},
        {"Fleet 1": TRAWL, "Fleet 2": LINE},
        {"catch_trawl": TRAWL, "catch_line": LINE, "catch_all": CATCH},
        {"Aa": TRAWL, "Bb": LINE, "Total": CATCH},
        {"catch": CATCH, "catch_trawl": TRAWL, "catch_se": 0.1},
        {"TBbest": CATCH * 9, "TCbest": CATCH, "TL": TRAWL, "ERbest": INDEX / 50},
    ],
)
def test_the_catch_is_all_removals_counted_once(read, columns):
    assert_array_equal(read({"year": YEAR, **columns}, INDICES).catch, CATCH)
    if "Trawl" not in columns and "Fleet 1" not in columns:  # beside an index, these could be indices
        stock = read({**INDICES, **columns})
        assert_array_equal([stock.catch, *stock.index], [CATCH, INDEX])


@pytest.mark.parametrize(
    "columns",
    [
        {"Official landings": TRAWL, "ICES landings": CATCH},
        {"catch_cod": TRAWL, "catch_ling": LINE},
        {"catch_2019": TRAWL, "catch_2020": CATCH},
        {"Landings (t)": TRAWL, "Discards (kg)": LINE},
        {"Landings": TRAWL, "Total": CATCH},
        {"Trawl": TRAWL, "Longline": LINE, "Commercial": CATCH},
    ],
)
def test_columns_that_may_not_be_parts_are_added_only_on_request(read, columns):
    with pytest.raises(InputError, match=r"cannot tell whether the catch.*--column"):
        read({"year": YEAR, **columns}, INDICES)
    stock = read({"year": YEAR, **columns}, INDICES, columns={"catch": ",".join(columns)})
    assert_array_equal(stock.catch, sum(columns.values()))


def test_r4ss_tables(read):
    catch = {
        "year": [-999, *YEAR, *YEAR, -9999],
        "seas": 1,
        "fleet": [1] * 13 + [2] * 12 + [0],
        "catch": [50, *TRAWL, *LINE, 0],
        "catch_se": 0.01,
    }
    cpue = {
        "year": [*YEAR, -2002, *LATE, 2001],
        "month": 7,
        "index": [3] * 12 + [4] * 6 + [-4],
        "obs": [*INDEX, 99, *SHORT, 99],
        "se_log": 0.2,
    }
    stock = read(catch, cpue)
    assert stock.surveys == ("3", "4")
    assert_array_equal([stock.catch, *stock.index], [CATCH, INDEX, [nan] * 7 + [*SHORT]])
    assert_array_equal(stock.cv[0], 0.2)
    for phrase in ("equilibrium catch", "rows 14, 20: left out", "sum over 'seas', 'fleet'"):
        assert phrase in " ".join(stock.notes)
    assert read(catch, cpue, drop=4.0).surveys == ("3",)


@pytest.mark.parametrize("unallocated", [0, 25])
def test_a_years_total_is_not_added_to_its_fleets(read, unallocated):
    amounts = np.column_stack([TRAWL - unallocated, LINE, CATCH]).ravel()
    stock = read({"year": YEAR.repeat(3), "fleet": ["trawl", "line", "Total"] * 12, "catch": amounts})
    assert_array_equal(stock.catch, CATCH)


def test_rows_that_may_not_be_parts_are_refused(read):
    rows = {"year": [*YEAR, *YEAR], "fleet": ["a"] * 12 + ["b"] * 12, "catch": [*TRAWL, *LINE]}
    with pytest.raises(InputError, match="cannot be added up"):
        read(rows | {"unit": ["t"] * 12 + ["fish"] * 12})
    repeated = rows | {"catch": [*CATCH, *CATCH], "cpue": [*INDEX, *INDEX * 2]}
    with pytest.raises(InputError, match="total, repeated"):
        read(repeated)
    assert_array_equal(read(repeated, columns={"survey": "fleet"}).catch, CATCH)


def test_obs_is_the_value_beside_a_fleet(read):
    assert_array_equal(read(CATCHES, {"Yr": YEAR, "Fleet": 2, "Obs": INDEX, "Exp": INDEX + 1}).index, [INDEX])


def test_cmsy(read):
    rows = {"Stock": ["a"] * 12 + ["b"] * 12, "yr": [*YEAR, *YEAR], "ct": [*TRAWL, *LINE], "bt": INDEX}
    stocks = read(rows, reader=read_stocks, by="Stock")
    assert_array_equal([*stocks["a"].index, stocks["b"].catch], [INDEX, LINE])


def test_errors_under_other_names_are_paired_on_request(read):
    cpue = {"Yr": YEAR, "JPN": INDEX, "USA": INDEX * 2}
    other = {"Yr": YEAR, "X1": 0.1, "X2": 0.2}
    with pytest.raises(InputError, match=r"'X1' with 'JPN', 'X2' with 'USA'.*--column 'se=X1,X2'"):
        read(CATCHES, cpue, other)
    assert read(CATCHES, cpue, other, columns={"se": "X2,X1"}).cv[:, 0].tolist() == [0.2, 0.1]
    assert read(CATCHES, cpue, other, columns={"se": "X1,X2"}, drop="JPN").cv[:, 0].tolist() == [0.2]
    assert read(CATCHES, cpue, {"Yr": YEAR, "USA.se": 0.2, "se_JPN": 0.1}).cv[:, 0].tolist() == [0.1, 0.2]
    with pytest.raises(InputError, match="nothing for 'USA'"):
        read(CATCHES, cpue, {"Yr": YEAR, "JPN": 0.1}, drop="JPN")
    with pytest.raises(InputError, match="one column for each"):
        read(CATCHES, cpue, other, columns={"se": "X1"})


def test_times_are_known_whatever_marks_their_thousands(write):
    rows = (
        f"{year:,};{catch:.0f};{year:,};{index}"
        for year, catch, index in zip(YEAR, CATCH, INDEX, strict=True)
    )
    text = " / ".join(rows).translate(str.maketrans(".,", ",."))
    assert_array_equal(read_stock(write(f"year;catch;year.index1;index1 / {text}")).index, [INDEX])


@pytest.mark.parametrize("other", [{"survey": 3}, {"IBTS_time": INDEX / 10}, {"yearclass": YEAR - 2}])
def test_what_describes_a_survey_is_no_second_one(read, other):
    assert_array_equal(read(CATCHES, {"year": YEAR, **other, "IBTS": INDEX}).index, [INDEX])


def test_a_total_of_surveys_would_count_them_twice(read):
    with pytest.raises(InputError, match="cannot tell whether 'Total'"):
        read(CATCHES, {"year": YEAR, "North": INDEX, "South": INDEX[::-1], "Total": INDEX + INDEX[::-1]})


def test_a_fleet_is_no_total_for_a_word_in_its_name(read):
    rows = {"year": [*YEAR, *YEAR], "fleet": ["Alaska"] * 12 + ["All Saints"] * 12, "catch": [*TRAWL, *LINE]}
    assert_array_equal(read(rows).catch, CATCH)


def test_catches_that_start_after_the_landings_are_asked_about(read):
    with pytest.raises(InputError, match="'Catches' is empty in some years"):
        read({"year": YEAR, "Landings": TRAWL, "Catches": np.where(YEAR > 2000, CATCH, nan)})


def test_a_year_column_that_the_user_names_overrules_the_others(read):
    stock = read({"start": YEAR, "catch": CATCH, "cpue": INDEX, "year": YEAR + 1}, columns={"year": "start"})
    assert_array_equal([stock.years, *stock.index], [YEAR, INDEX])


@pytest.mark.parametrize("label", ["index", "survey", "fleet"])
def test_numbered_surveys_that_follow_each_other_are_not_joined(read, label):
    rows = {"year": YEAR, label: [1] * 6 + [2] * 6, "biomass": INDEX}
    with pytest.raises(InputError, match="tell surveys apart"):
        read(CATCHES, rows)
    for columns in ({"index": "biomass"}, {"survey": label, "index": "biomass"}):
        assert read(CATCHES, rows, columns=columns).surveys == ("1", "2")
