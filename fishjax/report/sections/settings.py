"""Every setting behind a result, defaults included, under the name by which a user gives it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishjax.report.sections.glossary import wording

_MOST_NUMBERS = 8


def settings_table(result: Any) -> pd.DataFrame:
    """The model's options, what was held or bounded, and the method's options. Priors stand apart."""
    options = dict(result.options)
    rows = model_options(result.model)
    rows |= {f"{name} fixed at": written(value) for name, value in held_values(result).items()}
    rows |= {f"bounds of {name}": written(pair) for name, pair in result.bounds.items()}
    rows |= {f"start of {name}": written(value) for name, value in options.pop("start", {}).items()}
    rows |= {name: "automatic" if value is None else written(value) for name, value in options.items()}
    return pd.DataFrame({"setting": list(rows), "value": list(rows.values())})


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
