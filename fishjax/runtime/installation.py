"""The code and the processor that compute, for the keys of whatever is kept between runs."""

import functools
import hashlib
import platform
import re
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import fishjax

LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "equinox", "optax", "optimistix")
_CPU_INFO = Path("/proc/cpuinfo")


@functools.cache
def code_digest() -> str:
    """Of fishjax's source, and the versions of Python and of the libraries that programs are made from."""
    digest = hashlib.sha256(repr((platform.python_version(), *map(version, LIBRARIES))).encode())
    for source in _sources():
        digest.update(source.read_bytes())
    return digest.hexdigest()


def is_as_imported() -> bool:
    """After an upgrade within a session, old code would be kept under the digest of the new."""
    try:
        changes = [max(status.st_mtime, status.st_ctime) for status in map(Path.stat, _sources())]
    except OSError:
        return False
    return not any(fishjax._IMPORTED_AT < change <= time.time() for change in changes)


@functools.cache
def _sources() -> list[Path]:
    return sorted(Path(__file__).parents[1].rglob("*.py"))


@functools.cache
def processor() -> tuple[str, ...]:
    """Its model and its instructions. Machine code for one processor can crash another."""
    try:
        facts = re.findall(r"^(?:model name|CPU part|flags|Features|isa)\s*:.*", _CPU_INFO.read_text(), re.M)
    except OSError:
        facts = []
    if not facts:  # Outside Linux, NumPy has asked the processor.
        configuration: Any = np.show_config  # NumPy 2.0's annotations lack its mode.
        facts = [platform.processor(), repr(configuration(mode="dicts").get("SIMD Extensions"))]
    return platform.machine(), *sorted(set(facts))
