"""Priors written as text, as on the command line, turned into distributions."""

from __future__ import annotations

import functools
import inspect
from typing import Any

import numpy as np
import numpyro.distributions as dist

import fishjax as fj
from fishjax.contract import priors
from fishjax.errors import require_known
from fishjax.io.expressions import parse_prior

_NUMPYRO = {
    "normal": dist.Normal,
    "halfnormal": dist.HalfNormal,
    "uniform": dist.Uniform,
    "loguniform": dist.LogUniform,
    "beta": dist.Beta,
    "gamma": dist.Gamma,
}


def as_prior(given: Any) -> Any:
    """The distribution that a text names, or a list of them. Anything else stays as it is."""
    if isinstance(given, list | tuple):
        return [as_prior(each) for each in given]
    return _built(given) if isinstance(given, str) else given


@functools.lru_cache(maxsize=64)
def _built(written: str) -> dist.Distribution:
    name, arguments = parse_prior(written)
    if name in _NUMPYRO:
        return _NUMPYRO[name](*(np.asarray(each, float) for each in arguments.values()))
    if name != "demographic":
        return getattr(priors, name)(**arguments)
    for key in arguments:
        require_known(key, inspect.signature(fj.demographic_prior).parameters, "argument of demographic()")
    return fj.demographic_prior(**arguments)
