"""Fits that need no search: a closed form, or the reason why there is none."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.special import stdtrit

from fishjax.contract.model import Model
from fishjax.contract.results import Fit
from fishjax.contract.tables import sample_size, summary_table


def direct_fit(
    model: Model,
    values: Mapping[str, float],
    covariance: Float[np.ndarray, "quantity quantity"] | None = None,
    degrees_of_freedom: float = np.nan,
    *,
    failure: str | None = None,
    remarks: Sequence[str] = (),
) -> Fit:
    """Estimates with Student's intervals. They maximise no likelihood of the data, so `nll` is NaN."""
    names, value = list(values), np.array(list(values.values()), float)
    covariance = np.full((len(names),) * 2, np.nan) if covariance is None else covariance
    se = np.sqrt(covariance.diagonal())
    margin = stdtrit(degrees_of_freedom, 0.975) * se
    return Fit(
        model=model,
        method="mle",
        converged=failure is None,
        problems=(failure, *remarks) if failure else tuple(remarks),
        params={name: np.asarray(each, float) for name, each in values.items()},
        priors={},
        fixed={},
        n=sample_size(model.n_observations()),
        nll=np.nan,
        n_parameters=len(names),
        degrees_of_freedom=degrees_of_freedom if degrees_of_freedom > 0 else np.inf,
        covariance=pd.DataFrame(covariance, names, names),
        _summary=summary_table(names, [value, se, value - margin, value + margin]),
        _series={},
    )


def no_fit(model: Model, names: Sequence[str], reason: str) -> Fit:
    """A fit without estimates, which says why."""
    return direct_fit(model, dict.fromkeys(names, np.nan), failure=reason)
