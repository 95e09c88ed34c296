"""`fishjax growth`: its flags, as the settings of an analysis file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishjax.cli.flags import By, Diagnose, Settings, reading, with_groups


@with_groups(read=reading)
def settings(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Release and recapture lengths, and times or dates.")
    ],
    *,
    model: Annotated[
        str,
        Option(
            metavar="NAME",
            help="gulland-holt, munro, fabens, kirkwood-somers, kirkwood-somers-error, sainsbury or "
            "sainsbury-error; all, for these seven; or francis.",
        ),
    ] = "all",
    min_liberty: Annotated[float, Option(metavar="YEARS", help="Leave out fish recaptured sooner.")] = 0.0,
    birth_length: Annotated[
        float | None, Option(metavar="L", help="Length at birth, which gives t0.")
    ] = None,
    outliers: Annotated[
        float | None, Option(metavar="Z", help="Remove and list fish whose standardised residual exceeds Z.")
    ] = None,
    age_at: Annotated[
        list[float] | None, Option(metavar="L", help="Give the age at L. May be repeated.")
    ] = None,
    max_length: Annotated[
        float | None, Option(metavar="L", help="The longest fish known, to check Linf.")
    ] = None,
    terms: Annotated[
        str | None, Option(metavar="nu,m,p,season", help="For francis: the terms to fit.")
    ] = None,
    reference_lengths: Annotated[
        tuple[float, float] | None, Option(metavar="A B", help="For francis: where growth rates are given.")
    ] = None,
    ages: Annotated[Path | None, Option(metavar="FILE", help="Ages and lengths, for a joint fit.")] = None,
    by: By = None,
    diagnose: Diagnose = False,
    read: Settings,
) -> Settings:
    """Fit growth curves to tag recaptures."""
    fitted = {"name": model, "min_liberty": min_liberty, "outliers": outliers}
    derived = {"birth_length": birth_length, "age_at": age_at, "max_length": max_length}
    options = fitted | derived | {"terms": terms, "reference_lengths": reference_lengths}
    return {
        "data": {"tags": file, "ages": ages},
        "model": options,
        "by": by,
        "diagnose": diagnose,
        "read": read,
    }
