"""What was given to an age-structured model, and has no effect on it."""

from collections.abc import Iterator

import numpy as np

from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.io.wording import listed

_OF_FEMALES = ("maturity", "pupping_fraction", "pups", "pups_intercept", "pups_slope")


def unused_inputs(resolved: ResolvedSettings) -> tuple[str, ...]:
    """A note that names them all, if there are any. A value that a setting replaces by name is not one."""
    unused = [*_biology(resolved), *_tables(resolved), *_settings(resolved)]
    return (f"With these data and settings, the model does not use {'; '.join(unused)}.",) if unused else ()


def _biology(resolved: ResolvedSettings) -> Iterator[str]:
    data, life = resolved.data, resolved.life
    used = life.parameters_read | resolved.inputs.keys() - {"M"}
    if names := [name for name in {**data.biology, **resolved.settings.biology} if name not in used]:
        yield f"{listed(names, len(names))} in the biology"
    if names := [name for name in data.at_age if name not in life.columns_read]:
        yield f"{listed(names)} in the at_age table"
    for name, values in {**data.at_age, **data.biology}.items():
        if name in _OF_FEMALES and np.any(abs(values[1:] - values[0]) > 0):
            yield f"the {name} of males"


def _tables(resolved: ResolvedSettings) -> Iterator[str]:
    data = resolved.data
    if data.ageing_error is not None and "ages" not in resolved.samples:
        yield "the ageing_error table, as there are no age compositions"
    if data.age_length_key is not None and not (resolved.selects_by_length or "lengths" in resolved.samples):
        yield "the age_length_key table, as nothing is by length"
    fixed = [data.selectivity[name] for name, curve in resolved.curves.items() if curve.shape == "fixed"]
    if names := [
        name for name, curve in data.selectivity.items() if not any(curve is each for each in fixed)
    ]:
        yield f"the tabled selectivity of {listed(names)}"
    with_cv = dict.fromkeys(data.index.survey[~np.isnan(data.index.cv)])
    if names := [name for name in with_cv if f"sigma_{name}" in resolved.estimated]:
        yield f"the cv of {listed(names)}, whose sd is estimated in its place"


def _settings(resolved: ResolvedSettings) -> Iterator[str]:
    settings = resolved.settings
    if settings.compositions != "multinomial" and not resolved.samples:
        yield f"compositions = {settings.compositions!r}, as there are none"
    if settings.survey_mortality == "natural" and not resolved.data.index.timing.any():
        yield "survey_mortality = 'natural', as every index is of the start of the year"
