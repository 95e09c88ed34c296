"""What models and their quantities are called in plain words, with their units."""

from collections.abc import Mapping
from typing import Any, ClassVar

from fishjax.families import place_of, registered

_METHODS = {"mle": "maximum likelihood", "grid": "posterior on a grid", "nuts": "posterior by NUTS"}


class Wording:
    """A model's results in words. This one suits any model, and a family's own overrides what it knows.

    Wherever it is passed, `unit` is that of the data, if the command line knows it and the model does not.
    """

    title: ClassVar[str] = ""
    """Such as "Production model ({name})"."""
    minor_meanings: ClassVar[Mapping[str, str]] = {}
    """Of quantities that only the full table shows. That of `q` serves for each `q[survey]`."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def name(self) -> str:
        """For the title."""
        return self.model.name.title()

    def options(self) -> dict[str, Any]:
        """The model's options, defaults included, under the names by which a user gives them."""
        return {}

    def inputs(self, result: Any) -> dict[str, Any]:
        """What else the result rests on: the years and weights of its data, and what their file set."""
        return {}

    def held(self, result: Any) -> dict[str, Any]:
        """The parameters that the model itself held fixed."""
        return {}

    def meanings(self, result: Any, unit: str | None) -> dict[str, str]:
        """Of the main quantities. An assessment has the standard ones instead."""
        return {}

    def findings(self, result: Any, unit: str | None) -> list[str]:
        """The answer of a result that converged, in sentences. An assessment has its status instead."""
        return []

    def catch_unit(self) -> str:
        """As far as the model's tables stated it."""
        return getattr(getattr(self.model, "data", None), "catch_unit", None) or "catch units"

    def stock_unit(self, catch_unit: str) -> str:
        """Of the biomass or spawning stock."""
        return catch_unit


def wording(model: Any) -> Wording:
    return (registered(model, "wording") or Wording)(model)


def is_assessment(model: Any) -> bool:
    return hasattr(model, "status_names")


def model_title(model: Any) -> str:
    """Such as "State-space production model (Schaefer)". A user's subclass may be another model."""
    words = wording(model)
    is_ours = words.title and place_of(type(model))
    return words.title.format(name=words.name()) if is_ours else f"Model {model.name}"


def method_title(result: Any) -> str:
    has_priors = result.method == "mle" and getattr(result, "priors", None)
    return "posterior mode" if has_priors else _METHODS[result.method]


def stock_word(model: Any) -> str:
    return "biomass" if model.status_names.biomass == "biomass" else "spawning stock"


def ratio(name: str) -> str:
    """`B_Bmsy` as B/Bmsy."""
    return name.replace("_", "/")


def last_year(result: Any) -> int:
    """The last year of an assessment's catches."""
    return int(result.series("F_Fmsy").index[-1])


def kobe_convention(status_lag: int) -> str:
    return f"each year's F is paired with the stock at the {'end' if status_lag else 'start'} of that year"


def status_time(result: Any) -> str:
    """When the reported stock stands. In continuous time, the last catch may end within a year."""
    time = result.model.status_time() if hasattr(result.model, "status_time") else 0
    return f"{time:.6g}" if time % 1 else f"the start of {last_year(result) + int(result.model.status_lag)}"


def main_quantities(result: Any, unit: str | None = None) -> dict[str, str]:
    """Those that a reader wants first, each with its meaning and unit. A user's own model has none."""
    model, reported = result.model, result.summary().index
    meanings = _of_a_stock(result) if is_assessment(model) else wording(model).meanings(result, unit)
    return {name: meaning for name, meaning in meanings.items() if name in reported}


def minor_quantities(result: Any) -> dict[str, str]:
    """The meanings of others, for a full table."""
    known = wording(result.model).minor_meanings
    return {
        name: meaning for name in result.summary().index if (meaning := known.get(name.partition("[")[0]))
    }


def _of_a_stock(result: Any) -> dict[str, str]:
    words, names, stock = wording(result.model), result.model.status_names, stock_word(result.model)
    now, unit = status_time(result), words.stock_unit(words.catch_unit())
    return {
        names.B_Bmsy: f"{stock} at {now}, over {names.Bmsy}",
        "F_Fmsy": f"fishing in {last_year(result)}, over Fmsy",
        "depletion": f"{stock} at {now}, over {names.unfished}",
        "MSY": f"maximum sustainable yield ({words.catch_unit()} a year)",
        names.biomass: f"{stock} at {now} ({unit})",
        names.Bmsy: f"{stock} that yields MSY ({unit})",
        "Fmsy": "fishing that yields MSY (per year)",
        names.unfished: f"unfished {stock} ({unit})",
        "r": "intrinsic rate of increase (per year)",
    }
