"""`fishjax production`: its flags, as the settings of an analysis file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishjax.cli.flags import By, Diagnose, Settings, pairs, reading, with_groups


@with_groups(read=reading)
def settings(
    file: Annotated[Path, Argument(metavar="FILE", help="Catch by year, with or without indices.")],
    index_file: Annotated[Path | None, Argument(metavar="INDEX_FILE", help="Indices, wide or long.")] = None,
    se_file: Annotated[
        Path | None, Argument(metavar="SE_FILE", help="Their standard errors, as for JABBA.")
    ] = None,
    *,
    shape: Annotated[
        str | None,
        Option(
            metavar="schaefer|fox|pella|X",
            help="X is Bmsy/K. By default schaefer, or pella with --continuous.",
        ),
    ] = None,
    initial_depletion: Annotated[str, Option(metavar="X|free", help="B/K in the first year.")] = "1",
    timing: Annotated[
        str | None, Option(metavar="start|midyear", help="When in the year surveys fall. By default start.")
    ] = None,
    method: Annotated[str, Option(metavar="mle|grid|nuts", help="An optimum, or a posterior.")] = "mle",
    prior: Annotated[
        list[str] | None,
        Option(metavar="NAME=PRIOR", help='Such as "r=lognormal(0.2, 0.5)". May be repeated.'),
    ] = None,
    process_error: Annotated[bool, Option("--process-error", help="Fit the state-space model.")] = False,
    continuous: Annotated[bool, Option("--continuous", help="Fit SPiCT's continuous-time model.")] = False,
    seasons: Annotated[int | None, Option(metavar="1|2|4", help="With --continuous: of F in a year.")] = None,
    steps_per_year: Annotated[int | None, Option(metavar="N", help="With --continuous: of the grid.")] = None,
    by: By = None,
    diagnose: Diagnose = False,
    years: Annotated[str | None, Option(metavar="FIRST:LAST", help="Keep only these years.")] = None,
    drop: Annotated[list[str] | None, Option(metavar="SURVEY", help="Leave it out. May be repeated.")] = None,
    drop_zeros: Annotated[
        bool, Option("--drop-zeros", help="Leave out indices of 0, and list them.")
    ] = False,
    fill_cv: Annotated[
        float | None, Option(metavar="X", help="The CV of each index value without one.")
    ] = None,
    read: Settings,
) -> Settings:
    """Assess a stock with a surplus-production model."""
    selection = {"years": years, "drop": drop, "drop_zeros": drop_zeros, "fill_cv": fill_cv}
    options = {"shape": shape, "initial_depletion": initial_depletion, "process_error": process_error}
    in_time = {"continuous": continuous or None, "seasons": seasons, "steps_per_year": steps_per_year}
    return {
        "method": method,
        "data": {"catch": file, "index": index_file, "se": se_file} | selection,
        "model": options | in_time | {"timing": timing},
        "priors": pairs(prior, "--prior", "r=lognormal(0.2, 0.5)"),
        "by": by,
        "diagnose": diagnose,
        "read": read,
    }
