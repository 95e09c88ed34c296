import pytest
from numpy.testing import assert_allclose

from fishjax import InputError, read_tags
from fishjax.io.tags.aged_fish import read_age_lengths

AGED = "12,300 / 24,400 / 36,500 / 48,600"


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("dt (mths)", 48),
        ("dt_mths", 48),
        ("dt [mon]", 48),
        ("monthsatliberty", 48),
        ("dt (wks)", 1461 / 7),
        ("WEEKSATLIBERTY", 1461 / 7),
        ("dt (hours)", 1461 * 24),
        ("years_at_liberty (days)", 1461),
        ("Days at liberty (approx)", 1461),
        ("dt (decimal years)", 4),
        ("Time at liberty (Δt)", 4),
    ],
)
def test_times_become_years(write, header, value):
    assert_allclose(read_tags(write(f"L1,L2,{header} / 40,50,{value}")).years_at_liberty, 4)


@pytest.mark.parametrize("header", ["dt (moons)", "dt (m)", "dt_m", "dt (days/365)", "dt (years or days)"])
def test_an_unknown_unit_of_time_is_refused(write, header):
    with pytest.raises(InputError, match=r"unit of time.*\(months\)"):
        read_tags(write(f"L1,L2,{header} / 40,50,4"))


@pytest.mark.parametrize("header", ["L2 (in)", "L2_in", "L2 (in.)", "L2 in inches"])
def test_inches(write, header):
    assert_allclose(read_tags(write(f"L1 in cm,{header},dt / 40,20,1")).recapture_length, 50.8)


def test_aged_fish_come_in_years_and_the_unit_of_the_tags(write):
    tags = read_tags(write("L1 (cm),L2 (cm),dt / 40,50,1")).select([True])
    fish = read_age_lengths(write(f"Age (months),Length (mm) / {AGED}"), tags)
    for each in (fish, read_age_lengths(fish, tags)):
        assert_allclose([each.age, each.length], [[1, 2, 3, 4], [30, 40, 50, 60]])
        assert "from mm to cm" in each.notes[-1]


@pytest.mark.parametrize("lengths", ["40,50", "4000,5000"])
def test_aged_fish_in_another_unit_are_refused_unless_both_are_stated(write, lengths):
    tags = read_tags(write(f"L1,L2,dt / {lengths},1"))
    with pytest.raises(InputError, match=r"different units.*headers of both"):
        read_age_lengths(write(f"age,Length (mm) / {AGED}"), tags)
