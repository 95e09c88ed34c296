"""Arrays from compiled programs to labelled tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fishjax.contract.model import Model
from fishjax.contract.results import COLUMNS, Result, settings_of
from fishjax.contract.settings.unused_settings import idle_settings

AnyResult = TypeVar("AnyResult", bound=Result)


def summary_table(names: Sequence[str], columns: Sequence[Any]) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack(columns), pd.Index(names, name="quantity"), COLUMNS)


def series_tables(model: Model, series: Mapping[str, Sequence[np.ndarray]]) -> dict[str, pd.DataFrame]:
    """Label each series' four columns by the model's axes, and cut off the padding."""
    axes, tables = model.axes(), {}
    for name, columns in series.items():
        labels = axes.get(name) or {f"axis_{i}": range(size) for i, size in enumerate(columns[0].shape)}
        unpadded = tuple(slice(len(along)) for along in labels.values())
        index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
        values = np.column_stack([column[unpadded].ravel() for column in columns])
        tables[name] = pd.DataFrame(values, index if len(labels) > 1 else index.get_level_values(0), COLUMNS)
    return tables


def with_notes(result: AnyResult) -> AnyResult:
    """Add the model's own remarks to a result's problems, and name any setting that had no effect."""
    given = settings_of(result) | {"start": result.options.get("start", {})}
    from_file = result.model.priors_from_file()
    result = replace(result, default_priors=tuple(x for x in result.default_priors if x not in from_file))
    return replace(
        result, problems=(*result.problems, *result.model.notes(result), *idle_settings(result.model, given))
    )


def sample_size(count: Any) -> int | None:
    return None if count is None else int(count)
