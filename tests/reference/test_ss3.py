"""Stock Synthesis folders, against SS3's own results."""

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
from fishjax.io.ss3.parameter_lines import BLOCK_FORMS, DEVIATE_FORMS
from fishjax.io.ss3.tokens import Tokens
from fishjax.models.age.synthesis import likelihood
from fishjax.models.age.synthesis.model import StockSynthesis
from fishjax.runtime.compiling import compiled, unoptimised

CASES = "Simple", "Simple_with_Discard", "Spinydogfish_2011", "BigSkate_2019", "Hake_2018", "bc_dogfish"
OPTIONS = (
    "F_method_4", "F_method_4_detail", "dirichlet_minimum_size", "dirichlet_on_one_partition",
    "equilibrium_catch_with_discards", "negative_male_cv", "phase_0", "pope_with_initial_F",
    "wtatage_ends_early", *(f"mixed_{number}" for number in range(1, 9)),
)  # fmt: skip
MORE_CASES = *(f"options/{name}" for name in OPTIONS), "real/petrale_2023", "real/pop_2017"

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

# The codes that the reader takes although none of those folders has them.
UNCHECKED = {
    # These are read past, and change nothing.
    "the switch for extra standard errors": {2},
    "the kind of a variance adjustment": {7},
    "the kind of forecast": {2, 5},
    "the basis of forecast recruitment": {-1, 2, 3, 4, 5},
    # These are refused after they are read.
    "the switch for tags": {1, 2},
    "the switch for morph compositions": {1},
    "the bound check of parameters that vary": {2},
    "the prior type": {5},
    # These count: no length data, and the crash penalty's lambda (13). The other lambdas weigh nothing.
    "the switch for length compositions": {0},
    "the part of the likelihood": {6, 13, 14, 15, 16, 17, 18},
}


@compiled
@unoptimised
def evaluated(model):
    stock = model.stock({})
    return likelihood.parts(stock), stock.spawners[:-1], stock.history.numbers[:, 0, 0, :, 0].sum(axis=1)


def assert_agrees(folder, factors):
    model, theirs = StockSynthesis(folder), folder.summary
    parts, SSB, recruits = jax.device_get(evaluated(model))
    expected = {part: value * factors.get(part, 1) for part, value in theirs.likelihood.items()}
    expected["total"] += sum(expected[part] - theirs.likelihood[part] for part in factors)
    parts["total"] = sum(parts.values())
    # The summary overstates the crash penalty, which is checked through the total.
    for part in (parts.keys() | expected.keys()) - {"sum_recdevs", "crash_pen"}:
        assert parts.get(part, 0) == pytest.approx(expected.get(part, 0), abs=1e-3, rel=1e-5), part
    yearly = [[theirs.quantities[f"{name}_{y}"][0] for y in model.layout.years] for name in ("SSB", "Recr")]
    assert_allclose([SSB, recruits], yearly, rtol=1e-4)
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


def rewritten(name, reference, place):
    case, _, edits = REWRITTEN[name]
    shutil.copytree(reference / "ss3" / case, place, copy_function=shutil.copyfile)
    for file, old, new in edits:
        text, count = re.subn(old, new, (place / file).read_text("latin-1"), flags=re.MULTILINE)
        assert count == 1
        (place / file).write_text(text, "latin-1")
    return read_folder(place, at_par="parameter file" not in name)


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
    folders = [read_folder(reference / "ss3" / case, at_par=True) for case in (*CASES, *MORE_CASES)]
    folders += [rewritten(name, reference, tmp_path / name) for name in REWRITTEN]
    assert {what: codes - used[what] for what, codes in taken.items() if codes - used[what]} == UNCHECKED

    lines = [line for folder in folders for line in folder.control.lines]
    assert {line.block_form for line in lines if line.blocks} == set(BLOCK_FORMS)
    varied = {(x.deviate_form, x.keeps_last) for x in lines if x.deviates and x.deviates.values.any()}
    assert varied == {(form, keeps) for form in DEVIATE_FORMS.values() for keeps in (False, True)}


@pytest.mark.parametrize(
    ("case", "options"),
    [("platoons", ["5 platoons"]), ("two_morph_seas_areas", ["seasons", "areas", "2 growth patterns"])],
)
def test_what_is_out_of_scope_is_refused_by_name(case, options, reference, capsys):
    assert main(["ss3", reference / "ss3" / "unsupported" / case]) == 2
    message = capsys.readouterr().err
    assert all(option in message for option in options) and ", line " in message


@pytest.mark.long
def test_the_dogfish_has_many_optima_and_the_fit_finds_one_below_ss3s(reference):
    folder = reference / "ss3" / "bc_dogfish"
    fit = fj.fit(fj.read_ss3(folder))
    assert fit.converged and fit.nll < read_folder(folder).summary.likelihood["total"] - 0.1


@pytest.mark.parametrize("case", ["Simple", "Hake_2018"])
def test_a_folder_is_read_again_from_its_texts(case, reference):
    folder = read_folder(reference / "ss3" / case, at_par=True)
    assert bits(folder_from_texts(folder.files, **folder.arguments)) == bits(replace(folder, paths=()))
