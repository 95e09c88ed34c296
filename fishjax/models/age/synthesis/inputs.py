"""The numbers of a folder whose influence can be ranked."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fishjax.contract.assessment import Input
from fishjax.models.age.synthesis.arrays import SynthesisArrays
from fishjax.models.age.synthesis.fitted_data import Data

# For each part of the likelihood, its fields and what they are called.
_FIELDS = {
    "survey": {"value": "index", "sd": "cv"},
    "discard": {"value": "discards"},
    "mean_body_wt": {"value": "mean size"},
    "length_comp": {"size": "sample size"},
    "age_comp": {"size": "sample size"},
}


def named_inputs(model: SynthesisArrays, data: Mapping[str, Data]) -> list[Input]:
    layout, years = model.layout, np.array(model.layout.years)
    fleets, fished = np.array(layout.fleets, object), np.asarray(model.catch) > 0
    inputs = [Input("catch", lambda model: model.catch, fleets, years[:, None], fished), _constants(model)]
    if layout.initial_F and layout.steps is not None:
        began = np.asarray(model.initial_catch) > 0
        inputs.append(Input("equilibrium catch", lambda model: model.initial_catch, fleets, used=began))
    for part, each in data.items():
        sources = np.array([name for name, _ in each.at.sources], object)[each.at.source]
        for field, name in _FIELDS.get(part, {}).items():
            where = lambda model, part=part, field=field: getattr(model.data[part], field)  # noqa: E731
            inputs.append(Input(name, where, sources, years[np.asarray(each.at.year)], each.at.used))
    if model.tables.fecundity is not None:
        ages = np.array([f"age {age}" for age in range(layout.life.oldest + 1)], object)
        given, when = np.asarray(model.tables.fecundity) > 0, np.append(years, years[-1] + 1)[:, None]
        inputs.append(Input("fecundity", lambda model: model.tables.fecundity, ages, when, given))
    elif len(table := np.asarray(model.tables.maturity)):
        by_length = layout.life.options.maturity.endswith("length")
        classes = (
            [f"length {x:g}" for x in model.tables.edges]
            if by_length
            else map("age {}".format, range(len(table)))
        )
        inputs.append(
            Input(
                "maturity", lambda model: model.tables.maturity, np.array([*classes], object), used=table > 0
            )
        )
    return inputs


def _constants(model: SynthesisArrays) -> Input:
    """The fixed parameters of biology and recruitment, and the catch multipliers, under their labels."""
    layout, life, size = model.layout, model.layout.life, len(model.table.value)
    kinds = {"M": [own[0] for own in life.life], "recruitment": list(layout.recruitment)}
    kinds["catch multiplier"] = list(layout.catch_multipliers)
    if life.subseasons:
        kinds["growth"] = [at for own in life.life for at in own[1:]]
    if model.tables.fecundity is None:
        kinds |= {"weight": [at for own in life.weight for at in own], "fecundity": list(life.spawning[2:])}
        kinds["maturity"] = list(life.spawning[:2]) if life.options.maturity in ("length", "age") else []
    names, labels = np.full((2, size), "", object)
    for kind, positions in kinds.items():
        names[positions] = kind
    for label, slot in layout.slots:
        labels[slot] = label
    used = (names != "") & (labels != "") & np.asarray(model.table.held)
    return Input(names, lambda model: model.table.value, labels, used=used)
