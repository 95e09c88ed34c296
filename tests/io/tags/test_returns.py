import pytest

from fishjax import InputError, dataset, read_returns

TEXT = "experiment,released,recaptures,years_at_liberty,effort / A,100,20,1,5 / A,100,0,2,6 / B,50,9,1,6"


def test_aasen():
    table = dataset("aasen_tags")
    returns = read_returns(table)
    assert returns.experiments[:3] == ("I", "II", "III")
    assert (returns.to_frame() == table[returns.to_frame().columns]).all(axis=None)


def test_effort_is_optional_and_a_zero_count_is_ordinary(write):
    returns = read_returns(write(TEXT.replace("effort", "other")))
    assert returns.effort is None
    assert returns.recaptures.tolist() == [20, 0, 9]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,100,-1,2,6", "at least 0"),
        ("A,100,1.5,2,6", "whole number"),
        ("A,100,,2,6", "missing value"),
        ("A,100,81,2,6", "above the releases"),
        ("A,80,0,2,6", "differs from the experiment's first row"),
        ("A,100,0,1,6", "repeated from row 2"),
        ("A,100,0,-2,6", "before the release"),
        ("A,100,0,2,0", "above 0"),
    ],
)
def test_refusals(write, row, message):
    with pytest.raises(InputError, match=f"row 3: .*{message}"):
        read_returns(write(TEXT.replace("A,100,0,2,6", row)))


def test_a_column_that_is_not_used_is_named_with_the_way_to_use_it(write):
    path = write(TEXT.replace("effort", "Catch (t)"))
    (note,) = read_returns(path).notes
    assert "not used: 'Catch (t)'" in note
    assert "--column 'effort=Catch (t)'" in note
    returns = read_returns(path, columns={"effort": "Catch (t)"})
    assert (returns.effort.tolist(), returns.notes) == ([5, 6, 6], ())
