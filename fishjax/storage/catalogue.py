"""The classes that a file may hold. A file gives a kind, which is looked up here; it never names code.

Kinds are permanent, so a class that moves or is renamed keeps its kind. When the fields of a class
change, add an upgrade: the files in `tests/storage/format_1` fail until there is one.
"""

from collections.abc import Callable
from dataclasses import fields
from inspect import signature
from pkgutil import resolve_name
from typing import Any

import numpyro.distributions as dist

FORMAT = 1
Fields = dict[str, Any]

# Places rather than classes, so that saving one model does not import the others.
CLASSES = {
    "fit": "contract.results:Fit",
    "posterior": "contract.results:Posterior",
    "batch": "contract.results:Batch",
    "production": "models.production.model:Production",
    "state-space-production": "models.production.state_space:StateSpaceProduction",
    "production.data": "models.production.data:StockData",
    "growth": "models.growth.model:Growth",
    "growth.tags": "models.growth.data:Recaptures",
    "growth.aged": "models.growth.data:AgedFish",
    "growth.increments": "models.growth.methods.increments:Increments",
    "growth.francis": "models.growth.methods.francis:Francis",
    "growth.gulland-holt": "models.growth.methods.classical:GullandHolt",
    "growth.munro": "models.growth.methods.classical:Munro",
    "age": "models.age.model:AgeStructured",
    "age.layout": "models.age.compiled_options:Layout",
    "age.curve": "models.age.processes.selectivity:Curve",
    "age.schedules": "models.age.processes.schedules:Schedules",
    "age.lengths": "models.age.processes.schedules:Lengths",
    "age.indices": "models.age.observations.indices:Indices",
    "age.compositions": "models.age.observations.compositions:Compositions",
    "age.occasions": "models.age.observations.availability:Occasions",
    "age.source": "models.age.observations.availability:Source",
    "mortality": "models.mortality.model:Mortality",
    "prior.inverse-gamma-variance": "contract.priors:_RootInverseGamma",
    "prior.demographic": "models.demography.distribution:Demographic",
}

UPGRADES: dict[str, Callable[[Fields], Fields]] = {}
"""For a kind whose class has changed: from the fields that any earlier version wrote, to today's."""

_KINDS = {f"fishjax.{place}": kind for kind, place in CLASSES.items()}
_NUMPYRO = {
    name: each
    for name, each in vars(dist).items()
    if isinstance(each, type) and issubclass(each, dist.Distribution)
}


def kind_of(value: object) -> str | None:
    """What a file calls this object's class, if it can hold it."""
    cls = type(value)
    if _NUMPYRO.get(cls.__name__) is cls:
        return cls.__name__
    return _KINDS.get(f"{cls.__module__}:{cls.__qualname__}")


def class_of(kind: str) -> Any:
    """Raises KeyError for a kind that this version does not know."""
    return _NUMPYRO.get(kind) or resolve_name(f"fishjax.{CLASSES[kind]}")


def field_names(cls: Any) -> dict[str, str]:
    """The attributes that make up an object, by their names in a file, which have no leading underscore."""
    if cls in _NUMPYRO.values():  # its constructor's arguments are public, and so outlast its layout
        names = [name for name in signature(cls.__init__).parameters if name not in ("self", "validate_args")]
    elif issubclass(cls, dist.Distribution):
        names = [*cls.arg_constraints, *vars(cls).get("pytree_data_fields", ())]
    else:
        names = list(cls._fields) if issubclass(cls, tuple) else [field.name for field in fields(cls)]
    return {name.lstrip("_"): name for name in names}
