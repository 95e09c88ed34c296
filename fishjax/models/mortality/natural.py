"""Natural mortality as what is left of Z after fishing."""

from dataclasses import dataclass

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy.special import ndtr, ndtri

from fishjax.contract.results import Result
from fishjax.contract.tables import summary_table
from fishjax.errors import InputError
from fishjax.models.mortality.model import Mortality


@dataclass(frozen=True)
class NaturalMortality:
    """M = Z - F, per year, with its standard error.

    Attributes:
        scale: The sd of the normal behind the interval and the prior. It exceeds `se` where Z's
            variance is estimated from the scatter of few points.
    """

    value: float
    se: float
    scale: float

    @property
    def prior(self) -> dist.Distribution:
        """The normal cut off at 0, as `demographic_prior` takes it for `M`."""
        return dist.TruncatedNormal(self.value, self.scale, low=0.0)

    def summary(self) -> pd.DataFrame:
        """M, with the central 95% of `prior`."""
        cut = ndtr(-self.value / self.scale)
        lower, upper = self.value + self.scale * ndtri(cut + (1 - cut) * np.array([0.025, 0.975]))
        return summary_table(["M"], [self.value, self.se, lower, upper])


def natural_mortality(result: Result, *, F: float, F_se: float = 0.0) -> NaturalMortality:
    """Subtract an independent estimate of fishing mortality from Z.

    Where Poisson counts scatter more than they should, Z's standard error is widened to match. The
    interval is the wider of Poisson's and the quasi-Poisson one, which has Student's t.

    Args:
        result: A fit or posterior of `Mortality`.
        F: The instantaneous fishing mortality per year, over the years of the returns.
        F_se: Its standard error. The default takes F as known.
    """
    model = getattr(result, "model", None)
    if not isinstance(model, Mortality):
        raise InputError("natural_mortality needs a fit of fj.Mortality.")
    if not result.converged:
        raise InputError(f"There is no Z from which to subtract F. {' '.join(result.problems)}")
    if not (0 <= F < np.inf and 0 <= F_se < np.inf):
        raise InputError(f"F and its standard error must be 0 or more, not {F} and {F_se}.")
    Z, Z_se, lower, upper = result.summary().loc["Z", ["value", "se", "lower", "upper"]]
    if np.isnan(Z_se):
        raise InputError(
            "Z has no standard error, so M would have none. Use the poisson method, with Z free."
        )
    if F >= Z:
        raise InputError(f"F, {F:g}, is not below Z, {Z:.3g}, which leaves no natural mortality. Check F.")
    if model.method == "poisson":
        spread = model.dispersion(result)
        Z_scale = Z_se * np.fmax(spread.reach / ndtri(0.975), 1.0)
        Z_se *= np.sqrt(np.fmax(spread.ratio, 1.0))
    else:  # With few degrees of freedom, a regression's interval is far wider than 1.96 standard errors.
        Z_scale = (upper - lower) / (2 * ndtri(0.975))
    return NaturalMortality(float(Z - F), float(np.hypot(Z_se, F_se)), float(np.hypot(Z_scale, F_se)))
