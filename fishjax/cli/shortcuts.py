"""The families' own commands. Each only turns its flags into the settings of an analysis file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishjax.cli.flags import By, Diagnose, Settings, pairs, reading, with_groups


@with_groups(read=reading)
def growth(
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


@with_groups(read=reading)
def mortality(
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


@with_groups(read=reading)
def production(
    file: Annotated[Path, Argument(metavar="FILE", help="Catch by year, with or without indices.")],
    index_file: Annotated[Path | None, Argument(metavar="INDEX_FILE", help="Indices, wide or long.")] = None,
    se_file: Annotated[
        Path | None, Argument(metavar="SE_FILE", help="Their standard errors, as for JABBA.")
    ] = None,
    *,
    shape: Annotated[
        str | None,
        Option(metavar="schaefer|fox|pella", help="By default schaefer, or pella with --continuous."),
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


def ss3(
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
