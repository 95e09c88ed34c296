"""The classes that a file may hold. A file gives a kind, which is looked up here; it never names code.
Each family lists its own kinds in `fishjax/families.py`.

Kinds are permanent, so a class that moves or is renamed keeps its kind. When the fields of a class
change, add an upgrade: the files in `tests/storage` fail until there is one.
"""

from collections.abc import Callable
from dataclasses import fields
from inspect import signature
from typing import Any

import numpyro.distributions as dist

from fishjax.families import FAMILIES, imported, place_of

FORMAT = 2
Fields = dict[str, Any]

CLASSES = {
    "fit": "contract.results:Fit",
    "posterior": "contract.results:Posterior",
    "batch": "contract.results:Batch",
    "reader-notes": "contract.abilities:ReaderNotes",
    "evaluation": "analysis.evaluation.outcomes:Evaluation",
    "prior.inverse-gamma-variance": "contract.priors:_RootInverseGamma",
    "prior.gamma-of-log": "contract.priors:GammaOfLog",
    "prior.demographic": "models.demography.distribution:Demographic",
} | {kind: place for family in FAMILIES.values() for kind, place in family.kinds.items()}
BUILDERS = {kind: place for family in FAMILIES.values() for kind, place in family.builders.items()}

UPGRADES: dict[str, Callable[[Fields], Fields]] = {}
"""For a kind whose class has changed: from the fields that any earlier version wrote, to today's."""

_KINDS: dict[str | None, str] = {place: kind for kind, place in CLASSES.items()}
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
    return _KINDS.get(place_of(cls))


def class_of(kind: str) -> Any:
    """Raises KeyError for a kind that this version does not know."""
    return _NUMPYRO.get(kind) or imported(CLASSES[kind])


def field_names(cls: Any) -> dict[str, str]:
    """The attributes that make up an object, by their names in a file, which have no leading underscore."""
    if cls in _NUMPYRO.values():  # its constructor's arguments are public, and so outlast its layout
        names = [name for name in signature(cls.__init__).parameters if name not in ("self", "validate_args")]
    elif issubclass(cls, dist.Distribution):
        names = [*cls.arg_constraints, *vars(cls).get("pytree_data_fields", ())]
    else:
        names = list(cls._fields) if issubclass(cls, tuple) else [field.name for field in fields(cls)]
    return {name.lstrip("_"): name for name in names}
