"""A forecast from a fit by the delta method, as SPiCT gives it (Pedersen & Berg 2017).

A target F is met by a constant that multiplies the uncertain F. The logs of next year's catch and stock
are then normal, from the errors of the parameters, the states and both processes.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Scalar

from fishjax.contract.assessment import Interim, Lognormal, Outlook
from fishjax.models.continuous.population import FlowingStock

_Errors = Float[Array, "2 step"]


class DeltaOutlook(Outlook):
    def before(self, interim: Interim) -> dict[str, Lognormal]:
        return self._spread(interim, lambda stock, _: _state(stock))

    def under(self, interim: Interim, F: Scalar) -> dict[str, Lognormal]:
        current = self._estimate(interim).F
        is_closed = current == 0  # After a year with no catch there is no F to scale, so F is set.

        def year(stock: FlowingStock, errors: _Errors) -> dict[str, Scalar]:
            catch, end = stock.drifted(errors, F * (stock.F + is_closed) / (current + is_closed))
            return {"catch": catch} | _state(end)

        return self._spread(interim, year)

    def rate_for(self, interim: Interim, catch: Scalar) -> Scalar:
        return self._estimate(interim).rate_for(catch)

    def _no_errors(self, years: int) -> Float[Array, "year 2 step"]:
        return jnp.zeros((years, *self.stock.no_errors().shape))

    def _estimate(self, interim: Interim) -> FlowingStock:
        return _through(self.stock, interim, self._no_errors(len(interim)))

    def _spread(
        self, interim: Interim, figures: Callable[[FlowingStock, _Errors], dict[str, Scalar]]
    ) -> dict[str, Lognormal]:
        """var(y) = s' V s + e' e,   with s and e the slopes of y by the stock's numbers and by the errors."""
        numbers, restore = ravel_pytree(self.stock)

        def twice(numbers: Array, errors: Array) -> tuple[dict[str, Scalar], dict[str, Scalar]]:
            return (figures(_through(restore(numbers), interim, errors[:-1]), errors[-1]),) * 2

        def lognormal(median: Scalar, s: Array, e: Array) -> Lognormal:
            variance = jnp.sum(s[:, None] * self.covariance * s) + jnp.sum(e**2)
            none = median == 0
            return Lognormal(median, ~none * jnp.sqrt(variance + none) / (median + none))

        slopes, medians = jax.jacrev(twice, (0, 1), has_aux=True)(numbers, self._no_errors(len(interim) + 1))
        return {name: lognormal(median, *slopes[name]) for name, median in medians.items()}


def _state(stock: FlowingStock) -> dict[str, Scalar]:
    B, F = stock.biomass, stock.F
    return {"biomass": B, "B_Bmsy": B / stock.Bmsy, "F": F, "F_Fmsy": F / stock.Fmsy}


def _through(stock: FlowingStock, interim: Interim, errors: Array) -> FlowingStock:
    def year(stock: FlowingStock, given: tuple[Scalar, Array]) -> tuple[FlowingStock, None]:
        return stock.drifted(given[1], stock.F, given[0])[1], None

    return jax.lax.scan(year, stock, (jnp.asarray(interim), errors))[0] if len(interim) else stock
