"""Tables as text, for people and for R. Names from users' files stay inert in both."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as arrow

from fishjax.report.section import printable

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_SIGNIFICANT_DIGITS = 4


@dataclass(frozen=True)
class Shown:
    """A table ready to display."""

    header: list[str]
    is_numeric: list[bool]
    rows: list[list[str]]
    n_hidden: int


def rounded(value: float, digits: int = _SIGNIFICANT_DIGITS) -> float:
    """To so many significant digits, even before the point."""
    return float(f"{value:.{digits}g}")


def format_number(value: float, *, digits: int = _SIGNIFICANT_DIGITS) -> str:
    """Four significant digits, or every digit before the point. A missing number is blank."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if value == round(value) and abs(value) < 10_000:
        return str(round(value))  # Counts and years take no separator.
    if 1_000 <= abs(value) < 1e10:
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".")


def show(table: pd.DataFrame, *, max_rows: int) -> Shown:
    """The first rows of a table as text."""
    flat = _flatten(table.head(max_rows))
    columns = [[_cell(value, name) for value in flat.iloc[:, i]] for i, name in enumerate(flat.columns)]
    return Shown(
        header=[printable(name) for name in flat.columns],
        is_numeric=[dtype.kind in "iuf" for dtype in flat.dtypes],
        rows=[list(row) for row in zip(*columns, strict=True)],
        n_hidden=len(table) - len(flat),
    )


def to_csv(table: pd.DataFrame) -> str:
    """A table at full precision, as `read.csv` expects it, with nothing that a spreadsheet would run."""
    flat = _flatten(table)
    header = ",".join(map(_field, flat.columns))
    if flat.empty:
        return f"{header}\n"
    # pandas would take longer to write a large batch than it took to compute.
    rows = arrow.binary_join_element_wise(*(_fields(column) for _, column in flat.items()), ",")
    return "\n".join([header, *rows.to_pylist(), ""])


def _fields(column: pd.Series) -> Any:
    if column.dtype.kind not in "iuf":
        return pa.array(map(_field, column.tolist()), pa.string())
    text = pa.array(column, from_pandas=True).cast(pa.string())
    if column.dtype.kind == "f" and (column % 1 == 0).any():
        text = arrow.replace_substring_regex(text, r"^(-?\d+)$", r"\1.0")
    return text.fill_null("NA")


def _flatten(table: pd.DataFrame) -> pd.DataFrame:
    """One row of headers, and the index among the columns unless it only numbers the rows."""
    flat = table.set_axis(
        [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in table.columns], axis=1
    )
    only_numbers_rows = not any(table.index.names) and table.index.dtype.kind in "iu"
    return flat.reset_index(drop=only_numbers_rows, allow_duplicates=True)


def _cell(value: object, column: str) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | float | np.number):
        # Models are compared by differences in these, so their decimals matter however large they are.
        if column.lower() in ("nll", "aic", "aicc") and math.isfinite(value):
            return f"{value:.2f}"
        if column.startswith("% ") and math.isfinite(value):
            return f"{value:z.1f}"
        return format_number(float(value))
    return "" if value is None or value is pd.NA else printable(value)


def _field(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, str):
        return _inert(value)
    return "NA" if pd.isna(value) is True else _quoted(str(value))


@functools.lru_cache(maxsize=1024)
def _inert(text: str) -> str:
    return _quoted(printable(f"'{text}" if _FORMULA.match(text) else text))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[,"\n\r]', text) else text
