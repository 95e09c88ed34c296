"""A result to netCDF variables, and a JSON outline that says how they fit together."""

import re
import warnings
from collections.abc import Mapping
from math import isfinite
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from numpyro.distributions import Distribution

from fishjax.contract.model import Model
from fishjax.contract.priors import describe
from fishjax.contract.recipe import Rebuilt
from fishjax.errors import InputError
from fishjax.families import place_of
from fishjax.storage.catalogue import field_names, kind_of
from fishjax.storage.recipes import stored_fields
from fishjax.storage.stand_ins import AbsentModel, AbsentPrior, numbers_in

Place = tuple[str, ...]
Node = Any


class Unstorable(InputError):
    """A value of a class that the format does not know."""


class Encoder:
    """Collects arrays in `variables`, by their paths in the file, while `encode` returns the outline."""

    def __init__(self, draw_axes: tuple[str, ...]) -> None:
        self.variables: dict[str, xr.Variable] = {}
        self._draw_axes = draw_axes

    def encode(self, value: Any, place: Place = ()) -> Node:
        if isinstance(value, np.generic):
            value = value.item()
        match value:
            case float() if not isfinite(value):
                return {"type": "float", "value": str(value)}
            case None | bool() | int() | float() | str():
                return value
            case np.ndarray() | jax.Array():
                return self._array(np.asarray(value), place) | {"jax": isinstance(value, jax.Array)}
            case pd.DataFrame():
                return self._table(value, place)
            case Model():
                return self._model(value, place)
            case Distribution():
                return self._prior(value, place)
            case _ if kind_of(value):
                return self._object(value, place)
        return self._collection(value, place)

    def _collection(self, value: Any, place: Place) -> Node:
        if isinstance(value, range):
            return {"type": "range", "items": [value.start, value.stop, value.step]}
        if isinstance(value, Mapping):
            items = [[self.encode(key), self.encode(each, (*place, str(key)))] for key, each in value.items()]
            return {"type": "dict", "items": items}
        if type(value) in (tuple, list, frozenset):
            ordered = sorted(value, key=repr) if isinstance(value, frozenset) else value
            items = [self.encode(each, (*place, str(number))) for number, each in enumerate(ordered)]
            return {"type": type(value).__name__, "items": items}
        raise Unstorable(f"Cannot save {'.'.join(place)}, which is a {type(value).__name__}.")

    def _object(self, value: Any, place: Place) -> Node:
        names = field_names(type(value)) if kind_of(value) else None
        if names is None or not all(hasattr(value, name) for name in names.values()):
            raise Unstorable(f"Cannot save a {type(value).__name__}.")
        return self._node(kind_of(value), {stored: getattr(value, x) for stored, x in names.items()}, place)

    def _node(self, kind: str | None, fields: Mapping[str, Any], place: Place) -> Node:
        encoded = {name: self.encode(value, (*place, name)) for name, value in fields.items()}
        return {"type": "object", "kind": kind, "fields": encoded}

    def _model(self, model: Model, place: Place) -> Node:
        before = dict(self.variables)
        try:
            if not isinstance(model, Rebuilt):
                return self._object(model, place)
            if (fields := stored_fields(model)) is None:
                raise Unstorable("Cannot save this model, as its inputs and options no longer describe it.")
            return self._node(model.recipe.kind, fields, place)
        except Unstorable as error:
            self.variables = before
            if place_of(type(model)) and not isinstance(model, AbsentModel):
                warnings.warn(f"{error} Loading will need fj.load(path, model=model).", stacklevel=2)
        return {"type": "absent model", "name": model.name, "numbers": self.encode(numbers_in(model), place)}

    def _prior(self, prior: Distribution, place: Place) -> Node:
        try:
            # It is part of the prior's programs, and so of a checkpoint's fingerprint.
            return self._object(prior, place) | {"validates": vars(prior).get("_validate_args")}
        except Unstorable:
            description = prior.description if isinstance(prior, AbsentPrior) else describe(prior)
        return {"type": "absent prior", "description": description}

    def _table(self, table: pd.DataFrame, place: Place) -> Node:
        group = self._unused("/".join(map(_safe, place)))

        def column(name: object, values: Any) -> Node:
            values = np.asarray(values)
            if values.dtype.kind in "biuf" or all(map(_is_plain_text, values)):
                return {"type": "array", "variable": self._add(f"{group}/{_safe(name)}", ("row",), values)}
            return self.encode([np.asarray(each).tolist() for each in values], place)

        levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
        return {
            "type": "table",
            "index": [[level.name, column(level.name or "label", level)] for level in levels],
            "columns": [[self.encode(name), column(name, values)] for name, values in table.items()],
        }

    def _array(self, values: np.ndarray, place: Place) -> Node:
        if values.dtype.kind not in "biuf":
            raise Unstorable(f"Cannot save {'.'.join(place)}, which holds {values.dtype}.")
        if values.size <= 1:
            items = [self.encode(each) for each in values.ravel()]
            return {"type": "array", "dtype": values.dtype.name, "shape": values.shape, "items": items}
        # Axes of one length share a dimension: each costs about as much to write as a variable.
        axes = [f"axis{axis}_{size}" for axis, size in enumerate(values.shape)]
        if place[0] in ("draws", "sample_stats"):
            axes[: len(self._draw_axes)] = self._draw_axes
        path = f"{place[0]}/{'.'.join(map(_safe, place[1:])) or 'value'}"
        return {"type": "array", "variable": self._add(path, tuple(axes), values)}

    def _add(self, path: str, axes: tuple[str, ...], values: np.ndarray) -> str:
        if path.rpartition("/")[2] in axes:
            path += "_"
        path = self._unused(path)
        self.variables[path] = xr.Variable(axes, values)
        return path

    def _unused(self, path: str) -> str:
        """Different names may have the same safe spelling."""
        while path in self.variables or any(other.startswith(f"{path}/") for other in self.variables):
            path += "_"
        return path


def _safe(name: object) -> str:
    """A name that netCDF allows. The outline keeps the true one."""
    return re.sub("[^A-Za-z0-9_]+", "_", str(name)).strip("_")[:60] or "x"


def _is_plain_text(value: object) -> bool:
    return isinstance(value, str) and value.isprintable()
