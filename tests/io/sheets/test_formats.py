"""Workbooks and R's files. `files/make.R` writes the latter; `book.xls` was written with xlwt."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from openpyxl import Workbook
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from fishjax import InputError, read_stock, read_tags
from fishjax.io.sheets.files import formats, r_objects

FILES = Path(__file__).parent / "files"
R_NA = -(2**31)


def assert_is_cod(stock):
    assert stock.years.tolist() == [1990, 1991, 1992, 1993]
    assert stock.catch.tolist() == [10, 0, 30, 20]
    assert_array_equal(stock.index[0], [4, nan, 2, 1])


@pytest.mark.parametrize("name", ["frame.rds", "tibble.rds", "matrix.rds", "frame.RData", "spict.rds"])
def test_r_files(name):
    assert_is_cod(read_stock(FILES / name))


def test_a_spict_list_gives_each_survey_its_times_and_names_the_settings_it_leaves():
    stock = read_stock(FILES / "spict.rds")
    assert_array_equal(stock.index, [[4, nan, 2, 1], [nan, 7, 8, 9]])
    assert "items not used: 'priors', 'dteuler'" in stock.notes[0]


def test_years_as_date_times_in_rs_default_zone_are_not_a_year_early():
    stock = read_stock(Path(__file__).parents[2] / "data" / "cases" / "local_midnight.rds")
    assert stock.years.tolist() == list(range(1994, 2020))


@pytest.mark.parametrize(
    "zone",
    [
        "Europe/London",
        "Europe/Amsterdam",
        "Asia/Kolkata",
        "America/St_Johns",
        "Pacific/Honolulu",
        "Pacific/Auckland",
    ],
)
@pytest.mark.parametrize(
    "days", [["1890-01-01", "1994-01-01", "2019-01-01"], ["2001-12-31", None, "2002-07-15"]]
)
def test_midnights_keep_their_days_whatever_the_zone_that_r_did_not_store(zone, days):
    days = pd.to_datetime(days)
    seconds = (days.tz_localize(zone) - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    assert_array_equal(r_objects._local_times(seconds, ""), days.to_numpy())


def test_times_of_day_that_differ_are_not_midnights():
    seconds = np.array([9.0, 33.5, 70.0]) * 3600
    assert pd.DatetimeIndex(r_objects._local_times(seconds, "")).hour.tolist() == [9, 9, 22]


def test_tables_within_an_r_list_are_chosen_as_sheets_are():
    path = FILES / "jabba.RData"
    with pytest.raises(InputError, match=r"'stocks\$cod\$catch', .*--sheet"):
        read_stock(path)
    stock = read_stock(path, path, path, sheet="stocks$cod$catch,stocks$cod$cpue,stocks$cod$se")
    assert_is_cod(stock)
    assert_array_equal(stock.cv, [[0.2, nan, 0.2, 0.2]])


def test_dates_factors_and_missing_values_in_an_r_file():
    tags = read_tags(FILES / "tags.rds")
    assert (tags.release_length.tolist(), tags.years_at_liberty.tolist()) == ([40, 41], [4, 4])
    assert tags.labels["sex"].tolist() == ["M", ""]


def test_what_reticulate_sends():
    index = np.array([9, 4, R_NA, 2, 1], "int32")
    frame = pd.DataFrame(
        {"year": pd.Categorical(map(str, range(1989, 1994))), "catch": [5.0, 10, 0, 30, 20], "index": index}
    )
    for years in ([1990.0, 1993.0], [1990.0, nan], np.array([1990, R_NA])):
        assert_is_cod(read_stock(frame, years=years))
    with pytest.raises(InputError, match="not a first and a last year"):
        read_stock(frame, years=[1990.5, 1993.0])
    times = [1990.0, 1992.0, 1993.0]
    assert_is_cod(
        read_stock({"obsC": [10, 0, 30, 20], "timeC": range(1990, 1994), "obsI": [4, 2, 1], "timeI": times})
    )


def test_an_empty_column_from_r_arrives_as_true():
    columns = {"year": range(1990, 1994), "catch": [10, 0, 30, 20], "index": [4, nan, 2, 1]}
    frame = pd.DataFrame({**columns, "cv": True, "used": True})
    assert_is_cod(stock := read_stock(frame))
    assert np.isnan(stock.cv).all()
    assert frame["cv"].all()


def test_a_time_span_is_in_days():
    frame = pd.DataFrame({"L1": [40], "L2": [50], "dt": pd.to_timedelta([1461], "D")})
    assert read_tags(frame).years_at_liberty.tolist() == [4]


def test_xls_whose_superscripts_cannot_be_seen():
    assert_is_cod(read_stock(FILES / "book.xls", sheet="Cod"))
    with pytest.raises(InputError, match=r"row 5: '301' .* superscript"):
        read_stock(FILES / "book.xls", sheet="Footnote")


@pytest.mark.parametrize("mark", ["1", "12", "a", "1)", "2,3"])
def test_a_superscript_in_xlsx_is_no_digit(tmp_path, mark):
    def marked(text):
        return CellRichText(text, TextBlock(InlineFont(vertAlign="superscript"), mark))

    book = Workbook()
    rows = [["year", marked("catch"), "index"], [1990, 10, 4], [1991, 0], [1992, marked("30"), 2]]
    for row in [*rows, [marked("1993"), 20, marked("1.0")], ["1 Provisional"]]:
        book.active.append(row)
    book.save(tmp_path / "cod.xlsx")
    stock = read_stock(tmp_path / "cod.xlsx")
    assert_is_cod(stock)
    assert any("row 4: a footnote mark" in note for note in stock.notes)


def test_ods_with_a_superscript(tmp_path):
    def cell(value):
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        return f'<table:table-cell office:value-type="{kind}><text:p>{value}</text:p></table:table-cell>'

    marked = '30<text:span text:style-name="T1">1</text:span>'
    rows = [["year", "catch", "index"], [1990, 10, 4], [1991, 0], [1992, marked, 2], [1993, 20, 1]]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "cod.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr(
            "content.xml",
            '<office:document-content><office:automatic-styles><style:style style:name="T1" '
            'style:family="text"><style:text-properties style:text-position="super 58%"/></style:style>'
            '</office:automatic-styles><office:body><office:spreadsheet><table:table table:name="Cod">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    assert_is_cod(read_stock(tmp_path / "cod.ods"))


def test_a_compressed_file_is_measured_and_a_damaged_one_refused(write, monkeypatch):
    content = (FILES / "frame.rds").read_bytes()
    for damaged in (content[:-20], gzip.decompress(content)[:-20]):
        with pytest.raises(InputError, match="is damaged"):
            read_stock(write(damaged))
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="bytes once unpacked"):
        read_stock(write(gzip.compress(bytes(2000))))
