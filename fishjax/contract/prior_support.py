"""The values that a prior allows. The engine honours a prior only as a density over one interval."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike
from numpyro.distributions import constraints, transforms

from fishjax.errors import InputError

Ends = tuple[ArrayLike, ArrayLike]

_INTERVALS = type(constraints.real), constraints.interval, constraints.greater_than, constraints.less_than
_MONOTONIC = tuple(
    getattr(transforms, f"{name}Transform")
    for name in ("Affine", "Exp", "Identity", "Power", "Sigmoid", "Softplus")
)


class Confined(dist.Distribution):
    """A prior with its true support, where NumPyro's is that of the last transform and so is too wide."""

    pytree_data_fields = ("base_dist",)

    def __init__(self, base_dist: dist.Distribution) -> None:
        self.base_dist = base_dist
        super().__init__(base_dist.shape(), validate_args=False)

    @property
    def support(self) -> Any:
        return constraints.interval(*ends(self.base_dist))

    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Array:
        return jnp.asarray(self.base_dist.log_prob(value))


def confined(prior: dist.Distribution) -> dist.Distribution:
    """The same prior, whose `support` can be believed."""
    return Confined(prior) if any(map(_is_transformed, _layers(prior))) else prior


def ends(prior: dist.Distribution) -> Ends:
    """The least and the greatest value. They are Python floats where no hyperparameter moves them."""
    if isinstance(prior, Confined | dist.Independent | dist.ExpandedDistribution):
        return ends(prior.base_dist)
    if _is_transformed(prior):
        lower, upper = (jnp.asarray(end, float) for end in ends(prior.base_dist))  # type: ignore[attr-defined]
        for step in _steps(prior.transforms):  # type: ignore[attr-defined]
            lower, upper = jnp.minimum(step(lower), step(upper)), jnp.maximum(step(lower), step(upper))
        return lower, upper
    support = _elementwise(prior.support)
    return getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)


def require_supported(prior: dist.Distribution, name: str) -> None:
    for layer in _layers(prior):
        if reason := _unsupported(layer):
            raise InputError(f"The prior of {name} is a {type(layer).__name__}, which {reason}")


def _unsupported(prior: Any) -> str | None:
    kind, support = type(prior).__name__, _elementwise(prior.support)
    if isinstance(prior, dist.Delta):
        return "allows one value alone. Fix the parameter there instead."
    if isinstance(prior, dist.MaskedDistribution | dist.Unit) or "Censored" in kind:
        return "is not a density of the quantity. Give the plain distribution."
    if getattr(support, "is_discrete", False) or not isinstance(support, _INTERVALS):
        return "is not a continuous density over an interval. Give one that is, or fix the parameter."
    if isinstance(prior, dist.FoldedDistribution) or kind.startswith("Mixture"):
        parts = _layers(prior)[1:] + list(getattr(prior, "component_distributions", ()))
        parts += [prior.component_distribution] if isinstance(prior, dist.MixtureSameFamily) else []
        limits = [end for part in parts for end in ends(part)]
        if not all(isinstance(end, float) for end in limits) or len(set(limits)) > 2:
            return "has parts with limits of their own, and so has steps or gaps. Use parts without limits."
    elif _is_transformed(prior):
        for step in _steps(prior.transforms):
            if not (isinstance(step, _MONOTONIC) or isinstance(step.inv, _MONOTONIC)):
                return f"uses {type(step).__name__}, so that its range cannot be worked out."
    return None


def _is_transformed(prior: Any) -> bool:
    """LogNormal and its like are transformed too, but state their own support."""
    return isinstance(prior, dist.TransformedDistribution) and (
        type(prior).support is dist.TransformedDistribution.support
    )


def _layers(prior: Any) -> list[Any]:
    """A prior, and those that it only reshapes or transforms."""
    is_wrapper = isinstance(prior, dist.Independent | dist.ExpandedDistribution | dist.FoldedDistribution)
    return [prior, *(_layers(prior.base_dist) if is_wrapper or _is_transformed(prior) else [])]


def _steps(parts: list[Any]) -> list[Any]:
    composed = transforms.ComposeTransform
    return [step for part in parts for step in (_steps(part.parts) if isinstance(part, composed) else [part])]


def _elementwise(support: Any) -> Any:
    return _elementwise(support.base_constraint) if isinstance(support, constraints.independent) else support
