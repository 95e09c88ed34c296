"""`fishjax mortality`: its flags, as the settings of an analysis file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishjax.cli.flags import Settings, reading, with_groups


@with_groups(read=reading)
def settings(
    file: Annotated[Path, Argument(metavar="FILE", help="Recaptures by experiment and year at liberty.")],
    *,
    method: Annotated[str, Option(metavar="aasen|ancova|poisson", help="How Z is estimated.")] = "poisson",
    standard: Annotated[
        str | None, Option(metavar="NAME", help="For aasen: the standard experiment.")
    ] = None,
    fishing_mortality: Annotated[float | None, Option(metavar="F", help="Also give M = Z - F.")] = None,
    fishing_mortality_se: Annotated[
        float | None, Option(metavar="X", help="The standard error of F.")
    ] = None,
    read: Settings,
) -> Settings:
    """Estimate total mortality from tag returns."""
    options = {"method": method, "standard": standard, "F": fishing_mortality, "F_se": fishing_mortality_se}
    return {"data": {"returns": file}, "model": options, "read": read}
