"""Edits of SS3's files change what they name, however the words are laid out."""

from importlib.resources import files

import pytest

from fishjax.io.ss3.editing import Setting, starting_at_par, with_adjustments, with_settings, without_results
from fishjax.io.ss3.folder import folder_from_texts

EXAMPLE = {x.name: x.read_text() for x in (files("fishjax.frontends.ss3") / "example").iterdir()}
NO_ADJUSTMENTS = "0 0  # 2D-AR1 selectivity, tags\n-9999 0 0  # variance adjustments\n"


def control_of(text):
    return folder_from_texts(EXAMPLE | {"control.ss": text}).control


@pytest.mark.parametrize(
    "listed",
    [
        "0 0\n1 2 0.1\n4 1 0.9 # old\n4 1 0.8\n-9999 0 0\n",
        "0 0 4 1 0.9 1 2 0.1 -9999 0 0 ",
        "0 0\r\n4\r\n1 0.9 1 2\r\n0.1\r\n# 5 2 1\r\n-9999 0 0\r\n",
    ],
)
def test_adjustments_are_replaced_or_added_and_others_stay(listed):
    text = EXAMPLE["control.ss"].replace(NO_ADJUSTMENTS, listed)
    edited = with_adjustments(text, control_of(text), {("length_comp", 0): 0.25, ("age_comp", 1): 0.5})
    found = control_of(edited).adjustments
    assert [found[x].tolist() for x in ("length_comp", "age_comp", "survey")] == [
        [0.25, 1],
        [1, 0.5],
        [0, 0.1],
    ]
    assert "0.9" not in edited.split() and edited.count("#") == text.count("#")


def test_a_setting_finds_its_own_parameter_among_like_ones_on_a_line():
    text = EXAMPLE["control.ss"].replace("  # CV_young\n", " ")
    before = control_of(text).lines
    label = next(line.label for line in before if line.label.startswith("CV_old"))
    after = control_of(with_settings(text, before, {label: Setting(0.15, 3)})).lines
    changed = [new for old, new in zip(before, after, strict=True) if old.value != new.value]
    assert [(x.label, x.value, x.phase) for x in changed] == [(label, 0.15, 3)]


@pytest.mark.parametrize("report", ["1", "3 101 -5 -999"])
def test_the_starter_reads_the_parameter_file_without_a_jitter(report):
    starter = f"a.dat b.ctl 0 # from\n1 {report} 0 0 0 1 1 1 10 0 1 0.1 -1 -1 0"
    expected = f"x y 1 # from\n1 {report} 0 0 0 1 1 1 10 0 1 0 -1 -1 0"
    assert starting_at_par(starter, "x", "y") == expected


def test_results_are_dropped_and_parameters_kept():
    given = {"Report.sso.gz": "", "ss_summary.sso": "", "SS.PAR": "# Objective function value = 3\n1.5"}
    assert without_results(given) == {"SS.PAR": "# \n1.5"}
