"""What distinguishes one growth model from another."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray, Scalar

from fishjax.contract.model import Parameter, Params
from fishjax.models.growth.data import Recaptures
from fishjax.models.growth.equations import Moments, increment_moments, normal_log_density


class Form(eqx.Module):
    """The distribution of a fish's growth, given its length and its time at liberty."""

    @property
    @abc.abstractmethod
    def name(self) -> str:
        """The model's name on the command line."""

    @property
    @abc.abstractmethod
    def names(self) -> tuple[str, ...]:
        """Its parameters' names."""

    @property
    def suffixes(self) -> tuple[str, ...]:
        """What ends the names of each group's quantities, such as "_F"."""
        return ("",)

    @property
    def needs_time(self) -> bool:
        """Whether a zero time at liberty leaves it undefined."""
        return False

    @abc.abstractmethod
    def parameters(self, tags: Recaptures) -> dict[str, Parameter]:
        """As `Model.parameters`."""

    def starts(self, tags: Recaptures) -> dict[str, Float[Array, " start"]]:
        """As `Model.starts`."""
        return {}

    def ways_to_free(self) -> dict[str, str]:
        """As `Model.ways_to_free`."""
        return {}

    @abc.abstractmethod
    def moments(self, params: Params, tags: Recaptures) -> Moments:
        """The mean and variance of each fish's growth."""

    def log_density(self, params: Params, tags: Recaptures) -> Float[Array, " fish"]:
        """The normal log density of each fish's growth."""
        mean, variance = self.moments(params, tags)
        return normal_log_density(tags.increment - mean, variance)

    def log_likelihood(self, params: Params, tags: Recaptures) -> Scalar:
        """The sum of `log_density` over the fish in use."""
        return tags.total(self.log_density(params, tags))

    def simulate(self, key: PRNGKeyArray, params: Params, tags: Recaptures) -> Float[Array, " fish"]:
        """New growth for each fish."""
        mean, variance = self.moments(params, tags)
        return mean + jnp.sqrt(variance) * jax.random.normal(key, mean.shape)

    def curves(self, params: Params) -> dict[str, tuple[Scalar, Scalar]]:
        """Linf and K, by suffix."""
        return {"": (params["Linf"], params["K"])}

    def mean_length(self, params: Params, years: Float[Array, " fish"]) -> Float[Array, " fish"]:
        """The mean length of fish that have grown from nothing for so many years."""
        Linf, K = self.curves(params)[""]
        return increment_moments(jnp.zeros_like(years), years, Linf, K, sd_K=params.get("sd_K"))[0]
