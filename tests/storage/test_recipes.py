"""The age models, which are saved as their inputs."""

import json
from dataclasses import replace

import equinox as eqx
import numpy as np
import pytest
import xarray as xr
from saved_results import CHANGED, FOLDER, MODELS

import fishjax as fj
from fishjax.storage.stand_ins import is_same_model

pytestmark = pytest.mark.parametrize("name", CHANGED)


def saved_and_loaded(model, path):
    fj.save(replace(fj.load(FOLDER / "munro.nc"), model=model), path)
    return fj.load(path).model


def test_a_file_holds_the_inputs_and_no_inner_class(name, tmp_path):
    saved_and_loaded(MODELS[name](), tmp_path / "fit.nc")
    outline = json.loads(xr.load_dataset(tmp_path / "fit.nc", engine="h5netcdf").attrs["outline"])
    fields = outline["fields"]["model"]["fields"]
    assert '"kind"' not in json.dumps(fields) and fields["changes"]["items"] == []


def test_a_released_file_gives_the_model_that_is_built_today_and_can_be_saved_again(name, tmp_path):
    released = fj.load(FOLDER / f"{name}.nc").model
    assert is_same_model(released, MODELS[name]()) and not is_same_model(released, CHANGED[name]())
    today = MODELS[name]()
    assert fj.load(FOLDER / f"{name}.nc", model=today).model is today
    wider = eqx.tree_at(lambda m: m.data["survey"].sd, today, replace_fn=lambda sd: 2 * np.asarray(sd))
    assert not is_same_model(released, wider)
    for model in (released, released.until(2012).for_posterior()):
        assert eqx.tree_equal(saved_and_loaded(model, tmp_path / "fit.nc"), model)


def test_a_file_of_format_2_gives_its_model_with_the_changes(name):
    model = fj.load(FOLDER.with_name("format_2") / f"{name}.nc").model
    assert is_same_model(model, CHANGED[name]()) and not is_same_model(model, MODELS[name]())


def test_a_model_that_its_inputs_no_longer_describe_is_not_saved_as_them(name, tmp_path):
    model = eqx.tree_at(
        lambda m: m.data["survey"].sd, MODELS[name](), replace_fn=lambda sd: 2 * np.asarray(sd)
    )
    with pytest.warns(UserWarning, match="no longer describe it"):
        assert saved_and_loaded(model, tmp_path / "fit.nc").numbers
    assert fj.load(tmp_path / "fit.nc", model=model).model is model


@pytest.mark.long
@pytest.mark.parametrize("folder", ["format_1", "format_2"])
def test_a_loaded_model_refits_to_its_saved_optimum_and_goes_on_to_advice(name, folder):
    saved = fj.load(FOLDER.with_name(folder) / f"{name}.nc")
    again = fj.fit(saved.model)
    assert again.nll == pytest.approx(saved.nll, abs=1e-6)
    assert again.summary().at["MSY", "value"] == pytest.approx(saved.summary().at["MSY", "value"], rel=1e-4)
    assert all(draw().axes for draw in fj.figures(saved).values())
    if folder == "format_1":
        study = fj.evaluate(saved, {"none": fj.procedures.constant(0)}, years=3, replicates=20)
        assert study.summary().at["none", "catch"] == 0
