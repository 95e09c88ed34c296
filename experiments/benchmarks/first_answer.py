"""What a user waits for: a whole new process with an empty cache and default settings, beside a release.

The release is slow, so it is timed once. What each side printed is kept in the output folder.
A ratio that is short of its target is marked. Only a row that fails or disagrees fails the benchmark.
"""

import json
import math
import sys
import traceback
from importlib.metadata import version
from statistics import median
from typing import NamedTuple

import harness
import processes

RELEASE = "34c8759"
TOLERANCES = {
    "objective": 1e-4,  # above the release's
    "estimates": 0.02,  # in standard errors. That rise of the objective allows 0.014.
    "standard errors": 0.01,  # as a share
    "Mohn's rho": 1e-3,
    "advice": 5e-3,  # as a share
}

# These print what `--json` would.
FIT = """
import json
import fishjax as fj
{model}
fit = fj.fit(model)
estimates = fit.summary().to_dict("index")
fits = [dict(converged=bool(fit.converged), objective=fit.objective, estimates=estimates)]
{more}
print(json.dumps(dict(fits=fits)))
"""
SIMULATE = """
import jax, numpy as np
from fishjax.papers import dogfish_design
np.savez("simulated.npz", *jax.tree.leaves(dogfish_design.simulate("unfished", seed=0).model))
"""
AGE_MODEL = """
import jax, numpy as np
from fishjax.papers import dogfish_design
model = jax.tree.structure(dogfish_design.design("unfished")).unflatten(np.load("simulated.npz").values())
"""
SWEEP = """
runs = fj.sweep(model, fixed={"SR_LN(R0)": [8.72 + 0.01 * run for run in range(20)]})
for row, se in zip(runs.table.to_dict("records"), runs.se.to_dict("records")):
    estimates = {name: dict(value=row[name], se=se[name]) for name in se}
    fits.append(dict(converged=row["converged"], nll=row["nll"], estimates=estimates))
"""
WITH_ADVICE = """
family = "production"
diagnose = true
[data]
catch = "albacore.csv"
[model]
continuous = true
[advice]
"""


class Job(NamedTuple):
    title: str
    arguments: tuple
    target: float
    aim: float
    needs: tuple = ()
    """What it must be compared on, beside the fit."""
    gigabytes: float = math.inf
    repeats: int = harness.REPEATS
    after: str | None = None
    """The job whose cache it finds."""
    prepare: str | None = None
    """A program that writes its simulated data. It is not timed, as a user's data are there already."""


def command(*arguments):
    return "-m", "fishjax", *arguments, "--json"


def every_job():
    simple, petrale = harness.reference("ss3", "Simple"), harness.reference("ss3", "real", "petrale_2023")
    albacore, rho = harness.reference("spict", "albacore.csv"), ("Mohn's rho",)
    sweep = FIT.format(model=f"model = fj.read_ss3({str(simple)!r})", more=SWEEP)
    age = FIT.format(model=AGE_MODEL, more="")
    continuous = command("production", albacore, "--continuous")
    advice = command("run", "advice.toml", "--data", albacore.parent)
    return {
        "simple": Job("`fishjax ss3` on Simple", command("ss3", simple), 5, 10),
        "diagnose": Job("The same with `--diagnose`", command("ss3", simple, "--diagnose"), 4, 8, rho),
        "sweep": Job("A fit of Simple, then a sweep of 20", ("-c", sweep), 4, 8),
        "petrale": Job(
            "`fishjax ss3` on petrale_2023", command("ss3", petrale), 3, 8,
            gigabytes=2, repeats=min(harness.REPEATS, 2),
        ),
        "age": Job("The age model's first fit", ("-c", age), 2.5, 5, prepare=SIMULATE),
        "continuous": Job("Continuous albacore: a fit", continuous, 2, 4),
        "advice": Job("The same with diagnostics and advice", advice, 3, 6, (*rho, "advice")),
        "cached": Job("That job with the cache filled", advice, 2, 4, (*rho, "advice"), after="advice"),
    }  # fmt: skip


def differences(ours, theirs):
    """Each kind of answer, with how far ours is from the release's. What only ours lacks is NaN."""

    def number(record, *keys):
        for key in keys:
            record = record.get(key) if record else None
        return math.nan if record is None else record

    def se(fit, name):
        return 0.0 if math.isnan(found := number(fit, "estimates", name, "se")) else found

    for fit, known in zip(ours["fits"], theirs["fits"], strict=True):
        scale = "objective" if "objective" in known else "nll"
        yield "objective", number(fit, scale) - number(known, scale)
        for name in known["estimates"]:
            if math.isfinite(value := number(known, "estimates", name, "value")):
                unit = max(se(known, name), 1e-4 * abs(value), 1e-9)  # for what is fixed, and has no se
                yield "estimates", (number(fit, "estimates", name, "value") - value) / unit
                yield "standard errors", (se(fit, name) - se(known, name)) / unit
        for name, rho in known.get("diagnostics", {}).get("mohn_rho", {}).items():
            if rho is not None:
                yield "Mohn's rho", number(fit, "diagnostics", "mohn_rho", name) - rho
        if "advice" in known:
            yield "advice", number(fit, "advice", "catch") / known["advice"]["catch"] - 1


def agreement(job, printed, released):
    """Whether every repeat gave the release's answers, and how closely."""
    ours, theirs = [json.loads(each) for each in printed], json.loads(released)
    found = {kind: [] for kind in ("objective", "estimates", "standard errors", *job.needs)}
    for each in ours:
        for kind, gap in differences(each, theirs):
            found[kind].append(math.inf if math.isnan(gap) else gap)
    faults = [] if all(fit["converged"] for each in ours for fit in each["fits"]) else ["convergence"]
    said = []
    for kind, gaps in found.items():
        widest = max(map(abs, gaps), default=math.inf)
        said.append(f"{kind} {widest:.0e}")
        if (max(gaps, default=math.inf) if kind == "objective" else widest) > TOLERANCES[kind]:
            faults.append(kind)
    return not faults, f"**DISAGREES on {', '.join(faults)}**: " * bool(faults) + ", ".join(said)


def timings(name, jobs, copy, repeats):
    job = jobs[name]
    if job.after and not (copy / "caches" / f"{job.after}-0").exists():
        timings(job.after, jobs, copy, 1)
    if job.prepare:
        processes.python(copy, "-c", job.prepare)
    (copy / "advice.toml").write_text(WITH_ADVICE)
    caches = [f"{job.after}-0" if job.after else f"{name}-{repeat}" for repeat in range(repeats)]
    return [processes.python(copy, *job.arguments, cache=cache) for cache in caches]


def row(name, jobs, checkout, release):
    """Whether the two sides agree, and the row."""
    job = jobs[name]
    ours = timings(name, jobs, checkout, job.repeats)
    (theirs,) = timings(name, jobs, release, 1)
    for side, finished in {"checkout": ours[0], "release": theirs}.items():
        (harness.OUTPUT / f"first_answer_{name}_{side}_jax{version('jax')}.json").write_text(finished.printed)
    printed, seconds, gigabytes = zip(*ours, strict=True)
    try:
        agrees, closeness = agreement(job, printed, theirs.printed)
    except Exception as error:  # The times took long to get, and are still worth printing.
        agrees, closeness = False, f"**NOT COMPARED**: {error!r}"
    met = theirs.seconds / median(seconds) >= job.target and max(gigabytes) < job.gigabytes
    target = f"{job.target:g}" + f", under {job.gigabytes:g} GB" * math.isfinite(job.gigabytes)
    return agrees, harness.line(
        job.title, f"{harness.spread([theirs.seconds])}, {theirs.gigabytes:.1f} GB",
        f"{harness.spread(seconds)}, {max(gigabytes):.1f} GB", harness.ratio([theirs.seconds], seconds),
        f"{target}: {'met' if met else '**short**'}", f"{job.aim:g}", closeness,
    )  # fmt: skip


def rows():
    jobs, failed = every_job(), []
    names = harness.picked(jobs)
    columns = RELEASE, "fishjax (range)", "Ratio (range)", "Target", "Aim", "Largest differences"
    yield harness.heading(f"A new process, JAX {version('jax')}", *columns)
    with processes.installed() as checkout, processes.installed(RELEASE) as release:
        for name in names:
            try:
                agrees, text = row(name, jobs, checkout, release)
            except processes.Failed:
                traceback.print_exc()
                agrees, text = False, harness.line(jobs[name].title, *[""] * 5, "**FAILED**")
            failed += [] if agrees else [name]
            yield text
    if failed:
        sys.exit(f"These rows failed or disagree: {', '.join(failed)}")


if __name__ == "__main__":
    harness.report(rows)
