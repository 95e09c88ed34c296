"""What a later JAX may drop must cost only speed, and the installed JAX must have dropped nothing."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from outside_models import line

import fishjax as fj
from fishjax.inference.optimise.linalg import solve_absolute
from fishjax.runtime import compiling, tiles, unstable, xla
from fishjax.runtime.lanes.schedule import LANES
from fishjax.runtime.xla import compile_program, on_cpu

KNOWN_LOSSES = {"xla_cpu_use_fusion_emitters"} if jax.__version_info__ >= (0, 11) else set()
IMPORTS = re.findall(r'= _found\("(.*)", "(.*)"\)', Path(unstable.__file__).read_text())
VECTOR = [jax.ShapeDtypeStruct((3,), float)]


def test_no_other_module_uses_jaxs_unstable_parts():
    parts = re.compile(r"\bjax(\.| import .*\b)(experimental|extend|interpreters|_src|lib)\b|import jaxlib")
    users = [x.name for x in Path(fj.__file__).parent.rglob("*.py") if parts.search(x.read_text("utf-8"))]
    assert users == ["unstable.py"]


def test_the_installed_jax_has_every_import_option_and_setting_and_makes_one_kernel():
    code, _ = compile_program(lambda x: jnp.cumsum(jnp.exp(x)), VECTOR, jax.devices("cpu")[0])
    assert unstable.LOST <= KNOWN_LOSSES
    assert set(compiling._SETTINGS) <= set(jax.config.values)
    assert 'xla_cpu_small_call="true"' in code.as_text().partition("ENTRY")[2]
    job = tiles.Job(None, None, np.arange(LANES), np.asarray(0), LANES, in_lanes=True)
    assert tiles._layout(job, LANES, jax.devices("cpu")[0]) == "in lanes"


@pytest.mark.parametrize("draws", [False, True], ids=["plain", "with a key, which no kernel takes"])
def test_a_large_gradients_loops_are_kernels_and_its_values_are_the_same(draws):
    def total(x):
        def year(state, _):
            stock, key = state
            return (stock * jnp.exp(x) + (jax.random.uniform(key) if draws else 1.0), key), stock

        return jax.lax.scan(year, (jnp.ones(3), jax.random.key(0) if draws else None), length=40)[1].sum()

    function, x = jax.value_and_grad(total), np.array([-0.3, 0.0, 0.1])
    code, _ = compile_program(function, VECTOR, jax.devices("cpu")[0], optimise="apart")
    np.testing.assert_allclose(np.hstack(code(x)), np.hstack(jax.jit(function)(x)), rtol=1e-12)
    assert draws or code.as_text().partition("ENTRY")[2].count('inlineable="false"') >= 2


def test_an_option_that_xla_refuses_is_left_out_and_the_others_stay(monkeypatch):
    monkeypatch.setattr(unstable, "LOST", set())
    monkeypatch.setattr(xla, "_CPU_OPTIONS", xla._CPU_OPTIONS | {"xla_gone": 1, "xla_cpu_also_gone": False})
    code, _ = compile_program(jnp.cumsum, VECTOR, jax.devices("cpu")[0])
    assert np.asarray(code(np.arange(3.0))).tolist() == [0, 1, 3]
    assert {"xla_gone", "xla_cpu_also_gone"} == unstable.LOST - KNOWN_LOSSES


WITHOUT = """
import importlib, json, sys
import fishjax as fj, jax, numpy as np
import equinox, numpyro, optax, optimistix  # Their own next releases would do without these names.
for module, name in json.loads(sys.argv[1]):
    delattr(importlib.import_module(module), name)
from outside_models import line
from fishjax.runtime import unstable
fj.use_cache(sys.argv[2])
fit, runs = fj.fit(line()), fj.sweep(line(), data={"y_scale": np.linspace(1, 2, 2048)})
print(json.dumps([sorted(unstable.LOST), float(fit.params["b"]), runs.table["b"].tolist()]))
"""


@pytest.mark.long
@pytest.mark.parametrize("gone", [IMPORTS[:1], IMPORTS[1:]], ids=["one kernel", "lanes and the cache"])
def test_a_fit_and_a_batch_give_least_squares_without_the_imports(gone, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT, json.dumps(gone), tmp_path],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdout=subprocess.PIPE,
        check=True,
    )
    lost, slope, slopes = json.loads(done.stdout)
    assert set(lost) - KNOWN_LOSSES == {name for _, name in gone}
    exact = np.polyfit(line().x, line().y, 1)[0]
    np.testing.assert_allclose([slope, *slopes], exact * np.r_[1, np.linspace(1, 2, 2048)], rtol=1e-6)


def test_a_program_is_traced_for_the_device_that_was_asked_for(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    code, _ = compile_program(lambda x: x + on_cpu(), VECTOR, jax.devices("cpu")[0], optimise=False)
    assert np.asarray(code(np.zeros(3))).tolist() == [1, 1, 1] and not on_cpu()


def test_a_gpu_solves_by_its_library_and_a_cpu_by_loops():
    solve, matrices = jax.jit(jax.vmap(solve_absolute)), np.ones((4, 8, 8))

    def lowered(device, platform):
        with jax.default_device(device):
            traced = solve.trace(matrices, matrices[:, 0])
        return traced.lower(lowering_platforms=(platform,)).as_text()

    cpu, gpu = lowered("cpu", "cpu"), lowered("gpu", "cuda")
    assert "stablehlo.while" in cpu and "syev" not in cpu
    assert "stablehlo.while" not in gpu and "syev" in gpu
