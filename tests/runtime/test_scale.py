"""Devices, clusters and interrupted batches. Every process and socket here is the test's own, on loopback."""

import os
import re
import signal
import subprocess
import sys
import threading
import time

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import saved_results
from distributed import Client, LocalCluster
from outside_models import line

import fishjax as fj
from fishjax.inference.sampling import nuts
from fishjax.runtime import execution, tiles
from fishjax.runtime.tree_shapes import Outline

TRUTH = {"a": 1.0, "b": 0.5, "sd": 0.4}
RUNS = 4096
PRIOR = 0.4, 0.7  # its two numbers must mean the same in every process
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}


def priors():
    return {"sd": fj.priors.lognormal(*PRIOR)}


def bootstrap(**options):
    return fj.bootstrap(line(), n=RUNS, params=TRUTH, priors=priors(), tile=16, **options).table


@pytest.fixture(scope="module")
def expected():
    return bootstrap()


@pytest.fixture
def runs_done(monkeypatch):
    """The positions of the runs that this process computes."""
    done, run_tiles = [], execution.run_tiles
    monkeypatch.setattr(
        execution, "run_tiles", lambda job, *rest: done.extend(job.positions) or run_tiles(job, *rest)
    )
    return done


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


SLOW_BATCH = f"""
import signal, sys, time
import fishjax as fj
from fishjax.inference.sampling import nuts
from fishjax.runtime import execution
from outside_models import line
priors = {{"sd": fj.priors.lognormal{PRIOR}}}
signal.signal(signal.SIGINT, signal.default_int_handler)
run_tiles = execution.run_tiles
execution.run_tiles = lambda job, *rest: time.sleep(3 * (job.positions[0] > 600)) or run_tiles(job, *rest)
fj.bootstrap(line(), n={RUNS}, params={TRUTH}, priors=priors, tile=16, cores=1, checkpoint=sys.argv[1])
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_batch_resumes_with_no_run_lost_or_repeated(stop, tmp_path, expected, runs_done):
    process = subprocess.Popen(
        [sys.executable, "-c", SLOW_BATCH, tmp_path], env=ENVIRONMENT, stderr=subprocess.DEVNULL
    )
    wait_for(lambda: len(list(tmp_path.rglob("*.npz"))) >= 3 or process.poll() is not None)
    process.send_signal(stop)
    assert process.wait(60) != 0
    kept = {int(path.stem) + run for path in tmp_path.rglob("*.npz") for run in range(256)}
    assert 0 < len(kept) < RUNS
    pd.testing.assert_frame_equal(bootstrap(checkpoint=tmp_path), expected)
    assert sorted(runs_done) == sorted(set(range(RUNS)) - kept)


def test_a_damaged_chunk_is_redone_and_changed_inputs_are_refused(tmp_path, expected, runs_done, capsys):
    bootstrap(checkpoint=tmp_path, progress=True)
    printed = capsys.readouterr()
    assert f"{RUNS:,} runs" in printed.err and not printed.out
    runs_done.clear()
    min(tmp_path.rglob("*.npz")).write_bytes(b"PK damaged")
    pd.testing.assert_frame_equal(bootstrap(checkpoint=tmp_path), expected)
    assert runs_done == list(range(256))
    for changed in ({"seed": 1}, {"n": RUNS + 1}, {"params": TRUTH | {"b": 0.6}}, {"model": line(seed=2)}):
        with pytest.raises(fj.InputError, match="other data, settings, seed"):
            fj.bootstrap(
                **{"model": line(), "n": RUNS, "params": TRUTH} | changed,
                priors=priors(),
                checkpoint=tmp_path,
            )


def test_no_flipped_bit_in_a_checkpoint_changes_a_result(tmp_path, expected, runs_done):
    bootstrap(checkpoint=tmp_path)
    runs_done.clear()
    chunks = sorted(tmp_path.rglob("*.npz"))
    for number, chunk in enumerate(chunks):
        content = bytearray(chunk.read_bytes())
        # The zip's own checksums leave out its list of names.
        content[content.rfind(b"text_") if number == 0 else len(content) * number // len(chunks)] ^= 1
        chunk.write_bytes(content)
    pd.testing.assert_frame_equal(bootstrap(checkpoint=tmp_path), expected)
    assert sorted(runs_done) == list(range(RUNS))
    (manifest,) = tmp_path.rglob("batch.json")
    manifest.write_text(manifest.read_text().replace('"chunk": 256', '"chunk": 656'))
    pd.testing.assert_frame_equal(bootstrap(checkpoint=tmp_path), expected)


@pytest.mark.long
def test_a_cluster_gives_the_same_answer_after_losing_a_worker(tmp_path, expected, runs_done):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert set(client.run(lambda: __import__("multiprocessing").get_start_method()).values()) == {"spawn"}
        victim = next(iter(client.run(os.getpid).values()))

        def lose_a_worker():
            wait_for(lambda: any(client.processing().values()))
            os.kill(victim, signal.SIGKILL)

        killer = threading.Thread(target=lose_a_worker)
        killer.start()
        table = bootstrap(client=client, checkpoint=tmp_path)
        killer.join()
        assert victim not in client.run(os.getpid).values()
    pd.testing.assert_frame_equal(table, expected)
    pd.testing.assert_frame_equal(bootstrap(checkpoint=tmp_path), expected)
    assert not runs_done


@pytest.mark.long
def test_several_devices_give_the_answer_of_one(tmp_path, expected):
    script = f"""
import jax, fishjax as fj
jax.config.update("jax_num_cpu_devices", 3)
from outside_models import line
priors = {{"sd": fj.priors.lognormal{PRIOR}}}
assert len(jax.devices()) == 3
runs = fj.bootstrap(line(), n={RUNS}, params={TRUTH}, priors=priors, tile=16)
runs.table.to_parquet({str(tmp_path / "runs")!r})
"""
    subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, check=True)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "runs"), expected, rtol=1e-7)


def spurdog():
    landings, surveys = fj.dataset("spurdog_landings_1905_2017"), fj.dataset("spurdog_surveys")
    return fj.Production(fj.read_stock(landings, surveys, years=(1946, 2001)))


class Lowered(Exception):
    pass


@pytest.mark.long
@pytest.mark.parametrize(
    "batch",
    [
        lambda: fj.bootstrap(spurdog(), n=8, params={"r": 0.05, "K": 1.6e6}),
        lambda: fj.sweep(spurdog(), data={"catch_scale": [1, 2]}),
        lambda: fj.sweep(spurdog(), data={"catch_scale": [1, 2]}, method="grid"),
        lambda: fj.sweep(saved_results.MODELS["state_space"](), data={"catch_scale": [1, 2]}),
        lambda: fj.sweep(saved_results.MODELS["state_space"](), data={"catch_scale": [1, 2]}, method="nuts"),
        lambda: fj.sweep(saved_results.MODELS["fabens_with_ages"](), data={"min_liberty": [0, 1]}),
        lambda: fj.sweep(saved_results.age_model(), data={"catch_scale": [1, 2]}),
        lambda: fj.sweep(line(), priors={"b": dist.Normal(0, np.ones(2))}, fixed={"sd": 0.4}, method="grid"),
        lambda: fj.sweep(line(), fixed={"sd": np.linspace(0.2, 1, 64)}, method="nuts"),
        lambda: fj.sweep(saved_results.MODELS["continuous"](), data={"catch_scale": [1, 2]}),
        lambda: fj.evaluate(
            fj.load(saved_results.FOLDER / "production.nc"), {"refit": fj.procedures.assess("schaefer")}
        ),
        lambda: fj.sample(line()),
        lambda: fj.diagnose(fj.fit(fj.Production(saved_results.stock()))),
        lambda: fj.sweep(saved_results.ss3_model(), fixed={"SR_BH_steep": [0.5, 0.7]}),
    ],
    ids=[
        "bootstrap",
        "mle",
        "grid",
        "laplace",
        "nuts",
        "growth",
        "age",
        "shared grid",
        "chains in step",
        "continuous",
        "closed loop",
        "chains",
        "diagnostics",
        "ss3",
    ],
)
def test_each_kernel_lowers_for_cuda_with_no_call_to_the_host(batch, monkeypatch):
    def lower(job, *_):
        job = job.part(np.zeros(4, int))
        shared, own = job.separate()
        outline, arrays = Outline.of((job.kernel, "together", (), shared, own))
        tile = jax.jit(lambda *arrays: jax.tree.leaves(tiles.run_tile(*outline.fill(arrays))))
        with jax.default_device("gpu"):
            traced = tile.trace(*arrays)
        raise Lowered(traced.lower(lowering_platforms=("cuda",)).as_text())

    monkeypatch.setattr(execution, "run_tiles", lower)
    with pytest.raises(Lowered) as lowered:
        batch()
    (text,) = lowered.value.args
    assert not re.search(r"lapack|callback|stablehlo\.(send|recv|infeed|outfeed)", text)


def test_runs_in_step_as_on_a_gpu_give_the_answer_of_runs_in_turn(monkeypatch):
    def batch():
        return fj.sweep(line(), fixed={"sd": [0.2, 0.4, 0.8]}, tile=4)

    in_turn, run_tile, traced = batch(), tiles.run_tile, []

    def in_step(kernel, _, *rest):
        traced.append(kernel)
        return run_tile(kernel, "together", *rest)

    monkeypatch.setattr(tiles, "run_tile", in_step)
    together = batch()
    assert traced
    pd.testing.assert_frame_equal(together.table, in_turn.table, rtol=1e-8)
    pd.testing.assert_frame_equal(together.se, in_turn.se, rtol=1e-8)


@pytest.mark.long
def test_off_the_cpu_all_chains_go_in_one_call_and_find_the_exact_posterior(monkeypatch):
    calls = []

    def recorded(job, tile, devices):
        calls.append((len(job.positions), tile))
        return tiles.run_tiles(job, tile, devices)

    monkeypatch.setattr(execution, "run_tiles", recorded)
    monkeypatch.setattr(nuts, "on_cpu", lambda: False)
    monkeypatch.setattr(tiles, "_layout", lambda *_: "together")
    model = line()
    slope = fj.sample(model, fixed={"sd": 0.4}).summary().loc["b"]
    design = np.column_stack([np.ones(len(model.x)), model.x])
    covariance = np.linalg.inv(design.T @ design / 0.4**2 + np.eye(2) / 10**2)
    mean, sd = (covariance @ design.T @ np.asarray(model.y) / 0.4**2)[1], np.sqrt(covariance[1, 1])
    assert set(calls) == {(4, 4)}
    assert abs(slope["value"] - mean) < 0.15 * sd and slope["se"] == pytest.approx(sd, rel=0.1)


def test_a_batch_runs_on_the_cpu_if_that_is_the_default_device(monkeypatch):
    asked, usual = [], execution.devices_of
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(execution, "devices_of", lambda kind: asked.append(kind) or usual(kind))
    with jax.default_device("cpu"):
        bootstrap()
    assert set(asked) == {"cpu"}


LONG_JOB = """
import signal
import fishjax, jax, numpy as np
from fishjax.runtime.compiling import compiled
signal.signal(signal.SIGINT, signal.default_int_handler)
spin = compiled(lambda steps: jax.lax.fori_loop(0, steps, lambda _, x: jax.numpy.cos(x), 1.0))
spin(np.asarray(1))
try:
    print(flush=True)
    spin(np.asarray(10**12))
except KeyboardInterrupt:
    print(spin(np.asarray(0)), flush=True)
    raise
"""


def test_ctrl_c_ends_a_program_that_would_run_for_hours_and_python_carries_on():
    with subprocess.Popen(
        [sys.executable, "-c", LONG_JOB], env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
            assert process.stdout.read().strip() == b"1.0"
        finally:
            process.kill()
