"""Each run is a new process, as a user's is. The program is tiny, and says when it is traced."""

import functools
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import numpyro
import pytest

import fishjax as fj
from fishjax.cli.machine import Machine
from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.model import Parameter
from fishjax.runtime import cache_folder, compiling, disk_cache, installation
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


def test_a_folder_that_is_not_private_or_cannot_be_made_is_not_used(tmp_path, forget):
    (tmp_path / "file").touch()
    shared = tmp_path / cache_folder.NAME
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
    compile_or_read = compiling._remembered.__wrapped__
    monkeypatch.delenv("FISHJAX_CACHE")
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    monkeypatch.setattr(cache_folder, "_USUAL", tmp_path)
    monkeypatch.setattr(cache_folder, "_choice", None)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    with disk_cache._configured(
        {"jax_compilation_cache_dir": None, "jax_persistent_cache_min_compile_time_secs": 1.0}
    ):
        yield lambda: monkeypatch.setattr(compiling, "_remembered", functools.cache(compile_or_read))


def test_the_library_keeps_programs_unasked_and_leaves_jax_and_the_users_programs_alone(tmp_path, forget):
    before = dict(jax.config.values), warnings.showwarning
    forget()
    assert describe(Parameter(np.array(2.0)), 6).start == describe(UsersOwn(np.array(2.0)), 6).start == 64
    assert jax.jit(lambda x: x * 17)(np.ones(())) == 17
    kept = {entry.name.partition("-")[0] for entry in (tmp_path / cache_folder.NAME).iterdir()}
    assert len(kept) == 2 and "describe" in kept and "jit__lambda" not in kept
    assert (dict(jax.config.values), warnings.showwarning) == before


@pytest.mark.parametrize("how", ["FISHJAX_CACHE", "JAX_COMPILATION_CACHE_DIR", "use_cache", "--no-cache"])
def test_each_switch_turns_it_off(how, tmp_path, forget, monkeypatch):
    if how == "use_cache":
        assert use_cache() == tmp_path / cache_folder.NAME and use_cache(False) is None
    elif how == "--no-cache":
        with Machine(no_cache=True).running(None):
            pass
    else:
        monkeypatch.setenv(how, "off")
    forget()
    assert describe(Parameter(np.array(2.0)), 7).start == describe(UsersOwn(np.array(2.0)), 7).start == 128
    assert not list(tmp_path.rglob("*-cache"))


def test_without_a_folder_only_who_named_one_is_warned_and_only_once(tmp_path, forget, monkeypatch):
    def warned():
        forget()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert describe(Parameter(np.array(2.0)), 8).start == 256
        return len(caught)

    (tmp_path / "file").touch()
    monkeypatch.setattr(cache_folder, "_USUAL", tmp_path / "file")
    assert warned() == 0
    monkeypatch.setenv("FISHJAX_CACHE", str(tmp_path / "file"))
    assert [warned(), warned()] == [1, 0]


def test_the_limit_holds_within_a_session_and_over_versions_and_spares_what_is_used(
    tmp_path, forget, monkeypatch
):
    def program(power):
        forget()
        earlier = set(tmp_path.rglob("describe-*"))
        assert describe(Parameter(np.array(2.0)), power).start == 2**power
        return set(tmp_path.rglob("describe-*")) - earlier

    old, others = tmp_path / "fishjax-0.0-jax-0.9" / "fit-cache", tmp_path / "notes" / "my-cache"
    (used,), (unused,) = program(2), program(3)
    for age, path in enumerate([unused, used, old, others], start=1):
        path.parent.mkdir(mode=0o700, exist_ok=True)
        if not path.exists():
            path.write_bytes(used.read_bytes())
        os.utime(path, (time.time() - 100 * age,) * 2)
    monkeypatch.setattr(cache_folder, "MAX_BYTES", 2.5 * used.stat().st_size)
    assert not program(2)
    assert program(4) | {used, others} == set(tmp_path.rglob("*-cache"))


def test_code_that_was_upgraded_since_its_import_keeps_nothing(tmp_path, forget, monkeypatch):
    monkeypatch.setattr(fj, "_IMPORTED_AT", Path(fj.__file__).stat().st_ctime - 1)
    forget()
    assert describe(Parameter(np.array(2.0)), 9).start == 512
    assert not list(tmp_path.rglob("describe-*"))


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
