"""The priors of a SPiCT `inp` list, by fishjax's names of their quantities."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishjax.io.sheets.files.spict_items import (
    FIRST_F,
    OF_EFFORT,
    OF_SURVEYS,
    SpictSettings,
    absent,
    by_survey,
    numbers,
    one,
)

_USUAL = {"n": (np.log(2), 2.0), "alpha": (0.0, 2.0), "beta": (0.0, 2.0)}
_SWITCHED_OFF_SD = 10.0  # which SPiCT leaves on those three, to stabilise its search
_PLAIN = ("m", "K", "r", "bkfrac", "sdb", "sdf", "sdc", *_USUAL, *OF_SURVEYS, *OF_EFFORT)
# Each of SPiCT's names, and the quantity of which it is the log.
_OF_MIXTURE = {"logitpp": "pp_odds", "logp1robfac": "robfac_excess"}
_STATES = {"logB": "biomass", "logBBmsy": "B_Bmsy", "logF": "harvest_rate", "logFFmsy": "F_Fmsy"}
_QUANTITIES = {f"log{name}": name for name in _PLAIN} | _OF_MIXTURE | _STATES


def read_priors(items: dict[str, Any], found: SpictSettings, inp: Mapping[Any, Any]) -> None:
    """Takes `priors` and `stabilise` from the items."""
    if (stabilise := one(items.pop("stabilise", 1))) == 0:
        found.no_priors += ["bkfrac", "sde", FIRST_F]
        found.used.append("stabilise")
    elif stabilise != 1:
        found.refused["stabilise"] = "it is 0 or 1"
    gamma = numbers(items.pop("priors$logngamma", None))
    for item in [name for name in items if name.startswith("priors$")]:
        key, given = item.removeprefix("priors$"), by_survey(items.pop(item))
        if key in absent(found, inp):
            found.idle += [item] * any(numbers(prior)[2:3].all() for prior in given)
            continue
        name = _QUANTITIES.get(key, "")
        names = [f"{name}[{each}]" for each in found.surveys] if name in OF_SURVEYS else [name]
        if len(given) not in (1, len(names)):
            found.refused[item] = f"it holds {len(given)} priors, where it needs {len(names)}"
            continue
        before = len(found.priors) + len(found.no_priors)
        for each, prior in zip(names, given * (len(names) // len(given)), strict=True):
            if prior is not None and (reason := _add(key, each, numbers(prior), found)):
                found.refused[item] = reason
        found.used += [item] * (len(found.priors) + len(found.no_priors) > before)
    if len(gamma) and gamma[2:].tolist() != [0]:
        _add_gamma(gamma, found)


def _add(key: str, name: str, given: np.ndarray, found: SpictSettings) -> str | None:
    """From c(mean, sd, flag), with a time after it for a state. The flag is optional. Returns any refusal."""
    of_state = key in _STATES
    if len(given) == 2 + of_state:
        given = np.insert(given, 2, 1.0)
    if len(given) not in ((4, 5) if of_state else (3,)) or given[2] not in (0, 1):
        return f"write c(mean, sd, 1 or 0{', year' * of_state})"
    mean, sd, is_on = map(float, given[:3])
    if not is_on:
        if name in _USUAL and "stabilise" in found.used:
            found.no_priors.append(name)
        elif name in _USUAL:
            found.priors[name] = _USUAL[name][0], _SWITCHED_OFF_SD
        return None
    if not name:
        return "fishjax has no such prior"
    if not (abs(mean) < 700 and 0 < sd < np.inf):
        return "it needs the mean of a log, and an sd above 0"
    if of_state:
        return _add_on_state(key, mean, sd, float(given[3]), found)
    if key in _OF_MIXTURE:
        found.remarks.append(f"priors${key} is used, as a prior on {name}. spict 1.3.9 would ignore it.")
    if not np.allclose((mean, sd), _USUAL.get(name, np.nan), rtol=0, atol=1e-12):
        found.priors[name] = mean, sd
    return None


def _add_on_state(key: str, mean: float, sd: float, time: float, found: SpictSettings) -> str | None:
    """The usual series are of biomass on 1 January and of F's yearly mean. Any other names its day."""
    steps, name = found.options.get("steps_per_year", 16), _STATES[key]
    if not (np.isfinite(time) and abs(time * steps - round(time * steps)) < 1e-6):
        return f"its time must be on the grid, which has {steps} steps a year"
    year, step = divmod(round(time * steps), steps)
    if step or key in ("logF", "logFFmsy"):
        name += f"_on_day_{1 + round(365 * step / steps)}"
    if key == "logF":
        found.no_priors.append(FIRST_F)
    if key == "logFFmsy":
        sd /= 2**0.5
        found.remarks.append(
            f"spict 1.3.9 counts priors$logFFmsy twice, so its sd is taken as {sd:.4g} here too. "
            f"To count it once, give your own prior on {name}[{year}]."
        )
    found.priors[f"{name}[{year}]"] = mean, sd
    return None


def _add_gamma(given: np.ndarray, found: SpictSettings) -> None:
    """From c(shape, rate, flag). The normal prior on log n stays beside it."""
    item = "priors$logngamma"
    if len(given) < 2 or given[2:].tolist() not in ([], [1]) or not np.all((given > 0) & (given < np.inf)):
        found.refused[item] = "write c(shape, rate, 1 or 0), with a shape and a rate above 0"
    elif "n" in found.no_priors:
        found.refused[item] = "it needs a prior in priors$logn beside it, or stabilise = 1"
    else:
        found.priors["n"] = (*found.priors.get("n", _USUAL["n"]), *given[:2].tolist())
        found.used.append(item)
