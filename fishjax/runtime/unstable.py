"""What fishjax takes from JAX and XLA that their next release may drop. Each loss costs only speed.

A name here is `None` where JAX lacks it. Nothing else imports from `jax.experimental`, `jax.extend`,
`jax.interpreters` or `jax._src`.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import jax

LOST: set[str] = set()
"""The imports that failed, and the options that XLA has refused so far."""


def _found(module: str, name: str) -> Any:
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError):
        LOST.add(name)
        return None


# For one kernel.
set_xla_metadata = _found("jax.experimental.xla_metadata", "set_xla_metadata")
Literal = _found("jax.extend.core", "Literal")
HAS_KERNELS = all((set_xla_metadata, Literal))

# For lanes.
ClosedJaxpr = _found("jax.extend.core", "ClosedJaxpr")
jaxprs_in_params = _found("jax.extend.core", "jaxprs_in_params")
dce_jaxpr = _found("jax.interpreters.partial_eval", "dce_jaxpr")
HAS_LANES = all((HAS_KERNELS, ClosedJaxpr, jaxprs_in_params, dce_jaxpr))

# For the cache on disk.
serialize = _found("jax.experimental.serialize_executable", "serialize")
deserialize_and_load = _found("jax.experimental.serialize_executable", "deserialize_and_load")
reset_cache = _found("jax.experimental.compilation_cache.compilation_cache", "reset_cache")
HAS_CACHE = all((serialize, deserialize_and_load, reset_cache))


def compile_with(lowered: Any, options: Mapping[str, Any]) -> Any:
    """Compile with those of the options that this XLA knows."""
    options = {name: value for name, value in options.items() if name not in LOST}
    try:
        return lowered.compile(compiler_options=options)
    except Exception as error:
        suspects = [name for name in options if name in str(error)] or options
        if not (refused := {name for name in suspects if _is_refused(name, options[name])}):
            raise
    LOST.update(refused)
    return compile_with(lowered, options)


@functools.cache
def _is_refused(option: str, value: Any) -> bool:
    try:
        jax.jit(lambda: 0).lower().compile(compiler_options={option: value})
    except Exception:
        return True
    return False
