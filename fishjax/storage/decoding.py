"""An outline and its variables back to a result. Only the catalogue's classes are ever built."""

from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.distributions import Distribution

from fishjax.storage.catalogue import BUILDERS, CLASSES, UPGRADES, Fields, class_of, field_names
from fishjax.storage.recipes import rebuilt
from fishjax.storage.stand_ins import AbsentModel, AbsentPrior

_COLLECTIONS: dict[str, Callable[[list[Any]], Any]] = {
    "tuple": tuple,
    "list": list,
    "frozenset": frozenset,
    "range": lambda items: range(*items),
}


def decode(node: Any, variable: Callable[[str], np.ndarray]) -> Any:
    """`variable` reads an array by its path. A malformed outline raises KeyError, TypeError or ValueError."""

    def each(node: Any) -> Any:
        return decode(node, variable)

    def pairs(items: Any) -> list[tuple[Any, Any]]:
        return [(each(key), each(value)) for key, value in items]

    match node:
        case {"type": "float", "value": value}:
            return float(value)
        case {"type": "array"}:
            values = variable(node["variable"]) if "variable" in node else _inline(node, each)
            return jax.device_put(values) if node.get("jax") else values
        case {"type": "dict", "items": items}:
            return dict(pairs(items))
        case {"type": "table", "index": index, "columns": columns}:
            return _table(pairs(index), pairs(columns))
        case {"type": "object", "kind": kind, "fields": stored}:
            built = _object(kind, dict(pairs(stored.items())))
            if isinstance(built, Distribution) and node.get("validates") is not None:
                built._validate_args = bool(node["validates"])
            return built
        case {"type": "absent model", "name": name, "numbers": numbers}:
            return AbsentModel(name, each(numbers))
        case {"type": "absent prior", "description": description}:
            return AbsentPrior(description)
        case {"type": collection, "items": items}:
            return _COLLECTIONS[collection]([each(item) for item in items])
        case dict() | list():
            raise ValueError("an entry has no known type")
    return node


def _inline(node: dict[str, Any], each: Callable[[Any], Any]) -> np.ndarray:
    if np.dtype(node["dtype"]).kind not in "biuf":
        raise ValueError("an array does not hold numbers")
    return np.array([each(item) for item in node["items"]], node["dtype"]).reshape(node["shape"])


def _table(levels: list[tuple[Any, Any]], columns: list[tuple[Any, Any]]) -> pd.DataFrame:
    index = pd.MultiIndex.from_arrays([values for _, values in levels], names=[name for name, _ in levels])
    by_position = dict(enumerate(values for _, values in columns))  # as two columns may share a name
    table = pd.DataFrame(by_position, index if len(levels) > 1 else index.get_level_values(0))
    return table.set_axis(pd.Index([name for name, _ in columns]), axis=1) if columns else table


def _object(kind: str, stored: Fields) -> Any:
    stored = UPGRADES[kind](stored) if kind in UPGRADES else stored
    if kind in BUILDERS:
        return rebuilt(kind, stored)
    if kind.partition(".")[0] in BUILDERS:  # an inner class of format 1, which its model's builder reads
        return stored
    cls = class_of(kind)
    if kind not in CLASSES or issubclass(cls, tuple):
        return cls(**stored)
    names = field_names(cls)
    values = _defaults(cls) | {names.get(name, name): value for name, value in stored.items()}
    if differing := set(values) ^ set(names.values()):
        raise ValueError(f"the fields of {kind!r} differ from this version's: {', '.join(sorted(differing))}")
    # Our constructors take raw data, whereas the file holds what they made of them.
    built = object.__new__(cls)
    for name, value in values.items():
        object.__setattr__(built, name, value)
    if isinstance(built, Distribution):
        Distribution.__init__(built, np.shape(values[next(iter(cls.arg_constraints))]), validate_args=False)
    return built


def _defaults(cls: Any) -> Fields:
    """So that a field with a default can be added without an upgrade."""
    defaults = {}
    for field in fields(cls) if is_dataclass(cls) else ():
        if field.default is not MISSING:
            defaults[field.name] = field.default
        elif field.default_factory is not MISSING:
            defaults[field.name] = field.default_factory()
    return defaults
