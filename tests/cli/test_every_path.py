"""A result does not depend on `--out`, on an interruption or on the cache."""

import json
import os
import subprocess
import sys

import every_path
import pytest

from fishjax.cli import main
from fishjax.families import FAMILIES

pytestmark = pytest.mark.long

BOOTSTRAP = "[bootstrap]\nn = {}\n".format
STOCK = 'family = "production"\ndata = {catch = "simulated_catch.csv", index = "simulated_indices.csv"}\n'
GROWTH = 'family = "growth"\ndata.tags = "simulated_tags.csv"\n'
ANALYSES = {family: (family, None) for family in FAMILIES} | {
    "growth": ("growth", GROWTH + 'by = "sex"\ndiagnose = true\ninfluence = ["K"]\nmodel.name = "fabens"'),
    "growth-models": ("growth", GROWTH + 'influence = ["K"]'),
    "production": ("production", STOCK + BOOTSTRAP(40) + "[advice]\ncatch = [50]\nyears = 1"),
    "continuous": (
        "production",
        STOCK + 'model = {continuous = true, shape = "schaefer", steps_per_year = 1}\n' + BOOTSTRAP(3),
    ),
}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """Two processes, which order their sets differently."""
    root = tmp_path_factory.mktemp("paths")
    for name, (family, text) in ANALYSES.items():
        assert main(["new", family, root / name]) == 0
        analysis = root / name / "analysis.toml"
        analysis.write_text(text or analysis.read_text(encoding="utf-8"), encoding="utf-8")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    for seed, part in enumerate(["first", "second"], start=1):
        command = [sys.executable, every_path.__file__, root, part]
        subprocess.run(command, env=environment | {"PYTHONHASHSEED": str(seed)}, check=True)
    return root


@pytest.mark.parametrize("name", ANALYSES)
def test_every_path_gives_the_same_json(name, done):
    logs = {path: (done / name / f"{path}.log").read_text() for path in ("off", "cold", "resumed", "warm")}
    assert logs["off"].startswith("status 0") and logs["cold"].startswith("status 130"), logs
    assert "compiled 0" not in logs["cold"] and "Picked up" in logs["resumed"], logs
    assert all(logs[path].startswith("status 0, compiled 0") for path in ("resumed", "warm")), logs
    expected = json.loads((done / name / "off.json").read_text())
    for file in ("cold.json", "resumed.json", "warm.json", "stopped/fits.json", "out/fits.json"):
        assert json.loads((done / name / file).read_text()) == expected, file
    assert not list((done / name).glob("*/unfinished-*"))
