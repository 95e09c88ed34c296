"""The one way to a compiled program: from memory, else from the cache on disk, else by compiling it."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import numpy as np
from numpyro.distributions import Distribution

from fishjax.errors import InputError
from fishjax.runtime import disk_cache, user_code
from fishjax.runtime.background import interruptibly
from fishjax.runtime.progress import stage
from fishjax.runtime.tree_shapes import Outline
from fishjax.runtime.xla import Program, device_in_use, is_tuned

Output = TypeVar("Output")
Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILING = threading.RLock()  # so that threads wait for one compilation and do not repeat it
_SETTINGS = (  # of JAX's, those that shape a program
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
    "jax_random_seed_offset",
    "jax_high_dynamic_range_gumbel",
    "jax_default_matmul_precision",
    "jax_disable_most_optimizations",
    "jax_optimization_level",
)


def compiled(function: Callable[..., Output]) -> Callable[..., Output]:
    """Like `equinox.filter_jit`, for positional arguments: arrays are traced and all else is compiled in."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        outline, arrays = Outline.of(arguments)
        if any(isinstance(array, jax.core.Tracer) for array in arrays):
            return function(*arguments)
        program = program_for(function, outline, device_in_use())
        return program.result.fill(interruptibly(lambda: jax.block_until_ready(program.code(*arrays))))

    return call


def bound(function: Callable[..., Output], *constants: Any, optimise: Any = None) -> Callable[..., Output]:
    """On the host: a function with its first arguments given, for many quick calls with arrays of one shape.

    It gives NumPy's arrays. `optimise` replaces the function's own mark.
    """
    program: Any = None
    given: list[Any] = []

    def call(*arguments: Any) -> Any:
        nonlocal program, given
        varying = jax.tree.leaves(arguments)
        if program is None:
            outline, arrays = Outline.of((*constants, *arguments))
            program = program_for(function, outline, device_in_use(), optimise)
            given = jax.device_put(arrays[: len(arrays) - len(varying)])
        return program.result.fill([np.asarray(x) for x in program.code(*given, *varying)])

    return call


def unoptimised(function: Function) -> Function:
    """Mark a large program that runs briefly. On a CPU it then compiles much faster, and runs slower."""
    function.optimise = False  # type: ignore[attr-defined]
    return function


def lightly_optimised(function: Function) -> Function:
    """The same for a program of long loops, which must stay one native function."""
    function.optimise = "lightly"  # type: ignore[attr-defined]
    return function


def program_for(
    function: Callable[..., Any], arguments: Outline, device: Any, optimise: Any = None
) -> Program:
    if not jax.config.values["jax_enable_x64"]:
        raise InputError("fishjax needs float64, but JAX's jax_enable_x64 has been turned off. Turn it on.")
    optimise = getattr(function, "optimise", True) if optimise is None else optimise
    settings = optimise, *map(jax.config.values.get, _SETTINGS), is_tuned(), Distribution._validate_args
    with _COMPILING:
        editions = tuple(watch.edition() for watch in user_code.watches(arguments))
        return _remembered(function, arguments, device, settings, editions)


@functools.lru_cache(maxsize=512)
def _remembered(
    function: Callable[..., Any],
    arguments: Outline,
    device: Any,
    settings: tuple[Hashable, ...],
    editions: tuple[int, ...],
) -> Program:
    def compile_it() -> Program:
        with stage("Compiling"):
            return Program.compile(function, arguments, device, settings[0])

    if not editions and (path := disk_cache.path_for(function, arguments, device, settings)):
        return disk_cache.kept(path, compile_it)
    program = disk_cache.kept_by_jax(compile_it)
    for watch in user_code.watches(arguments):
        watch.accept()  # what code does to itself while it is traced is no change of the user's
    return program
