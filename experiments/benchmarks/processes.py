"""New processes of this checkout or of an earlier commit, with their CPU time and memory."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import harness

_PACKAGE = "fishjax", "data"
_NOT_CONVERGED = 3


class Failed(Exception):
    """A process gave no answer."""


class Finished(NamedTuple):
    printed: str
    seconds: float
    """User and system."""
    gigabytes: float
    """At the peak. It is never less than the memory of the process that started it."""


@contextmanager
def installed(commit: str | None = None) -> Iterator[Path]:
    """A copy of fishjax at a commit, or as it is here. It has bytecode, as an installed package has."""
    with tempfile.TemporaryDirectory() as name:
        if commit:
            archive = subprocess.check_output(["git", "archive", commit, *_PACKAGE], cwd=harness.CHECKOUT)
            subprocess.run(["tar", "-x"], input=archive, cwd=name, check=True)
        else:
            for part in _PACKAGE:
                shutil.copytree(harness.CHECKOUT / part, Path(name, part), symlinks=True)
        compileall.compile_dir(Path(name, "fishjax"), quiet=1, force=True)
        yield Path(name)


def python(copy: Path, *arguments: object, cache: str = "off") -> Finished:
    """Run Python on a copy of fishjax. `cache` names a folder in that copy, which is empty at first."""
    folder = cache if cache == "off" else str(copy / "caches" / cache)
    environment = os.environ | {"PYTHONPATH": str(copy), "FISHJAX_CACHE": folder}
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(command, cwd=copy, env=environment, stdout=printed, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        printed.seek(0)
        errors.seek(0)
        if process.returncode not in (0, _NOT_CONVERGED):
            raise Failed(f"exit status {process.returncode}\n{errors.read()}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Finished(printed.read(), usage.ru_utime + usage.ru_stime, peak / 1e9)
