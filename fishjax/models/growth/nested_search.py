"""The default fit of the five nested likelihoods: one compiled program, and never worse than a submodel."""

from collections.abc import Collection, Hashable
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

# If two submodels fit equally well the first is taken, which is the one without sd_e.
_SUBMODELS = {
    "kirkwood-somers-error": ("kirkwood-somers", "fabens"),
    "sainsbury": ("kirkwood-somers",),
    "sainsbury-error": ("sainsbury", "kirkwood-somers-error"),
}
_RELATIVE = {"sd_Linf": ("cv_Linf", "Linf"), "sd_K": ("cv_K", "K")}
_TIE, _WORSE = 1e-7, 1e-3  # in nll
_NUDGE = 0.01  # a submodel's missing sd starts at this share of its usual size: at 0 its slope is 0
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


def fit_nested(model: GrowthLikelihood) -> Fit:
    """The fit of one of the five, in its own terms."""
    full = as_full_model(model)
    arrays, structure = jax.tree.flatten(full)
    done = _searches_of(structure, *(np.asarray(each).tobytes() for each in arrays))
    return with_notes(_as_fit_of(model, _search(full, model.name, done)))


def as_full_model(model: GrowthLikelihood) -> GrowthLikelihood:
    """The same fish under the model with every sd, so that all five share their compiled programs."""
    tags = jax.device_get(model.tags).with_shared_room()
    return model.with_form(Increments("sainsbury-error")).with_tags(tags)


@lru_cache(maxsize=1)
def _searches_of(*data: Hashable) -> dict[str, Fit]:
    """The searches done so far on the latest data, so that fitting all five models repeats none."""
    return {}


def _search(full: GrowthLikelihood, name: str, done: dict[str, Fit]) -> Fit:
    """Search a model after its submodels, unless it is already `done`."""
    if name not in done:
        inside = _SUBMODELS.get(name, ())
        defined = [each for each in inside if full.tags.years.all() or not Increments(each).needs_time]
        submodels = [found for each in defined if not _is_spike(found := _search(full, each, done))]
        best = min(submodels, key=lambda each: each.nll, default=None)
        done[name] = _judged(fit(_nested(full, Increments(name), best)), submodels)
    return done[name]


def _nested(full: GrowthLikelihood, form: Increments, submodel: Fit | None) -> Nested:
    """The model to search, with a last start beside the best submodel's optimum."""
    first, limits = _relative(first_start(full.tags, np.ones(3))), search_limits(full.tags)
    searched = {name: Parameter(first[name], "positive", limits=limits[name]) for name in limits}
    for name, switch in zip(map(_searched_name, SDS), form.switches, strict=True):
        searched[name] = Parameter(first[name], "sd", bounds=(0.0, np.float64(np.inf if switch else 0)))
    if full.aged is not None:
        searched |= jax.device_get(kirkwood.parameters(full.aged, first["Linf"], first["K"]))

    rows = _relative(full.with_age_starts(spread_starts(full.tags, form.switches, vary_shares=True)))
    for name, parameter in searched.items():
        last = submodel.params[name] if submodel else parameter.start
        least = _NUDGE * parameter.start if parameter.support == "sd" else -np.inf
        rows[name] = np.append(rows[name], np.maximum(last, least))  # type: ignore[assignment]
    return Nested(full, searched, rows)


def _judged(found: Fit, submodels: list[Fit]) -> Fit:
    """A submodel that does as well is the answer, with the other sds at 0."""
    if any(found.nll > each.nll + _WORSE for each in submodels):
        # A search from the submodel's optimum can only improve on it, so that search ended in a spike.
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
