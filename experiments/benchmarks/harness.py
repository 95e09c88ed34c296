"""What the benchmarks share: one core, CPU time, peers in R, and the table of ratios."""

import math
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

PEERS = Path(__file__).parent / "peers"
CHECKOUT = Path(__file__).resolve().parents[2]
OUTPUT = CHECKOUT / "output" / "benchmarks"
REPEATS = int(os.environ.get("BENCH_REPEATS", 3))
_UNSET = "JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"
COLUMNS = (
    "Job", "Peer", "Peer's time", "fishjax", "Ratio (range)", "Compiling, peer / fishjax",
    "Runs to break even", "Agreement",
)  # fmt: skip


@dataclass
class Row:
    """One job beside its peer. Times are CPU seconds for the whole job, one for each repeat."""

    job: str
    peer: str
    peer_seconds: Sequence[float]
    seconds: Sequence[float]
    agreement: str
    runs: int = 1
    compile_seconds: float = 0.0
    peer_compile_seconds: float = 0.0

    def __str__(self) -> str:
        ours, theirs = median(self.seconds), median(self.peer_seconds)
        # The peer's own compiling is left out of the break-even, in the peer's favour.
        saved = (theirs - ours) / self.runs
        even = f"{math.ceil(self.compile_seconds / saved):,}" if saved > 0 and self.compile_seconds else ""
        cells = [
            self.job, self.peer, f"{rounded(theirs)} s", f"{rounded(ours)} s",
            ratio(self.peer_seconds, self.seconds),
            f"{self.peer_compile_seconds:.1f} / {self.compile_seconds:.1f} s", even, self.agreement,
        ]  # fmt: skip
        return line(*cells)


def line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def heading(*cells: str) -> str:
    return f"\n{line(*cells)}\n{'|---' * len(cells)}|"


def ratio(theirs: Sequence[float], ours: Sequence[float]) -> str:
    """Of the medians, with its range over the repeats."""
    least, most = min(theirs) / max(ours), max(theirs) / min(ours)
    return f"{rounded(median(theirs) / median(ours))} ({rounded(least)}-{rounded(most)})"


def spread(values: Sequence[float], unit: str = " s") -> str:
    """The median, with the range if there is one."""
    middle = rounded(median(values)) + unit
    return middle if len(values) == 1 else f"{middle} ({rounded(min(values))}-{rounded(max(values))})"


def rounded(value: float) -> str:
    """To three figures, with no exponent."""
    return f"{float(f'{value:.3g}'):,g}"


def confine() -> None:
    """Hold this process and its children to this checkout, no cache, and one of the cores that it may use."""
    settings = {"FISHJAX_CACHE": "off", "FISHJAX_PROGRESS": "off", "PYTHONPATH": str(CHECKOUT)}
    environment = {name: value for name, value in os.environ.items() if name not in _UNSET} | settings
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if len(cores) > 1:
        os.sched_setaffinity(0, {cores[os.getpid() % len(cores)]})
    if len(cores) > 1 or environment != dict(os.environ):
        os.execve(
            sys.executable, [sys.executable, *sys.argv], environment
        )  # thread pools are sized at import


def report(rows: Callable[[], Iterable[object]]) -> None:
    """Print each of a benchmark's rows as soon as it is done."""
    confine()
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for row in rows():
        print(row, flush=True)


def picked(names: Collection[str]) -> list[str]:
    """The rows that the command line names, or all of them."""
    if unknown := set(sys.argv[1:]) - set(names):
        sys.exit(f"There is no row {', '.join(sorted(unknown))}. Choose from {', '.join(names)}.")
    return [name for name in names if name in (sys.argv[1:] or names)]


def timed(job: Callable[[], Any], repeats: int = REPEATS) -> tuple[Any, list[float], float]:
    """A job's result, its CPU seconds once compiled, and what the first call took beyond that."""
    seconds = []
    for _ in range(repeats + 1):
        before = time.process_time()
        result = job()
        seconds.append(time.process_time() - before)
    return result, seconds[1:], max(seconds[0] - median(seconds[1:]), 0.0)


def reference(*parts: str) -> Path:
    """A file among other people's data sets, which are not part of this repository."""
    if "FISHJAX_REFERENCE_DATA" not in os.environ:
        sys.exit("Set FISHJAX_REFERENCE_DATA to the folder of reference data sets.")
    return Path(os.environ["FISHJAX_REFERENCE_DATA"], *parts).absolute()


def compile_template(name: str, framework: str = "CppAD") -> float:
    """Build `peers/NAME.cpp` at -O2 into OUTPUT, unless it is unchanged. Returns the CPU seconds taken."""
    source, copy, record = PEERS / f"{name}.cpp", OUTPUT / f"{name}.cpp", OUTPUT / f"{name}.seconds"
    if not (record.exists() and copy.read_bytes() == source.read_bytes()):
        record.unlink(missing_ok=True)
        shutil.copyfile(source, copy)
        before = sum(os.times()[2:4])
        options = f"flags = '-O2', safebounds = FALSE, framework = '{framework}'"
        _rscript("-e", f"TMB::compile('{name}.cpp', {options})")
        record.write_text(str(sum(os.times()[2:4]) - before))
    return float(record.read_text())


def run_r(script: str, *arguments: object) -> list[float]:
    """Run `peers/SCRIPT` in OUTPUT. Returns the numbers on the last line that it prints."""
    return [float(word) for word in _rscript(PEERS / script, *arguments).strip().splitlines()[-1].split()]


def _rscript(*arguments: object) -> str:
    if not shutil.which("Rscript"):
        sys.exit("The peers need R: apt-get install r-base-dev r-cran-tmb r-cran-rcppeigen r-cran-rjags jags")
    done = subprocess.run(["Rscript", *map(str, arguments)], cwd=OUTPUT, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def bootstrap_models(model: Any, params: Any, n: int, seed: int = 0) -> Any:
    """The data sets of `fj.bootstrap(model, n=n, seed=seed)`, as one model with a leading axis."""
    import equinox as eqx
    import jax

    def simulate(run: Any) -> Any:
        return model.simulate(
            jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), run), 1), dict(params)
        )

    return eqx.filter_jit(eqx.filter_vmap(simulate))(jax.numpy.arange(n))


def require(agrees: object, what: str) -> None:
    """A ratio means nothing unless both sides give the same answer."""
    if not agrees:
        sys.exit(f"fishjax and its peer disagree: {what}")
