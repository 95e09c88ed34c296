"""The model contract: all that the engine knows of a model."""

from __future__ import annotations

import abc
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray, Scalar
from numpyro.distributions import Distribution

from fishjax.errors import InputError

if TYPE_CHECKING:
    from fishjax.contract.results import Fit, Result

Params = dict[str, Array]
Support = Literal["real", "positive", "sd"]


class Parameter(eqx.Module):
    """A scalar or vector that the engine estimates. Every number here may depend on the data.

    Attributes:
        start: A value from the data, at which the likelihood is finite.
        support: `"real"`; `"positive"`, searched on the log scale; or `"sd"`, a standard deviation
            that enters only as its square, so that 0 is a valid estimate.
        prior: The default prior, for posteriors only.
        bounds: Unless the caller gives others. An estimate on one is valid, and is named in `problems`.
            Equal bounds hold the parameter, whatever the caller gives.
        limits: Where maximum likelihood stops searching. An estimate there has run away.
        scale: The size of a notable change in a real parameter, so that units never matter.
        random: A random effect. `log_likelihood` includes its density, and `fit` integrates it out.
    """

    start: ArrayLike
    support: Support = eqx.field(static=True, default="real")
    prior: Distribution | None = None
    bounds: tuple[ArrayLike, ArrayLike] = (-jnp.inf, jnp.inf)
    limits: tuple[ArrayLike, ArrayLike] = (-jnp.inf, jnp.inf)
    scale: ArrayLike = 1.0
    random: bool = eqx.field(static=True, default=False)


class Observations(eqx.Module):
    """One source of data beside its predictions. Entries that are not `used` are finite and mean nothing."""

    observed: Float[Array, " observation"]
    predicted: Float[Array, " observation"]
    residual: Float[Array, " observation"]
    """Standardised: about N(0, 1) under the model."""
    log_likelihood: Float[Array, " observation"]
    used: Bool[Array, " observation"]
    year: Int[Array, " observation"] | None = None


class Model(eqx.Module):
    """A pure log-likelihood with named parameters. Only the two abstract methods are required.

    Data are array fields, with a mask for what is left out; options are static fields. Every
    method must be safe under `jit`, `grad` and `vmap`, except those marked "on the host".
    """

    positive: ClassVar[frozenset[str]] = frozenset()
    """Derived quantities and series whose intervals are taken on the log scale."""

    chain: ClassVar[bool] = False
    """The random effects are vectors of one length, and entry t of each meets only entries t - 1 and t + 1.
    The Laplace approximation then takes a time that is linear in that length."""

    def __hash__(self) -> int:
        return id(self)  # so that `jax.jit(model.log_likelihood)` works, although arrays have no hash

    @abc.abstractmethod
    def parameters(self) -> dict[str, Parameter]:
        """The parameters, in the order in which to report them."""

    @abc.abstractmethod
    def log_likelihood(self, params: Params) -> Scalar:
        """The log density of the data, with constants; `-inf` where the parameters are impossible."""

    # What is reported

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    def derived(self, params: Params) -> dict[str, Scalar]:
        """Scalars such as MSY, which get standard errors and posteriors."""
        return {}

    def series(self, params: Params) -> dict[str, Array]:
        """Arrays such as biomass by year. Single results report them; batches do not."""
        return {}

    def axes(self) -> dict[str, dict[str, Sequence[Any]]]:
        """On the host: each series' axis names and labels. Entries beyond the labels are padding."""
        return {}

    # The data

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of the data sources, such as surveys: the keys of `observations`."""
        return ()

    def n_observations(self) -> ArrayLike | None:
        """The sample size, for AICc."""
        return None

    def degrees_of_freedom(self, estimated: Collection[str]) -> ArrayLike:
        """Those that are left to estimate the error variance, when these parameters are estimated.

        Where they are finite, intervals use Student's t as a regression's do. That needs `n_observations`.
        """
        return jnp.inf

    def observations(self, params: Params) -> dict[str, Observations]:
        """Predictions and residuals for each source."""
        return {}

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        """This model, holding new data drawn at `params`."""
        raise InputError(
            f"{type(self).__name__} cannot simulate data: give it a simulate(key, params) method."
        )

    def variations(self) -> Mapping[str, Callable[[Array], Model]]:
        """The changes of data that `sweep` may make, by name. Each keeps every shape.

        `"drop"` is given a position in `sources`, or -1 for none. Any other is given the caller's numbers.
        """
        return {}

    # Help for the engine

    def own_fit(self) -> Fit | None:
        """On the host: a fit by the model's own means, such as a closed form, for `fit` with no options."""
        return None

    @property
    def brief_stages(self) -> tuple[str, ...]:
        """The stages of one fit not worth optimising the code of: none, `"report"`, or `"search"` as well."""
        return ()

    def starts(self, fixed: Params) -> dict[str, Float[Array, "start ..."]]:
        """Several starts for some parameters, given the fixed ones. By default the engine jitters.

        A parameter with a floor is best left out: the engine then spreads it above the floor.
        """
        return {}

    def checks(self, params: Params) -> dict[str, Bool[Array, ""]]:
        """Sentences that each say why an optimum is no answer, with whether that holds at `params`."""
        return {}

    def notes(self, result: Result) -> list[str]:
        """On the host: remarks on a result that join its `problems` without failing it."""
        return []

    def n_concentrated(self) -> ArrayLike:
        """How many parameters `log_likelihood` maximises in closed form. AIC counts them."""
        return 0

    def conditional_variance(self, params: Params) -> dict[str, Array]:
        """The variance that a derived quantity keeps when `params` are known, as a concentrated q does.

        The key of a series ends in `[]`.
        """
        return {}

    def for_posterior(self) -> Model:
        """This model as `sample` and `grid` use it, say with nuisance parameters integrated out."""
        return self

    def absent_parameters(self) -> tuple[str, ...]:
        """Those that only other data would bring. Settings for them are ignored, so as to suit a batch."""
        return ()

    def ways_to_free(self) -> dict[str, str]:
        """On the host: for each name that this model's options hold still, a sentence on how to estimate it.

        It ends the refusal of a prior, bound or value for that name, such as `m` or `depletion[1990]`.
        """
        return {}

    def noncentring(self) -> Callable[[Params], tuple[Params, Scalar]] | None:
        """A change of variables, with its log Jacobian, from standard normals to the random effects.

        NUTS moves the standard normals, and the Laplace approximation starts where they are 0. The map
        must be one to one. The closer it comes to the random effects' posterior, the faster both are.
        A log Jacobian of `-inf` marks effects that are impossible.
        """
        return None

    def floors(self, params: Params) -> dict[str, Scalar]:
        """Lower bounds that depend on other parameters, such as the K below which a stock collapses.

        Posteriors measure such a parameter from its floor, which straightens a ridge that runs beside it.
        """
        return {}


def padded_length(length: int) -> int:
    """Round up by at most a quarter (or to a multiple of 8), so that similar data share compiled programs."""
    step = max(8, 2 ** (length.bit_length() - 3))
    return -(-length // step) * step
