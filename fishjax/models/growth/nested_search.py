"""The default fit of the five nested likelihoods: one compiled program, and never worse than a submodel."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.contract.model import Model, Parameter, Params
from fishjax.contract.results import Fit
from fishjax.contract.tables import with_notes
from fishjax.inference.optimise.mle import fit
from fishjax.models.closed_form import no_fit
from fishjax.models.growth import kirkwood, verdicts
from fishjax.models.growth.likelihood import GrowthLikelihood
from fishjax.models.growth.methods.increments import TERMS, Increments, search_limits
from fishjax.models.growth.methods.starting_values import SDS, first_start, spread_starts

# Where the data cannot choose, the first wins, and model error is 0.
_SUBMODELS = {
    "kirkwood-somers-error": ("kirkwood-somers", "fabens"),
    "sainsbury": ("kirkwood-somers",),
    "sainsbury-error": ("sainsbury", "kirkwood-somers-error"),
}
_RELATIVE = {"sd_Linf": ("cv_Linf", "Linf"), "sd_K": ("cv_K", "K")}
_TIE, _WORSE = 1e-7, 1e-3  # in nll
_NUDGE = 0.01  # a submodel's missing sd starts at this share of its usual size, as 0 is stationary
_RUN_AWAY = 1e3  # as a multiple of the longest fish


class Nested(Model):
    """Any of the five likelihoods: the full one, with the sds that it lacks held at 0 by their bounds.

    It searches sd_Linf / Linf and sd_K / K. These stay finite when Linf runs away and K falls to 0,
    so that the search follows a straight valley to its end.
    """

    full: GrowthLikelihood
    searched: dict[str, Parameter]
    rows: dict[str, Float[Array, " start"]]

    positive = frozenset(SDS)

    def parameters(self) -> dict[str, Parameter]:
        return {name: self.searched[name] for name in map(_searched_name, self.full.parameter_names)}

    def starts(self, fixed: Params) -> dict[str, Float[Array, " start"]]:
        return self.rows

    def log_likelihood(self, params: Params) -> Scalar:
        return self.full.log_likelihood(_natural(params))

    def derived(self, params: Params) -> dict[str, Scalar]:
        natural = _natural(params)
        return {sd: natural[sd] for sd in _RELATIVE} | self.full.derived(natural)

    def n_observations(self) -> Any:
        return self.full.n_observations()

    def degrees_of_freedom(self, estimated: Collection[str]) -> Any:
        return self.full.degrees_of_freedom(estimated)

    def checks(self, params: Params) -> dict[str, Bool[Array, ""]]:
        return self.full.checks(_natural(params))


class _Family:
    """The five likelihoods on one set of data. Each is searched once, after its submodels."""

    def __init__(self, model: GrowthLikelihood) -> None:
        tags = jax.device_get(model.tags).with_shared_room()
        self._full = model.with_form(Increments("sainsbury-error")).with_tags(tags)
        self._found: dict[str, Fit] = {}
        self._key = (
            jax.tree.structure(self._full),
            [np.asarray(x).tobytes() for x in jax.tree.leaves(self._full)],
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Family) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key[0])

    def search(self, name: str) -> Fit:
        if name not in self._found:
            timeless = not self._full.tags.years.all()
            inside = [
                each for each in _SUBMODELS.get(name, ()) if not (timeless and Increments(each).needs_time)
            ]
            submodels = [each for each in map(self.search, inside) if not _is_spike(each)]
            best = min(submodels, key=lambda each: each.nll, default=None)
            self._found[name] = _judged(fit(self._nested(Increments(name), best)), submodels)
        return self._found[name]

    def _nested(self, form: Increments, submodel: Fit | None) -> Nested:
        """The model to search, with a last start beside the best submodel's optimum."""
        tags, aged = self._full.tags, self._full.aged
        first = _relative(first_start(tags, np.ones(3)))
        searched = {
            name: Parameter(first[name], "positive", limits=ends)
            for name, ends in search_limits(tags).items()
        }
        for name, switch in zip(map(_searched_name, SDS), form.switches, strict=True):
            searched[name] = Parameter(first[name], "sd", bounds=(0.0, np.float64(np.inf if switch else 0)))
        if aged is not None:
            searched |= jax.device_get(kirkwood.parameters(aged, first["Linf"], first["K"]))

        rows = _relative(self._full.with_age_starts(spread_starts(tags, form.switches, vary_shares=True)))
        for name, parameter in searched.items():
            last = submodel.params[name] if submodel else parameter.start
            least = _NUDGE * parameter.start if parameter.support == "sd" else -np.inf
            rows[name] = np.append(rows[name], np.maximum(last, least))  # type: ignore[assignment]
        return Nested(self._full, searched, rows)


def fit_nested(model: GrowthLikelihood) -> Fit:
    """The fit of one of the five, in its own terms."""
    return with_notes(_as_fit_of(model, _latest(_Family(model)).search(model.name)))


@lru_cache(maxsize=1)
def _latest(family: _Family) -> _Family:
    """The last family again, if it holds the same data, so that fitting all five repeats no search."""
    return family


def _judged(found: Fit, submodels: list[Fit]) -> Fit:
    """A submodel that does as well is the answer, with the other sds at 0."""
    if any(found.nll > each.nll + _WORSE for each in submodels):
        # The descent from that optimum could only go lower, so it was set aside as a spike.
        return replace(found, converged=False, problems=(verdicts.SPIKE,))
    return next((each for each in submodels if each.converged and each.nll < found.nll + _TIE), found)


def _as_fit_of(model: GrowthLikelihood, found: Fit) -> Fit:
    names = list(model.parameter_names)
    reported = names + (["t0"] if model.birth_length is not None else [])
    if _is_spike(found):
        return no_fit(model, reported, verdicts.SPIKE)
    summary = found.summary().loc[reported]
    value = summary["value"]
    if found.converged:
        problems = [verdicts.on_boundary(sd) for sd in TERMS[model.name] if value[sd] == 0]
    elif value["Linf"] > _RUN_AWAY * model.tags.longest:
        rate = value["Linf"] * value["K"]
        problems = [verdicts.runaway(f"a steady growth of {rate:.4g} a year at every length fits best")]
    else:
        problems = [problem.replace("cv_", "sd_") for problem in found.problems]
    return replace(
        found,
        model=model,
        problems=tuple(problems),
        params={name: np.asarray(value[name]) for name in names},
        n_parameters=len(names),
        covariance=found.covariance.loc[reported, reported],
        _summary=summary,
    )


def _is_spike(found: Fit) -> bool:
    return verdicts.SPIKE in found.problems


def _searched_name(name: str) -> str:
    return _RELATIVE[name][0] if name in _RELATIVE else name


def _relative(params: Params) -> Params:
    ratios = {ratio: params[sd] / params[mean] for sd, (ratio, mean) in _RELATIVE.items()}
    return {name: value for name, value in params.items() if name not in _RELATIVE} | ratios


def _natural(params: Params) -> Params:
    return params | {sd: params[ratio] * params[mean] for sd, (ratio, mean) in _RELATIVE.items()}
