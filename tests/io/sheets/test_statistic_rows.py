import pytest

from fishjax.io.sheets.opening import read_table

FIRST = "{0},60,70,2 / {0},70,76,1.5 / {0},80,85,2.5 / {0},66,77,3"
SECOND = "{0},90,92,1 / {0},52,64,2 / {0},75,80,1 / {0},63,72,2"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Mean,69,77,2.25", "Mean,70,77,1.5"),
        ("North Average,69,77,2.3", "South Average,70,77,1.5 / Grand Average,69.5,77,1.9"),
        ("Subtotal,276,308,9", "Subtotal,280,308,6 / Total,556,616,15"),
        ("Mean,69,77,2.25 / SD,8.4,6.2,0.6 / n,4,4,4", "Mean,70,77,1.5 / SD,16.3,11.9,0.6 / n,4,4,4"),
        ("Median,68,76.5,2.25", "Median,69,76,1.5"),
        ("Mean,1,2,3", "Mean,4,5,6"),
        (",69,77,2.25", ",70,77,1.5"),
    ],
)
def test_summaries_of_groups_are_left_out(write, first, second):
    table = read_table(
        write(f"area,L1,L2,dt / {FIRST.format('A')} / {first} / {SECOND.format('B')} / {second}")
    )
    assert table.numbers("L1").tolist() == [60, 70, 80, 66, 90, 52, 75, 63]
    assert "left out rows 6, " in table.notes[0]


@pytest.mark.parametrize("name", ["average", "Total", "Max", "All Saints Bay", "SE"])
def test_a_group_may_have_such_a_name(write, name):
    assert len(read_table(write(f"area,L1,L2,dt / {FIRST.format(name)} / {SECOND.format('B')}"))) == 8


def test_a_summary_among_years_needs_no_proof(write):
    table = read_table(write("year,catch / 1988,4 / 1989,5 / Mean 1980-89,7 / 1990,6"))
    assert table.years().tolist() == [1988, 1989, 1990]


def test_a_parameter_is_no_summary(write):
    text = "parameter,value / M,0.2 / max age,20 / mean weight,3 / Linf,90 / K,0.2 / t0,-1"
    table = read_table(write(text), expect=["parameter"])
    assert (len(table), table.notes) == (6, [])
