"""Pairs a separate table of standard errors, as JABBA keeps them, with the surveys."""

from fishjax.errors import InputError, require_known
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table
from fishjax.io.stock.surveys import Survey, long_surveys, survey_column
from fishjax.io.stock.timing import dated, other_times
from fishjax.io.wording import column_option, listed, named, quoted

_AFFIXES = {"se", "cv", "sd", "log", "logse", "selog", "cpue", "index"}


def find_errors(
    table: Table, surveys: list[str], fitted: list[str], pairing: str | None
) -> dict[str, Survey]:
    """The errors of each survey that is fitted. `pairing` lists their names in the order of `surveys`."""
    found = _series(table)
    names = _as_listed(table, found, surveys, pairing) if pairing else _by_name(found, surveys)
    if lacking := [name for name in fitted if name not in names]:
        spare = [name for name in found if name not in names.values()]
        way_out = "Use the same names as in the index table; a column may be empty."
        if len(found) == len(surveys):
            guess = [names.get(name) or spare.pop(0) for name in surveys]
            pairs = listed(
                f"{quoted(each)} with {quoted(name)}" for each, name in zip(guess, surveys, strict=True)
            )
            way_out = f"To pair {pairs}, give {column_option('se', ','.join(guess))}. Or change the order."
        raise InputError(f"{table.name} has nothing for {named(lacking)}, only for {named(found)}. {way_out}")
    for name in fitted:
        if headers.key(names[name]) != headers.key(name) and len(surveys) > 1:
            table.note(f"{table.name}: {quoted(names[name])} was read as the errors of {quoted(name)}.")
    errors = {name: found[names[name]] for name in fitted}
    if survey_column(table) and (unused := [name for name in found if name not in map(names.get, fitted)]):
        table.note(f"{table.name}: surveys not used: {named(unused)}.")
    read = (header for each in errors.values() for header in (each.index, each.table.header("year")))
    table.note_unused([table.header("year"), survey_column(table), *read])
    return errors


def _series(table: Table) -> dict[str, Survey]:
    if label := survey_column(table):
        return long_surveys(table, label, table.header(next(filter(table.has, ["se", "value"]), "cv")), None)
    times = [table.header("year"), *other_times(table)]
    return {
        header: Survey(dated(table, header), header, None) for header in table.headers if header not in times
    }


def _as_listed(table: Table, found: dict[str, Survey], surveys: list[str], pairing: str) -> dict[str, str]:
    names = [pairing] if pairing in found else [part.strip() for part in pairing.split(",")]
    for name in names:
        require_known(name, found, f"column of {table.name}:")
    if len(names) != len(surveys):
        raise InputError(
            f"{column_option('se', pairing)} must list one column for each of "
            f"{named(surveys)}, in that order."
        )
    return dict(zip(surveys, names, strict=True))


def _by_name(found: dict[str, Survey], surveys: list[str]) -> dict[str, str]:
    if len(found) == len(surveys) == 1:
        return {surveys[0]: next(iter(found))}
    names: dict[str, str] = {}
    for spelling in (str, headers.key, _stem):
        for survey in surveys:
            same = [
                name for name in found if spelling(name) == spelling(survey) and name not in names.values()
            ]
            if survey not in names and len(same) == 1 and spelling(survey):
                names[survey] = same[0]
    return names


def _stem(name: str) -> str:
    """A name without the words that say what kind of number it is, so that se_trawl goes with cpue_trawl."""
    return "".join(word for word in headers.words(name) if word not in _AFFIXES)
