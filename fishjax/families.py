"""The one place where a family of models is registered.

An entry gives places, as "module:name" below fishjax, and each is imported only when it is needed. So
`--help` and a refused file need no JAX, and saving one model does not import the others. A user's file
gives only a key of these tables, and never a place.
"""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple


class Family(NamedTuple):
    """What belongs to a family's classes. The command line finds the rest in `frontends/`, by its name.

    Attributes:
        wording: For the class of a model, the `Wording` that puts its results in words.
        sections: For the class of a result that only this family has, a module with `glance` and `add`.
        figures: For the class of a model or result, the function that gives its plots.
            An `Assessment` gets the standard figures without one.
        kinds: The classes that a saved result may hold, by the permanent names that the file gives them.
        builders: For models that are saved as their inputs, the functions that build them, likewise.
    """

    wording: Mapping[str, str] = {}
    sections: Mapping[str, str] = {}
    figures: Mapping[str, str] = {}
    kinds: Mapping[str, str] = {}
    builders: Mapping[str, str] = {}


FAMILIES = {
    "growth": Family(
        wording={"models.growth.model:Growth": "frontends.growth.wording:GrowthWording"},
        sections={"models.growth.comparison:GrowthComparison": "frontends.growth.comparison"},
        figures={
            "models.growth.model:Growth": "frontends.growth.plots:figures",
            "models.growth.comparison:GrowthComparison": "frontends.growth.plots:comparison_figures",
        },
        kinds={
            "growth": "models.growth.model:Growth",
            "growth.tags": "models.growth.data:Recaptures",
            "growth.aged": "models.growth.data:AgedFish",
            "growth.increments": "models.growth.methods.increments:Increments",
            "growth.francis": "models.growth.methods.francis:Francis",
            "growth.gulland-holt": "models.growth.methods.classical:GullandHolt",
            "growth.munro": "models.growth.methods.classical:Munro",
        },
    ),
    "mortality": Family(
        wording={"models.mortality.model:Mortality": "frontends.mortality.wording:MortalityWording"},
        figures={"models.mortality.model:Mortality": "frontends.mortality.plots:figures"},
        kinds={
            "mortality": "models.mortality.model:Mortality",
        },
    ),
    "production": Family(
        wording={
            "models.production.model:Production": "frontends.production.wording:Yearly",
            "models.production.state_space:StateSpaceProduction": "frontends.production.wording:StateSpace",
            "models.continuous.model:ContinuousProduction": "frontends.production.wording:Continuous",
        },
        kinds={
            "production": "models.production.model:Production",
            "state-space-production": "models.production.state_space:StateSpaceProduction",
            "production.data": "models.production.data:StockData",
            "continuous-production": "models.continuous.model:ContinuousProduction",
            "continuous-production.data": "models.continuous.grid:Grid",
        },
    ),
    "age": Family(
        wording={"models.age.tables.model:AgeStructured": "frontends.age.wording:AgeWording"},
        figures={"models.age.model:AgeModel": "frontends.age.plots:figures"},
        builders={
            "age-from-tables": "models.age.tables.model:from_recipe",
            "age": "models.age.released_files:of_tables",
        },
    ),
    "ss3": Family(
        wording={"models.age.synthesis.model:StockSynthesis": "frontends.ss3.wording:SynthesisWording"},
        figures={"models.age.synthesis.model:StockSynthesis": "frontends.ss3.plots:figures"},
        builders={
            "ss3-from-files": "models.age.synthesis.model:from_recipe",
            "ss3": "models.age.released_files:of_synthesis",
        },
    ),
}


def imported(place: str) -> Any:
    """What is at a place."""
    return resolve_name(f"fishjax.{place}")


def registered(subject: object, field: str) -> Any:
    """What a family lists under a field for this object's class, or for one that it inherits. Or None."""
    places = {cls: place for family in FAMILIES.values() for cls, place in getattr(family, field).items()}
    classes = map(place_of, type(subject).__mro__)
    return next((imported(places[cls]) for cls in classes if cls in places), None)


def place_of(cls: type) -> str | None:
    """Where a class is, if it is one of fishjax's."""
    package, _, module = cls.__module__.partition(".")
    return f"{module}:{cls.__qualname__}" if package == "fishjax" else None
