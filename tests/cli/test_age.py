import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fishjax as fj
from fishjax.cli import main

EXAMPLE = Path(fj.__file__).parent / "frontends" / "age" / "example"


def edited(folder, old, new):
    path = shutil.copytree(EXAMPLE, folder / "age") / "analysis.toml"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return str(path)


@pytest.mark.parametrize(
    ("old", "new", "nearest"),
    [
        ("spawners =", "spawner =", "spawners"),
        ("age_comps =", "age_comp =", "age_comps"),
        ('"pope"', '"pop"', "pope"),
    ],
)
def test_a_misspelt_key_is_refused_with_the_nearest(tmp_path, capsys, old, new, nearest):
    assert main(["run", edited(tmp_path, old, new)]) == 2
    assert f"Did you mean {nearest!r}" in capsys.readouterr().err


def test_a_misspelt_fleet_is_refused_without_importing_jax(tmp_path):
    script = "import sys, fishjax.cli as cli; print(cli.main(['run', sys.argv[1]]), 'jax' in sys.modules)"
    path = edited(tmp_path, "trawl = {", "trowl = {")
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert done.stdout.split() == ["2", "False"] and "Did you mean 'trawl'" in done.stderr
