"""Checkpoints that the first release wrote, of the batches below, with the last chunk of each removed."""

import json
import shutil

import numpy as np
import pytest
import saved_results

import fishjax as fj
from fishjax.runtime import user_code

SCALES = [[1, 1], [1, 1.5], [2, 2]]


def sweep(folder, scales=SCALES):
    return fj.sweep(
        saved_results.MODELS["production"](), data={"catch_scale": scales}, tile=1, checkpoint=folder
    )


@pytest.fixture(
    params=["as written", "with a fingerprint that no longer matches", "and as the second release"]
)
def folder(request, tmp_path):
    shutil.copytree(saved_results.FOLDER / "checkpoint", tmp_path, dirs_exist_ok=True)
    if request.param != "as written":
        manifest = tmp_path / "group-1" / "batch.json"
        code = {"code": user_code.digest([])} if "second" in request.param else {}
        manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"inputs": "other"} | code))
    return tmp_path


def test_a_released_checkpoint_resumes(folder):
    kept = {path: path.read_bytes() for path in folder.rglob("*.npz")}
    table, whole = sweep(folder).table, fj.load(saved_results.FOLDER / "batch.nc").table
    np.testing.assert_allclose(table[["r", "K"]], whole[["r", "K"]], rtol=1e-5)
    assert table["converged"].all() and (table["problem"] == "").all()
    assert len(kept) == 2 and all(path.read_bytes() == content for path, content in kept.items())


def test_a_released_checkpoint_of_other_runs_is_refused(folder):
    with pytest.raises(fj.InputError, match="other data"):
        sweep(folder, [[1, 1], [1, 1.6], [2, 2]])


def lacks_a_quantity(columns):
    """As a Stock Synthesis sweep does, which had no F40."""
    return {name: values for name, values in columns.items() if not name.endswith(":Fmsy")}


def has_a_corrected_quantity(columns):
    return columns | {"value:MSY": 0.95 * columns["value:MSY"]}


def failed_elsewhere(columns):
    return columns | {"problem": np.array(["It did not converge."]), "value:K": 9 * columns["value:K"]}


def took_another_path(columns):
    return columns | {"run:ess": np.array([500]), "value:K": columns["value:K"] + 0.1 * columns["se:K"]}


@pytest.mark.parametrize(
    "change", [lacks_a_quantity, has_a_corrected_quantity, failed_elsewhere, took_another_path]
)
def test_released_runs_that_differ_for_a_known_reason_are_replaced_and_kept(change, tmp_path):
    shutil.copytree(saved_results.FOLDER / "checkpoint", tmp_path, dirs_exist_ok=True)
    manifest = tmp_path / "group-1" / "batch.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"inputs": "other"}))
    path = min(tmp_path.rglob("*.npz"))
    with np.load(path) as file:
        columns = change({name: file[f"arr_{at}"] for at, name in enumerate(file["names"])})
    np.savez(path, *columns.values(), names=list(columns))
    written, whole = path.read_bytes(), fj.load(saved_results.FOLDER / "batch.nc").table
    with pytest.warns(UserWarning, match="from an earlier release, were replaced"):
        table = sweep(tmp_path).table
    np.testing.assert_allclose(table[["K", "MSY", "Fmsy"]], whole[["K", "MSY", "Fmsy"]], rtol=1e-5)
    assert table["converged"].all() and path.with_suffix(".earlier").read_bytes() == written
