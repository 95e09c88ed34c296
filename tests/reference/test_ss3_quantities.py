"""The benchmarks, ratios and forecasts of Stock Synthesis folders, against SS3's own."""

import shutil

import pandas as pd
import pytest

import fishjax as fj
from fishjax.frontends.ss3.quantities import evaluator
from fishjax.io.ss3.folder import read_folder
from fishjax.models.age.synthesis.comparison import derived_beside_ss3
from fishjax.models.age.synthesis.model import StockSynthesis

# Between them they have seasons, areas, discards, wtatage.ss, varying biology and old releases' faults.
REAL = (
    "bc_canary_2022", "chile_hake", "goa_pcod_2025", "gopher_2019", "gulf_vermilion", "ices_herring_3031",
    "ices_sardine_8c9a", "io_albacore", "kelpgreenling_2015", "mako_atl", "pacific_bluefin", "petrale_2023",
    "oceanic_whitetip_2025", "sandbar_shark", "vermilion_WA_2021", "yelloweye_2017",
)  # fmt: skip

# A folder, the starter file from the summary age on, a forecast file, and what SS3 3.30.25 then reported.
REWRITTEN = {
    "caps and a closed fishery": (
        "Simple",
        "0 4 0.4 1 5 2 5 1 0 0 -1 0",
        "1 2 0.45 0.4 0 0 0 0 -2 0 -999 0 -5 0 2 2 10 0.12 -12345 1 1 -8 0 4 1 -6 0 5 1 -6 0 10 1 -3 0 11 "
        "1 -2 0 12 1 -10 -1 -9999 -1 -1 -1 2 0.4 -0.05 0.2 0.9 3 1 1 1 2 2003 0 0 0 0 1 2 1 1500 -9999 -1 "
        "1 1800 -9999 -1 -9999 -1 -1 2002 1 1 2100 3 -9999 1 1 0 0 999 ",
        {"annF_MSY": 0.0216912, "Bratio_2001": 2.5, "SPRratio_2001": 1.44351, "F_2001": 2.68058,
         "OFLCatch_2003": 1201.62, "ForeCatch_2002": 2100, "ForeCatch_2011": 1054.49, "SSB_2011": 11701.6},
    ),
    "a limit, recent F and numbers": (
        "Simple",
        "2 4 0.4 4 1 2.1 0 0 -1 0",
        "3 2 0.3 0.35 0.5 -6 0 0 0 -2 0 -999 0 0 0 1 4 10 0.12 -12345 1 1 -8 0 4 1 -6 0 5 1 -6 0 10 1 -3 "
        "0 11 1 -2 0 12 1 -10 -1 -9999 -1 -1 -1 4 0.4 -0.05 0.2 0.9 2 1 1 1 1 2002 0 0 0 0 1 5 -9999 -1 "
        "-9999 -1 -9999 -1 -1 -9999 1 1 0 0 999 ",
        {"annF_MSY": 0.0633478, "Bratio_2001": 2.5, "SPRratio_2001": 0.793933, "F_2001": 0.817742,
         "OFLCatch_2003": 3387.42, "ForeCatch_2002": 0.28839, "ForeCatch_2011": 2129.15, "SSB_2011": 10393},
    ),
    "F0.1 and logged ratios": (
        "Simple",
        "2 4 1 4 3 2.1 0 0 -1 1",
        "2 4 0.45 0.4 -6 0 -4 0 -2 0 -999 0 -5 0 1 3 10 0.12 -3 0 -2 0 -10 -1 1 1 0.9 -0.05 0.2 -1 2002 1 "
        "2003 0.8 -9999 0 3 3 1 1 2 2003 0 0 0 0 1 3 -9999 -1 1 1800 -9999 -1 -9999 -1 -1 -9999 1 1 0 0 "
        "999 ",
        {"annF_MSY": 1, "Bratio_2001": 1, "SPRratio_2001": 0.793933, "F_2001": -1.3722,
         "OFLCatch_2003": 2044.85, "ForeCatch_2002": 0.187228, "ForeCatch_2011": 1800, "SSB_2011": 10817.8},
    ),
    "Pope's F": (
        "options/pope_with_initial_F",
        "2 21.1 0.4 1 5 2 5 2.1 0 0 -1 1",
        "3 4 0.3 0.35 -0.2 -6 0 -4 0 -2 0 -999 0 0 0 2 3 2 0.12 -3 0 -2 0 -10 -1 0 2 -1 0.05 -1 2002 1 "
        "2003 0.8 -9999 0 3 3 1 0.8 2 2003 0 0 0 0 1 6 -9999 -1 -9999 -1 -9999 -1 -1 2002 1 1 2100 3 "
        "-9999 1 1 0 0 999 ",
        {"annF_MSY": 0.153318, "Bratio_2001": -3.87361, "SPRratio_2001": 1.3416, "F_2001": -0.116182,
         "OFLCatch_2003": 77.788, "ForeCatch_2002": 683.322, "ForeCatch_2003": 62.2304, "SSB_2003": 342.539},
    ),
    "bycatch and a fixed F": (
        "real/gulf_vermilion",
        "2 31 0.4 3 1 1 0 0 -1 0",
        "3 4 0.45 0.4 0.5 -6 0 -4 0 -2 0 -999 0 0 0 1 1 10 0.12 -12345 1 1 -8 0 4 1 -6 0 5 1 -6 0 10 1 -3 "
        "0 11 1 -2 0 12 1 -10 -1 -9999 -1 -1 -1 3 0.9 -0.05 0.2 0.9 2 3 4 1 3 2018 0 0 0 0 2 6 1 1 0.083 "
        "1 2 0.017 1 3 0.049 1 4 0.084 -9999 0 0 -9999 -1 1 1507 -9999 -1 -9999 -1 -1 2018 1 1 252.9 3 "
        "2018 1 2 0.03 99 -9999 1 1 0 0 999 ",
        {"annF_MSY": 0.510616, "Bratio_2017": 1.1365, "SPRratio_2017": 0.844859, "F_2017": 0.689963,
         "OFLCatch_2019": 3249.73, "ForeCatch_2018": 1205.8, "ForeCatch_2027": 1312.85,
         "SSB_2027": 4.59957e+11},
    ),
    "one pass": (
        "real/gulf_vermilion",
        "2 6 0.4 5 2 32 0 0 -1 0",
        "1 4 0.45 0.35 0 0 -4 0 -2 0 -999 0 0 0 2 2 10 0.12 -3 0 -2 0 -10 -1 1 2 0.4 -0.05 0.2 0.9 1 1 4 "
        "1 3 2018 0 0 0 0 2 3 1 1 0.077 1 2 0.016 1 3 0.068 1 4 0.076 -9999 0 0 1 180.7 -9999 -1 -9999 -1 "
        "1 1 2 2 -9999 -1 2018 .3 .7 2020 2 1 -9999 0 0 -1 2018 1 1 289.1 2 -9999 1 1 0 0 999 ",
        {"annF_MSY": 0.283632, "Bratio_2017": 1.31692, "SPRratio_2017": 0.54001, "F_2017": 0.456516,
         "OFLCatch_2019": 5856.45, "ForeCatch_2018": 8161.14, "ForeCatch_2027": 3059.71,
         "SSB_2027": 1.53697e+11},
    ),
    "varying biology on the virgin curve": (
        "real/goa_pcod_2025",
        "1 2 1 3 2 3 0 0 -1 1",
        "3 3 0.45 0.4 0.5 0 0 0 0 -2 0 -999 0 0 0 1 3 15 0.12 -3 0 -2 0 -10 -1 1 4 -1 0.05 0.9 1 1 4 1 1 "
        "2026 0 0 0 0 2 2 1 1 0.086 1 2 0.060 1 3 0.095 -9999 0 0 1 4189 -9999 -1 1 1.595e+04 -9999 -1 "
        "-9999 -1 -1 2026 1 1 0.03 99 2026 1 2 6503 2 -9999 1 1 0 0 999 ",
        {"annF_MSY": 0.0350754, "Bratio_2025": 1.4581, "SPRratio_2025": 0.459542, "F_2025": 0.34786,
         "OFLCatch_2027": 105238, "ForeCatch_2026": 142158, "ForeCatch_2040": 74562.1, "SSB_2040": 104524},
    ),
    "areas and allocation": (
        "real/bc_pop_2023",
        "2 2 0.4 3 2 3 0 0 -1 1",
        "1 1 0.45 0.35 -6 0 -4 0 -2 0 -999 0 -5 0 1 3 11 0.12 -3 0 -2 0 -10 -1 0 4 0.9 0.1 -1 2024 1 2025 "
        "0.8 -9999 0 3 3 1 1 3 2025 0 0 0 0 2 5 1 1 0.043 1 2 0.056 1 3 0.070 -9999 0 0 1 703.2 -9999 -1 "
        "-9999 -1 1 1 2 2 -9999 -1 2024 .3 .7 2026 2 1 -9999 0 0 -1 -9999 1 1 0 0 999 ",
        {"annF_MSY": 0.0284194, "Bratio_2023": 3.17015, "SPRratio_2023": 0.592364, "F_2023": 0.355543,
         "OFLCatch_2025": 19643.9, "ForeCatch_2024": 21271.8, "ForeCatch_2034": 10764.6, "SSB_2034": 78333},
    ),
}  # fmt: skip


def at_par(folder):
    model = StockSynthesis(folder)
    labels, at = evaluator(model)
    return pd.Series(at(model.values()), labels)


@pytest.mark.parametrize(
    "case", ["Simple", *(pytest.param(f"real/{x}", marks=pytest.mark.long) for x in REAL)]
)
def test_at_the_parameter_file(case, reference):
    folder = read_folder(reference / "ss3" / case, at_par=True)
    table = derived_beside_ss3(at_par(folder), folder.summary, folder.data.dims.years[-1])
    assert len(table) > 18 and table["agrees"].all(), table[~table["agrees"]]


@pytest.mark.long
@pytest.mark.parametrize("name", REWRITTEN)
def test_other_starter_and_forecast_files(name, reference, tmp_path):
    case, reporting, forecast, expected = REWRITTEN[name]
    place = shutil.copytree(reference / "ss3" / case, tmp_path / "stock", copy_function=shutil.copyfile)
    files = read_folder(place).starter
    start = f"{files.data_file} {files.control_file} 0 0 1 0 0 0 1 1 1 10 0 1 0 -1 -2 0 0.0001 0"
    (place / "starter.ss").write_text(f"{start} {reporting} 3.30".replace(" ", "\n"))
    (place / "forecast.ss").write_text(forecast)
    found = at_par(read_folder(place, at_par=True, release=25))
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=2e-3)


@pytest.mark.long
def test_an_old_release_s_fault_is_followed_with_a_warning_and_can_be_left(reference):
    mako = reference / "ss3" / "real" / "mako_atl"
    assert "benchmarks are wrong" in " ".join(fj.read_ss3(mako).plan.cautions)
    assert at_par(read_folder(mako, at_par=True, release=25))["SSB_MSY"] == pytest.approx(715.237, rel=1e-4)


@pytest.mark.long
def test_the_standard_errors_are_ss3_s(reference):
    """SS3 differentiates through searches that have not quite ended, which moves a few by over 1%."""
    folder = read_folder(reference / "ss3" / "Simple")
    theirs = pd.Series({label: se for label, (_, se) in folder.summary.quantities.items() if se > 1e-9})
    ratios = (fj.ss3_quantities(fj.fit(StockSynthesis(folder)))["se"] / theirs).dropna()
    assert len(ratios) > 200 and (ratios - 1).abs().max() < 0.02
