"""What a result was estimated from, and the same analysis done again with something changed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from fishjax.contract.assessment import Assessment
from fishjax.contract.model import Model, parameters_of
from fishjax.contract.results import Fit, Posterior, Result
from fishjax.contract.settings.posed_model import Problem, problem_of, spread_priors
from fishjax.errors import InputError
from fishjax.inference.grid import grid
from fishjax.inference.optimise.mle import fit
from fishjax.inference.sampling.nuts import Sampler, sample_together

_NOT_CONVERGED = "The posterior did not converge, so these figures are not to be trusted either."
_USUAL_DRAWS = 1000  # which `sample` lengthens by itself where they are too few


def require_result(result: object, analysis: str) -> None:
    if not isinstance(result, Result) or not isinstance(result.model, Model):
        raise InputError(
            f"{analysis} takes the result of fj.fit, fj.grid or fj.sample, not a {type(result).__name__}."
        )


def require_stock(result: Result, analysis: str) -> Assessment:
    """The result's model, which must be of a stock."""
    if not isinstance(result.model, Assessment):
        raise InputError(
            f"{analysis} cannot be done, because {type(result.model).__name__} has no stock to project: "
            "a model of one subclasses fishjax.contract.assessment.Assessment."
        )
    return result.model


def inherited_problems(result: Result, analysis: str) -> list[str]:
    """Refuse a fit that has no optimum to start from. Any other result passes its warnings on."""
    if not result.converged and not isinstance(result, Posterior):
        raise InputError(f"{analysis} needs a fit that converged. {' '.join(result.problems)}")
    return [*result.problems, *([] if result.converged else [_NOT_CONVERGED])]


def problem_near(result: Result) -> Problem:
    """For work close to a fit. Random effects start from the fit's, as a fresh search may find others."""
    problem = problem_of(result)
    has_modes = isinstance(result, Fit) and random_effects(result)
    return replace(problem, modes=dict(result.params)) if has_modes else problem


def has_likelihood(result: Result) -> bool:
    """A regression such as Gulland and Holt's has none, and so no parameters for the engine."""
    return not math.isnan(getattr(result, "nll", 0.0))


def priors_on_quantities(result: Result) -> list[str]:
    """The names of the problem's `quantity_priors`."""
    return [name for name in spread_priors(result.model, result.priors) if name not in result.params]


def free_parameters(result: Result) -> list[str]:
    return [name for name in result.params if result.fixed.keys().isdisjoint([name, name.partition("[")[0]])]


def random_effects(result: Result) -> tuple[str, ...]:
    if not has_likelihood(result):
        return ()
    parameters = parameters_of(result.model)
    return tuple(name for name in free_parameters(result) if parameters[name].random)


def rerun(result: Result, model: Model, settings: dict[str, Any], seed: int) -> Result:
    """By the method and options of `result`, and so by the program that it compiled."""
    options = dict(result.options)
    if not isinstance(result, Posterior):
        fixed = settings["fixed"].keys()
        start = {
            n: x for n, x in options.get("start", {}).items() if fixed.isdisjoint([n, n.partition("[")[0]])
        }
        return fit(model, **settings, start=start, starts=options.get("starts"), seed=seed)
    if result.method == "grid":
        return grid(model, **settings, **options)
    return next(rerun_together(result, [(model, settings)], seed))


def rerun_together(
    result: Posterior, cases: Sequence[tuple[Model, dict[str, Any]]], seed: int
) -> Iterator[Result]:
    """The same for several models and their settings. Those of NUTS are one batch."""
    if result.method == "grid":
        return (rerun(result, *case, seed) for case in cases)
    chains, draws = next(iter(result.draws.values())).shape[:2]
    evident = {"chains": chains, "draws": None if draws == _USUAL_DRAWS else draws}
    return sample_together(cases, Sampler(**(result.options or evident)), seed)


def rerun_notes(result: Result) -> list[str]:
    """A posterior that was stored in format 1 does not say how it was run."""
    sentence = (
        "The stored result does not record its points, warmup or target_accept: reruns take the defaults."
    )
    return [sentence] if isinstance(result, Posterior) and not result.options else []
