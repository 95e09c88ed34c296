"""Finds the abundance indices in a long or wide table."""

from dataclasses import dataclass

from fishjax.errors import InputError
from fishjax.io.limits import MAX_SURVEYS, require_within
from fishjax.io.sheets import headers
from fishjax.io.sheets.numerals import is_missing, rough_value
from fishjax.io.sheets.table import Table, remembered
from fishjax.io.stock.columns.lookalikes import CONSTANT, TIMES, filled, holds_labels, pattern_of
from fishjax.io.stock.columns.names import INDEX_WORDS, is_called, is_doubtful, says_index, says_otherwise
from fishjax.io.stock.timing import dated, other_times
from fishjax.io.wording import column_option, drop_option, named, quoted

_ERRORS = ("cv", "se", "sd", "stderr")
_ABUNDANCE = frozenset(["biomass", "abundance", "ssb", "sb", "tb", "density"])
_VALUES = ("index", "value")


@dataclass(frozen=True)
class Survey:
    """One survey's rows, and the headers of its values, CVs and months."""

    table: Table
    index: str
    cv: str | None
    season: str | None = None


def find_surveys(table: Table, *, catches: list[str], drop: tuple[str, ...]) -> dict[str, Survey]:
    """The surveys by name. Beside any `catches`, a column must say that it is an index to be read as one."""
    if label := survey_column(table):
        values = _value_columns(table, label, catches, drop)
        _check_lone_cv(table, values, catches, drop)
        surveys: dict[str, Survey] = {}
        for value in values:
            found = long_surveys(dated(table, value), label, value, _cv(table, value, values, drop))
            surveys |= {f"{value} {name}" if len(values) > 1 else name: each for name, each in found.items()}
        return surveys
    columns = _index_columns(table, catches, drop)
    require_within(len(columns), MAX_SURVEYS, "surveys", table.name)
    _require_wide(table, columns, ["index", "survey"] + ["fleet"] * (not catches), drop)
    _check_lone_cv(table, columns, catches, drop)
    _state(table, [header for header in columns if header not in drop], [*catches, *drop])
    surveys = {each: Survey(dated(table, each), each, _cv(table, each, columns, drop)) for each in columns}
    return {"index": surveys[columns[0]]} if _is_unnamed(columns) else surveys


def _is_unnamed(columns: list[str]) -> bool:
    return len(columns) == 1 and is_called(columns[0], *_VALUES)


def _cv(table: Table, index: str, indices: list[str], drop: tuple[str, ...] = ()) -> str | None:
    is_lone = sum(header not in drop for header in indices) <= 1
    own = None if is_lone and table.given("cv") else _cv_of(table, index)
    found = own or (table.find("cv") if is_lone else None)
    return None if found in drop else found


def _check_lone_cv(table: Table, columns: list[str], catches: list[str], drop: tuple[str, ...]) -> None:
    """A column that is called plainly `cv` does not say whose it is."""
    cv = next((each for each in table.headers if headers.key(each) == "cv" and each not in drop), None)
    columns = [header for header in columns if header not in drop]
    if cv and len(columns) > 1:
        likely = _offer(table, columns)[-1]
        raise InputError(
            f"{table.name} has one 'cv' column for the indices {named(columns)}. If only one is an index, "
            f"say so, as with {column_option('index', likely)}. "
            f"Or name the CV after its index, as in {quoted(likely + '_cv')}."
        )
    if cv and columns and "cv" not in table.columns and not survey_column(table):
        at = table.headers.index(cv)
        if at and table.headers[at - 1] in catches and at < table.headers.index(columns[0]):
            table.assume(
                f"{quoted(cv)} was read as the CV of {quoted(columns[0])}. If it is that of the catch, "
                f"name it 'catch_cv'. If not, confirm it with {column_option('cv', cv)}."
            )


def _offer(table: Table, columns: list[str]) -> list[str]:
    """The index to suggest. A plain column of errors, such as `se`, likely follows the only index."""
    errors = [at for at, header in enumerate(table.headers) if headers.key(header) in _ERRORS]
    before = [header for header in columns if errors and table.headers.index(header) < errors[0]]
    return before[-1:] or columns or ["HEADER"]


def _state(table: Table, columns: list[str], taken: list[str]) -> None:
    """Say which columns are indices. That is an assumption if there are several, or others could be one."""
    if not columns:
        return
    times = {table.find("year"), *other_times(table), *(_cv(table, each, columns) for each in columns)}
    rest = [header for header in table.filled(table.headers) if header not in {*columns, *taken, *times}]
    if says_index(columns[0]):
        rest = [header for header in rest if _may_be_index(table, header) and not pattern_of(table, header)]
    said = f"columns read as indices: {named(columns, MAX_SURVEYS)}."
    is_modelled = columns == _of_layout(table)
    has_rivals = len(columns) > 1 and not all(headers.key(each).startswith("obsi") for each in columns)
    if table.given("index") or table.layout.all_indices or not (has_rivals or rest or is_modelled):
        if not _is_unnamed(columns):
            table.note(f"{table.name}: {said}")
        return
    more = table.layout.doubt if is_modelled else f"Not so read: {named(rest, 6)}." * bool(rest)
    apart = "Each counts as a survey of its own." * (len(columns) > 1)
    confirm = f"Confirm or change that with {column_option('index', ','.join(columns))}."
    table.assume(" ".join(filter(None, [said, apart, more, confirm])))


def _of_layout(table: Table) -> list[str] | None:
    """A known layout's column of abundance, if filled in. None if it has none, or one is called an index."""
    if not table.layout.index or any(map(says_index, table.filled(table.headers))):
        return None
    return table.filled(table.layout.index)[:1]


def _require_wide(table: Table, columns: list[str], labels: list[str], drop: tuple[str, ...]) -> None:
    """A column that tells surveys apart must not be passed over, or they would be fitted as one."""
    for header in table.headers if columns else ():
        if headers.key(header) not in labels or header in (*columns, *drop):
            continue
        if holds_labels(table, header) and len(set(table.text(header, missing=True)) - {""}) > 1:
            raise InputError(
                f"{table.name}: {quoted(header)} seems to tell surveys apart. If so, give "
                f"{column_option('survey', header)} and {column_option('index', columns[0])}. "
                f"If not, give {drop_option(header)}."
            )


@remembered
def survey_column(table: Table) -> str | None:
    """The header of the column that names each row's survey, if the table is long."""
    if "survey" not in table.columns and len(headers.spelled_as("survey", table.headers)) > 1:
        return None
    header = table.find("survey")
    has_values = bool(table.given("index")) or any(is_called(each, *_VALUES) for each in table.headers)
    if header is None and table.has("fleet") and not table.layout.itemised:
        is_catch = any(is_called(each, "catch") for each in table.headers)
        repeats = table.cells[table.header("year")].duplicated().any()
        if (has_values and repeats) if is_catch else (has_values or table.has("se") or table.has("cv")):
            header = table.find("fleet")
    if header is None or "survey" in table.columns:
        return header
    # A column of measurements that is headed "survey" is itself an index.
    values = [rough_value(cell) for cell in table.cells[header] if not is_missing(cell)]
    return header if None in values or (has_values and len(set(values)) <= len(values) / 2) else None


def _value_columns(table: Table, label: str, catches: list[str], drop: tuple[str, ...]) -> list[str]:
    """The column of a long table's values. There may be several if the user gave `index` or `survey`."""
    called = [] if table.given("index") else [table.header(name) for name in _VALUES if table.has(name)]
    if len(called) > 1 and holds_labels(table, called[0]) and table.given("survey"):
        return called[1:]  # r4ss's `index` numbers the fleets
    if called:
        return _measured(table, called)[:1] or [table.header("index")]
    if not (table.given("index") or table.given("survey")):
        return [table.header("index")]
    columns = _index_columns(table.without(label), catches, drop) or [table.header("index")]
    _state(table.without(label), columns, [*catches, *drop])
    return columns


def long_surveys(table: Table, label: str, value: str, cv: str | None) -> dict[str, Survey]:
    table = table.select(filled(table, value))
    names = table.text(label)
    require_within(len(set(names)), MAX_SURVEYS, "surveys", table.name)
    return {name: Survey(table.select(names == name), value, cv) for name in dict.fromkeys(names)}


def _index_columns(table: Table, catches: list[str], drop: tuple[str, ...]) -> list[str]:
    if "index" in table.columns:
        return table.given("index")
    if (known := _of_layout(table)) is not None and (known or catches):
        return known
    others = {*catches, *other_times(table), *map(table.find, ("year", "used", "effort", "fleet"))}
    candidates = [header for header in table.headers if header not in others and _may_be_index(table, header)]
    measured = _measured(table, [header for header in candidates if header not in drop])
    candidates = [header for header in candidates if header in drop or header in measured]
    called = [each for each in candidates if says_index(each) or _cv_of(table, each) or each in drop]
    plain = any(is_called(header, "index") for header in called)
    if not catches and not plain:
        return _without_statistics(table, candidates, drop)
    unsure = [header for header in candidates if header not in called]
    if unsure and not plain:
        sure = [header for header in candidates if header not in drop and not is_doubtful(header, candidates)]
        likely = [header for header in sure if _ABUNDANCE.intersection(headers.words(header))]
        offer = [each for each in sure if each in called] or likely[:1] or (sure if len(sure) == 1 else [])
        raise InputError(
            f"{table.name}: cannot tell whether {named(unsure)} holds an abundance index. Name every index, "
            f"with commas between, as in {column_option('index', ','.join(offer) or 'HEADER')}; "
            f"or leave a column out with {drop_option(unsure[0])}."
        )
    return _without_statistics(table, called, drop)


def _measured(table: Table, columns: list[str]) -> list[str]:
    """The columns that are not times, row numbers or codes. Ask about such a one that is called an index."""
    patterns = {header: pattern for header in columns if (pattern := pattern_of(table, header))}
    kept = [header for header in columns if header not in patterns]
    for header, pattern in patterns.items():
        said = f"{table.name}: {quoted(header)} holds {pattern}"
        way_in = f"If it is an index, say so with {column_option('index', ','.join([*kept, header]))}"
        # pandas and r4ss both have a column "index" that is no abundance.
        is_label = headers.key(header) in ("index", "survey") or pattern in (CONSTANT, TIMES)
        is_called_index = says_index(header) or _cv_of(table, header)
        if not is_called_index or (is_label and len(patterns) < len(columns)):
            table.note(f"{said}, so it was not read as an index. {way_in}.")
        elif pattern == CONSTANT:
            table.note(f"{said}. As an index, it says that the stock never changed.")
            kept.append(header)
        else:
            raise InputError(f"{said}, by the look of it. {way_in}; if not, give {drop_option(header)}.")
    return kept


def _without_statistics(table: Table, columns: list[str], drop: tuple[str, ...]) -> list[str]:
    """Ask about a column such as `cpue_n`, which would count a survey twice. One with a CV is an index."""
    require_within(len(columns), MAX_SURVEYS, "surveys", table.name)
    kept = [header for header in columns if header not in drop]
    doubtful = [header for header in columns if is_doubtful(header, kept) and not _cv_of(table, header)]
    sure = [header for header in columns if header not in doubtful]
    if asked := [header for header in doubtful if header not in drop]:
        raise InputError(
            f"{table.name}: cannot tell whether {named(asked)} holds an abundance index, or a "
            "limit, logarithm or other statistic of one. "
            f"Name the indices with {column_option('index', ','.join(_offer(table, sure)))}, "
            f"or leave a column out with {drop_option(asked[0])}."
        )
    return sure


def _may_be_index(table: Table, header: str) -> bool:
    if is_called(header, "year", "catch", "used", "effort", "cv", "n") or says_otherwise(header):
        return False
    if any(rough_value(cell) is not None for cell in table.cells[header]):
        return True
    return says_index(header) and (is_called(header, *_VALUES) or not holds_labels(table, header))


@remembered
def _cv_of(table: Table, index: str) -> str | None:
    """The header of an index's own CV column: `trawl_cv` or `cv_trawl`, and `cv2` for `index2`."""
    whole = headers.key(index.split("(")[0]), headers.key(index)
    short = [name.removeprefix(word) for name in whole for word in INDEX_WORDS]
    spellings = frozenset(each for name in {*whole, *short} - {""} for each in (f"{name}cv", f"cv{name}"))
    return next((header for header in _cv_columns(table) if headers.is_among(header, spellings)), None)


@remembered
def _cv_columns(table: Table) -> list[str]:
    return [header for header in table.headers if "cv" in headers.key(header)]
