"""What models and their quantities are called in plain words, with their units."""

from __future__ import annotations

import re
from typing import Any

from fishjax.families import place_of

_METHODS = {"mle": "maximum likelihood", "grid": "posterior on a grid", "nuts": "posterior by NUTS"}
_HYPHENATED = {
    "State space": "State-space",
    "Age structured": "Age-structured",
    "Stock synthesis": "Stock Synthesis",
    "Continuous": "Continuous-time",
}
_GROWTH = {
    "Linf": "asymptotic length ({length})",
    "K": "growth coefficient (per year)",
    "t0": "age at length 0 (years)",
    "ga": "growth at the first reference length ({length} a year)",
    "gb": "growth at the second reference length ({length} a year)",
    "sd_Linf": "sd of Linf among fish ({length})",
    "sd_K": "sd of K among fish (per year)",
    "sd_e": "sd of the error in length ({length})",
}
_MINOR = {
    "q": "catchability: the index over the stock that it sees",
    "sigma": "sd of the errors in the log index",
    "sigma_process": "sd of the yearly errors in log biomass",
    "harvest_rate": "the last year's catch over its biomass",
}
_OF_SPICT = {
    "q": _MINOR["q"],
    "m": "the largest surplus production, without process error",
    "n": "shape of the production curve; 2 is Schaefer's",
    "sdb": "sd of the changes in log biomass over a year",
    "sdf": "sd of the changes in log F over a year",
    "sdi": _MINOR["sigma"],
    "sdc": "sd of the errors in the log catch",
    "alpha": "sdi over sdb",
    "beta": "sdc over sdf",
    "bkfrac": "the first biomass over K",
}


def is_assessment(model: Any) -> bool:
    return hasattr(model, "status_names")


def family_of(model: Any) -> str | None:
    """The folder of one of fishjax's own models."""
    place = (place_of(type(model)) or "").split(".")
    return place[1].partition(":")[0] if place[0] == "models" else None


def model_title(model: Any) -> str:
    """Such as "State-space production model (Schaefer)"."""
    if not family_of(model):
        return f"Model {model.name}"
    words = re.sub(r"(?<=[a-z])[A-Z]", lambda capital: f" {capital[0].lower()}", type(model).__name__)
    for spaced, hyphenated in _HYPHENATED.items():
        words = words.replace(spaced, hyphenated)
    words = words.removesuffix(" model")
    name = (
        model.name.title().replace("-Error", ", with error").replace("Ancova", "ANCOVA").replace("Ss3", "SS3")
    )
    return f"{words} model" + ("" if model.name in words.lower() else f" ({name})")


def method_title(result: Any) -> str:
    return (
        "posterior mode"
        if result.method == "mle" and getattr(result, "priors", None)
        else _METHODS[result.method]
    )


def catch_unit(model: Any) -> str:
    """As far as the model's tables stated it."""
    if getattr(getattr(model, "layout", None), "units_stated", False):
        return "t"
    return getattr(getattr(model, "data", None), "catch_unit", None) or "catch units"


def stock_unit(model: Any, weight: str | None = None) -> str:
    """Of the biomass or spawning stock."""
    weight = weight or catch_unit(model)
    spawners = getattr(getattr(model, "layout", None), "spawners", "")
    if spawners == "output":
        return "spawning output"
    counted = {"numbers": "females", "pups": "pups"}.get(spawners)
    if counted is None:
        return weight
    return f"{counted}, {'thousands' if weight == 't' else 'catch unit / weight unit'}"


def stock_word(model: Any) -> str:
    return "biomass" if model.status_names.biomass == "biomass" else "spawning stock"


def ratio(name: str) -> str:
    """`B_Bmsy` as B/Bmsy."""
    return name.replace("_", "/")


def last_year(result: Any) -> int:
    """Of an assessment's catches."""
    return int(result.series("F_Fmsy").index[-1])


def stock_year(result: Any) -> int:
    """That at whose start an assessment reports its stock."""
    return last_year(result) + int(result.model.status_lag)


def kobe_convention(status_lag: int) -> str:
    return f"each year's F is paired with the stock at the {'end' if status_lag else 'start'} of that year"


def status_time(result: Any) -> str:
    """When the reported stock stands. In continuous time, the last catch may end within a year."""
    time = result.model.status_time() if hasattr(result.model, "status_time") else 0
    return f"{time:.6g}" if time % 1 else f"the start of {stock_year(result)}"


def main_quantities(result: Any, *, length_unit: str | None = None) -> dict[str, str]:
    """Those that a reader wants first, each with its meaning and unit. A user's own model has none."""
    model = result.model
    if is_assessment(model):
        names, stock, year, unit = model.status_names, stock_word(model), last_year(result), stock_unit(model)
        now = status_time(result)
        meanings = {
            names.B_Bmsy: f"{stock} at {now}, over {names.Bmsy}",
            "F_Fmsy": f"fishing in {year}, over Fmsy",
            "depletion": f"{stock} at {now}, over {names.unfished}",
            "MSY": f"maximum sustainable yield ({catch_unit(model)} a year)",
            names.biomass: f"{stock} at {now} ({unit})",
            names.Bmsy: f"{stock} that yields MSY ({unit})",
            "Fmsy": "fishing that yields MSY (per year)",
            names.unfished: f"unfished {stock} ({unit})",
            "r": "intrinsic rate of increase (per year)",
        }
    elif family_of(model) == "growth":
        meanings = {
            name: meaning.format(length=length_unit or "length units")
            for name in result.summary().index
            if (meaning := _GROWTH.get(name) or _GROWTH.get(re.split(r"[_\[]", name)[0]))
        }
    else:
        meanings = {"Z": "total mortality (per year)"} if family_of(model) == "mortality" else {}
    reported = result.summary().index
    return {name: meaning for name, meaning in meanings.items() if name in reported}


def minor_quantities(result: Any) -> dict[str, str]:
    """The meanings of others, for a full table."""
    known = {"production": _MINOR, "continuous": _OF_SPICT}.get(family_of(result.model) or "", {})
    return {
        name: meaning for name in result.summary().index if (meaning := known.get(name.partition("[")[0]))
    }
