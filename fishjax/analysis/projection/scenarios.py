"""Ways to fish, and a stock followed through the years under one of them."""

from __future__ import annotations

from collections.abc import Mapping
from operator import length_hint
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Population
from fishjax.errors import InputError, require_known

BEFORE_THE_START = 2**31  # picks the random numbers of past errors, apart from those of any future year
ICES_RULE = {"target": 1.0, "trigger": 0.5, "limit": 0.3}
SERIES = ("biomass", "depletion", "B_Bmsy", "catch", "F_Fmsy")


class Scenario(eqx.Module):
    """A year takes its `catch`. Where that is NaN it is fished at

        F + target Fmsy min(1, B / (trigger Bmsy)),   or not at all below limit Bmsy.

    All scenarios have one form, and so share a compiled program.
    """

    catch: Float[np.ndarray, " year"]
    F: ArrayLike
    target: ArrayLike
    trigger: ArrayLike
    limit: ArrayLike
    unchanged: ArrayLike = 0
    """How many of the first years go on at the last F instead."""

    def rate(self, B_Bmsy: ArrayLike, Fmsy: ArrayLike) -> Scalar:
        status = jnp.asarray(B_Bmsy)
        on_ramp = status < self.trigger
        ramp = jnp.where(on_ramp, status / jnp.where(on_ramp, self.trigger, 1.0), 1.0)
        return jnp.where(status < self.limit, 0.0, self.F + self.target * Fmsy * ramp)

    def as_rule(self) -> dict[str, float]:
        return {name: float(getattr(self, name)) for name in ICES_RULE}


class Horizon(NamedTuple):
    """The catches that are already settled, NaN where F goes on unchanged, and how many years follow."""

    interim: Float[np.ndarray, " year"]
    years: int

    def scenario(self, *, catch: float = np.nan, **rule: float) -> Scenario:
        numbers = dict.fromkeys(["F", *ICES_RULE], 0.0) | rule | {"unchanged": np.isnan(self.interim).sum()}
        catches = np.append(self.interim, np.full(self.years, float(catch)))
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
    return sum(
        1 if isinstance(each, str | Mapping) else length_hint(each, 1) for each in given if each is not None
    )


def read_scenarios(horizon: Horizon, *, catch: Any, F: Any, F_Fmsy: Any, rule: Any) -> dict[str, Scenario]:
    """The caller's scenarios, by label."""
    scenarios = {f"catch = {x:.10g}": horizon.scenario(catch=x) for x in amounts(catch, "catch")}
    scenarios |= {f"F = {x:.10g}": horizon.scenario(F=x) for x in amounts(F, "F")}
    scenarios |= {f"F = {x:.10g} Fmsy": horizon.scenario(target=x) for x in amounts(F_Fmsy, "F_Fmsy")}
    if rule is not None:
        numbers = read_rule(rule)
        scenarios[rule_label(numbers)] = horizon.scenario(**numbers)
    return scenarios


def read_rule(rule: Any) -> dict[str, float]:
    """A hockey stick. What it does not give is as in the ICES rule."""
    if not isinstance(rule, Mapping):
        require_known(str(rule).lower(), ["ices"], "rule")
        return dict(ICES_RULE)
    for name, value in rule.items():
        require_known(name, ICES_RULE, "part of a rule")
        if np.ndim(value) or len(amounts(value, f"The rule's {name}")) != 1:
            raise InputError(f"The rule's {name} takes one number, not {value!r}.")
    numbers = ICES_RULE | {name: float(value) for name, value in rule.items()}
    if numbers["limit"] > numbers["trigger"]:
        raise InputError("The rule's limit, {limit:g}, is above its trigger, {trigger:g}.".format(**numbers))
    return numbers


def rule_label(numbers: Mapping[str, float]) -> str:
    return "ICES rule" if numbers == ICES_RULE else "rule"


def rule_title(numbers: Mapping[str, float]) -> str:
    """A hockey stick's name and definition, to open a sentence."""
    parts = [f"F = {numbers['target']:g} Fmsy".replace("= 1 ", "= ")]
    parts += [f"less below {numbers['trigger']:g} Bmsy"] * (numbers["trigger"] > numbers["limit"])
    parts += [f"0 below {numbers['limit']:g} Bmsy"] * (numbers["limit"] > 0)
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
