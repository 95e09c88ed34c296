"""Every setting behind a result, defaults included, under the name by which a user gives it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishjax.report.sections import glossary

_MOST_NUMBERS = 8
_OF_YEARLY_MODELS = """shape initial_depletion timing likelihood sigma fixed_sd catch_log_sd index_df
    process_df process_from depletion_limits"""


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
    """Those of a Stock Synthesis model are its control file, and a user's own model has none."""
    read = _BY_FAMILY.get(glossary.family_of(model) or "")
    return {name: written(value) for name, value in read(model).items()} if read else {}


def held_values(result: Any) -> dict[str, Any]:
    """By the caller, or by a SPiCT list or the shape."""
    model, held = result.model, {}
    if glossary.family_of(model) == "continuous":
        kinds = {*model.held, *["n"] * bool(np.isfinite(model.held_n))}
        held = {name: value for name, value in result.params.items() if name.partition("[")[0] in kinds}
    return held | dict(result.fixed)


def written(value: Any) -> str:
    if value is None or isinstance(value, str | bool):
        return str(value).replace("None", "none")
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {written(each)}" for name, each in value.items()) or "none"
    if isinstance(value, tuple | list) and all(isinstance(each, str) for each in value):
        return ", ".join(value) or "none"
    numbers = np.ravel(np.asarray(value, float))
    return ", ".join(f"{x:.6g}" for x in numbers[:_MOST_NUMBERS]) + ", ..." * (len(numbers) > _MOST_NUMBERS)


def _production(model: Any) -> dict[str, Any]:
    options = {name: getattr(model, name) for name in _OF_YEARLY_MODELS.split() if hasattr(model, name)}
    if model.initial_depletion is None:
        options["initial_depletion"] = "free"
    if len(sds := np.asarray(options.get("fixed_sd", ()))) and np.ptp(sds):
        options["fixed_sd"] = dict(zip(model.sources, sds, strict=True))
    elif "fixed_sd" in options:
        options["fixed_sd"] = sds.max(initial=0)
    return options


def _continuous(model: Any) -> dict[str, Any]:
    return {
        "shape": {1: "fox", 2: "schaefer"}.get(float(model.held_n), "pella"),  # type: ignore[call-overload]
        "seasons": model.seasons,
        "steps_per_year": model.data.steps,
        "reference_points": "stochastic" if model.stochastic else "deterministic",
    } | ({"years at the last F before advice": model.interim_years} if model.interim_years else {})


def _age(model: Any) -> dict[str, Any]:
    if not hasattr(model, "tabled_selectivity"):  # Stock Synthesis
        return {}
    layout = model.layout
    years, shares = layout.deviate_years, np.asarray(model.bias_correction)
    deviates = years and {"first": years[0], "last": years[-1], "random": layout.random_deviates}
    if deviates:
        deviates["bias_correction"] = shares if np.ptp(shares) else shares[0]
    options = {
        "spawners": layout.spawners,
        "productivity": layout.productivity,
        "recruitment_lag": layout.lag,
        "deviates": deviates or None,
        "initial": layout.initial,
        "fishing": layout.fishing,
        "survey_mortality": "total" if layout.surveys_follow_fishing else "natural",
        "index_sd": "estimate" if set(model.indices.sd_names) & set(layout.estimated) else "cv",
        "compositions": sorted({each.likelihood for each in model.compositions.values()}),
        "estimate": layout.estimated,
    }
    for name, position in layout.curve_of:
        curve = layout.curves[position]
        own = {"shape": curve.shape, "by": curve.by} | ({"male": curve.male} if curve.male else {})
        options[f"selectivity of {name}"] = own if curve.name == name else f"like {curve.name}"
    constants = model.inputs.keys() - {*layout.estimated, "bias_correction"}
    return options | {name: model.inputs[name] for name in sorted(constants)}


def _growth(model: Any) -> dict[str, Any]:
    options = {"model": model.name, "birth_length": model.birth_length, "ages": model.aged is not None}
    if model.name == "francis":
        form = model.form
        terms = ["season" if name == "u" else name for name in form.extras if name != "w"]
        options |= {"terms": terms, "reference_lengths": form.reference_lengths, "groups": form.labels}
    return options


def _mortality(model: Any) -> dict[str, Any]:
    standard = {} if model.standard is None else {"standard": model.experiments[model.standard]}
    return {"method": model.method} | standard


_BY_FAMILY = {
    "production": _production,
    "continuous": _continuous,
    "age": _age,
    "growth": _growth,
    "mortality": _mortality,
}
