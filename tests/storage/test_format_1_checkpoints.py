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


def test_a_released_checkpoint_that_lacks_a_quantity_gains_it(folder):
    """As a Stock Synthesis sweep's does, which had no F40."""
    manifest = folder / "group-1" / "batch.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"inputs": "other"}))
    for path in folder.rglob("*.npz"):
        arrays = dict(np.load(path))
        np.savez(path, **arrays | {"names": np.char.replace(arrays["names"], ":MSY", "_MSY")})
    whole = fj.load(saved_results.FOLDER / "batch.nc").table
    np.testing.assert_allclose(sweep(folder).table["MSY"], whole["MSY"], rtol=1e-5)
