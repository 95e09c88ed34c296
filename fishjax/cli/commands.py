"""The commands.

Heavy modules are imported inside the commands, so that `--help` answers at once.
"""

import atexit
import gc
import io
import os
import shutil
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from fishjax import __version__
from fishjax.cli.flags import Diagnose, DryRun, Output, Seed, Settings, with_groups
from fishjax.cli.machine import Machine
from fishjax.errors import InputError, require_known
from fishjax.families import FAMILIES, imported

REFUSED = 2

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line. Returns 0 if all fits converged, 3 if some did not, 2 if input was refused."""
    if arguments is None:
        _suit_a_short_run()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows code page cannot hold every stock's name.
            stream.reconfigure(errors="backslashreplace")
    try:
        app(args=arguments and [str(each) for each in arguments], prog_name="fishjax")
    except SystemExit as stop:
        return int(stop.code or 0)
    except (InputError, OSError, MemoryError) as error:
        from fishjax.report.section import printable

        print(printable(f"Error: {str(error) or 'Out of memory.'}"), file=sys.stderr)
        return REFUSED
    return 0


def _suit_a_short_run() -> None:
    """Settings for the whole process, which a library must leave alone."""
    # The matrices are small, and BLAS's idle threads would spin on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))
    # Each call of a program is waited for, so handing it to another thread only adds to it.
    os.environ.setdefault("JAX_CPU_ENABLE_ASYNC_DISPATCH", "false")
    skip_slow_emitter()
    # Imports make objects that live to the end. Searching them for garbage only slows the run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def skip_slow_emitter() -> None:
    """XLA then compiles a fifth faster. It aborts at a flag that it lacks, so the versions are named."""
    if version("jaxlib").startswith(("0.11.", "0.12.")):
        os.environ.setdefault("XLA_FLAGS", "--xla_backend_extra_options=xla_cpu_disable_tiled_emitter=true")


def _given(settings: Settings) -> Settings:
    return {
        key: _given(value) if isinstance(value, dict) else value
        for key, value in settings.items()
        if value is not None
    }


@app.callback(invoke_without_command=True)
def fishjax(version: Annotated[bool, Option("--version", help="Print the version.")] = False) -> None:
    """Fit fisheries models: growth and mortality from tags, surplus production, and age structure.

    Exit status: 0, all fits converged; 3, results written but some fit did not; 2, input refused.
    """
    if version:
        print(f"fishjax {__version__}")
        raise typer.Exit


def _add_family_command(family: str, settings: Callable[..., Settings]) -> None:
    @app.command(family, help=settings.__doc__)
    @with_groups(given=settings, output=Output, machine=Machine)
    def command(given: Settings, *, seed: Seed = 0, output: Output, machine: Machine) -> None:
        with output.watched():
            from fishjax.cli.analysis_file import validate
            from fishjax.cli.execution import execute

            analysis = validate(_given(given | {"family": family, "seed": seed, "title": output.title}))
            raise typer.Exit(execute(analysis, output, machine))


for _family in FAMILIES:
    if find_spec(f"fishjax.frontends.{_family}.command"):
        _add_family_command(_family, imported(f"frontends.{_family}.command:settings"))


@app.command()
@with_groups(output=Output, machine=Machine)
def run(
    file: Annotated[Path, Argument(metavar="ANALYSIS.toml", help="'fishjax new' writes one to start from.")],
    *,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="Where its data files are, if not beside it.")
    ] = None,
    diagnose: Diagnose = False,
    seed: Annotated[int | None, Option(metavar="N", help="Replaces the file's seed.")] = None,
    output: Output,
    machine: Machine,
) -> None:
    """Run an analysis file: any model, with sweeps and advice."""
    with output.watched():
        from fishjax.cli.analysis_file import read_analysis
        from fishjax.cli.execution import execute

        overrides = _given({"seed": seed, "diagnose": diagnose or None, "title": output.title})
        analysis = read_analysis(file, data_folder=data, overrides=overrides)
        raise typer.Exit(execute(analysis, output, machine, source=file))


@app.command()
@with_groups(output=Output, machine=Machine)
def reproduce(
    paper: Annotated[
        str | None,
        Argument(metavar="PAPER", help="spurdog, growth, aasen or dogfish-age. By default all four."),
    ] = None,
    *,
    seed: Seed = 0,
    output: Output,
    machine: Machine,
) -> None:
    """Rerun published analyses beside their published figures.

    Without --out or --json, the report goes to the folder 'reproduced'.
    """
    with output.watched():
        from fishjax.cli import execution

        raise typer.Exit(execution.reproduce(paper, seed, output, machine))


@app.command()
@with_groups(output=Output)
def compare(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="Folders from --out, or saved results.")],
    *,
    output: Output,
) -> None:
    """Lay finished runs side by side, with one table of their differences."""
    with output.watched():
        from fishjax.cli import execution

        raise typer.Exit(execution.compare(runs, output))


@app.command()
def new(
    family: Annotated[str, Argument(metavar="FAMILY", help=f"One of {', '.join(FAMILIES)}.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write it.")],
    dry_run: DryRun = False,
) -> None:
    """Write a small working example to edit."""
    require_known(family, sorted(FAMILIES), "family")
    example = Path(imported(f"frontends.{family}").__file__).with_name("example")
    copies = {source: folder / source.name for source in sorted(example.iterdir()) if source.is_file()}
    for copy in copies.values():
        if copy.exists():
            raise InputError(f"{copy} already exists. Choose another folder.")
    if dry_run:
        print("Would write:", *copies.values(), sep="\n  ")
        return
    folder.mkdir(parents=True, exist_ok=True)
    for source, copy in copies.items():
        shutil.copyfile(source, copy)
    path = folder / "analysis.toml"
    print(f'Wrote {path} and its data. Run it with:\n  fishjax run "{path}" --out "{folder / "output"}"')
