"""Ways to fish, and a stock followed through the years under one of them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from operator import length_hint
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Population
from fishjax.errors import InputError, require_known

BEFORE_THE_START = 2**31  # picks the random numbers of past errors, apart from those of any future year
ICES_RULE = {"target": 1.0, "trigger": 0.5, "limit": 0.3}
_OPTIONAL = {"zero_at": 0.0, "B_percentile": 50.0, "F_percentile": 50.0}
_YEAR = re.compile(r"(19|2[01])\d\d(\.0)?")
_LONGEST_LABEL = 4  # years of catch
RULE_PARTS = (*ICES_RULE, *_OPTIONAL)
SERIES = ("biomass", "depletion", "B_Bmsy", "catch", "F_Fmsy")


class Scenario(eqx.Module):
    """A year takes its `catch`. Where that is NaN it is fished at

        F + target Fmsy ramp,   or not at all below limit Bmsy,
        ramp = (B / Bmsy - zero_at) / (trigger - zero_at),   held between 0 and 1.

    All scenarios have one form, and so share a compiled program. The percentiles are for advice alone.
    """

    catch: Float[np.ndarray, " year"]
    F: ArrayLike
    target: ArrayLike
    trigger: ArrayLike
    limit: ArrayLike
    zero_at: ArrayLike = 0.0
    B_percentile: ArrayLike = 50.0
    F_percentile: ArrayLike = 50.0
    unchanged: ArrayLike = 0
    """How many of the first years go on at the last F instead."""

    def rate(self, B_Bmsy: ArrayLike, Fmsy: ArrayLike) -> Scalar:
        status = jnp.asarray(B_Bmsy)
        on_ramp = (self.zero_at < status) & (status < self.trigger)
        width = jnp.where(on_ramp, jnp.subtract(self.trigger, self.zero_at), 1.0)
        ramp = jnp.where(on_ramp, (status - self.zero_at) / width, status >= self.trigger)
        return jnp.where(status < self.limit, 0.0, self.F + self.target * Fmsy * ramp)

    def as_rule(self) -> dict[str, float]:
        return read_rule({name: float(getattr(self, name)) for name in RULE_PARTS})


class Horizon(NamedTuple):
    """The catches that are already settled, NaN where F goes on unchanged, and how many years follow."""

    interim: Float[np.ndarray, " year"]
    years: int

    def scenario(self, *, catch: ArrayLike = np.nan, **rule: ArrayLike) -> Scenario:
        """The last of a path of catches holds to the end."""
        numbers = dict.fromkeys(["F", *ICES_RULE], 0.0) | _OPTIONAL | rule
        numbers["unchanged"] = np.isnan(self.interim).sum()
        path = np.atleast_1d(np.asarray(catch, float))
        catches = np.append(self.interim, np.pad(path, (0, self.years - len(path)), "edge"))
        return Scenario(catches, **{name: np.asarray(value, float) for name, value in numbers.items()})


def follow(
    stock: Population, scenario: Scenario, key: PRNGKeyArray, estimate: Population | None = None
) -> dict[str, Array]:
    """Biomass at the start of each year and after the last, and the fishing in each year.

    Through any years at status quo, a fit's draws are kept centred on the path of its `estimate`.
    """

    def year(stock: Population, inputs: Any) -> tuple[Population, Any]:
        catch, position = inputs
        by_rule = scenario.rate(stock.biomass / stock.Bmsy, stock.Fmsy)
        if (last_F := stock.status_quo_F()) is not None:
            by_rule = jnp.where(position < scenario.unchanged, last_F, by_rule)
        F = jax.lax.cond(jnp.isnan(catch), lambda: by_rule, lambda: stock.rate_for(catch))
        after = stock.next_year(F, jax.random.fold_in(key, position))
        if estimate is not None:
            ways = type(estimate).straightened, lambda after, *_: after
            after = jax.lax.cond(position < scenario.unchanged, *ways, after, stock, estimate)
        return after, (stock.biomass, stock.catch_at(F), F)

    years = jnp.asarray(scenario.catch), jnp.arange(len(scenario.catch))
    first = stock.with_unseen_errors(jax.random.fold_in(key, BEFORE_THE_START))
    last, (biomass, catch, F) = jax.lax.scan(year, first, years)
    biomass = jnp.append(biomass, last.biomass)
    paths = biomass, biomass / stock.unfished, biomass / stock.Bmsy, catch, F / stock.Fmsy
    return dict(zip(SERIES, paths, strict=True))


def count_scenarios(*given: Any) -> int:
    """An upper limit, found without reading what may be a vast range."""
    return sum(1 if isinstance(each, str) else length_hint(each, 1) for each in given if each is not None)


def read_scenarios(horizon: Horizon, *, catch: Any, F: Any, F_Fmsy: Any, rule: Any) -> dict[str, Scenario]:
    """The caller's scenarios, by label."""
    scenarios = {f"F = {x:.10g}": horizon.scenario(F=x) for x in amounts(F, "F")}
    scenarios |= {f"F = {x:.10g} Fmsy": horizon.scenario(target=x) for x in amounts(F_Fmsy, "F_Fmsy")}
    if rule is not None:
        numbers = read_rule(rule)
        scenarios[rule_label(numbers)] = horizon.scenario(**numbers)
    paths = _catch_paths(catch, horizon.years)
    for label in paths.keys() & scenarios:
        raise InputError(f"{label!r} is the label of another scenario. Give that catch another name.")
    return {label: horizon.scenario(catch=path) for label, path in paths.items()} | scenarios


def _catch_paths(given: Any, years: int) -> dict[str, Float[np.ndarray, " year"]]:
    """A list's entries are scenarios, and so are a dict's. Each is one catch, or a catch for each year."""
    example = 'A path that changes by year is a list within the list, or is named: {"cut": [40, 35, 30]}.'
    entries = (
        given.values() if isinstance(given, Mapping) else given if isinstance(given, list | tuple) else ()
    )
    labelled = [each for each in entries if isinstance(each, pd.Series | Mapping)]
    labelled += [given] * isinstance(given, Mapping)
    if isinstance(given, pd.DataFrame) or any(
        _YEAR.fullmatch(str(x)) for each in labelled for x in dict(each)
    ):
        raise InputError(f"catch takes scenarios, and not years. {example} It starts after any interim.")
    if isinstance(given, Mapping):
        paths = {str(name): amounts(each, f"The catch {name!r}") for name, each in given.items()}
    else:
        is_listed = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim)
        paths = {}
        for number, each in enumerate(given if is_listed else amounts(given, "catch"), start=1):
            path = amounts(each, "catch")
            label = "catch = " + ", ".join(f"{x:.10g}" for x in path)
            paths[label if len(path) <= _LONGEST_LABEL else f"catch path {number}"] = path
    for label, path in paths.items():
        if not 0 < len(path) <= years:
            raise InputError(f"{label!r} has {len(path)} catches, but needs from 1 to years = {years}.")
    return paths


def read_rule(rule: Any) -> dict[str, float]:
    """A hockey stick. What it does not give is as in the ICES rule. Optional parts stand only if they act."""
    if not isinstance(rule, Mapping):
        require_known(str(rule).lower(), ["ices"], "rule")
        return dict(ICES_RULE)
    for name, value in rule.items():
        require_known(name, RULE_PARTS, "part of a rule")
        if np.ndim(value) or len(amounts(value, f"The rule's {name}")) != 1:
            raise InputError(f"The rule's {name} takes one number, not {value!r}.")
        if name.endswith("percentile") and not 1 <= float(value) <= 50:
            raise InputError(
                f"The rule's {name} is from 1 to 50, where lower is more cautious, not {value!r}. "
                "SPiCT's fractile of 0.35 is 35."
            )
    numbers = ICES_RULE | {name: float(x) for name, x in rule.items() if float(x) != _OPTIONAL.get(name)}
    for name in ("limit", "zero_at"):
        if numbers.get(name, 0) > (trigger := numbers["trigger"]):
            raise InputError(f"The rule's {name}, {numbers[name]:g}, is above its trigger, {trigger:g}.")
    return numbers


def rule_label(numbers: Mapping[str, float]) -> str:
    return "ICES rule" if numbers == ICES_RULE else "rule"


def rule_title(numbers: Mapping[str, float]) -> str:
    """A hockey stick's name and definition, to open a sentence."""
    parts = [f"F = {numbers['target']:g} Fmsy".replace("= 1 ", "= ")]
    limit, zero_at = numbers["limit"], numbers.get("zero_at", 0)
    parts += [f"less below {numbers['trigger']:g} Bmsy"] * (numbers["trigger"] > max(limit, zero_at))
    parts += [f"falling to 0 at {zero_at:g} Bmsy"] * (zero_at > 0)
    parts += [f"0 below {limit:g} Bmsy"] * (limit > zero_at)
    for ratio in ("B/Bmsy", "F/Fmsy"):
        if percentile := numbers.get(f"{ratio[0]}_percentile"):
            parts.append(f"with percentile {percentile:g} of {ratio}")
    return f"{'The ICES' if numbers == ICES_RULE else 'Your'} rule ({', '.join(parts)})"


def amounts(given: Any, name: str) -> Float[np.ndarray, " amount"]:
    """None, a number or a list of numbers, each finite and not negative."""
    try:
        values = np.atleast_1d(np.asarray([] if given is None else given, float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.all(np.isfinite(values) & (values >= 0)):
        raise InputError(f"{name} takes finite numbers of 0 or more, not {given!r}.")
    return values
