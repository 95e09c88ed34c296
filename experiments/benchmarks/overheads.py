"""What is paid beside the arithmetic: the host's share of a batch, importing JAX, and `--out`."""

import time
from statistics import median
from unittest import mock

import harness
import jax
import processes

import fishjax as fj

RUNS, REPEATS = 20_000, 2 * harness.REPEATS - 1  # These jobs are brief, and so vary more.


def row(job, part, whole, parts, remark=""):
    shares = [100 * each / total for each, total in zip(parts, whole, strict=True)]
    cells = harness.spread(whole), part, harness.spread(parts), harness.spread(shares, "%")
    return harness.line(job, *cells, remark)


def host():
    """Every call of a compiled program is waited for, so that the rest of the time is the host's."""
    fit = fj.fit(fj.Production(fj.read_stock(harness.reference("production", "albacore.csv"))))
    inside, usual = [], jax.stages.Compiled.__call__

    def waited_for(*arguments):
        before = time.process_time()
        outputs = jax.block_until_ready(usual(*arguments))
        inside[-1] += time.process_time() - before
        return outputs

    def refits():
        inside.append(0.0)
        fj.bootstrap(fit, n=RUNS, cores=1)

    with mock.patch.object(jax.stages.Compiled, "__call__", waited_for):
        _, whole, _ = harness.timed(refits, REPEATS)
    harness.require(min(inside) > 0, "no call of a compiled program was seen")
    outside = [total - each for total, each in zip(whole, inside[1:], strict=True)]
    return row(f"{RUNS:,} Schaefer refits, once compiled", "Outside the compiled program", whole, outside)


def beside(copy, command, other, cache):
    """The seconds of a command's first run, of its later ones, and of another that takes turns with them."""
    first, later, others = processes.python(copy, *command, cache=cache), [], []
    for _ in range(REPEATS):
        others.append(processes.python(copy, *other, cache=cache).seconds)
        printed, seconds, _ = processes.python(copy, *command, cache=cache)
        harness.require(printed == first.printed, "a cached run printed other results")
        later.append(seconds)
    return first.seconds, later, others


def commands(copy):
    processes.python(copy, "-m", "fishjax", "new", "growth", "tags")
    growth = "-m", "fishjax", "growth", "tags/simulated_tags.csv", "--json"
    production = "-m", "fishjax", "production", harness.reference("production", "albacore.csv"), "--json"
    jobs = {
        "`fishjax growth`, seven models of 150 tags": growth,
        "`fishjax production`, albacore": production,
    }
    for job, command in jobs.items():
        first, later, importing = beside(copy, command, ("-c", "import jax"), cache=command[2])
        yield row(f"{job}, cache filled", "`import jax`", later, importing, f"Empty cache: {first:.1f} s")

    _, whole, without = beside(copy, (*production, "--out", "report"), production, cache="production")
    added = [total - each for total, each in zip(whole, without, strict=True)]
    yield row("The same with `--out`", "`--out`", whole, added, f"Without: {median(without):.2f} s")


def rows():
    names = harness.picked(["host", "commands"])
    yield harness.heading("Job", "Its time (range)", "Part", "Its time (range)", "Share (range)", "Remark")
    if "host" in names:
        yield host()
    if "commands" in names:
        with processes.installed() as copy:
            yield from commands(copy)


if __name__ == "__main__":
    harness.report(rows)
