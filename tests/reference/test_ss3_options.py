"""Options that no reference folder has, written into one. Each total is SS3 3.30.25's for the same files."""

import re

import jax
import numpy as np
import pytest

import fishjax as fj
from fishjax.errors import InputError
from fishjax.io.ss3.folder import read_folder
from fishjax.io.ss3.par_file import par_text
from fishjax.runtime.compiling import compiled, unoptimised

# What a case may replace: the lines from one that holds the first text to the next that holds the last.
PLACES = {
    "starter.ss": {"retrospective": "#_retro_yr"},
    "forecast.ss": {
        "benchmarks": "# Benchmarks:", "forecast": "# Forecast: -1 ... # N forecast years",
        "later_recruits": "# Forecast base recruitment ... # Value multiplier",
        "mean_years": " 0 0 -10 0 -999 0",
    },
    "data.ss": {
        "seasons": "#_Nseas ... #_spawn_month", "areas": "#_Nareas", "bycatch": "#Bycatch_fleet_input",
        "fleets": "FISHERY  # 1 ... Depletion  # 4", "catches": "-999 1 1 0 0.05",
        "index_kinds": "1 2 0 0 # FISHERY ... 4 34 0 0", "indices": "2001 7 4 0.3",
        "discards": "1 1 0 # FISHERY ... 1996 7 1 322", "environment": "#_N_environ",
        "sizes": "# N sizefreq methods",
    },
    "control.ss": {
        "patterns": "#_N_Growth_Patterns ... #_N_platoons", "movement": "# N_movement_definitions",
        "settlements": "# recr_dist_method ...  1 1 1 0", "blocks": "#_Nblock_Patterns ...  1970 1970",
        "M_type": "#_natM_type", "growth_type": "# GrowthModel ... #_placeholder for future",
        "spread": "#_CV_Growth_Pattern", "maturity_type": "#_maturity_option ... #_fecundity_at",
        "sex_change": "#_hermaphroditism option", "offsets": "#_parameter_offset_approach",
        "M": "# NatM_uniform_Fem", "growth": "# L_at_Amin_Fem ... # CV_old_Fem",
        "weight": "# Wtlen_1_Fem ... # Wtlen_2_Fem", "maturity": "# Mat50% ... # Mat_slope",
        "more_females": "# Sex: 2  BioPattern: 1  NatMort", "male_M": "# NatM_uniform_Mal",
        "male_growth": "# L_at_Amin_Mal ... # CV_old_Mal", "after_males": "# Hermaphroditism",
        "cohorts": "# CohortGrowDev", "after_cohorts": "#  Movement", "female_share": "# FracFemale",
        "seasonal": "#_femwtlen1", "curve": "#_Spawner-Recruitment ... # SR_autocorr",
        "deviates": "#do_recdev ... #_recdev_early_phase", "ballpark": "# F ballpark year",
        "F": "# F_Method ... # N iterations", "q": "0  #  FISHERY ... LnQ_base_Depletion",
        "selectivity": " 1 2 0 0 # 1 FISHERY ... maxage@sel=1_SURVEY2", "lambdas": " 1 4 3 0.0001",
        "reporting": "read specs for more stddev ... # vector with NatAge",
    },
}  # fmt: skip
SERIES = " ".join(f"{year} 1 {np.sin(year) / 10:.3f}" for year in range(1975, 1999))
USUAL = {
    "benchmarks": "0",
    "forecast": "4 3",
    "reporting": "0",
    "lambdas": "",
    "curve": "3 0 0 ~9.3 ~0.7 =0.6 =0 =0",
    "blocks": "2 2 1 1980 1985 1990 2001 1970 1975",
    "environment": f"1 {SERIES} -9999 0 0",
}


def curve(kind, shape, R0="~9.3", starts_on_curve=0, regime="=0", rho="=0"):
    return {"curve": f"{kind} {starts_on_curve} 0 {R0} {shape} =0.6 {regime} {rho}"}


def seasons(spawning_month=1):
    """Three of unequal length, with catches and samples in each."""
    rows = [
        (r"^(\d{4}) 1 1 (?=\d+ 0.05$)", r"\1 0 1 "),
        (r"^( ?\d{3}[0369]) 7 ", r"\1 2.5 "),
        (r"^( ?\d{3}[147]) 7 ", r"\1 11 "),
    ]
    return {"seasons": f"3 3 5 4 4 {spawning_month}", "rows": rows}


def second_fishery(area=1, kind=1, multiplier=0):
    return {
        "fleets": f"1 -1 1 1 {multiplier} FISHERY 3 1 {area} 2 0 SURVEY1 "
        f"{kind} -1 {area} 2 0 SURVEY2 3 1 1 2 0 Depletion",
        "catches": " ".join(
            f"{year} {year % 2 + 1} 3 {50 + year % 7 * 20} 0.1" for year in range(1975, 2002)
        ),
    }


def selectivity(by_length, by_age, *lines):
    """Each fleet's four codes are set apart by commas. The fleets that are left out select all fish."""
    codes = [[*own.split(","), *["0 0 0 0"] * 4][:4] for own in (by_length, by_age)]
    return {"selectivity": " ".join([*codes[0], *codes[1], *lines])}


def catchability(kinds, links, lines):
    return {
        "index_kinds": " ".join(f"{fleet} {x} 0" for fleet, x in enumerate(kinds.split(","), 1)),
        "q": " ".join(f"{fleet} {x}" for fleet, x in enumerate(links.split(","), 1))
        + f" -9999 0 0 0 0 0 {lines}",
        "indices": " ".join(f"{year} 7 4 {0.5 + year % 5 / 10} 0.3" for year in range(1980, 2002, 3)),
    }


def sizes(method, n_bins, *rows):
    counts = (" ".join(str(1 + (7 * n + 3 * row) % 5) for n in range(2 * n_bins)) for row in range(len(rows)))
    return " ".join(f"{method} {row} {own}" for row, own in zip(rows, counts, strict=True))


RETENTION = "~38 ~6 ~3/r4 ~1 ~46 ~3 ~0.6 ~2"
FISHED_START = {"catches": "-999 1 1 1500 0.1", "F": "3 2.9 4 0 1 0.03 0 1 0 1"}
EARLY_AND_LATE = "1975 1997 2 1 -10 3"
ALL_SELECT = catchability(
    "2 0, 1 0, 0 0, 1 0", "1 0 0 0 0, 1 0 0 0 1, 1 0 0 0 0, 1 0 0 0 0", "=0 =0 ~-7 ~-12"
)
AREAS = second_fishery(area=2) | curve(3, "~0.7", "~9.8") | {
    "areas": "2", "settlements": "2 1 2 0 1 1 1 0 1 1 2 0", "after_males": "=0 ~0.4/d2 ~-0.3 =0",
    "movement": "3 1.5 1 1 1 2 3 9 3 1 2 1 2 6 2 1 1 2 0 5",
    "after_cohorts": "~-1/b1,2 ~-0.5 ~-0.7 ~0.5/d2 ~-1 =-9998",
}  # fmt: skip
M_TABLE = " ".join(f"{0.08 + 0.1 / (age + sex):.3f}" for sex in (1, 2) for age in range(41))
BY_MATURITY = {"M_type": "5 1", "M": "~0.12 ~-1 ~50 ~0.09", "male_M": "~0.13 ~-1 ~50 ~0.1"}

CASES = {
    "movement by season, with F both hybrid and as parameters": (2917.9230, AREAS | seasons() | {
        "F": "4 2.9 1 0.05 99 3 0.04 2 -9999 0 0 4", "ballpark": "1990",
    }),
    "Pope's F by season and area, and M by maturity": (2149.1657, AREAS | seasons() | BY_MATURITY | {
        "F": "1 0.9 0 1 0.03 0 1 0 1", "catches": AREAS["catches"] + " -999 2 1 500 0.1",
    }),
    "growth patterns, platoons, hermaphroditism and Ricker's curve": (3482.7548, curve(2, "~1.1") | {
        "patterns": "2 3 0.7 0.2 0.5 0.3", "settlements": "2 1 2 0 1 1 1 0 2 1 1 0",
        "more_females": "~0.13 ~20 ~62 ~0.2 ~0.12 ~0.08 =3e-6 =3.3 ~50 =-0.3 =1 =0",
        "sex_change": "1 -1.3 0.4", "female_share": "~0.8 ~0.6",
        "after_males": "=0 =0 ~60 =0 =0 =0 =2.8e-6 =3.3 ~12.3 ~4 ~0.1 ~0.3 ~-0.2 =0 =0",
        "growth": "~21 ~71/b1,2 ~0.15 ~0.1 ~0.08", "spread": "4",
    }),
    "seasons as years, growth cessation and Shepherd's curve": (19441.8463, FISHED_START | {
        **curve(8, "~0.6 ~1.4", "~10.3", 1),
        "seasons": "1 6 2 1", "growth_type": "8 0 999 -999 0", "growth": "~18 ~70 ~7 ~0.4 ~0.1 ~0.09",
        "male_growth": "~0.05 ~-0.03 ~0.1 ~0.1 ~0.1 ~0.1", "male_M": "~0.1", "offsets": "2",
    }),
    "late spawning and settlement, M at break points, and K by age": (4937.3357, seasons(6) | {
        **curve(9, "~0.7 ~1.3", "~11"),
        "settlements": "2 1 2 0 1 10 1 0 1 5 1 1", "after_males": "=0 =0 ~0.3/d2 ~-0.2", "offsets": "3",
        "M_type": "1 3 0 4.5 12", "M": "~0.3 ~-0.9 ~-0.2", "male_M": "~0.1 ~-0.8 ~-0.3",
        "growth_type": "3 0 25 -997 0 2 1 4", "growth": "~21 ~71 ~0.15/b1,2 ~1.2 ~0.8 ~0.1 ~-0.2",
        "male_growth": "~0.02 ~-0.03 ~0.08 ~0.9 ~1.1 ~0.1 ~-0.1",
    }),
    "Richards's growth that varies, M by season, and deviates about R0": (6104.6361, seasons() | {
        **curve(3, "~0.7", rho="~0.3"),
        "settlements": "4 1 1 0 1 9 1 0", "M_type": f"4 {M_TABLE}", "M": "", "male_M": "", "cohorts": "=1/d1",
        "growth_type": "2 1 999 0.2 0", "growth": "~28/d1 ~71/b-2,0 ~0.15 ~0.7 ~0.1 ~0.08",
        "male_growth": "~28 ~69 ~0.16/d1 ~1.2 ~0.1 ~0.1", "deviates": f"3 {EARLY_AND_LATE}",
    }),
    "seasonal and varying biology, and late recruits at a mean": (2074.3745, seasons() | {
        **second_fishery(multiplier=1),
        "seasonal": "1 0 0 0 0 0 0 0 0 1 "
        + " ".join(f"-2 2 {x} 0 1 0 2" for x in (0.1, -0.1, 0, 0.3, -0.2, 0.1)),
        "weight": "~2.4e-6/b1,2 =3.34", "maturity": "~55/b-3,0 ~-0.25/e401", "M": "~0.1/e301/p5",
        "after_cohorts": "~0.9/b2,2", "female_share": "~0.5/b1,2", "deviates": f"2 {EARLY_AND_LATE}",
        "later_recruits": "4 0.8", "mean_years": "0 0 -10 0 1980 1990",
    }),
    "links, trends, blocks on the curve, and a retrospective year": (2131.4577, FISHED_START | selectivity(
        "1 2 0 0, 1 0 0 0", "0 0 0 0", "~53/b-1,0 ~18/d4 ~38/d5 ~6/d6 ~3/r4/d13 ~1/d22 ~46/e401 ~3/e301",
        "~0.6/b1,3 ~2/d24 ~36/b1,1/e201/d23 ~6/b-3,0/d21",
    ) | curve(5, "~0.6/b1,2 ~0.2", "~9.3/b2,2", 1, "=0/b2,1") | {"retrospective": "-4"}),
    "double logistics, waypoints and a half-Gaussian": (2611.6301, ALL_SELECT | selectivity(
        "2 2 3 0, 6 0 0 4, 8 0 0 0, 9 0 0 0", "0 0 0 0, 10 0 0 0, 16 0 0 0, 18 0 0 0",
        "~50 ~-1 ~5 ~5.5 ~-3 ~-0.5", RETENTION, "~2 ~0.2 ~-0.3 ~0.4 ~0.8", "=25 =70 ~-3 ~-1 ~0.2 ~-0.4",
        "~45 ~0.05 ~0.3 ~-1.2 ~-1 ~0.2 ~-1.5 ~8", "~35 ~0.3 ~65 ~0.2 =4 =0", "~-1.5 ~2.5",
        "~6.3 ~0.05 ~0.3 ~0.8 ~-1 ~0.2 ~0.3 ~4",
    ) | curve(4, "=0.7") | {"deviates": "4 1973 1997 2 1 0 3"}),
    "other double normals, exponential logistics and first ages": (5062.6809, ALL_SELECT | selectivity(
        "22 4 0 0, 23 0 0 0, 25 0 0 0, 11 0 0 0", "119 0 0 0, 126 0 0 0, 220 0 3 0, 312 0 1 0",
        "~50 ~-1 ~5 ~5.5", "~38 ~6 ~3/r4 ~1 ~70 ~5 ~2 ~46 ~3 ~0.6 ~2", "~45 ~-1 ~5 ~5.5 ~-3 ~0.7",
        "~0.2 ~0.4 ~0.2", "=5 =25", "~2 ~1 ~25 ~0.2 =0 =1", "~0.6 ~0.15 ~0.05",
        "~6.2 ~-2 ~2 ~4 ~-3 ~-0.5 ~1 ~0.2 ~-0.3 ~0.4 ~0.8", "~4 ~3 ~8.5 ~0.1 ~-0.3 ~-0.5",
    ) | {"deviates": f"2 {EARLY_AND_LATE}", "later_recruits": "2 0.8"}),
    "splines, scaled curves and dog-legs": (2293.9032, ALL_SELECT | selectivity(
        "27 2 1 3, 43 0 2 3, 42 0 0 3, 5 0 0 3", "27 0 0 3, 41 0 0 5, 14 0 0 0, 342 0 0 3",
        "=0 ~0.2 ~-0.02 =25 =45 =70 ~-3 ~-0.5 ~0.2", RETENTION, "~50 ~0.1 ~-0.3 ~-0.6",
        "=10 =20 =24 =66 ~-3 ~-0.5 ~-0.2 ~46 ~0.2 ~-0.3 ~0.4",
        "=10 =20 =10 ~0.2 ~0.01 =24 =45 =70 ~-3 ~-0.5 ~0.2", "=8 =30",
        "=0 ~0.5 ~0.01 =1 =5 =20 ~-1 ~-0.2 ~0.1", "=2 =4 =-1000 ~1 ~0.5 =-999 ~0.1 ~-0.2",
        "~-12 ~-9 ~-7 ~-5 ~1", "=-999 " * 36, "=0 =8 =0 ~0.5 ~0.01 =2 =5 =20 ~-1 ~-0.2 ~0.1",
    )),
    "retention by age, bycatch, and truncated errors": (1914.2860, second_fishery(kind=2) | selectivity(
        "0 0 0 0, 1 0 0 0, 1 3 0 0", "12 2 0 0", "~36 ~6 ~40 ~10",
        "~5/r6 ~4 ~3 ~1.5 ~3/r4 ~0.5 ~4 ~2 ~0.6 ~1",
    ) | {
        "bycatch": "3 1 1 0 0 0", "F": "4 2.9 1 0.05 99 3 0.02 1 -9999 0 0 4",
        "discards": "1 2 -3 1995 7 1 0.1 0.8 1996 7 1 0.05 0.5",
        "index_kinds": "1 2 0 0 2 1 0 0 3 2 0 0 4 34 0 0",
    }),
    "links of q, kinds of index, and mirrored retention": (2050.9663, second_fishery() | catchability(
        "2 -1, 1 1, 32 5, 31 0", "5 0 1 0 0, 3 0 0 0 0, 4 2 0 0 0, 6 0 0 0 0",
        "~1.2 ~0.05 ~0.1 ~-0.5/d2 ~0.1 =0 ~-7 ~0.2 ~0.3 ~-0.2",
    ) | selectivity("1 2 0 0, 1 0 0 0, 1 -1 0 0", "0 0 0 0", "~53 ~18", RETENTION, "~36 ~6 ~40 ~10")),
    "generalised sizes, super-periods, and indices of recruits and deviates": (1899.2852, catchability(
        "2 0, 1 0, 33 0, 35 -1", "1 0 0 0 0, 1 0 0 0 0, 1 0 0 0 1, 5 1 0 0 0", "=0 ~0.2 =0 ~1.2 ~0.5",
    ) | {
        "M": "~0.1/d1", "discards": "1 1 -2 1994 -7 1 300 0.2 1995 7 -1 1 0.5 1996 -7 -1 1 2",
        "sizes": "3 5 4 5 1 2 2 1 2 4 1e-4 1e-3 1e-5 3 1 1 0.3 0.8 1.5 2.5 4 -1 2.2 4 7 10 14 19 23 28 "
        + sizes(1, 5, "1992 -7 1 0 0 30", "1993 7 -1 0 0 20", "1994 -7 -1 0 0 10")
        + f" {sizes(2, 4, '1995 7 1 3 1 20')} {sizes(3, 5, '1990 7 2 2 0 40')}",
        "rows": [
            (r"^( ?1980) 7 (?=[12] )", r"\1 -7 "), (r"^( ?198[12]) 7 1 ", r"\1 7 -1 "),
            (r"^( ?1983) 7 (?=[12] )", r"\1 -7 -"),
        ],
    }),
}  # fmt: skip
REFUSED = {
    "two years after their spawning": {"settlements": "4 1 1 0 1 1 1 2"},
    "domed retention of FISHERY by age": selectivity(
        "0 0 0 0", "0 4 0 0", "~3 ~1 ~3/r4 ~1 ~20 ~3 ~1 ~4 ~2 ~0.6 ~1",
    ),
    "varies, with M by maturity": BY_MATURITY | {"growth": "~21 ~71/b1,2 ~0.15 ~0.1 ~0.1"},
    "varies, with spawning within a season": curve(3, "~0.7", "~9.3/b1,2") | {
        "seasons": "1 12 2 4", "settlements": "4 1 1 0 1 1 1 1",
    },
    "varies, with several times of settlement": {
        "settlements": "3 1 2 0 1 1 1 0 1 5 1 0", "after_males": "=0 =0", "maturity": "~55/b1,2 ~-0.25",
    },
}  # fmt: skip


def parameter_line(found):
    """~x is estimated, and =x is fixed.

    After it, /e, /d and /b give an environmental link, the deviates' link, and the blocks' pattern and form.
    /p gives a prior's type, and /r the distance to the bounds.
    """
    value, links = float(found[2]), dict(re.findall(r"/([a-z])([^/]+)", found[3]))
    room, phase = float(links.get("r", abs(value) / 2 or 0.5)), 2 if found[1] == "~" else -2
    deviates = f"{links['d']} 1978 1994 3" if "d" in links else "0 0 0 0"
    changes = f"{links.get('e', 0)} {deviates} {links.get('b', '0,0').replace(',', ' ')}"
    prior = f"{1.2 * value:g} {room:g} {links.get('p', 0)}"
    return f"\n{value - room:g} {value + room:g} {value:g} {prior} {phase} {changes}\n"


def write_case(edits, reference, place):
    """Simple_with_Discard with these edits, and a parameter file in which no deviate or change is 0."""
    place.mkdir()
    edits = USUAL | edits
    for name, places in PLACES.items():
        text = (reference / "ss3" / "Simple_with_Discard" / name).read_text()
        for key in places.keys() & edits.keys():
            lines = r"(?s:.*?)".join(map(re.escape, places[key].split(" ... ")))
            new = re.sub(r"([~=])([^\s/]+)(\S*)", parameter_line, edits[key])
            text, count = re.subn(rf"^.*{lines}.*$", new, text, count=1, flags=re.MULTILINE)
            assert count, key
        for old, new in edits.get("rows", []) if name == "data.ss" else []:
            text, count = re.subn(old, new, text, flags=re.MULTILINE)
            assert count, old
        (place / name).write_text(text)
    folder = read_folder(place)
    values = {line.label: line.value for line in folder.control.lines}
    for n, line in enumerate(x for own in folder.control.lines if own.changes for x in own.changes.lines):
        values[line.label] += (line.upper - line.lower) * (0.07 + 0.02 * np.sin(n))
    for n, each in enumerate(folder.control.deviates):
        waves = 0.3 * np.sin(n + 2.0 * np.arange(len(each.years)))
        is_F = each in folder.control.fishing.rates.values()
        values[each.label] = each.values * np.exp(waves) if is_F else waves - waves.sum() / max(len(waves), 1)
    (place / "ss3.par").write_text(par_text(folder.control, folder.forecast, values, "", old=False))
    return place


@compiled
@unoptimised
def with_gradient(model, params):
    return jax.value_and_grad(model.log_likelihood)(params)


@pytest.mark.long
@pytest.mark.parametrize("name", CASES)
def test_the_total_is_ss3s(name, reference, tmp_path):
    total, edits = CASES[name]
    model = fj.read_ss3(write_case(edits, reference, tmp_path / "stock"), at_par=True, release=25)
    assert model.likelihood()["total"] == pytest.approx(total, abs=1e-3)


@pytest.mark.long
def test_the_gradient_is_that_of_finite_differences(reference, tmp_path):
    _, edits = CASES["splines, scaled curves and dog-legs"]
    model = fj.read_ss3(write_case(edits, reference, tmp_path / "stock"), at_par=True, release=25)
    params = model.values()
    for label, slope in with_gradient(model, params)[1].items():
        step = 1e-6 * np.cos(np.arange(slope.size)).reshape(slope.shape)
        up, down = (with_gradient(model, params | {label: params[label] + x})[0] for x in (step, -step))
        assert float(np.sum(slope * step)) == pytest.approx(float(up - down) / 2, rel=1e-4, abs=1e-9), label


@pytest.mark.parametrize("option", REFUSED)
def test_what_ss3_gets_wrong_is_refused_by_name(option, reference, tmp_path):
    with pytest.raises(InputError, match=option):
        write_case(REFUSED[option], reference, tmp_path / "stock")


def test_the_user_is_told_of_ss3s_fault_in_the_mean_lorenzen_M(reference, tmp_path):
    folder = write_case({"M_type": "6 5 20"}, reference, tmp_path / "stock")
    assert "wrong sign" in str(read_folder(folder, release=25).notes)
    assert "wrong sign" not in str(read_folder(folder, release=24).notes)
