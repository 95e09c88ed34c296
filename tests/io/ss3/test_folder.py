import gzip
import json
import re
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from records import bits
from simulated_ss3 import Case

import fishjax as fj
from fishjax.cli import main
from fishjax.frontends.ss3.spec import Spec
from fishjax.io.ss3.folder import folder_from_texts, read_folder, with_changes
from fishjax.models.age.synthesis.building.bins import into_length_bins
from fishjax.models.age.synthesis.model import from_recipe

EXAMPLE = Path(fj.__file__).parent / "frontends" / "ss3" / "example"
FILES = {path.name: path.read_text() for path in sorted(EXAMPLE.glob("*.ss"))}
DATA, CONTROL = "simulated_data.ss", "control.ss"
AGED = 2002, 2008, 2014, 2020
SUMMARY = "#_LIKELIHOOD\nTOTAL_LogL 101\n"
PAR = "# Number of parameters = 6 Objective function value = 103  Maximum gradient component = 1e-05\n"
REPORT = """#V3.30.24.2
LIKELIHOOD report:2
Component logL*Lambda Lambda
TOTAL 102 NA
Survey -7.5 NA
Fleet: ALL 1 2
Surv_like: -7.5 0 -7.5
DERIVED_QUANTITIES report:6
Label Value StdDev (Val-1.0)/Stddev CumNorm
SSB_Virgin 5000 250
MGparm_By_Year_after_adjustments report:7
NUMBERS_AT_AGE report:35
"""


def written(folder, files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def edited(*edits):
    files = dict(FILES)
    for name, old, new in edits:
        assert old in files[name]
        files[name] = files[name].replace(old, new, 1)
    return files


def place(name, text):
    return f"{name}, line {FILES[name].partition(text)[0].count(chr(10)) + 1}: "


def refusal(folder, **options):
    with pytest.raises(fj.InputError) as error:
        fj.read_ss3(folder, **options)
    return str(error.value)


def test_the_example_is_the_simulated_stock(tmp_path):
    assert {path.name: path.read_text() for path in Case().write(tmp_path).iterdir()} == FILES


def test_a_folder_prints_what_is_fitted(tmp_path):
    printed = str(read_folder(Case(rows_switched_off=True).write(tmp_path / "off")))
    assert [" ".join(line.split()) for line in printed.splitlines()] == [
        "Stock Synthesis folder: 2001-2020, ages 0-12, two sexes",
        "Estimated parameters: 6, of which 0 are yearly deviates",
        "Rows of data that are fitted:",
        "fleet type catches indices discards lengths ages",
        "Trawl fishery, in weight 20 - 3 4 -",
        "Survey survey - 10 - - 4",
    ]
    folder, _ = read(tmp_path, (CONTROL, "0 2001 2020 -1 0", "2 2001 2017 2 0"))
    assert "parameters: 23, of which 17 are" in str(folder)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").replace(" ", "\t") + "\x1a",
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.replace("\n", "#1 2 3\n\n  # 4 Bjørn\n").encode("cp1252"),
        lambda text: "\n".join(re.sub("#.*", "", text).split()).encode("utf-16"),
    ],
)
def test_line_ends_tabs_comments_and_the_case_of_names_change_nothing(saved, tmp_path):
    model = fj.read_ss3(written(tmp_path, {name.upper(): saved(text) for name, text in FILES.items()}))
    jax.tree.map(np.testing.assert_array_equal, model, fj.read_ss3(EXAMPLE))


def test_all_options_out_of_scope_are_refused_at_once_with_their_lines(tmp_path):
    options = {
        "the error of Survey's index is -2 (gamma)": (DATA, "2 1 0 0\n", "2 1 -2 0\n"),
        "two index values of one fleet in one subseason": (DATA, "2004 7 2", "2002 7 2"),
        "morph compositions": (DATA, "0 0 0 0 0 0  # sizes", "0 0 0 0 1 0 0 0 0  # sizes"),
        "SR_BH_steep takes its value from profilevalues.ss": (CONTROL, "0.7 0 0 0 -1", "0.7 0 0 0 -9999"),
        "the switch for 2D-AR1 selectivity is 1 (on)": (CONTROL, "0 0  # 2D", f"1 -9999 {'0 ' * 11} # 2D"),
    }
    message = refusal(written(tmp_path, edited(*options.values())))
    assert message.count("\n- ") == len(options)
    for option, (name, old, _) in options.items():
        assert place(name, old) + option in message


def test_a_folder_of_version_3_24_is_told_how_to_convert(tmp_path):
    message = refusal(written(tmp_path, edited(("starter.ss", "3.30", "999"))))
    assert message.startswith(place("starter.ss", "3.30")) and "3.24" in message and "ss_trans" in message


def test_numbers_that_cannot_mislead_are_not_refused(tmp_path):
    edits = (DATA, "1 -1 1 1 0 Trawl", "1 -1 0 1 0 Trawl"), (CONTROL, "\n1 1 1 0\n", "\n0 1 0 0\n")
    jax.tree.map(
        np.testing.assert_array_equal, fj.read_ss3(written(tmp_path, edited(*edits))), fj.read_ss3(EXAMPLE)
    )


def test_a_row_that_lacks_a_value_is_named(tmp_path):
    message = refusal(written(tmp_path, edited((DATA, "2004 7 2 ", "2004 2 "))))
    assert f"out of step since {place(DATA, '2004 7 2 ').split(', ')[1][:-2]}, which has 4 values" in message


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_short_says_where_it_ends(name, tmp_path):
    lines = FILES[name].splitlines()
    for kept in range(0, len(lines), 3):
        message = refusal(written(tmp_path, FILES | {name: "\n".join(lines[:kept])}))
        assert re.match(rf"{name}, line \d+: .*cut short", message)


def test_rows_outside_the_years_are_noted(tmp_path):
    notes = read_folder(Case(rows_switched_off=True).write(tmp_path)).notes
    assert len(notes) == 4 and all("outside the model's years" in note for note in notes)


def read(folder, *edits):
    found = read_folder(written(folder, edited(*edits)))
    return found, {line.label: line for line in found.control.lines}


@pytest.mark.parametrize(
    ("line", "logit"), [("0 1 0.8 0.5", np.log(4)), ("0.001 1 1 0.5", 10), ("0 5 2 0.5", 999)]
)
def test_retention_with_no_negative_bound_is_a_share(line, logit, tmp_path):
    folder, lines = read(tmp_path, (CONTROL, "-10 10 2 0", line))
    most = lines["Retain_L_asymptote_logit_Trawl(1)"]
    assert (most.lower, most.upper, most.value, most.prior_mean) == pytest.approx((-10, 10, logit, 0))
    assert "read as a share" in folder.notes[0] and not read_folder(EXAMPLE).notes


def test_a_range_of_ages_has_no_prior_and_is_never_estimated(tmp_path):
    ends = "".join(f"0 12 {age} 5 1 6 2 0 0 0 0 0 0 0\n" for age in (1, 12))
    folder, lines = read(
        tmp_path,
        (CONTROL, "0 0 0 0\n0 0 0 0\n", "0 0 0 0\n11 0 0 0\n"),
        (CONTROL, "0 0  # 2D", f"{ends}0 0 #"),
    )
    assert not folder.has_prior(lines["minage@sel=1_Survey(2)"])
    assert folder.estimated == read_folder(EXAMPLE).estimated


@pytest.mark.parametrize(("option", "estimates_R0", "weight"), [(0, True, 0.5), (2, False, 1)])
def test_an_index_of_depletion_fixes_its_q_and_may_delay_the_phases(option, estimates_R0, weight, tmp_path):
    edits = [
        (DATA, "1 1 0 0  # fleet", "1 1 0 0\n2 34 0 0 # fleet"),
        (DATA, "\n2 1 0 0\n", "\n"),
        (CONTROL, "2 1 0 0 0 0  #", f"2 1 {option} 0 0 1  #"),
        (CONTROL, "6 12 9 0 0 0 1", "6 12 9 0 0 0 -1"),
        (CONTROL, "1 1  # last phase", "3 1  #"),
        (CONTROL, "-9999 0 0 0 0  # lambdas", "4 1 3 0.5 1\n-9999 0 0 0 0"),
    ]
    assert "index units of 30 or more" in refusal(written(tmp_path, edited(*edits)))
    folder, _ = read(tmp_path, *edits, *[(DATA, f"{y} 7 2 3 0 1", f"{y} 7 -2 3 0 1") for y in AGED])
    assert not folder.control.catchability[1].floats and "LnQ_base_Survey(2)" not in folder.estimated
    assert ("SR_LN(R0)" in folder.estimated) == estimates_R0
    assert folder.control.weights["length_comp"][0] == weight


def test_late_deviates_follow_the_last_phase_and_the_forecast_of_any_benchmarks(tmp_path):
    forecast = "3 2 0.4 0.4 -0.25\n0 0 0 0 0 0 0 0 0 0 1\n1 4 1\n0 0 0 0 0 0 0\n"
    forecast += "1 0.4 -0.1 0.05 -1\n2021 1\n-1 0\n3 3 0 1"
    edits = [
        ("forecast.ss", FILES["forecast.ss"], forecast),
        ("starter.ss", "1 10  #", "1 2  #"),
        (CONTROL, "0 2001 2020 -1 0", "2 2001 2017 2 0"),
    ]
    folder, _ = read(tmp_path, *edits)
    assert folder.control.recruitment.late.years == range(2018, 2025) and "Late_RecrDev" in folder.estimated
    assert "cut short" in folder.forecast.gaps[0]
    assert read(tmp_path, *edits, ("forecast.ss", "3 3 0 1", "3 3 2 0.8"))[0].forecast.recruits == (2, 0.8)
    files = edited(*edits, ("forecast.ss", "3 3 0 1", "3 3 4 1"))
    assert "years that reach beyond the main deviates" in refusal(written(tmp_path, files))


def test_a_lambda_beyond_the_last_phase_with_lambdas_is_ignored_and_noted(tmp_path):
    folder, _ = read(tmp_path, (CONTROL, "-9999 0 0 0 0  # lambdas", "4 1 2 0.5 1\n-9999 0 0 0 0"))
    assert folder.control.weights["length_comp"][0] == 1 and "lambda is ignored" in folder.notes[0]


def test_a_run_that_stops_before_phase_1_is_no_converged_fit(tmp_path, capsys):
    folder, _ = read(tmp_path, ("starter.ss", "1 10  #", "1 0  #"))
    assert "none of the control file's parameters is estimated" in folder.notes[0]
    assert main(["ss3", tmp_path]) == 2 and "nothing to fit" in " ".join(capsys.readouterr().err.split())


def test_what_is_missing_or_misnamed_is_refused(tmp_path):
    assert "has no starter.ss" in refusal(tmp_path)
    assert "has no ss3.par" in refusal(EXAMPLE, at_par=True)
    assert "SR_BH_steep" in refusal(EXAMPLE, estimate=["SR_BH_step"])
    assert "has 3 values" in refusal(written(tmp_path, FILES | {"ss3.par": "1 2 3"}), at_par=True)


def test_a_survey_is_taken_in_its_month_whatever_its_timing(tmp_path):
    folder, _ = read(tmp_path, (DATA, "3 1 1 1 0 Survey", "3 -1 1 1 0 Survey"))
    assert np.all(folder.data.indices.timing == 0.5) and "each row's month" in folder.notes[0]


def test_a_parameter_that_the_options_leave_unused_cannot_be_changed(tmp_path):
    assert "has no effect without recruitment deviates" in refusal(EXAMPLE, values={"SR_sigmaR": 0.9})
    weighed = Case(weights_at_age=True).write(tmp_path / "weights")
    for label in ("Mat50%_Fem_GP_1", "Wtlen_2_Mal_GP_1"):
        assert f"{label} has no effect where wtatage.ss" in refusal(weighed, estimate=[label])
    table = (CONTROL, "1 1 1  # maturity", f"3 {'0.5 ' * 13} 1 1  # maturity")
    folder, _ = read(tmp_path, table, (CONTROL, "10 80 40 0 0 0 -1", "10 80 40 0 0 0 3"))
    assert "Mat50%_Fem_GP_1" not in folder.estimated and "has no effect" in folder.notes[0]
    assert "has a table" in refusal(tmp_path, values={"Mat_slope_Fem_GP_1": -0.1})
    folder, _ = read(tmp_path, table, (CONTROL, "10 80 40 0 0 0 -1", "10 80 40 50 5 6 3"))
    assert "Mat50%_Fem_GP_1" in folder.estimated


def test_a_male_that_follows_the_female_takes_a_fixed_value_and_refuses_a_sweep(tmp_path):
    label = "NatM_uniform_Mal_GP_1"
    folder, lines = read(
        tmp_path, (CONTROL, "0.3 0 0 0 -1 0 0 0 0 0 0 0  # NatM", "0 0 0 0 -1 0 0 0 0 0 0 0 #")
    )
    assert folder.copies_females(lines[label])

    def males_M(**tables):
        folder = Spec.model_validate({"family": "ss3", "data": {"folder": tmp_path}} | tables).load()
        return folder.copies_females(line := folder.control.biology.M[1][0]), line.value

    assert males_M(fixed={label: 0.4}) == (False, 0.4)
    with pytest.raises(fj.InputError, match="follows the females'"):
        males_M(sweep=[{"fixed": {label: [0.2, 0.4]}}])


def test_values_that_the_likelihood_cannot_honour_are_refused_or_noted(tmp_path):
    edits = (CONTROL, "0 2001 2020 -1 0", "2 2001 2020 2 0"), (CONTROL, "1 1  # last phase", "1 0  #")
    assert "Set sd_offset to 1" in refusal(written(tmp_path, edited(*edits)), estimate=["SR_sigmaR"])
    assert "is a code" in refusal(EXAMPLE, values={"Size_inflection_Trawl(1)": -999})
    folder = read_folder(EXAMPLE, values={"Size_inflection_Trawl(1)": 80})
    assert "outside its bounds" in folder.notes[0]
    written(tmp_path, edited(("starter.ss", "1 0  # priors", "1 1  # priors")))
    assert np.all(fj.read_ss3(tmp_path, values={"Size_inflection_Trawl(1)": 80}).soft_bounds.upper < 70)


def test_phase_0_is_estimated_without_soft_bounds(tmp_path):
    edits = [
        ("starter.ss", "1 0  # priors", "1 1  # priors"),
        (CONTROL, "70 35 0 0 0 2", "70 35 0 0 0 0"),
        (CONTROL, "0.25 0 0 0 -1", "0.25 0 0 0 0"),
        (CONTROL, "0 2001 2020 -1 0", "2 2001 2020 0 0"),
    ]
    folder, _ = read(tmp_path, *edits)
    assert {"Size_inflection_Trawl(1)", "NatM_uniform_Fem_GP_1", "Main_RecrDev"} <= folder.estimated
    assert len(folder.notes) == 1 and "NatM_uniform_Fem_GP_1 has phase 0" in folder.notes[0]
    assert sorted(fj.read_ss3(tmp_path).soft_bounds.upper) == [16, 16, 50]
    assert not read(
        tmp_path, *edits, (CONTROL, "0.3 0 0 0 -1 0 0 0 0 0 0 0  # NatM", "0.3 0 0 0 2 0 0 0 0 0 0 0 #")
    )[0].notes
    assert not read(tmp_path, *edits, ("starter.ss", "1 10  #", "1 0  #"))[0].estimated


def by_fleet(*details):
    return (
        "4 4\n1 0.05 99\n-9998 0 0\n5\n" + "".join(f"{row}\n" for row in (*details, "-9999 0 0 0 0 0")) + "#"
    )


def test_detailed_F_sets_the_sd_of_catches_and_which_F_are_parameters(tmp_path):
    rows = "1 2002 1 0.1 0.3 99", "1 -2019 1 0.1 0.2 -999", "1 2020 1 0.1 -999 99"
    model = fj.read_ss3(written(tmp_path, edited((CONTROL, "3 4 5  #", by_fleet(*rows)))))
    assert model.catch_sd[1:, 0, 0].tolist() == [0.01, 0.3, *[0.01] * 16, 0.2, 0.2]
    folder, _ = read(tmp_path, (CONTROL, "3 4 5  #", by_fleet("1 2002 1 0.1 0.3 2")))
    assert (
        np.argwhere(folder.control.fishing.is_given).tolist() == [[1, 0, 0]]
        and "F_fleet_1" in folder.estimated
    )
    assert "years" in refusal(
        written(tmp_path, edited((CONTROL, "3 4 5  #", by_fleet("1 1990 1 0.1 0.3 99"))))
    )
    folder, _ = read(tmp_path, (CONTROL, "3 4 5  #", by_fleet()), ("starter.ss", "1 10  #", "1 100  #"))
    assert "SS3 may end with F as parameters" in folder.notes[0]


@pytest.mark.parametrize("n_rates", [20, 0])
def test_the_idle_rates_of_F_method_4_are_stepped_over_if_they_were_written(n_rates, tmp_path):
    control = Case(initial_F=0.1).write(tmp_path) / CONTROL
    control.write_text(control.read_text().replace("3 4 5  #", by_fleet()))
    lines = read_folder(tmp_path).control.lines
    values = [1.01 * line.value for line in lines]
    after = [line.group for line in lines].index("initial F") + 1
    (tmp_path / "ss3.par").write_text(
        " ".join(map(str, [1, *values[:after], *[0.05] * n_rates, *values[after:], 999]))
    )
    assert [line.value for line in read_folder(tmp_path, at_par=True).control.lines] == values


def test_the_last_weights_are_carried_forward_unless_a_negative_year_fills(tmp_path):
    file = Case(weights_at_age=True).write(tmp_path) / "wtatage.ss"
    filled, text = read_folder(tmp_path), file.read_text()
    file.write_text(text.replace("-2011 ", "2011 "))
    carried = read_folder(tmp_path)
    jax.tree.map(np.testing.assert_array_equal, carried.weights, filled.weights)
    assert "end in 2011" in carried.notes[0] and not filled.notes
    file.write_text(text.replace("-2011 ", "2011 ").replace("2001 ", "-2001 "))
    caught = read_folder(tmp_path).weights.caught
    assert np.all(caught[11:] == caught[0]) and np.all(caught[10] > caught[0])


def test_settings_by_partition_are_refused_for_a_fleet_that_keeps_everything(tmp_path):
    data = Case(weights_at_age=True).write(tmp_path) / DATA
    listed = "1 2\n-1 0 -1 1e-4 0 0 0 0 1\n1 2 -1 1e-2 0 0 0 0 1\n-9999 0 0 0 0 0 0 0 0\n"
    data.write_text(re.sub(r"1 1  # the population's.*\n.*\n.*\n", listed, data.read_text()))
    assert "a partition with settings of its own" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("minimised", "parts"), [(98.5, {"total": 98.5}), (90, {"total": 100, "crash_pen": 2})]
)
def test_an_overstated_crash_penalty_gives_way_to_the_total_of_the_same_run(minimised, parts, tmp_path):
    results = {
        "ss_summary.sso": "#_LIKELIHOOD\nTOTAL_LogL 100\nCrash_Pen 2\n",
        "ss3.par": f"# Number of parameters = 6 Objective function value = {minimised}  Maximum gradient\n",
    }
    assert read_folder(written(tmp_path, FILES | results)).summary.likelihood == parts


@pytest.mark.parametrize(
    ("results", "source", "likelihood"),
    [
        ({"ss_summary.sso": SUMMARY, "Report.sso": REPORT, "ss.par": PAR}, "ss_summary.sso", {"total": 101}),
        ({"Report.sso": REPORT, "ss.par": PAR}, "Report.sso", {"total": 102, "survey": -7.5}),
        ({"Report.sso.gz": gzip.compress(REPORT.encode())}, "Report.sso.gz", {"total": 102, "survey": -7.5}),
        ({"ss_summary.sso": "", "Report.sso.gz": b"damaged", "ss.par": PAR}, "ss.par", {"total": 103}),
        ({"stock.par": PAR.replace(" ", "\xa0")}, "stock.par", {"total": 103}),
    ],
    ids=["summary", "report", "zipped report", "unreadable results", "named parameter file"],
)
def test_the_fullest_of_ss3s_results_is_compared(results, source, likelihood, tmp_path):
    summary = read_folder(written(tmp_path, FILES | results)).summary
    assert (summary.source, summary.likelihood) == (source, likelihood)
    assert summary.quantities == ({"SSB_Virgin": (5000, 250)} if "Report" in source else {})


def test_a_model_that_was_saved_without_its_release_keeps_the_rules_of_that_time(tmp_path):
    written(Case(initial_F=0.1).write(tmp_path), {"ss_summary.sso": f"#V3.30.21.00\n{SUMMARY}"})
    folder = read_folder(tmp_path)
    saved = {name: value for name, value in folder.arguments.items() if name != "release"}
    assert from_recipe(folder.files, folder.arguments).layout == fj.read_ss3(tmp_path).layout
    assert from_recipe(folder.files, saved).layout == fj.read_ss3(tmp_path, release=25).layout
    assert fj.read_ss3(tmp_path).layout != fj.read_ss3(tmp_path, release=25).layout


def test_a_folder_is_read_again_from_its_texts_with_all_its_changes(tmp_path, monkeypatch):
    files = edited(("starter.ss", DATA, r"..\INPUTS\data.ss"))
    written(tmp_path / "inputs", {"Data.ss": files.pop(DATA)})
    path = written(tmp_path / "run", files | {"Report.sso": REPORT, "ss_summary.sso": "empty"})
    folder = read_folder(path, values={"Size_inflection_Trawl(1)": np.float32(80)}, estimate="SR_BH_steep")
    folder = with_changes(folder, values={"SR_BH_steep": 0.5}, settable={"NatM_uniform_Fem_GP_1"})
    assert {*folder.files} == {*files, "../inputs/Data.ss", "ss_summary.sso", "Report.sso"}
    assert "NUMBERS_AT_AGE" not in folder.files["Report.sso"]
    again = folder_from_texts(folder.files, **json.loads(json.dumps(folder.arguments)))
    assert len(again.notes) == 2 and bits(again) == bits(replace(folder, paths=()))
    monkeypatch.chdir(path)
    with pytest.raises(fj.InputError, match="The saved folder has no"):
        folder_from_texts(files)


def test_decimal_bins_are_rounded_as_in_ss3_which_then_loses_the_first():
    bins = "10 15 20 25 30 35 40 45 50 55 60 65 70", " ".join(f"{x / 10:g}" for x in range(2, 15))
    folder = folder_from_texts(edited((DATA, "1 1  # the population's", "2 0.1 0.2 1.45 1 #"), (DATA, *bins)))
    kept = into_length_bins(folder.data.length_edges, folder.data.lengths.bins).sum(axis=1)
    assert kept == pytest.approx([0] + [1] * 12) and "leaves the smallest fish out" in " ".join(folder.notes)


def test_a_decimal_comma_and_a_late_phase_of_lambdas_are_read_as_in_ss3():
    edits = (CONTROL, "15 120 60 0", "15 120 60,5 0"), (CONTROL, "1 1  # last phase", "300 1 #")
    folder = folder_from_texts(edited(*edits))
    assert folder.control.biology.growth[0][1].value == 60 and "'60,5' is read as 60" in folder.notes[0]
