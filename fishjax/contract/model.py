"""The model contract: all that the engine knows of a model."""

from __future__ import annotations

import abc
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Scalar
from numpyro.distributions import Distribution

from fishjax.contract.abilities import (
    ExplainsItself,
    GuidesDiagnostics,
    GuidesSearch,
    HasClosedForms,
    HasObservations,
    HasRandomEffects,
    Simulates,
)
from fishjax.contract.abilities import Observations as Observations
from fishjax.contract.abilities import Params as Params
from fishjax.runtime.compiling import compiled, unoptimised

Support = Literal["real", "positive", "sd"]
_SMALL_DATA, _FEW_PARAMETERS = 2048, 12


class Parameter(eqx.Module):
    """A scalar or array that the engine estimates. Every number here may depend on the data.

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


class Model(
    Simulates,
    HasObservations,
    HasRandomEffects,
    HasClosedForms,
    GuidesSearch,
    ExplainsItself,
    GuidesDiagnostics,
):
    """A pure log-likelihood with named parameters. Only the two abstract methods are required.

    Data are array fields, with a mask for what is left out; options are static fields. Every
    method must be safe under `jit`, `grad` and `vmap`, except those marked "on the host".
    """

    positive: ClassVar[frozenset[str]] = frozenset()
    """Derived quantities and series whose intervals are taken on the log scale."""
    possible_values: ClassVar[Mapping[str, tuple[float, float]]] = {}
    """The possible values of quantities and series such as shares. A fit's intervals are cut off there."""
    priors_on_logs: ClassVar[bool] = False
    """Every prior is a density of the log of its quantity, also where `fit` seeks a mode."""

    def __hash__(self) -> int:
        return id(self)  # so that `jax.jit(model.log_likelihood)` works, although arrays have no hash

    @abc.abstractmethod
    def parameters(self) -> dict[str, Parameter]:
        """The parameters, in the order in which to report them."""

    @abc.abstractmethod
    def log_likelihood(self, params: Params) -> Scalar:
        """The log density of the data, with constants; `-inf` where the parameters are impossible."""

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    def own_priors(self) -> dict[str, Distribution]:
        """Priors that are part of the model, so that `fit` uses them too. The caller's replace them."""
        return {}

    def priors_from_file(self) -> tuple[str, ...]:
        """Those of its own priors that the user wrote in the model's file, and so are no defaults."""
        return ()

    def derived(self, params: Params) -> dict[str, Scalar]:
        """Scalars such as MSY, which get standard errors and posteriors."""
        return {}

    def series(self, params: Params) -> dict[str, Array]:
        """Arrays such as biomass by year. Single results report them; batches do not."""
        return {}

    def axes(self) -> dict[str, dict[str, Sequence[Any]]]:
        """On the host: each series' axis names and labels. Entries beyond the labels are padding."""
        return {}


@compiled
@unoptimised
def parameters_of(model: Model) -> OrderedDict[str, Parameter]:
    """The model's parameters, with concrete starts and default priors."""
    return OrderedDict(model.parameters())


def largest_array(model: Model) -> int:
    return max((np.size(leaf) for leaf in jax.tree.leaves(model)), default=1)


def is_small(model: Model) -> bool:
    """Whether many runs of it gain by going side by side, which needs them all in a core's cache."""
    fixed_effects = sum(np.size(p.start) for p in parameters_of(model).values() if not p.random)
    return largest_array(model) <= _SMALL_DATA and fixed_effects <= _FEW_PARAMETERS


def padded_length(length: int) -> int:
    """Round up by at most a quarter (or to a multiple of 8), so that similar data share compiled programs."""
    step = max(8, 2 ** (length.bit_length() - 3))
    return -(-length // step) * step


def pad(values: Any, fill: Any = None, *, least: int = 0) -> Any:
    """Lengthen an array to its `padded_length`, with `fill`, or else with its last value."""
    values = np.asarray(values)
    extra = max(padded_length(len(values)), least) - len(values)
    return np.concatenate([values, np.full(extra, values[-1] if fill is None else fill, values.dtype)])
