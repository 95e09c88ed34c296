"""The models of files in format 1, which hold a model's inner arrays in place of its inputs.

Each function takes those fields, with every inner class as a dict, and arranges them as the model now does.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.recipe import Recipe
from fishjax.io.ss3.control_biology import BiologyOptions
from fishjax.models.age.observations.data import COMPOSITIONS, SURVEY, Data
from fishjax.models.age.processes.time_variation import Variation
from fishjax.models.age.synthesis.arrays import Eras, Recruitment, SynthesisLayout
from fishjax.models.age.synthesis.building.observations import assembled, keys_of_rows
from fishjax.models.age.synthesis.gears import Arguments, Curves, Gears
from fishjax.models.age.synthesis.life import Tabled
from fishjax.models.age.synthesis.model import StockSynthesis
from fishjax.models.age.synthesis.morphs import LifeLayout
from fishjax.models.age.synthesis.values import ONE, ControlValues, Priors
from fishjax.models.age.tables import building
from fishjax.models.age.tables.arrays import TableLayout
from fishjax.models.age.tables.curves import Curve
from fishjax.models.age.tables.life import Life
from fishjax.models.age.tables.model import AgeStructured

Fields = dict[str, Any]
_WEIGHTS = "fecundity", "start_weight", "caught_weight"
_LAMBDAS = "catch", "equil_catch", "recruitment", "parm_priors", "parm_devs", "crash_pen", "log_sd"


def of_tables(**old: Any) -> AgeStructured:
    layout = TableLayout(
        **_without(old["layout"], "curves", "samples_deviates"),
        curves=tuple(Curve(**each) for each in old["layout"]["curves"]),
        in_posterior=bool(old["integrates_q"]),
    )
    index, samples = old["indices"], old["compositions"]
    indices = building.indices(
        building.rows(**index["at"]),
        value=np.exp(np.asarray(index["log_value"])),
        estimated=layout.estimated,
        **_without(index, "at", "log_value", "sd_names"),
    )
    sampled_parts = {
        part: _counts(kind, samples[kind]) for part, kind in COMPOSITIONS.items() if kind in samples
    }
    fields = _without(old, "indices", "compositions", "integrates_q") | {
        "layout": layout,
        "data": {SURVEY: indices} | sampled_parts,
        "schedules": _life(old["schedules"], samples),
    }
    later_fields = {"tuning": None, "reader_notes": ReaderNotes()}
    return _holding(AgeStructured, later_fields | fields, Recipe("age", old))


def _life(old: Fields, samples: Fields) -> Life:
    life = Life(**_without(old, "lengths"))
    if lengths := old["lengths"]:
        weight = np.asarray(lengths["weight"])[:, -1]
        shape = weight / weight[:, -1:]
        return life._replace(
            key=lengths["probability"], midpoints=lengths["midpoints"], weight_at_length=shape
        )
    return life._replace(key=samples["lengths"]["key"]) if "lengths" in samples else life


def _counts(kind: str, old: Fields) -> Any:
    n_rows, _, n_bins = old["observed"].shape
    return building.counts(
        building.rows(**old["at"]),
        old["likelihood"],
        sexed=np.ones(n_rows, bool) if old["sexed"] is None else np.asarray(old["sexed"]),
        ends=np.tile([0, n_bins - 1], (n_rows, 1)) if old.get("ends") is None else np.asarray(old["ends"]),
        value=old["observed"],
        into_bins=np.asarray(old["key"])[0] if kind == "ages" else old["pooling"],
        of_ages=kind == "ages",
        **{name: old[name] for name in ("size", "bins", "constant", "largest_size")},
    )


def of_synthesis(**old: Any) -> StockSynthesis:
    """Those models had one season, area and growth pattern."""
    layout, catch, tables = _synthesis_layout(old["layout"]), np.asarray(old["catch"]), old["tables"]
    by_season = {name: np.asarray(tables[name])[:, None] for name in _WEIGHTS if tables[name] is not None}
    fields = old | {
        "table": ControlValues(**old["table"]),
        "priors": {form: Priors(**each) for form, each in old["priors"].items()},
        "soft_bounds": Priors(**old["soft_bounds"]),
        "variation": old["variation"] and Variation(**old["variation"]),
        "tables": Tabled(**tables | by_season | {"maturity": np.asarray(tables["maturity"])[None]}),
        "gears": _gears(old["gears"], np.asarray(tables["midpoints"])),
        "eras": Eras(**old["eras"]),
        "by_season": np.ones((len(catch) + 1, 1, catch.shape[1])),
        "catch_sd": np.asarray(old["catch_sd"])[:, None],
        "given_F": None,
        "has_catch": np.ones(catch.shape[1], bool),
        "data": {
            part: _data(part, x, layout.life, old["weights"]["log_sd"]) for part, x in old["data"].items()
        },
        "layout": layout,
    }
    return _holding(StockSynthesis, fields | {"plan": None}, Recipe("ss3", old, _errata(old), _lasting))


def _lasting(model: StockSynthesis) -> Any:
    """All but the positions, which have moved, and what those files lack: rates of F, and the forecast."""
    own = [np.atleast_1d(slot) for label, slot in model.layout.slots if not label.startswith("F_fleet_")]
    past, tables = slice(len(model.layout.years)), model.tables
    data = [
        [getattr(each, name, None) for name in ("value", "sd", "size", "counts")]
        + [each.at.year, each.at.timing, each.at.used, each.at.weight]
        for _, each in sorted(model.data.items())
    ]
    return (
        [np.asarray(column)[np.concatenate(own)] for column in model.table],
        [model.catch, model.initial_catch, model.catch_sd, model.n_years, model.highest_F],
        [model.priors, model.soft_bounds, model.eras, data],
        [model.weights[part] for part in _LAMBDAS],
        [tables.maturity, tables.midpoints],
        [each[past] for name in _WEIGHTS if (each := getattr(tables, name)) is not None],
    )


def _data(part: str, old: Fields, life: LifeLayout, counts_log_sd: bool) -> Data:
    rows = _without(old["at"], "subseason", "subseasons")
    if life.moments:
        rows |= keys_of_rows(life.at_moments([(0, int(each)) for each in old["at"]["subseason"]]))
    unused_bins = {"bins": np.zeros(0)} if "ageing" in old else {}
    return assembled(part, _without(old, "any_floats") | {"at": rows} | unused_bins, counts_log_sd)


def _gears(old: Fields, midpoints: np.ndarray) -> Gears:
    def arguments(shape: str, positions: Any) -> Arguments:
        positions = np.asarray(positions)
        if shape != "double-normal":
            return Arguments(positions)
        pinned = positions[:, 0, 7:].T == ONE
        constants = [*pinned, 0, old["first_length"], midpoints[-1], old["bin_width"], 0]
        columns: list[Any] = [np.asarray(x, float)[:, None] for x in np.broadcast_arrays(*constants)]
        return Arguments(positions[..., :7], tuple(columns))

    # The last stands for a curve that is 1 everywhere.
    numbers: Any = np.pad(old["curves"], ((0, 0), (0, 0), (0, 1)))
    by_length, by_age = (
        Curves(
            {shape: arguments(shape, x) for shape, x in old[kind].items()}, numbers[..., columns], old[within]
        )
        for kind, within, columns in (
            ("by_length", "lengths", [0, 4, 1, 2]),
            ("by_age", "ages", [3, 4, 4, 4]),
        )
    )
    return Gears(by_length, by_age, old["in_numbers"], old["of_fleet"])


def _errata(old: Fields) -> tuple[str, ...]:
    """Under Pope's equation, yields were multiplied by the highest harvest rate over 0.95."""
    if old["layout"]["steps"] is not None or (shortfall := 1 - float(old["highest_F"]) / 0.95) <= 0:
        return ()
    return (
        f"The release that saved this result put MSY {shortfall:.1%} too low under Pope's equation. "
        "Its other estimates are right. Fit the model again before using MSY, or its influence.",
    )


def _synthesis_layout(old: Fields) -> SynthesisLayout:
    life, (log_R0, *shape, sigma_R) = old["life"], old["recruitment"]
    return SynthesisLayout(
        **_without(old, "all_fleets", "fishing", "life", "recruitment", "sampled", "initial_F"),
        initial_F=(old["initial_F"],) if old["initial_F"] else (),
        in_posterior=old["sampled"],
        ages=range(life["oldest"] + 1),
        fishing="pope" if old["steps"] is None else "continuous",
        fishing_fleets=old["fishing"],
        life=LifeLayout(
            **_without(life, "life", "options", "subseasons", "spawning", "female_share"),
            moments=tuple((0, each) for each in life["subseasons"]),
            spawning=(life["spawning"],),
            female_share=(life["female_share"],),
            M=tuple(own[:1] for own in life["life"]),
            growth=tuple(own[1:] for own in life["life"]),
            options=BiologyOptions(**life["options"]),
        ),
        recruitment=Recruitment(log_R0, tuple(shape), sigma_R),
    )


def _without(fields: Fields, *names: str) -> Fields:
    return {name: value for name, value in fields.items() if name not in names}


def _holding(cls: Any, fields: Fields, recipe: Recipe) -> Any:
    """Its recipe is the old fields, so that it can be saved again."""
    model = object.__new__(cls)
    model._hold(fields | {"recipe": recipe})
    return model
