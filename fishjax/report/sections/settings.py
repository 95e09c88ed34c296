"""Every setting behind a result, defaults included, under the name by which a user gives it."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from fishjax.report.sections.glossary import wording

_MOST_NUMBERS = 200


def settings_table(result: Any) -> pd.DataFrame:
    return as_table(listed_settings(result))


def as_table(rows: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame({"setting": list(rows), "value": list(rows.values())})


def listed_settings(result: Any) -> dict[str, str]:
    """The model's options and data, what was held or bounded, and the method's options. Not the priors."""
    options = dict(result.options)
    rows = model_options(result.model)
    rows |= {name: written(value) for name, value in wording(result.model).inputs(result).items()}
    rows |= {f"{name} fixed at": written(value) for name, value in held_values(result).items()}
    rows |= {f"bounds of {name}": written(pair) for name, pair in result.bounds.items()}
    rows |= {f"start of {name}": written(value) for name, value in options.pop("start", {}).items()}
    rows |= {name: "automatic" if value is None else written(value) for name, value in options.items()}
    return rows


def span(times: Any) -> str:
    """Such as "23 values, 2000 to 2022"."""
    if len(times) < 2:
        return f"1 value, {times[0]:.7g}" if len(times) else "none"
    return f"{len(times):,} values, {min(times):.7g} to {max(times):.7g}"


def by_time(times: Any, values: Any) -> str:
    """Such as "2000 to 2007: 2; 2008: 1.5", or one number where all are alike."""
    runs = [
        (x, [time for time, _ in run]) for x, run in groupby(zip(times, values, strict=True), _four_digits)
    ]
    if len(runs) < 2:
        return runs[0][0] if runs else "none"
    return "; ".join(f"{at[0]:.7g}{f' to {at[-1]:.7g}' * (len(at) > 1)}: {x}" for x, at in runs)


def _four_digits(pair: tuple[float, float]) -> str:
    return f"{pair[1]:.4g}"


def model_options(model: Any) -> dict[str, str]:
    return {name: written(value) for name, value in wording(model).options().items()}


def held_values(result: Any) -> dict[str, Any]:
    """The parameters that the model or the caller held fixed."""
    return wording(result.model).held(result) | dict(result.fixed)


def written(value: Any) -> str:
    if value is None or isinstance(value, str | bool):
        return str(value).replace("None", "none")
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {written(each)}" for name, each in value.items()) or "none"
    if isinstance(value, tuple | list) and all(isinstance(each, str) for each in value):
        return ", ".join(value) or "none"
    numbers = np.ravel(np.asarray(value, float))
    return ", ".join(f"{x:.6g}" for x in numbers[:_MOST_NUMBERS]) + ", ..." * (len(numbers) > _MOST_NUMBERS)
