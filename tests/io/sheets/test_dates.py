from datetime import datetime

import pandas as pd
import pytest

from fishjax import InputError
from fishjax.io.sheets.opening import read_table


def dates(release, recapture, **options):
    table = read_table(pd.DataFrame({"a": release, "b": recapture}), **options)
    return table.dates("a", "b").astype(str).tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "1995-03-25",
            "1995/3/25",
            "25/03/1995",
            "3/25/1995",
            "25.3.95",
            "25-Mar-95",
            "25MAR1995",
            "19950325",
        ),
        *("March 25th, 1995", "Sat, 25 Mar 1995", "25. März 1995", "25 de marzo de 1995", "1995年3月25日"),
        *("1995-03-25T14:30:00Z", "3/25/1995 2:30 PM", "34783", 34783.6, 1995.227, datetime(1995, 3, 25, 9)),
    ],
)
def test_spellings(spelling):
    assert dates([spelling], ["1996-01-20"]) == [["1995-03-25"], ["1996-01-20"]]


def test_one_date_in_either_column_settles_the_order():
    assert dates(["01/02/1995"], ["13/02/1995"])[0] == ["1995-02-01"]
    assert dates(["01/02/1995"], ["02/13/1995"])[0] == ["1995-01-02"]


def test_an_unsettled_order_is_asked_for():
    with pytest.raises(InputError, match=r"could be 1995-02-01 or 1995-01-02.*--date-order"):
        dates(["01/02/1995"], ["03/04/1996"])
    assert dates(["01/02/1995"], ["03/04/1996"], date_order="mdy") == [["1995-01-02"], ["1996-03-04"]]


def test_a_short_year_may_come_first_unless_that_reverses_the_dates():
    assert dates(["25/03/15"], ["14/06/16"]) == [["2015-03-25"], ["2016-06-14"]]
    with pytest.raises(InputError, match="--date-order"):
        dates(["15-03-14"], ["16-06-20"])


@pytest.mark.parametrize("bad", ["31/02/1995", "03/25/1995", "March 1995", "1995", "spring", "25/03/19999"])
def test_what_is_no_date_names_its_row(bad):
    with pytest.raises(InputError, match=r"row 1: .* is not a date"):
        dates(["25/03/1995", bad], ["26/03/1996", "27/03/1996"])


def test_dates_half_converted_by_a_spreadsheet_are_refused():
    with pytest.raises(InputError, match="day and month swapped"):
        dates([datetime(1995, 2, 3), "25/03/1995"], ["14/06/1996", datetime(1996, 11, 5)])
