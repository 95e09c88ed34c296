"""`fishjax ss3`: its flags, as the settings of an analysis file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishjax.cli.flags import Diagnose, Settings


def settings(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The folder that holds starter.ss.")],
    *,
    at_par: Annotated[
        bool, Option("--at-par", help="Evaluate at the folder's parameter file, and fit nothing.")
    ] = False,
    method: Annotated[str, Option(metavar="mle|nuts", help="An optimum, or a posterior.")] = "mle",
    diagnose: Diagnose = False,
) -> Settings:
    """Reproduce a Stock Synthesis 3.30 assessment."""
    return {"method": method, "data": {"folder": folder}, "model": {"at_par": at_par}, "diagnose": diagnose}
