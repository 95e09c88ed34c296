import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fishjax import InputError
from fishjax.io.atomic import replacing
from fishjax.io.sheets.opening import read_table


@pytest.mark.parametrize(
    "text",
    [
        "Landings of cod, 1990-1992 / Source:,ICES / / year,catch / 1990,5 / / 1991,6.5 / , / 1992,7",
        "year,catch / 1990,5 / 1991,6.5 / 1992,7 / Total,18.5 / / Source: ICES, 2018 / Provisional",
        "year,catch / 1990,5 / # revised / 1991,6.5 / year,catch / 1992,7",
        "year,catch / -,- / 1990,5 / 1991,6.5 / 1992,7",
        "year,catch / ,(t) / 1990,5 / 1991,6.5 / 1992,7",
        '"","year","catch" / "1",1990,5 / "2",1991,6.5 / "3",1992,7',
        '"year" "catch" / "1" 1990 5 / "2" 1991 6.5 / "3" 1992 7',
        '"","catch" / "1990",5 / "1991",6.5 / "1992",7',
        "  year   catch /   1990     5 /   1991   6.5 /   1992     7",
        "sep=; / Yr;Landings (t) / 1990;5 / 1991;6,5 / 1992;7",
        "YEAR|Catch..t.| / 1990|5| / 1991|6.5| / 1992|7|",
        "Año, total_catch_tonnes / 1990, 5 / 1991, ６．５ / 1992.0, 7e0",
        'year,catch,note / 1990,5,"two\nlines" / 1991,6.5,5" mesh / 1992,7',
    ],
)
def test_the_table_is_found(write, text):
    table = read_table(write(text))
    assert table.years().tolist() == [1990, 1991, 1992]
    assert table.numbers("catch").tolist() == [5, 6.5, 7]


def test_a_row_of_sums_without_a_label_is_left_out_with_a_note(write):
    table = read_table(write("l1,l2 / 10,12 / 20,21 / 30,33 / 15,19 / 75,85"))
    assert table.numbers("l1").tolist() == [10, 20, 30, 15]
    assert "left out row 6" in table.notes[0]


def test_a_row_of_sums_is_found_whatever_the_order_of_the_index():
    frame = pd.DataFrame({"l1": [10, 20, 30, 15, 75], "l2": [12, 21, 33, 19, 85]}, index=[4, 3, 2, 1, 0])
    assert read_table(frame).numbers("l1").tolist() == [10, 20, 30, 15]


def test_a_fleet_may_be_called_total(write):
    table = read_table(write("year,fleet,catch,note / 1990,total,1, / 1991,total,2, / ,,3,Sum"))
    assert table.rows.tolist() == [2, 3]


@pytest.mark.parametrize("last", ["total,2 / total,3", "longline,", "mean_length,3"])
def test_data_are_not_taken_for_totals_or_remarks(write, last):
    table = read_table(write(f"fleet,catch,kind / trawl,1,a / {last},b"))
    assert len(table) == 2 + last.count(" / ")


@pytest.mark.parametrize(
    ("text", "expected", "noted"),
    [
        ("a,b / 9.868,1.5 / 12.345,2", [9.868, 12.345], False),
        ("a,b / 9.868,1 / 12.345,2", [9.868, 12.345], True),
        ("a;b / 9,868;1 / 12,345;2", [9.868, 12.345], True),
        ("a;b / 9.868;1,5 / 12.345;2", [9868, 12345], True),
        ("a;b / 9.868;1 / 850;2", [9868, 850], True),
        ("a;b / 9.868;1 / 1.234.567;2", [9868, 1234567], True),
        ('a,b / "9,868",1 / 850,2', [9868, 850], True),
        ('a,b / "9,868",1.5 / "12,345.5",2', [9868, 12345.5], True),
        ("a;b / 9 868,5;1 / 12\xa0345;2", [9868.5, 12345], False),
        ("a;b / 9'868.5;1 / 12,34,567;2", [9868.5, 1234567], False),
        ("a,b / 25%,1 / −1.5E+2,2", [0.25, -150], False),
    ],
)
def test_decimal_marks_and_thousands(write, text, expected, noted):
    table = read_table(write(text))
    assert table.numbers("a").tolist() == expected
    assert bool(table.notes) == noted


@pytest.mark.parametrize(
    "text",
    [
        "a,b / 9.868,1 / 850,2",
        "a,b / 9.868,1.5 / 850,2",
        "a;b / 9.868;1 / 12.345;2",
        "a;b;c / 9.868;1,5;1.5 / 12.345;2;2",
        "a;b / 9.868;1,5 / 12;2",
    ],
)
def test_doubtful_thousands_are_asked_about(write, text):
    path = write(text)
    with pytest.raises(InputError, match=r"row 2: '9.868' in 'a' could be 9.868 or 9868.*--decimal"):
        read_table(path).numbers("a")
    assert read_table(path, decimal=",").numbers("a")[0] == 9868
    assert read_table(path, decimal=".").numbers("a")[0] == 9.868


def test_thousands_that_a_spreadsheet_already_misread_are_pointed_out():
    table = read_table(pd.DataFrame({"catch": [850, 920, 1.2, 9.868]}))
    table.numbers("catch")
    assert "rows 2, 3" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,catch / 1990,5 / 1991,about 6", "row 3: 'about 6' in 'catch' is not a number"),
        ("year,catch / 1990,inf", "row 2: 'inf' in 'catch' is not a number"),
        ("year,catch / 1990,1e999", "is not a number"),
        ("year,catch / 1990,1 2", "is not a number"),
        ("year,catch / 1990,-999", "row 2: '-999' in 'catch' is a missing value"),
        ("year;catch / 1990;1.5 / 1991;1,5", "row 3: 'catch' has a decimal comma"),
        ("year,catch / 1990,1,5 / 1991,2,5", "row 2: there are 3 cells under 2"),
        ("year catch index / 1990 5 1 / 1991 2", "row 3: there are 2 cells under 3"),
        ('year,catch,note / 1990,5,"open / 1991,6,x', "row 2: a quotation mark is not closed"),
        ("year,catch,Catch / 1990,5,6", "two columns named"),
        ("year,landings,yield / 1990,5,6", "any of 'landings', 'yield' could be 'catch'"),
        ("year,tonnes / 1990,5", "no column 'catch'.*--column"),
        ("yr,x / 1,2 / 3,4 / year,catch / 1990,5", "data above the column names"),
        ("year,catch", "has no data"),
        (b"", "has no data"),
        (b"\xd0\xcf\x11\xe0....", "old or password-protected"),
        (b"PK\x03\x04....", "is damaged"),
        (b"PAR1....PAR1", "is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        ("year,catch,å,ø,æ,é\n1990,5,".encode() + b"\xe5,,,,", "row 2: a letter is not UTF-8"),
    ],
)
def test_refusals_name_the_file_and_the_cause(write, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read_table(write(content)).numbers("catch")


def test_missing_values(write):
    cells = ["", "NA", "n/a", "#N/A", "NaN", "-", "—", ".", "-999"]
    table = read_table(write("row,a / " + " / ".join(f"1,{cell}" for cell in cells)))
    assert np.isnan(table.numbers("a", missing=True)).tolist() == [True] * len(cells)
    assert "row 10: -999" in table.notes[0]


def test_rows_are_numbered_as_the_user_sees_them(write):
    assert read_table(write('Title / / year,note / 1990,"a\nb" / / 1991,c')).rows.tolist() == [4, 7]
    assert read_table(pd.DataFrame({"year": [1990, 1991]}, index=[7, 3])).rows.tolist() == [7, 3]


def test_one_name_in_two_spellings_is_one_name(write):
    table = read_table(write("survey,n / Côte d'Or,1 / co\u0302te\xa0d’or.,2 / NA,3"))
    assert table.text("survey").tolist() == ["Côte d'Or", "Côte d'Or", "NA"]


@pytest.mark.parametrize(
    ("name", "encoding", "given"),
    [("Øst trål", "cp1252", None), ("Траловая съёмка", "cp1251", None), ("Łódź", "cp1250", "cp1250")],
)
def test_code_pages(write, name, encoding, given):
    table = read_table(write(f"survey,n\n{name},1\n".encode(encoding)), encoding=given)
    assert table.text("survey")[0] == name
    assert any("--encoding" in note for note in table.notes) == (given is None)


def test_a_dataframe_may_hold_any_type_and_be_indexed_by_year():
    frame = pd.DataFrame(
        {"a": pd.array([1, None], "Int64"), "b": [Decimal("1.5"), " 2,5"], "used": np.array([True, False])},
        index=pd.Index([1990, 1991], name="Year"),
    )
    table = read_table(frame)
    assert table.years().tolist() == [1990, 1991]
    assert_array_equal(table.numbers("a", missing=True), [1, np.nan])
    assert table.numbers("b").tolist() == [1.5, 2.5]
    assert table.flags("used").tolist() == [True, False]


def test_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Cod"]}).to_excel(book, sheet_name="Read me")
        pd.DataFrame({"year": [1990], "catch": [5]}).to_excel(book, sheet_name="Cod")
    assert read_table(path).numbers("catch") == 5
    with pd.ExcelWriter(path, mode="a") as book:
        pd.DataFrame({"year": [1990], "catch": [7]}).to_excel(book, sheet_name="Ling")
    with pytest.raises(InputError, match=r"'Cod', 'Ling'.*--sheet"):
        read_table(path)
    assert read_table(path, sheet="Ling").numbers("catch") == 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimal": ";"}, "not a decimal mark"),
        ({"encoding": "x"}, "not an encoding"),
        ({"shet": "a"}, "'sheet'"),
    ],
)
def test_bad_options(write, options, message):
    with pytest.raises(InputError, match=message):
        read_table(write("a,b / 1,2"), **options)


def test_what_is_not_a_file_is_refused(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path, [1, 2]):
        with pytest.raises(InputError, match="path"):
            read_table(source)


def test_a_failed_write_leaves_the_old_file(write):
    path = write("old")
    with pytest.raises(ZeroDivisionError), replacing(path) as temporary:
        temporary.write_text("half")
        raise ZeroDivisionError
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_reading_does_not_import_jax():
    script = (
        "import sys, fishjax as fj; fj.read_tags, fj.read_stock; fj.read_returns(fj.dataset('aasen_tags'));"
        "assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
