import tracemalloc
import zipfile

import pandas as pd
import pytest

from fishjax import InputError, read_stock
from fishjax.io import limits
from fishjax.io.sheets.files import formats
from fishjax.io.sheets.opening import read_table


def peak_bytes_to_refuse(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read_table(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_not_opened(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert peak_bytes_to_refuse(path, "100,000,000 bytes") < 1e6


def test_too_many_rows_are_not_split_into_cells(write):
    path = write(b"a,b\n" + b"1,2\n" * (limits.MAX_ROWS + 1))
    assert peak_bytes_to_refuse(path, "1,000,000 rows") < 4 * path.stat().st_size


def test_parquet_is_measured_before_it_is_read(tmp_path):
    pd.DataFrame({"a": 0}, index=range(limits.MAX_ROWS + 1)).to_parquet(tmp_path / "long.parquet")
    assert peak_bytes_to_refuse(tmp_path / "long.parquet", "1,000,000 rows") < 1e6


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MAX_UNPACKED_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", " " * 10_001)
    with pytest.raises(InputError, match="bytes once unpacked"):
        read_table(tmp_path / "book.xlsx")


def test_too_many_columns(write):
    with pytest.raises(InputError, match="2,000 columns"):
        read_table(write("1," * 2001))


def test_too_many_surveys():
    frame = pd.DataFrame({"year": 1990, "catch": 1, "survey": [f"s{n}" for n in range(201)], "index": 1})
    with pytest.raises(InputError, match="200 surveys"):
        read_stock(frame)
