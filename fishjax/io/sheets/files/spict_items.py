"""The items of a SPiCT `inp` list as plain values, and the record of what they ask for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

OF_SURVEYS, OF_EFFORT = ("q", "sdi"), ("qf", "sde")
OF_MIXTURE = {"pp": "logitpp", "robfac": "logp1robfac"}
FIRST_F = "the first F"


@dataclass
class SpictSettings:
    """A parameter of one survey is named as in `q[obsI2]`.

    Attributes:
        priors: The mean and sd of the log, by quantity. Those of n may be followed by the shape and rate of
            a gamma density of its log.
        no_priors: Those of the model's own priors that the list does without.
        held: The parameters that stay at their `starts`. `q` stands for every survey's.
        options: Those of `ContinuousProduction`.
        used: The items behind all these, apart from starting values and what SPiCT does anyway.
        refused: The items that fishjax cannot honour, each with the reason.
        needless: The items that concern only SPiCT's own search and output.
        idle: The priors that are switched on for a source or a mixture that the list does not have.
        remarks: Where fishjax honours an item, but not as SPiCT would.
    """

    surveys: list[str] = field(default_factory=list)
    priors: dict[str, tuple[float, ...]] = field(default_factory=dict)
    no_priors: list[str] = field(default_factory=list)
    starts: dict[str, float] = field(default_factory=dict)
    held: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    advice_year: int | None = None
    catch_unit: str | None = None
    used: list[str] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)
    needless: list[str] = field(default_factory=list)
    idle: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def has_effort(inp: Mapping[Any, Any]) -> bool:
    return bool(by_survey(inp.get("obsE")))


def spicts_name(parameter: str) -> str:
    return OF_MIXTURE.get(parameter, f"log{parameter}")


def by_survey(value: Any) -> list[Any]:
    """SPiCT takes a list with an entry for each survey, whatever their names, or one entry bare."""
    if isinstance(value, Mapping):
        return list(value.values())
    is_nested = isinstance(value, list | tuple) and any(np.ndim(each) for each in value)
    return list(value) if is_nested else [] if value is None or not np.size(value) else [value]


def numbers(value: Any) -> np.ndarray:
    """R's vector, however it came to Python. What is not a number is NaN."""
    try:
        plain = np.ma.asarray([] if value is None else value).astype(float)
    except (TypeError, ValueError):
        return np.array([np.nan])
    values = np.ma.filled(plain, np.nan).ravel()
    # R's NA is a special NaN that `np.fmax` does not skip, so it is replaced with the usual one.
    return np.where(np.isnan(values), np.nan, values)


def one(value: Any) -> float:
    return float(found[0]) if len(found := numbers(value)) == 1 else np.nan


def absent(found: SpictSettings, inp: Mapping[Any, Any]) -> list[str]:
    """SPiCT's names of the parameters that it holds because nothing in the list needs them."""
    groups = (
        (OF_SURVEYS, found.surveys),
        (OF_EFFORT, has_effort(inp)),
        (OF_MIXTURE, "robust" in found.options),
    )
    return [spicts_name(name) for names, needed in groups if not needed for name in names]
