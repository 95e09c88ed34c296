"""Advice from a fit by the delta method, as SPiCT gives it (Pedersen & Berg 2017).

The rule sets a target from the estimates, and so a constant that multiplies the uncertain F. The log of
next year's catch is then normal, from the errors of the parameters, the states and both processes.
"""

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jax.scipy.special import ndtri
from jaxtyping import Array, ArrayLike, Scalar

from fishjax.contract.assessment import Interim, Outlook, Rule
from fishjax.models.continuous.population import FlowingStock


class DeltaOutlook(Outlook):
    def after(self, interim: Interim) -> FlowingStock:
        return _through(self.stock, interim, jnp.zeros((len(interim), *self.stock.no_errors().shape)))

    def fished(self, stock: FlowingStock, F: Scalar, catch: Scalar) -> tuple[Scalar, FlowingStock]:
        return stock.drifted(stock.no_errors(), F, catch)

    def advice(self, interim: Interim, rule: Rule, level: ArrayLike) -> Scalar:
        """C exp(z se(C) / C), where C is the catch without errors and z the normal quantile of `level`."""
        start, (numbers, restore) = self.after(interim), ravel_pytree(self.stock)
        # After a year with no catch there is no F to scale, so F is set.
        is_closed, target = start.F == 0, rule(start.biomass / start.Bmsy, start.Fmsy)

        def catch(numbers: Array, errors: Array) -> Scalar:
            stock = _through(restore(numbers), interim, errors[:-1])
            F = target * (stock.F + is_closed) / (start.F + is_closed)
            return stock.drifted(errors[-1], F)[0]

        errors = jnp.zeros((len(interim) + 1, *start.no_errors().shape))
        median, (by_numbers, by_errors) = jax.value_and_grad(catch, (0, 1))(numbers, errors)
        variance = jnp.sum(by_numbers[:, None] * self.covariance * by_numbers) + jnp.sum(by_errors**2)
        none = median == 0
        return median * jnp.exp(ndtri(level) * jnp.sqrt(variance + none) / (median + none))


def _through(stock: FlowingStock, interim: Interim, errors: Array) -> FlowingStock:
    def year(stock: FlowingStock, given: tuple[Scalar, Array]) -> tuple[FlowingStock, None]:
        return stock.drifted(given[1], stock.F, given[0])[1], None

    return jax.lax.scan(year, stock, (jnp.asarray(interim), errors))[0] if len(interim) else stock
