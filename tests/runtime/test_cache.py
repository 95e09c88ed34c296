"""Each run is a new process, as a user's is. The program is tiny, and says when it is traced."""

import functools
import os
import subprocess
import sys

import equinox as eqx
import jax
import numpy as np
import numpyro
import pytest
from jax.experimental.compilation_cache import compilation_cache

from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.model import Parameter
from fishjax.runtime import compiling, disk_cache, installation
from fishjax.runtime.compiling import compiled
from fishjax.runtime.disk_cache import use_cache

RUN = """
import sys, fishjax as fj, jax, numpy as np
from fishjax.runtime.compiling import compiled

@compiled
def root(matrix):
    print("traced")
    return jax.numpy.linalg.cholesky(matrix), "label"

jax.monitoring.register_event_listener(lambda event, **_: event.endswith("cache_hits") and print("hit"))
fj.use_cache(sys.argv[1])
factor, label = root(4 * np.eye(2))
print(label, np.asarray(factor)[0, 0], jax.jit(lambda x: x + 1)(np.ones(())))
"""


def test_a_second_run_neither_traces_nor_compiles_and_a_corrupt_cache_heals(tmp_path):
    def run():
        done = subprocess.run(
            [sys.executable, "-c", RUN, tmp_path], capture_output=True, text=True, check=True
        )
        assert "Warning" not in done.stderr
        return done.stdout.split()

    cold, warm = ["traced", "label", "2.0", "2.0"], ["hit", "label", "2.0", "2.0"]
    assert run() == cold
    (folder,) = tmp_path.iterdir()
    assert os.name == "nt" or folder.stat().st_mode & 0o077 == 0
    for entry in folder.iterdir():
        content = bytearray(entry.read_bytes())
        content[len(content) // 2] ^= 0xFF
        entry.write_bytes(content)
    assert run() == cold
    assert run() == warm


def test_a_folder_that_is_not_private_or_cannot_be_made_is_not_used(tmp_path):
    from fishjax import __version__

    (tmp_path / "file").touch()
    shared = tmp_path / f"fishjax-{__version__}-jax-{jax.__version__}"
    shared.mkdir()
    shared.chmod(0o777)
    for directory in [tmp_path / "file"] + [tmp_path] * (os.name != "nt"):
        with pytest.warns(UserWarning, match="will not be kept"):
            assert use_cache(directory) is None


@compiled
def describe(parameter, power):
    return Parameter(parameter.start**power * (2 if parameter.support == "sd" else 1), parameter.support)


class UsersOwn(eqx.Module):
    start: np.ndarray
    support = "real"


@pytest.fixture
def forget(tmp_path, monkeypatch):
    """With the cache in `tmp_path`. It empties the memory, as a new process would."""
    folder = tmp_path / disk_cache._FOLDER_NAME
    folder.mkdir()
    usual, compile_or_read = jax.config.values["jax_compilation_cache_dir"], compiling._remembered.__wrapped__
    jax.config.update("jax_compilation_cache_dir", str(folder))
    yield lambda: monkeypatch.setattr(compiling, "_remembered", functools.cache(compile_or_read))
    jax.config.update("jax_compilation_cache_dir", usual)
    compilation_cache.reset_cache()


def test_each_shape_and_option_has_its_own_program_and_a_users_class_has_none(tmp_path, forget):
    cases = [
        (Parameter(np.array(3.0)), 2, 9),
        (Parameter(np.array(4.0)), 2, 16),  # The same program as the first.
        (Parameter(np.array(3.0)), 3, 27),
        (Parameter(np.array(3.0), "sd"), 2, 18),
        (Parameter(np.array([3.0, 3.0])), 2, 9),
        (UsersOwn(np.array(5.0)), 2, 25),
    ]
    for _ in ("written", "read"):
        forget()
        for parameter, power, expected in cases:
            assert np.all(np.asarray(describe(parameter, power).start) == expected)
    assert len(list(tmp_path.rglob("describe-*"))) == 4


def test_a_kept_program_serves_only_the_same_switch_settings_and_processor(tmp_path, forget, monkeypatch):
    def programs():
        assert describe(Parameter(np.array(3.0)), 5).start == 243
        return len(list(tmp_path.rglob("describe-*")))

    def on(flags, host):
        (tmp_path / "cpuinfo").write_text(f"model name : Any\ncpu MHz : {len(host)}\nflags : {flags}\n")
        monkeypatch.setattr("platform.node", lambda: host)
        forget()
        return programs()

    monkeypatch.setattr(installation, "_CPU_INFO", tmp_path / "cpuinfo")
    monkeypatch.setattr(disk_cache, "processor", installation.processor.__wrapped__)
    assert [on("avx2 avx512f", "one"), on("avx2 avx512f", "another"), on("avx2", "one")] == [1, 1, 2]
    monkeypatch.setenv("FISHJAX_ONE_KERNEL", "off")
    assert programs() == 3
    with jax.default_matmul_precision("highest"):
        assert programs() == 4
    with numpyro.validation_enabled(False):
        assert programs() == 5


def test_a_readers_notes_are_no_part_of_a_programs_key():
    one, other = (Parameter(ReaderNotes((f"{name}: left out a total.",))) for name in ("a.csv", "b.csv"))
    assert disk_cache._pickled(one) == disk_cache._pickled(other) != disk_cache._pickled(Parameter(1.0))
