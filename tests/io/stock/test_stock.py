import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from fishjax import InputError, dataset, read_stock
from fishjax.io.stock.reader import read_stocks

CATCH = "year,catch / 1990,10 / 1991,0 / 1992,30 / 1993,20"
ONE = "year,catch,index / 1990,10,4 / 1991,0, / 1992,30,2 / 1993,20,1"


@pytest.fixture
def read(write):
    def read_texts(*texts, reader=read_stock, **options):
        return reader(*map(write, texts, ["catch.csv", "index.csv", "se.csv"]), **options)

    return read_texts


@pytest.mark.parametrize(
    "texts",
    [
        [
            CATCH,
            "survey,year,index,cv / a,1993,1,.3 / b,1991,7, / a,1990,4,.1 / a,1992,2,.2 / "
            "b,1992,8, / b,1993,9,",
        ],
        [CATCH, "year,a,cv_a,b,effort / 1993,1,.3,9,5 / 1992,2,.2,8,5 / 1991,,,7,5 / 1990,4,.1,,5"],
        [CATCH, "year,a,a CV (%),b / 1993,1,30,9 / 1992,2,20,8 / 1991,,,7 / 1990,4,10,"],
        [
            CATCH,
            "Yr,a,b / 1989,, / 1990,4,NA / 1991,NA,7 / 1992,2,8 / 1993,1,9",
            "Yr,B,A / 1993,,.3 / 1992,,.2 / 1991,,.5 / 1990,,.1",
        ],
        ["year,catch,a,a_cv,b,b_cv / 1990,10,4,.1,, / 1991,0,,,7, / 1992,30,2,.2,8, / 1993,20,1,.3,9,"],
        [
            "year,catch,survey,cpue,cv / 1990,10,a,4,.1 / 1991,0,b,7, / 1992,30,a,2,.2 / 1992,30,b,8, / "
            "1993,20,a,1,.3 / 1993,,b,9,"
        ],
    ],
)
def test_every_layout_gives_the_same_stock(read, texts):
    stock = read(*texts)
    for each in (stock, read_stock(stock.to_frame())):
        assert each.years.tolist() == [1990, 1991, 1992, 1993]
        assert each.catch.tolist() == [10, 0, 30, 20]
        assert each.surveys == ("a", "b")
        assert_array_equal(each.index, [[4, nan, 2, 1], [nan, 7, 8, 9]])
        assert_array_equal(each.cv, [[0.1, nan, 0.2, 0.3], [nan] * 4])


@pytest.mark.parametrize(
    ("header", "surveys"),
    [
        ("CPUE (kg/h),effort", ("index",)),
        ("index,sst", ("index",)),
        ("cpue_trawl,cpue_se", ("cpue_trawl",)),
        ("cpue (trawl),cpue (line)", ("cpue (trawl)", "cpue (line)")),
        ("index1,index2", ("index1", "index2")),
        ("cpue,survey", ("cpue", "survey")),
        ("Effort (days),discards", ()),
    ],
)
def test_which_columns_beside_the_catch_are_indices(read, header, surveys):
    stock = read(f"year,catch,{header} / 1990,1,2,3 / 1991,1,3,4 / 1992,1,4,5")
    assert stock.surveys == surveys
    assert any("not used" in note for note in stock.notes) == (len(surveys) < 2)


def test_an_unknown_column_beside_the_catch_is_asked_about(read):
    text = "year,catch,trawl,wind / 1990,1,2,3 / 1991,1,3,4 / 1992,1,4,5"
    with pytest.raises(InputError, match=r"cannot tell whether 'trawl', 'wind'.*--column.*--drop"):
        read(text)
    assert read(text, columns={"index": "trawl"}).surveys == ("trawl",)
    assert read(text, columns={"index": "trawl, wind"}).surveys == ("trawl", "wind")
    assert read(text, drop=["trawl", "wind"]).surveys == ()


def test_catches_alone(read):
    assert read_stock(read(CATCH).to_frame()).index.shape == (0, 4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" / 1991,0,", "", "row 3: there is a gap in the catch years: no row for 1991.*--years"),
        ("1991,0", "1991,", "row 3: the empty cell in 'catch' is a missing catch"),
        ("1991,0", "1991,-999", "row 3: '-999' in 'catch' is a missing catch"),
        ("1991,0", "1990,0", "row 3: year '1990' is repeated from row 2.*--by"),
        ("1991,0", "1991,-3", "row 3: '-3' in 'catch' is a negative catch"),
        ("1991,0", "19999,0", "row 3: '19999' in 'year' is not a year"),
        ("1991,0", "199,0", "row 3: '199' in 'year' makes the data span"),
        ("1991,0", "1991.5,0", "row 3: '1991.5' in 'year' must be a whole number"),
        (
            "1992,30,2 / 1993,20",
            "1992,,2 / 1993,",
            "row 5: '1993' in 'year' is outside the catch years, 1990-1991.*--years 1990:1992",
        ),
        ("30,2", "30,0", "row 4: '0' in 'index' is a zero index.*drop_zeros=True.*--drop-zeros"),
        ("30,2", "30,-2", "row 4: '-2' in 'index' is a negative index"),
        ("30,2", "30,", "row 2: 'index' has too few points: 2.*--drop"),
    ],
)
def test_bad_values_are_refused_with_file_row_and_way_out(read, old, new, message):
    with pytest.raises(InputError, match=f"catch.csv, {message}"):
        read(ONE.replace(old, new))


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["year,index,cv / 1990,1,.1 / 1991,1,0 / 1992,1,.1"], "index.csv, row 3: '0' in 'cv' is a CV"),
        (["year,index,cv / 1990,1,.1 / 1991,1, / 1992,1,.1"], "row 3: 'index' has no CV here.*--fill-cv"),
        (["year,index / 1989,1 / 1991,1 / 1992,1"], "index.csv, row 2: '1989' in 'year' is outside"),
        (
            ["year,survey,index / 1990,a,1 / 1991,a,1 / 1990,a,2"],
            "row 4: survey 'a', year '1990' is repeated",
        ),
        (["year,survey,index / 1990,a,1 / 1991,,1"], "row 3: the empty cell in 'survey'"),
        (["year,a,b,cv / 1990,1,1,.1"], "one 'cv' column for the indices"),
        (["year,effort / 1990,1"], "holds no index"),
        (["year,a,b / 1990,1,1", "year,a,c / 1990,.1,.1"], "se.csv has nothing for 'b'"),
        (["year,a / 1990,1 / 1991,1 / 1992,1", "year,a / 1990,-1"], "se.csv, row 2: '-1' in 'a' is a CV"),
        (["year,a,cv / 1990,1,.1 / 1991,1,.1 / 1992,1,.1", "year,a / 1990,.1"], "both give CVs"),
    ],
)
def test_bad_index_tables(read, texts, message):
    with pytest.raises(InputError, match=message):
        read(CATCH, *texts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop": ["indx"]}, "Did you mean 'index'"),
        ({"years": (2000, 2010)}, "covers 1990-1993"),
        ({"years": 1990}, "not a first and a last year"),
        ({"fill_cv": 0}, "must be above 0"),
        ({"columns": {"cach": "catch"}}, "Did you mean 'catch'"),
        ({"columns": {"index": "absent"}}, "Unknown column 'absent'"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(ONE, **options)


def test_options_say_what_they_did(read):
    index = "year,index,cv / 1989,1,.1 / 1990,4,.1 / 1991,0,0 / 1992,2, / 1993,1,.3"
    stock = read(CATCH, index, drop_zeros=True, fill_cv=0.25, years=(1990, None))
    assert_array_equal(stock.index, [[4, nan, 2, 1]])
    assert_array_equal(stock.cv, [[0.1, nan, 0.25, 0.3]])
    for phrase in ("where it is zero: 1991", "row 5: 'index' was given the CV 0.25", "kept only 1990-1993"):
        assert any(phrase in note for note in stock.notes)


@pytest.mark.parametrize("cv", ["25", "25%", "0.25"])
def test_a_cv_in_percent(read, cv):
    stock = read(CATCH, f"year,index,CV (%) / 1990,1,{cv} / 1991,1,{cv} / 1992,1,{cv}")
    assert_array_equal(stock.cv, [[0.25, 0.25, 0.25, nan]])


def test_a_mapped_column_overrides_the_usual_one(read):
    stock = read("year,catch,Dead (t) / 1990,1,3 / 1991,2,4", columns={"catch": "dead"})
    assert stock.catch.tolist() == [3, 4]


def test_two_sheets_of_one_workbook(tmp_path):
    path, years = tmp_path / "cod.xlsx", [1990, 1991, 1992]
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"year": years, "catch": 5}).to_excel(book, sheet_name="Catch")
        pd.DataFrame({"year": years, "trawl": [3, 2, 1]}).to_excel(book, sheet_name="CPUE")
    assert read_stock(path, path, sheet="Catch,CPUE").index.tolist() == [[3, 2, 1]]


def test_spurdog_has_the_101_points_that_hammond_and_ellis_fitted():
    stock = read_stock(dataset("spurdog_landings_1905_2017"), dataset("spurdog_surveys"), years=(1946, 2001))
    assert stock.index.shape == (8, 56)
    assert np.isfinite(stock.index).sum() == np.isfinite(stock.cv).sum() == 101


def test_a_stock_cannot_be_changed(read):
    stock = read(ONE)
    with pytest.raises(ValueError, match="read-only"):
        stock.catch[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        stock.catch = None


def test_one_bad_stock_does_not_stop_the_others(read):
    text = (
        "Stock,year,catch,index / cod,1990,1,3 / ling,1990,-1, / cod,1991,2,2 / cod,1992,3,1 / "
        "hake,2000,5,-999 / hake,2001,6,"
    )
    stocks = read(text, reader=read_stocks, by="stock")
    assert list(stocks) == ["cod", "ling", "hake"]
    assert stocks["cod"].index.tolist() == [[3, 2, 1]]
    assert stocks["cod"].notes == ()
    assert "row 3: '-1' in 'catch'" in str(stocks["ling"])
    assert stocks["hake"].surveys == ()
