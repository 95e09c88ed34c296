"""From a function to machine code. All that rests on a flag or an attribute of XLA's is here.

XLA's CPU runtime dispatches each small operation by itself, which costs more than the arithmetic of a
fisheries model. So a program is emitted as one native function where XLA can do that: where it holds
no LAPACK call, sort or scatter. Any other program, or any failure of that route, compiles as usual.
"""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from fishjax.runtime.background import cores, interruptibly
from fishjax.runtime.traces import Scope, bind
from fishjax.runtime.tree_shapes import Outline
from fishjax.runtime.unstable import HAS_KERNELS, compile_with, set_xla_metadata

_KNOWN = jax.__version_info__ < (0, 13)  # XLA documents none of the attributes below, so they may change
_NEEDS_RUNTIME = re.compile(r"stablehlo\.(custom_call|sort|fft|convolution|cholesky|triangular)")
# XLA turns a scatter with one index, such as `x.at[i].set(y)`, into a plain update.
_PLAIN_SCATTER = re.compile(r"\}\) : \(tensor<[^>]*>, tensor<1xi\d+>, tensor<[^>]*>\) ->")
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # library kernels lose on arrays this small
    "xla_cpu_use_fusion_emitters": False,  # the older emitters compile in half the time
    "xla_cpu_prefer_vector_width": 512,  # where the processor has that
    "xla_cpu_parallel_codegen_split_count": cores(),  # each further part only adds to the work
    "xla_llvm_disable_expensive_passes": True,
}


def is_tuned() -> bool:
    """Whether to use one kernel and lanes."""
    return _KNOWN and HAS_KERNELS and os.environ.get("FISHJAX_ONE_KERNEL") != "off"


def device_in_use() -> Any:
    """JAX's default device, which `jax.default_device` changes for one thread."""
    device = jax.config.values["jax_default_device"] or jax.local_devices()[0]
    return jax.local_devices(backend=device)[0] if isinstance(device, str) else device


def on_cpu() -> bool:
    """Whether the function that is being traced will run on a CPU. JAX traces anew for another device."""
    device = jax.config.values["jax_default_device"] or jax.default_backend()
    return getattr(device, "platform", device) == "cpu"


def _at_level(level: int, *, has_kernel: bool = False) -> dict[str, Any]:
    """XLA's options for level 0 or 1. Level 1 vectorises loops, and higher ones only compile more slowly."""
    skipped = ["tree_reduction_rewriter"] * (level == 0)  # It splits each sum in two, to vectorise it.
    # A kernel cannot call on other threads. If XLA plans that for a large array, linking fails.
    skipped += ["cpu-parallel-task-assigner"] * has_kernel
    passes = {"xla_disable_hlo_passes": ",".join(skipped)} if skipped else {}
    return _CPU_OPTIONS | {"xla_backend_optimization_level": level} | passes


def _as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """XLA aborts the process if such a kernel has an argument that it never reads, so this reads them all."""

    def tagged(*arguments: Any) -> Any:
        @jax.jit
        def kernel(*filled: Any) -> Any:
            given = iter(filled)
            results = function(*(next(given) if x.size else np.zeros(x.shape, x.dtype) for x in arguments))
            return results, [x.ravel()[0] == 0 for x in filled]

        # A constant would otherwise be copied into the kernel, which then leaves that argument unread.
        outputs = kernel(*jax.lax.optimization_barrier([x for x in arguments if x.size]))
        outputs = set_xla_metadata(outputs, xla_cpu_small_call="true", inlineable="false")
        return jax.lax.optimization_barrier(outputs)[0]

    return tagged


def _with_loops_as_kernels(traced: Any) -> Callable[..., Any]:
    """A traced function, in which each outermost `scan`, such as a model's years, is one kernel."""

    def outputs(equation: Any, arrays: list[Any]) -> list[Any]:
        if equation.primitive.name != "scan":
            return bind(equation, *arrays)
        return _as_one_kernel(partial(bind, equation))(*map(jax.numpy.asarray, arrays))

    structure = jax.tree.structure(traced.out_info)
    return lambda *arguments: jax.tree.unflatten(structure, Scope(traced.jaxpr, arguments).results(outputs))


def unfused(function: Callable[..., Any], *arrays: Any) -> Any:
    """A call that XLA is asked not to merge into its neighbours' loops. If it does, they are only slower."""
    return set_xla_metadata(jax.jit(function)(*arrays), inlineable="false")


def compile_program(
    function: Callable[..., Any],
    shapes: Sequence[Any],
    device: Any,
    *,
    optimise: bool | Literal["lightly", "apart"] = True,
) -> tuple[Any, bool]:
    """Compile a function of arrays. Also say whether it calls LAPACK.

    Args:
        optimise: True makes it one optimised kernel, and `"lightly"` one that is not optimised. `"apart"`
            makes only its loops kernels, which leaves large products to a library. False compiles soonest.
    """
    jitted = jax.jit(function)
    with jax.default_device(device):
        if device.platform != "cpu":
            return interruptibly(jitted.lower(*shapes).compile), False
        if optimise and is_tuned():
            traced = jitted.trace(*shapes)  # A fault of the model's is raised here.
            with contextlib.suppress(Exception):
                tagged = _with_loops_as_kernels(traced) if optimise == "apart" else _as_one_kernel(jitted)
                lowered = jax.jit(tagged).lower(*shapes)
                if not _needs_runtime(lowered.as_text()):
                    return _compile(lowered, _at_level(int(optimise != "lightly"), has_kernel=True)), False
        lowered = jitted.lower(*shapes)
        options = _CPU_OPTIONS if optimise in (True, "lightly") else _at_level(int(bool(optimise)))
        return _compile(lowered, options), "lapack" in lowered.as_text()


def _compile(lowered: Any, options: dict[str, Any]) -> Any:
    return interruptibly(lambda: compile_with(lowered, options))


def _needs_runtime(text: str) -> bool:
    scatters = text.count('"stablehlo.scatter"') > len(_PLAIN_SCATTER.findall(text))
    return scatters or bool(_NEEDS_RUNTIME.search(text))


class Program(NamedTuple):
    """Machine code from arrays to arrays, and the outline of its result."""

    code: Any
    result: Outline
    calls_lapack: bool
    working_bytes: int
    """The memory that a call takes beside its arguments, as the compiler reckons it."""

    @classmethod
    def compile(cls, function: Callable[..., Any], arguments: Outline, device: Any, optimise: Any) -> Program:
        results = []

        def on_arrays(*arrays: Any) -> list[Any]:
            outline, outputs = Outline.of(function(*arguments.fill(arrays)))
            results.append(outline)
            return outputs

        code, calls_lapack = compile_program(on_arrays, arguments.shapes(), device, optimise=optimise)
        memory = code.memory_analysis()
        working_bytes = memory.temp_size_in_bytes + memory.output_size_in_bytes if memory else 0
        return cls(code, results[0], calls_lapack, working_bytes)
