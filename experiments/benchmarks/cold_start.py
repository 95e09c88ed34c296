"""A second run of `fishjax growth` or `fishjax production`, beside `import jax`, each in a new process."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import harness

FISHJAX = ("-m", "fishjax")


def python(*arguments, cache):
    """What a new process prints, and its CPU seconds. It may keep bytecode, as an installed package has."""
    environment = os.environ | {"FISHJAX_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    before = sum(os.times()[2:4])
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)
    return done.stdout, sum(os.times()[2:4]) - before


def second_run(job, folder, *arguments):
    command = (*FISHJAX, *arguments, "--json")
    first_output, first = python(*command, cache=folder)
    importing, later = [], []
    for _ in range(2 * harness.REPEATS - 1):
        importing.append(python("-c", "import jax", cache=folder)[1])
        output, seconds = python(*command, cache=folder)
        harness.require(output == first_output, "a cached run printed other results")
        later.append(seconds)
    agreement = f"as the first run, which took {first:.0f} s"
    return harness.Row(job, "`import jax` alone", importing, later, agreement)


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python(*FISHJAX, "new", "growth", folder, cache=folder)
        tags, albacore = folder / "simulated_tags.csv", harness.reference("production", "albacore.csv")
        yield second_run("Second `fishjax growth` run, 150 tags, seven models", folder, "growth", tags)
        yield second_run("Second `fishjax production` run, albacore", folder, "production", albacore)


if __name__ == "__main__":
    harness.report(rows)
