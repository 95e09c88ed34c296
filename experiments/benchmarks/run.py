"""Run the named benchmarks, or all of them, each in its own process. Prints Markdown tables.

`first_answer:simple,age` picks rows of one benchmark.
"""

import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import harness

HERE = Path(__file__).parent
SHARED = "run", "harness", "processes"
WITH_OWN_TABLES = "first_answer", "overheads"


def failures(chosen):
    for name, rows in chosen.items():
        if subprocess.call([sys.executable, HERE / f"{name}.py", *filter(None, rows.split(","))]):
            yield name


if __name__ == "__main__":
    harness.confine()
    every = [path.stem for path in sorted(HERE.glob("*.py")) if path.stem not in SHARED]
    chosen = dict(word.partition(":")[::2] for word in sys.argv[1:] or every)
    if unknown := chosen.keys() - every:
        sys.exit(f"There is no benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(every)}.")
    print(f"CPU seconds on one core, with Python {platform.python_version()} and JAX {version('jax')}")
    sys.stdout.flush()
    failed = list(failures({name: chosen.pop(name) for name in WITH_OWN_TABLES if name in chosen}))
    if chosen:
        print(harness.heading(*harness.COLUMNS), flush=True)
    failed += failures(chosen)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
