"""A stage is picked up only by what it was computed from."""

from dataclasses import replace

import pytest
from saved_results import FOLDER, tags

import fishjax as fj
from fishjax.cli.analysis_file import validate
from fishjax.cli.stages import Stages


@pytest.fixture
def stages(tmp_path):
    """Those of a new run into the same folder."""
    (tmp_path / "tags.csv").touch()
    analysis = validate({"family": "growth", "data": {"tags": tmp_path / "tags.csv"}})
    return lambda: Stages(tmp_path, analysis, [])


def test_each_result_keeps_its_own_follow_ups_in_any_order(stages):
    one = fj.load(FOLDER / "munro.nc")
    results = [one, replace(one, model=fj.Growth(tags(), "munro", birth_length=5))]
    first, second = stages(), stages()
    assert [first.after(each).table("t", lambda n=n: n) for n, each in enumerate(results)] == [0, 1]
    assert [second.after(each).table("t", pytest.fail) for each in reversed(results)] == [1, 0]


def test_a_damaged_stage_is_computed_again(stages, tmp_path, capsys):
    assert stages().table("MSY", lambda: 894) == 894
    (path,) = tmp_path.rglob("*.nc")
    path.write_bytes(path.read_bytes().replace(b", 894]", b", 896]"))
    assert stages().table("MSY", lambda: 894) == 894
    assert "is damaged" in capsys.readouterr().err
