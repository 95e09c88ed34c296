"""Stock Synthesis folders, against SS3's own results."""

import json
import re
import shutil
from collections import defaultdict
from dataclasses import replace

import jax
import pytest
from numpy.testing import assert_allclose
from records import bits

import fishjax as fj
from fishjax.cli import main
from fishjax.io.ss3.folder import folder_from_texts, read_folder
from fishjax.io.ss3.tokens import Tokens
from fishjax.io.ss3.varying import BLOCK_FORMS
from fishjax.models.age.synthesis import likelihood
from fishjax.models.age.synthesis.model import StockSynthesis
from fishjax.runtime.compiling import compiled, unoptimised

CASES = "Simple", "Simple_with_Discard", "Spinydogfish_2011", "BigSkate_2019", "Hake_2018", "bc_dogfish"
OPTIONS = (
    "F_method_4", "F_method_4_detail", "dirichlet_minimum_size", "dirichlet_on_one_partition",
    "equilibrium_catch_with_discards", "negative_male_cv", "phase_0", "pope_with_initial_F",
    "wtatage_ends_early", *(f"mixed_{number}" for number in range(1, 9)),
)  # fmt: skip
MORE_CASES = tuple(f"options/{name}" for name in OPTIONS)
REAL = (
    "bc_canary_2022", "bc_pop_2023", "bsai_flathead_2024", "bsai_skate_2023", "chile_hake",
    "goa_flathead_2022", "goa_pcod_2025", "gopher_2019", "gulf_vermilion", "ices_anf_3a46",
    "ices_herring_3031", "ices_herring_cbaltic", "ices_sardine_8c9a", "ices_seabass_8ab", "io_albacore",
    "io_swordfish", "kelpgreenling_2015", "mako_atl", "np_swordfish_2023", "oceanic_whitetip_2025",
    "opakapaka_2024", "pacific_bluefin", "petrale_2023", "pop_2017", "pr_yellowtail_S84", "sablefish_2023",
    "sandbar_shark", "uku_2024", "vermilion_WA_2021", "widow_2019", "yelloweye_2017",
)  # fmt: skip
REFUSED = {
    "black_sea_bass_2022": "tag-recapture data",
    "io_skipjack": "tag-recapture data",
    "stx_parrotfish_S84": "FracFemale_GP_1 is 0 or 1 with hermaphroditism",
}
EDITED_SINCE_ITS_RUN = "ai_pcod_2024"

# Options that no folder has, written into one so that SS3's results still follow: by the factor on a part.
LAMBDAS = r"(?=-9999 1 1 1 1 # terminator)"
REWRITTEN = {
    "a start at the parameter file": ("options/mixed_2", {}, [("starter.ss", r"^0(?= #_init_values)", "1")]),
    "lambda of the equilibrium": (
        "options/mixed_2",
        {"equil_catch": 3},
        [("control.ss", LAMBDAS, "9 1 1 3 1\n")],
    ),
    "lambda of deviates": ("options/mixed_3", {"parm_devs": 3}, [("control.ss", LAMBDAS, "12 1 1 3 1\n")]),
    "no bound check, and lines that might be generated": (
        "options/mixed_3",
        {},
        [
            ("control.ss", r"^1(?= #_time-vary)", "3"),
            ("control.ss", r"^1 1 1 1 1(?= # autogen)", "2 2 2 2 2"),
        ],
    ),
    "a share for each settlement": (
        "options/mixed_2",
        {},
        [
            ("control.ss", r"^4(?= # recr_dist)", "3"),
            ("control.ss", r"^(?=.*# CohortGrowDev)", "-1 1 0.5 0 0 0 -1 0 0 0 0 0 0 0\n"),
            ("ss3.par", r"(?=# MGparm\[21\])", "0.5\n"),
        ],
    ),
    "a random walk over every age": (
        "Hake_2018",
        {},
        [("2018hake_control.SS", r"17 0 0 20(?= # 1)", "17 0 0 0")],
    ),
}

# The codes that the reader takes although none of those folders has them. test_ss3_options.py checks these.
WRITTEN_IN = {
    "the unit's index": {32, 35},
    "the basis of forecast recruitment": {2},
    "the type of natural mortality": {5},
    "the growth model": {3},
    "the pattern of the spread of length": {4},
    "hermaphroditism": {1},
    "the prior type": {5},
    "the stock-recruit curve": {2, 4, 5, 8},
    "the kind of recruitment deviates": {3, 4},
    "the catchability link": {4, 5, 6},
    "the selectivity pattern by length": {2, 6, 8, 9, 11, 22, 23, 25, 42, 43},
    "the selectivity pattern by age": {14, 16, 18, 26, 27, 41, 42},
    "the basis of a bycatch fleet's future F": {1},
    "a method's scale": {2, 4},
    "a method's units": {1},
}
UNCHECKED = {
    # These are refused after they are read.
    "the switch for tags": {1, 2},
    "the switch for morph compositions": {1},
    # These bear on the forecast.
    "the kind of forecast": {5},
    "the basis of forecast recruitment": {-1, 5},
    "the basis of the forecast's catch": {3, 5, 6},
    "the basis of a bycatch fleet's future F": {2},
    # These bear on the likelihood.
    "the unit's index": {36},
    "the number of platoons": {5},
    "the type of natural mortality": {6},
    "the growth model": {4, 5},
    "hermaphroditism": {-1},
    "the kind of a variance adjustment": {7},
}


@compiled
@unoptimised
def evaluated(model):
    stock = model.stock({})
    return likelihood.parts(stock), stock.spawners[:-1], stock.recruits()[:-1]


def assert_agrees(folder, factors):
    model, theirs = StockSynthesis(folder), folder.summary
    parts, SSB, recruits = jax.device_get(evaluated(model))
    expected = {part: value * factors.get(part, 1) for part, value in theirs.likelihood.items()}
    expected["total"] += sum(expected[part] - theirs.likelihood[part] for part in factors)
    parts["total"] = sum(parts.values())
    # The summary overstates the crash penalty, which is checked through the total.
    for part in (parts.keys() | expected.keys()) - {"sum_recdevs", "crash_pen"}:
        assert parts.get(part, 0) == pytest.approx(expected.get(part, 0), abs=1e-3, rel=1e-5), part
    # A starter file may end the reported years early.
    years = [y for y in model.layout.years if f"SSB_{y}" in theirs.quantities]
    yearly = [[theirs.quantities[f"{name}_{y}"][0] for y in years] for name in ("SSB", "Recr")]
    assert len(years) >= len(SSB) - 2
    assert_allclose([SSB[: len(years)], recruits[: len(years)]], yearly, rtol=1e-4)
    return parts["total"]


@pytest.mark.parametrize("case", [*CASES, *(pytest.param(x, marks=pytest.mark.long) for x in MORE_CASES)])
def test_at_the_parameter_file(case, reference):
    folder = read_folder(reference / "ss3" / case, at_par=True)
    (par,) = (path for path in folder.paths if path.suffix == ".par")
    n_estimated, minimised = map(float, re.findall(r"= (\S+)", par.read_text())[:2])
    assert assert_agrees(folder, {}) == pytest.approx(minimised, rel=1e-6)
    if case != "options/wtatage_ends_early":  # Its run was stopped before any phase.
        vectors = [each for each in folder.control.deviates if each.label in folder.estimated]
        assert len(folder.estimated) + sum(len(each.years) - 1 for each in vectors) == n_estimated


def copied(folder, place, edits=(), without=()):
    shutil.copytree(folder, place, copy_function=shutil.copyfile, ignore=shutil.ignore_patterns(*without))
    for file, old, new in edits:
        text, count = re.subn(old, new, (place / file).read_text("latin-1"), flags=re.MULTILINE)
        assert count == 1
        (place / file).write_text(text, "latin-1")
    return place


def test_every_real_assessment_is_accounted_for(reference):
    names = {path.name for path in (reference / "ss3" / "real").iterdir() if path.is_dir()}
    assert names == {*REAL, *REFUSED, EDITED_SINCE_ITS_RUN}


@pytest.mark.long
@pytest.mark.parametrize("name", REAL)
def test_a_real_assessment_at_its_parameter_file(name, reference):
    assert_agrees(read_folder(reference / "ss3" / "real" / name, at_par=True), {})


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_out_of_scope_is_refused_by_name(name, reference, capsys):
    assert main(["ss3", reference / "ss3" / "real" / name]) == 2
    assert re.search(rf", line \d+: {REFUSED[name]}", " ".join(capsys.readouterr().err.split()))


@pytest.mark.long
def test_a_folder_that_was_edited_since_its_run_is_reported_as_differing(reference, tmp_path, capsys):
    folder = reference / "ss3" / "real" / EDITED_SINCE_ITS_RUN
    assert main(["ss3", folder, "--at-par", "--json"]) == 0
    (fit,) = json.loads(capsys.readouterr().out)["fits"]
    assert not fit["ss3"]["agrees"] and not fit["ss3"]["comparison"]["total"]["agrees"]
    as_run = [("data_echo.ss_new", r"(?<=^2024 1 1 )4676", "3533.98")]  # The catch in its Report.sso.
    assert_agrees(read_folder(copied(folder, tmp_path / "stock", as_run), at_par=True), {})


@pytest.mark.parametrize("name", ["gopher_2019", "ices_sardine_8c9a"])
def test_without_a_summary_the_report_or_the_parameter_file_is_compared(name, reference, tmp_path):
    folder = reference / "ss3" / "real" / name
    summary, report, par = (
        read_folder(copied(folder, tmp_path / str(n), without=left_out)).summary
        for n, left_out in enumerate([(), ["ss_summary.sso"], ["*.sso*"]])
    )
    assert (summary.source, report.source) == ("ss_summary.sso", "Report.sso.gz") and ".par" in par.source
    assert par.likelihood == pytest.approx({"total": summary.likelihood["total"]}, rel=1e-5)
    parts = {part: value for part, value in summary.likelihood.items() if value}
    assert {part: report.likelihood[part] for part in parts} == pytest.approx(parts, rel=1e-5)
    labels = [label for label in summary.quantities if re.match(r"(SSB|Recr)_(\d|Virgin)", label)]
    assert len(labels) > 50
    assert_allclose(*([each.quantities[label] for label in labels] for each in (report, summary)), rtol=1e-5)


def rewritten(name, reference, place):
    case, _, edits = REWRITTEN[name]
    return read_folder(copied(reference / "ss3" / case, place, edits), at_par="parameter file" not in name)


@pytest.mark.long
@pytest.mark.parametrize("name", REWRITTEN)
def test_a_folder_that_is_rewritten_with_another_option(name, reference, tmp_path):
    assert_agrees(rewritten(name, reference, tmp_path / "stock"), REWRITTEN[name][1])


@pytest.mark.long
def test_the_folders_use_every_code_that_the_reader_takes(reference, tmp_path, monkeypatch):
    taken, used, chosen, checked = defaultdict(set), defaultdict(set), Tokens.chosen, Tokens.checked

    def record(what, value, codes):
        what = re.sub(r"(?<=prior type) of .*| of \S+(?= by |'s index|\(\d+\))|\(\d+\)", "", what)
        taken[what].update(codes)
        used[what].add(value)

    def choosing(file, value, what, supported, others, line=None):
        record(what, value, set(supported) - set(others))
        return chosen(file, value, what, supported, others, line)

    def checking(file, value, what, least=-(10**6), most=10**6, line=None):
        is_code = re.match(r"(the|a) (switch|method|kind|units|sex|part|prior|source|basis|bound)", what)
        if is_code and most < 20:
            record(what, value, range(max(least, 0) if "prior" in what else least, most + 1))
        return checked(file, value, what, least, most, line)

    monkeypatch.setattr(Tokens, "chosen", choosing)
    monkeypatch.setattr(Tokens, "checked", checking)
    cases = *CASES, *MORE_CASES, *(f"real/{name}" for name in REAL)
    folders = [read_folder(reference / "ss3" / case, at_par=True) for case in cases]
    folders += [rewritten(name, reference, tmp_path / name) for name in REWRITTEN]
    unused = {what: codes - used[what] - WRITTEN_IN.get(what, set()) for what, codes in taken.items()}
    assert {what: codes for what, codes in unused.items() if codes} == UNCHECKED

    changes = [line.changes for folder in folders for line in folder.control.lines if line.changes]
    assert {each.block_form for each in changes if each.blocks} == set(BLOCK_FORMS)
    varied = {(x.deviate_form, x.keeps_last) for x in changes if x.deviates and x.deviates.values.any()}
    assert varied >= {(form, keeps) for form in ("mult", "add", "rwalk") for keeps in (False, True)}


def test_platoons_and_growth_patterns_are_read(reference):
    platoons, morphs = (
        read_folder(reference / "ss3" / "unsupported" / x) for x in ("platoons", "two_morph_seas_areas")
    )
    assert platoons.control.biology.structure.platoons == pytest.approx((0.031, 0.237, 0.464, 0.237, 0.031))
    assert re.search(r"\d seasons, \d areas, 2 growth patterns", str(morphs))


@pytest.mark.long
def test_the_dogfish_has_many_optima_and_the_fit_finds_one_below_ss3s(reference):
    folder = reference / "ss3" / "bc_dogfish"
    fit = fj.fit(fj.read_ss3(folder))
    assert fit.converged and fit.nll < read_folder(folder).summary.likelihood["total"] - 0.1


@pytest.mark.parametrize("case", ["Simple", "Hake_2018", "real/mako_atl"])
def test_a_folder_is_read_again_from_its_texts(case, reference):
    folder = read_folder(reference / "ss3" / case, at_par=True)
    assert bits(folder_from_texts(folder.files, **folder.arguments)) == bits(replace(folder, paths=()))
