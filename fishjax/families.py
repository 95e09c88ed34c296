"""The one place where a family of models is registered.

An entry gives places, as "module:name" below fishjax, and each is imported only when it is needed. So
`--help` and a refused file need no JAX, and saving one model does not import the others. A user's file
gives only a key of these tables, and never a place.
"""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple


class Family(NamedTuple):
    """Where the command line, the report and storage find a family's parts.

    Attributes:
        spec: Its `FamilySpec`: the keys of its analysis files, its reader and its sections of the report.
        shortcut: A function from flags to those keys, which becomes the command `fishjax FAMILY`.
        figures: For the class of a model or result, and its subclasses, the function that gives its plots.
    """

    spec: str
    shortcut: str | None = None
    figures: Mapping[str, str] = {}


FAMILIES = {
    "growth": Family(
        spec="cli.families.growth:Spec",
        shortcut="cli.shortcuts:growth",
        figures={
            "models.growth.model:Growth": "report.plots.growth:figures",
            "models.growth.comparison:GrowthComparison": "report.plots.growth:comparison_figures",
        },
    ),
    "mortality": Family(
        spec="cli.families.mortality:Spec",
        shortcut="cli.shortcuts:mortality",
        figures={"models.mortality.model:Mortality": "report.plots.mortality:figures"},
    ),
    "production": Family(
        spec="cli.families.production:Spec",
        shortcut="cli.shortcuts:production",
        figures={"models.production.surplus_production:SurplusProduction": "report.plots.production:figures"},
    ),
    "age": Family(
        spec="cli.families.age:Spec",
        figures={"models.age.model:AgeStructured": "report.plots.age:figures"},
    ),
}


def imported(place: str) -> Any:
    """What is at a place."""
    return resolve_name(f"fishjax.{place}")


def place_of(cls: type) -> str | None:
    """Where a class is, if it is one of fishjax's."""
    package, _, module = cls.__module__.partition(".")
    return f"{module}:{cls.__qualname__}" if package == "fishjax" else None
