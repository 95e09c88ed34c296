"""Reweighting a Stock Synthesis fit, and writing it as a folder. The tests share one model's programs."""

import shutil
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import wide_ss3
from numpy.testing import assert_allclose

import fishjax as fj
from fishjax.contract.recipe import Recipe
from fishjax.frontends.ss3.fitted_samples import composition_table
from fishjax.frontends.ss3.multipliers import francis
from fishjax.frontends.ss3.origin import folder_of
from fishjax.frontends.ss3.way_back import exported
from fishjax.io.ss3.folder import folder_from_texts, read_folder
from fishjax.runtime import xla

EXAMPLE = Path(str(files("fishjax.frontends.ss3") / "example"))
STEEPNESS, WIDTH = "SR_BH_steep", "Size_95%width_Trawl(1)"


@pytest.fixture(scope="module")
def fit():
    return fj.fit(fj.read_ss3(EXAMPLE), starts=1)


def example(tmp_path, name="control.ss", old="", new=""):
    folder = shutil.copytree(EXAMPLE, tmp_path / "stock")
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new))
    return folder


def unfitted(fit, model, **params):
    """A result that only holds values, so that nothing is compiled."""
    return replace(fit, model=model, params=model.values() | params)


def test_the_multipliers_follow_their_definitions(fit):
    found = [fj.reweight(fit, x, 0).weights["multiplier"] for x in ("francis", "mcallister-ianelli")]
    for source, own in composition_table(fit).groupby("source"):
        residuals, sizes = [], []
        for _, cells in own.groupby("year"):
            x, o, p = cells[["bin", "observed", "expected"]].to_numpy().T
            residuals.append((o - p) @ x / np.sqrt(p @ (x - p @ x) ** 2 / 100))
            sizes.append(p @ (1 - p) / np.sum((o - p) ** 2))
        expected = [1 / np.var(residuals, ddof=1), len(sizes) / np.sum(1 / np.array(sizes)) / 100]
        assert_allclose([each[source, 0] for each in found], expected, rtol=1e-3)


def test_ages_given_length_are_weighted_by_their_counts_and_replace_other_ages():
    columns = ["year", "length_from", "conditional", "sample_size", "o1"]
    rows = [(1, 10, True, 1, 8), (1, 20, True, 3, 4), (2, 10, True, 4, 2), (2, np.nan, False, 9, 9)]
    samples = pd.DataFrame(rows, columns=columns).assign(o0=1, e0=1, e1=3, e2=13, cells=5)
    assert francis(samples) == pytest.approx(1 / np.var([2, -1], ddof=1))
    assert np.isnan(francis(samples[:2]))


def test_refits_compile_nothing_keep_the_settings_and_cap_the_weights(fit):
    first = fj.fit(fit.model, fixed={STEEPNESS: 0.6}, bounds={WIDTH: (3, 7)}, starts=1)
    assert "have not settled" in fj.reweight(first, iterations=0).fit.problems[-1]
    with patch.object(xla, "compile_program", side_effect=AssertionError):
        last, weights = fj.reweight(first)
    lengths = weights.loc["Trawl lengths"]
    assert_allclose(lengths["weight"][1:], (lengths["weight"] * lengths["multiplier"])[:-1], rtol=1e-5)
    assert lengths["weight"].iloc[-1] < 0.9 and (weights.loc["Survey ages", "weight"] == 1).all()
    assert last.converged and last.params[STEEPNESS] == 0.6 and last.params[WIDTH] <= 7
    assert not any("settled" in each or "no effect" in each for each in last.problems)


def test_the_new_weights_are_saved_and_written_but_not_the_old_results(tmp_path):
    folder = example(tmp_path)
    (folder / "ss_summary.sso").write_text("#V3.30.25\n#_LIKELIHOOD\nTOTAL_LogL 50\n")
    last, weights = fj.reweight(fj.read_ss3(folder), "mcallister-ianelli", 1)
    fj.save(last, tmp_path / "fit.nc")
    loaded = fj.load(tmp_path / "fit.nc")
    assert read_folder(folder).summary and not folder_of(loaded.model, "").summary
    written = fj.read_ss3(fj.write_ss3(loaded, tmp_path / "out"), at_par=True)
    assert_allclose(written.data["age_comp"].size, 100 * weights.loc[("Survey ages", 1), "weight"])
    assert written.likelihood(written.values())["total"] == pytest.approx(last.nll, abs=1e-9)
    assert not read_folder(tmp_path / "out").summary


def test_a_source_without_a_lambda_is_left_alone(fit, tmp_path):
    model = fj.read_ss3(example(tmp_path, old="-9999 0 0 0 0  # lambdas", new="5 2 1 0 1 -9999 0 0 0 0"))
    last, weights = fj.reweight(replace(fit, model=model, converged=False), iterations=0)
    assert weights.index.tolist() == [("Trawl lengths", 0)]
    said = " ".join(last.problems)
    assert "Survey ages were not reweighted" in said and "did not converge, at iteration 0" in said


def test_changes_of_data_outlast_reweighting_and_are_warned_of(fit, tmp_path):
    scaled = fit.model.variations()["catch_scale"](np.array(1.1))
    last = fj.reweight(fj.fit(scaled, starts=1), "mcallister-ianelli", 1).fit
    assert_allclose(last.model.catch, 1.1 * fit.model.catch)
    with pytest.warns(UserWarning, match=r"without the model's changes to them \(catch"):
        fj.write_ss3(last, tmp_path)
    assert "catch" in (tmp_path / "notes.txt").read_text()


def test_the_control_file_follows_what_was_fixed_and_freed(fit):
    model = fj.read_ss3(EXAMPLE, values={WIDTH: 5}, estimate=[STEEPNESS])
    result = unfitted(fit, model, **{STEEPNESS: 0.55, "SR_LN(R0)": 8.5})
    texts, notes = exported(replace(result, fixed={"SR_LN(R0)": 8.5}, bounds={STEEPNESS: (0.3, 0.9)}))
    starter = (EXAMPLE / "starter.ss").read_text()
    for own, steepness in ((texts, 0.55), (texts | {"starter.ss": starter}, 0.7)):
        lines = {x.label: (x.value, x.phase) for x in folder_from_texts(own).control.lines}
        assert [lines[x] for x in (WIDTH, "SR_LN(R0)", STEEPNESS)] == [(5, -2), (8.5, -1), (steepness, 2)]
    assert notes == [f"The control file keeps its own bounds, and lacks those given for {STEEPNESS}."]


def test_every_vector_comes_back_from_both_layouts(fit, tmp_path):
    for name, text in wide_ss3.FILES.items():
        (tmp_path / name).write_text(text)
    model = fj.read_ss3(tmp_path, at_par=True, release=19)
    moved = {x: v + 0.01 * np.arange(v.size) for x, v in model.values().items() if v.ndim}
    texts = exported(unfitted(fit, model, **moved)).files
    for other in ("ss.par", "ss3.par"):
        control = folder_from_texts({x: texts[x] for x in texts if x != other}, release=19).control
        found = {each.label: each.values for each in control.deviates}
        assert len(moved) > 4
        for label, values in moved.items():
            assert_allclose(found[label][: len(values)], values, err_msg=label)


def test_deviates_that_sum_to_zero_are_written_so(fit, tmp_path):
    model = fj.read_ss3(example(tmp_path, old="0 2001 2020 -1 0", new="1 2001 2020 2 0"))
    result = replace(unfitted(fit, model, Main_RecrDev=np.arange(20) / 10), fixed={"Main_RecrDev": 0})
    texts, notes = exported(result)
    assert_allclose(folder_from_texts(texts).control.recruitment.main.values, np.arange(20) / 10 - 0.95)
    assert notes == ["SS3 will estimate Main_RecrDev, which the fit held fixed."]


@pytest.mark.parametrize(("given", "written"), [("../Data/d.1.dat", "d.1.dat"), ("x.ss_new", "data.ss")])
def test_the_data_file_lies_beside_the_starter_where_ss3_will_not_replace_it(fit, tmp_path, given, written):
    folder = example(tmp_path, "starter.ss", "simulated_data.ss", given)
    (folder / given).parent.mkdir(exist_ok=True)
    (folder / "simulated_data.ss").rename(folder / given)
    texts = exported(unfitted(fit, fj.read_ss3(folder))).files
    assert folder_from_texts(texts).starter.data_file == written


def test_bad_input_is_refused(fit, tmp_path):
    (tmp_path / "mine.txt").write_text("")
    bare = fj.read_ss3(EXAMPLE)
    object.__setattr__(bare, "recipe", Recipe())
    for call, message in [
        (lambda: fj.write_ss3(fit, tmp_path), "not an empty folder"),
        (lambda: fj.write_ss3(fit, tmp_path / "mine.txt"), "not an empty folder"),
        (lambda: fj.write_ss3(fit.model, tmp_path / "new"), "takes a fit"),
        (lambda: fj.write_ss3(replace(fit, model=bare), tmp_path / "new"), "Read the folder again"),
        (lambda: fj.write_ss3(unfitted(fit, fit.model, **{WIDTH: np.nan}), tmp_path / "new"), "no estimates"),
        (lambda: fj.reweight("folder"), "models of fj.read_ss3"),
        (lambda: fj.reweight(fit, "fransis"), "francis"),
        (lambda: fj.reweight(fit, iterations=-1), "whole number"),
    ]:
        with pytest.raises(fj.InputError, match=message):
            call()
    assert [each.name for each in tmp_path.iterdir()] == ["mine.txt"]
