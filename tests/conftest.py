import gc
import inspect
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from fishjax.cli.commands import skip_slow_emitter  # Importing fishjax also turns on float64.

os.environ["FISHJAX_CACHE"] = "off"  # no test, in process or spawned, touches the user's cache
# These only save time: idle threads, source lines in compiled programs, memory that is handed back and
# asked for again, and searches for garbage.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
os.environ.setdefault("MALLOC_TOP_PAD_", str(2**25))
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
gc.set_threshold(200_000, 20, 100)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
if not os.environ.get("FISHJAX_TEST_OPTIMISED"):
    skip_slow_emitter()
    os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")  # in the tests' own JAX code


def pytest_configure(config):
    """Workers and spawned commands share what they compile, for this run alone."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ |= {
            "JAX_COMPILATION_CACHE_DIR": folder.name,
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.2",
        }


@pytest.fixture(scope="session", autouse=True)
def quick_compiling():
    """Optimising code takes longer than most tests run for. FISHJAX_TEST_OPTIMISED=1 does it anyway."""
    from fishjax.inference.sampling import batch, nuts
    from fishjax.runtime import xla

    usual = xla.compile_program

    def quickly(function, shapes, device, *, optimise=True):
        arguments = inspect.getclosurevars(function).nonlocals["arguments"]
        runs_long = any(isinstance(leaf, nuts.Sampler | batch.NutsKernel) for leaf in arguments.leaves)
        return usual(function, shapes, device, optimise=optimise and runs_long)

    with pytest.MonkeyPatch.context() as patch:
        if not os.environ.get("FISHJAX_TEST_OPTIMISED"):
            patch.setattr(xla, "compile_program", quickly)
            patch.setitem(xla._CPU_OPTIONS, "xla_cpu_parallel_codegen_split_count", 1)  # All cores are busy.
        yield


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's data sets, which are not part of this repository."""
    folder = os.environ.get("FISHJAX_REFERENCE_DATA")
    if not folder:
        pytest.skip("FISHJAX_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI nothing may skip, so that a missing folder or package cannot pass for success."""
    report = yield
    if report.skipped and os.environ.get("FISHJAX_NO_SKIPS"):
        report.outcome, report.longrepr = (
            "failed",
            f"Skipped although FISHJAX_NO_SKIPS is set: {report.longrepr}",
        )
    return report


def pytest_collection_modifyitems(items):
    """The long files go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("reference", "published", "analysis"))
