"""What a model may do beyond its likelihood, as a few named abilities.

`Model` inherits the defaults of them all. A model gains an ability by writing its methods, and an
analysis asks for one with `require`. Methods must be pure JAX, except those marked "on the host".
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import pandas as pd
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray, Scalar

from fishjax.errors import InputError

Params = dict[str, Array]
Line = tuple[bool | None, str]
"""Whether a check passed, or None where it does not apply, and the figure that it rests on."""
Checklist = dict[str, Callable[..., Line]]
"""By name, the checks of `diagnose`. Each is a function of the `Diagnostics`, less their verdicts."""
_LACKS = {
    "simulate": "cannot simulate data: give it a simulate(key, params) method that returns the model "
    "with new data",
    "observations": "has no observations(params) method: write one that returns an fj.Observations "
    "for each source",
    "with_held": "has usual_profiles, but no with_held(name, value) method to hold each value",
}


class Observations(eqx.Module):
    """One source of data beside its predictions. Entries that are not `used` are finite and mean nothing."""

    observed: Float[Array, " observation"]
    predicted: Float[Array, " observation"]
    residual: Float[Array, " observation"]
    """Standardised: about N(0, 1) under the model."""
    log_likelihood: Float[Array, " observation"]
    used: Bool[Array, " observation"]
    year: Int[Array, " observation"] | None = None


@dataclass(frozen=True)
class ReaderNotes:
    """What was said on reading a model's data, for its report. It never tells two programs apart."""

    sentences: tuple[str, ...] = field(default=(), repr=False, compare=False)
    assumptions: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @classmethod
    def of(cls, *records: Any) -> ReaderNotes:
        """From what readers returned."""
        notes = (note for each in records for note in each.notes)
        return cls(tuple(notes), tuple(assumed for each in records for assumed in each.assumptions))

    @classmethod
    def held_by(cls, outcome: Any) -> ReaderNotes:
        """Those of a result or a batch, or of the result that an analysis followed from."""
        fits = getattr(outcome, "fits", None)
        result = next(iter(fits.values()), None) if isinstance(fits, Mapping) else outcome
        model = getattr(getattr(result, "result", result), "model", None)
        return getattr(model, "reader_notes", cls())


class Simulates(eqx.Module):
    """For the bootstrap, predictive checks and sweeps over changes of data."""

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        """This model, holding new data drawn at `params`."""
        raise _lacking(self, "simulate", "This")

    def variations(self) -> Mapping[str, Callable[[Array], Any]]:
        """The changes of data that `sweep` may make, by name. Each returns a model of the same shapes.

        `"drop"` is given a position in `sources`, or -1 for none. Any other is given the caller's numbers.
        """
        return {}


class HasObservations(eqx.Module):
    """For residuals and their diagnostics, AICc, and intervals that allow for a small sample."""

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of the data sources, such as surveys: the keys of `observations`."""
        return ()

    def observations(self, params: Params) -> dict[str, Observations]:
        """Predictions and residuals for each source."""
        return {}

    def n_observations(self) -> ArrayLike | None:
        """The sample size."""
        return None

    def degrees_of_freedom(self, estimated: Collection[str]) -> ArrayLike:
        """Those that are left to estimate the error variance, when these parameters are estimated.

        Where they are finite, intervals use Student's t as a regression's do. That needs `n_observations`.
        """
        return jnp.inf


class HasRandomEffects(eqx.Module):
    """For faster fits and sampling, where some parameters are `random`."""

    chain: ClassVar[bool] = False
    """Every random effect has the years as its first axis, and no term of the likelihood joins years that
    are not neighbours. Other axes, such as age, may differ between effects. The Laplace approximation then
    takes a time that is linear in the years, and at most cubic in the number of states in a year."""

    def noncentring(self) -> Callable[[Params], tuple[Params, Scalar]] | None:
        """A change of variables, with its log Jacobian, from standard normals to the random effects.

        NUTS moves the standard normals, and the Laplace approximation starts where they are 0. The map
        must be one to one. The closer it comes to the random effects' posterior, the faster both are.
        A log Jacobian of `-inf` marks effects that are impossible.
        """
        return None


class HasClosedForms(eqx.Module):
    """For a model that solves for some or all of its parameters itself."""

    def n_concentrated(self) -> ArrayLike:
        """How many parameters `log_likelihood` maximises in closed form. AIC counts them."""
        return 0

    def conditional_variance(self, params: Params) -> dict[str, Array]:
        """The variance that a derived quantity keeps when `params` are known, as a concentrated q does.

        The key of a series ends in `[]`.
        """
        return {}

    def for_posterior(self) -> Any:
        """This model as `sample` and `grid` use it, say with nuisance parameters integrated out."""
        return self

    def own_fit(self) -> Any:
        """On the host: a `Fit` by the model's own means, or None, for `fit` with no options."""
        return None


class GuidesSearch(eqx.Module):
    """For a likelihood with several optima, or a ridge."""

    refits_from_optimum: ClassVar[bool] = False
    """Sweeps, peels and profiles start from the optimum and not from `starts`, as suits a slow model."""

    def starts(self, fixed: Params) -> dict[str, Float[Array, "start ..."]]:
        """Several starts for some parameters, given the fixed ones. By default the engine jitters.

        A parameter with a floor is best left out: the engine then spreads it above the floor.
        """
        return {}

    def floors(self, params: Params) -> dict[str, Scalar]:
        """Lower bounds that depend on other parameters, such as the K below which a stock collapses.

        Posteriors measure such a parameter from its floor, which straightens a ridge that runs beside it.
        """
        return {}


class ExplainsItself(eqx.Module):
    """For verdicts, remarks and refusals in the model's own words."""

    def checks(self, params: Params) -> dict[str, Bool[Array, ""]]:
        """Sentences that each say why an optimum is no answer, with whether that holds at `params`."""
        return {}

    def notes(self, result: Any) -> list[str]:
        """On the host: remarks on a `Fit` or `Posterior` that join its `problems` without failing it."""
        return []

    def batch_notes(self, runs: Any) -> Mapping[str, Any]:
        """On the host: remarks on a sweep's `Runs`, each with whether it holds, for all runs or for each."""
        return {}

    def variation_notes(self, name: str, numbers: ArrayLike) -> list[str]:
        """On the host: remarks on how one run's numbers for a variation of the data are understood."""
        return []

    def absent_parameters(self) -> tuple[str, ...]:
        """Those that only other data would bring. A setting for one is only noted, to suit a batch."""
        return ()

    def ways_to_free(self) -> dict[str, str]:
        """On the host: for each name that this model's options hold still, a sentence on how to estimate it.

        It ends the refusal of a prior, bound or value for that name, such as `m` or `depletion[1990]`.
        """
        return {}


class GuidesDiagnostics(eqx.Module):
    """For a model whose field has its own checks. Each member stands alone, and replaces one usual step."""

    def own_checklist(self, usual: Checklist) -> Checklist:
        """On the host: the usual checks, with any left out, changed or added."""
        return usual

    def own_residuals(self, result: Any, table: pd.DataFrame) -> pd.DataFrame | None:
        """On the host: the same rows of observations, with a `residual` that is independent N(0, 1) or NaN.

        `fishjax.inference.prediction.one_step_ahead` gives such residuals for a model with random effects.
        """
        return None

    def own_residual_tests(self, residuals: pd.DataFrame) -> pd.DataFrame | None:
        """On the host: a row for each source, with its count `n` and a column of p-values for each test."""
        return None

    def likelihood_parts(self, params: Params) -> dict[str, Scalar]:
        """The negative log-likelihood, split as its profiles are to be. By default they go by source."""
        return {}

    def usual_profiles(self, result: Any) -> dict[str, Any]:
        """On the host: the parameters to profile by default, and the values at which to hold each."""
        return {}

    def with_held(self, name: str, value: ArrayLike) -> Self:
        """This model with one of `usual_profiles` held at a value. NaN leaves it as it is."""
        raise _lacking(self, "with_held", "A profile")

    def jittered(self, key: PRNGKeyArray, params: Params) -> Params:
        """A start for every parameter, scattered about these. By default the engine scatters them."""
        return {}


def has(model: object, method: str) -> bool:
    """Whether a model has written a method, and does not only inherit its default from this file."""
    return any(method in vars(cls) for cls in type(model).__mro__ if cls.__module__ != __name__)


def require(model: object, method: str, analysis: str) -> None:
    """Refuse a model that lacks a method, and say what to write."""
    if not has(model, method):
        raise _lacking(model, method, analysis)


def _lacking(model: object, method: str, analysis: str) -> InputError:
    return InputError(f"{analysis} cannot be done, because {type(model).__name__} {_LACKS[method]}.")
