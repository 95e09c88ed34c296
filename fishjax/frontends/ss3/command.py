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
    reweight: Annotated[
        str | None,
        Option(metavar="francis|mcallister-ianelli", help="Tune the compositions' weights in three refits."),
    ] = None,
) -> Settings:
    """Reproduce a Stock Synthesis 3.30 assessment."""
    model = {"at_par": at_par, "reweight": reweight}
    return {"method": method, "data": {"folder": folder}, "model": model, "diagnose": diagnose}
