"""The code that computes, for the keys of whatever is kept between runs."""

import functools
import hashlib
import platform
from importlib.metadata import version
from pathlib import Path

LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "equinox", "optax", "optimistix")


@functools.cache
def code_digest() -> str:
    """Of fishjax's source, and the versions of Python and of the libraries that programs are made from."""
    digest = hashlib.sha256(repr((platform.python_version(), *map(version, LIBRARIES))).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()
