"""The numbers of a folder, beyond its catches and observations, whose influence can be ranked."""

from __future__ import annotations

import numpy as np

from fishjax.contract.assessment import Input
from fishjax.models.age.synthesis.arrays import SynthesisArrays


def named_inputs(model: SynthesisArrays) -> list[Input]:
    layout, years, inputs = model.layout, np.array(model.layout.years), [_constants(model)]
    if layout.initial_F and layout.steps is not None:
        fleets, began = np.array(layout.fleets, object), np.asarray(model.initial_catch) > 0
        inputs.append(Input("equilibrium catch", lambda model: model.initial_catch, fleets, used=began))
    ages = np.array([f"age {age}" for age in layout.ages], object)
    if model.tables.M is not None:
        sexes = np.repeat(layout.sexes, layout.life.structure.n_patterns)[:, None].astype(object)
        inputs.append(
            Input("M", lambda model: model.tables.M, sexes + ", " + ages if len(sexes) > 1 else ages)
        )
    if model.tables.fecundity is not None:
        given = np.asarray(model.tables.fecundity) * (layout.life.column("sex") == 0)[:, None] > 0
        when = (years[0] + np.arange(len(given)))[:, None, None]
        used = given & (when <= years[-1] + 1)
        inputs.append(Input("fecundity", lambda model: model.tables.fecundity, ages, when, used))
    elif (table := np.asarray(model.tables.maturity)).size:
        by, points = "age", range(table.shape[1])
        if layout.life.options.maturity.endswith("length"):
            by, points = "length", np.asarray(model.tables.edges).tolist()
        classes = np.array([f"{by} {x:g}" for x in points], object)
        inputs.append(Input("maturity", lambda model: model.tables.maturity, classes, used=table > 0))
    return inputs


def _constants(model: SynthesisArrays) -> Input:
    """The fixed parameters of biology and recruitment, and the catch multipliers, under their labels."""
    layout, life, size = model.layout, model.layout.life, len(model.table.value)
    kinds = {
        "M": [at for own in life.M for at in own],
        "recruitment": [layout.recruitment.log_R0, *layout.recruitment.shape, layout.recruitment.sigma_R],
    }
    kinds["catch multiplier"] = list(layout.catch_multipliers)
    if life.moments:
        kinds["growth"] = [at for own in life.growth for at in own]
    if model.tables.fecundity is None:
        kinds |= {
            "weight": [at for own in life.weight for at in own],
            "fecundity": [at for own in life.spawning for at in own[2:]],
        }
        kinds["maturity"] = [
            at for own in life.spawning for at in own[:2] if life.options.maturity in ("length", "age")
        ]
    names, labels = np.full((2, size), "", object)
    for kind, positions in kinds.items():
        names[positions] = kind
    for label, slot in layout.slots:
        labels[slot] = label
    used = (names != "") & (labels != "") & np.asarray(model.table.held)
    return Input(names, lambda model: model.table.value, labels, used=used)
