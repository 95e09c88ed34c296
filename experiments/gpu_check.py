"""Check that a device gives the CPU's answers, and time it: `python experiments/gpu_check.py [gpu|cpu]`.

Each job has a process on each device. All make their first call at once, which compiles and gives the
answers. Then each is timed alone. Whatever outlasts its share of eight minutes is stopped, and named.
With `cpu` there is nothing to compare: the jobs are only run and timed.
"""

import argparse
import contextlib
import functools
import multiprocessing
import os
import sys
import time
import traceback
from pathlib import Path

import numpy as np

import fishjax as fj

FIRST_CALLS_END, TIMINGS_END = 300, 460  # seconds from the start


@functools.cache
def spurdog():
    landings, surveys = fj.dataset("spurdog_landings_1905_2017"), fj.dataset("spurdog_surveys")
    return fj.Production(fj.read_stock(landings, surveys, years=(1946, 2001)))


@functools.cache
def truth():
    return fj.fit(spurdog(), priors=priors(0.05))


def priors(r):
    import numpyro.distributions as dist  # JAX must not start before its process is told the device.

    return {"r": dist.LogNormal(np.log(r), 0.5), "K": dist.LogUniform(3e5, 1e7)}


def depletion(runs):
    return runs.table["depletion"].where(runs.table["converged"]).to_numpy()


def bootstrap(n):
    return depletion(fj.bootstrap(spurdog(), n=n, params={"r": 0.05, "K": 1.55e6}, priors=priors(0.05)))


def sweep(n, method):
    return depletion(fj.sweep(spurdog(), priors=priors(np.linspace(0.03, 0.1, n)), method=method))


def chains(n):
    posterior = fj.sample(spurdog(), priors=priors(0.05), chains=n)
    return np.array([posterior.summary().loc["depletion", "value"] if posterior.converged else np.nan])


def ss3(n):
    model = fj.read_ss3(Path(fj.__file__).parent / "frontends" / "ss3" / "example")
    return depletion(fj.sweep(model, fixed={"SR_BH_steep": np.linspace(0.5, 0.9, n)}))


def closed_loop(n):
    study = fj.evaluate(truth(), {"refit": fj.procedures.assess("schaefer")}, years=10, replicates=n)
    return study.draws("biomass", "refit").iloc[:, -1].to_numpy()


# What is counted, how many, and the relative difference allowed: rounding, or Monte Carlo error for NUTS.
JOBS = {
    "bootstrap": (bootstrap, "bootstrap fits", 100_000, 1e-3),
    "mle": (functools.partial(sweep, method="mle"), "multistart fits", 1000, 1e-3),
    "grid": (functools.partial(sweep, method="grid"), "grid priors", 100_000, 1e-6),
    "nuts": (functools.partial(sweep, method="nuts"), "NUTS posteriors", 32, 0.15),
    "chains": (chains, "chains of one posterior", 4, 0.15),
    "ss3": (ss3, "fits of an SS3 model", 20, 1e-3),
    "loop": (closed_loop, "closed loops of 10 refits", 1000, 1e-3),
}


def use(device):
    """The processes share the GPU's memory, and a first call always compiles."""
    os.environ |= {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "FISHJAX_CACHE": "off"}
    os.environ["FISHJAX_PROGRESS"] = "off"
    if device == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"


def backend():
    import jax

    return jax.default_backend()


def timed(job, count):
    """The answers and how long they took, in words; or no answers, and why."""
    start = time.perf_counter()
    try:
        return JOBS[job][0](count), f"took {time.perf_counter() - start:.2f} s"
    except Exception:  # Some of JAX's errors cannot be sent to another process.
        return None, f"failed:\n{traceback.format_exc()}"


def outcome(call, pool, deadline):
    try:
        return call.get(max(deadline - time.monotonic(), 0))
    except multiprocessing.TimeoutError:
        pool.terminate()
        return None, "was stopped unfinished"


def agrees(name, there, here, tolerance):
    """Of the runs that converged on the CPU, which must be most of them."""
    if there is None or here is None:
        return False
    sound, same = np.isfinite(here).sum(), np.isclose(there, here, rtol=tolerance, atol=0).sum()
    compared = "" if there is here else f", and the gpu agrees on {same:,}"
    print(f"{name}: {sound:,} of {len(here):,} converged on cpu{compared}")
    return sound > 0.5 * len(here) and same > 0.99 * sound


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("device", nargs="?", default="gpu", choices=["gpu", "cpu"])
    parser.add_argument("--jobs", nargs="+", default=list(JOBS), choices=list(JOBS))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of runs")
    asked, start, spawn = parser.parse_args(), time.monotonic(), multiprocessing.get_context("spawn")
    sys.stdout.reconfigure(line_buffering=True)
    counts = {job: max(round(JOBS[job][2] * asked.scale), 4) for job in asked.jobs}
    names = {job: f"{count:,} {JOBS[job][1]}" for job, count in counts.items()}
    with contextlib.ExitStack() as stack:
        pools = {
            (job, device): stack.enter_context(spawn.Pool(1, use, [device]))
            for job in counts
            for device in dict.fromkeys([asked.device, "cpu"])
        }

        if pools[asked.jobs[0], asked.device].apply(backend) != asked.device:
            return "JAX finds no gpu. For an NVIDIA GPU, install fishjax's `cuda` extra."

        def call(job, device):
            return pools[job, device].apply_async(timed, (job, counts[job]))

        answers = {}
        for (job, device), first in [(each, call(*each)) for each in pools]:
            answers[job, device], words = outcome(first, pools[job, device], start + FIRST_CALLS_END)
            print(f"{names[job]} on {device}: the first call {words}")
        failed = [
            job
            for job in counts
            if not agrees(names[job], answers[job, asked.device], answers[job, "cpu"], JOBS[job][3])
        ]
        ready = [each for each in pools if answers[each] is not None]
        for number, (job, device) in enumerate(ready):
            left = start + TIMINGS_END - time.monotonic()
            share = left if number == len(ready) - 1 else left / 3  # One slow job leaves time for the rest.
            _, words = outcome(call(job, device), pools[job, device], time.monotonic() + share)
            print(f"{names[job]} on {device}: compiled and alone, it {words}")
    return f"Not shown to agree: {', '.join(failed)}." if failed else 0


if __name__ == "__main__":
    sys.exit(main())
