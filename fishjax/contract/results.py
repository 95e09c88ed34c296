"""What the engine returns: plain NumPy and pandas values, with a verdict."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float
from numpyro.distributions import Distribution

from fishjax.contract.abilities import require
from fishjax.contract.displayed import Displayed
from fishjax.contract.model import Model, Observations, Params
from fishjax.contract.written_priors import as_prior
from fishjax.errors import InputError, require_known
from fishjax.runtime.compiling import compiled, unoptimised

COLUMNS = ["value", "se", "lower", "upper"]
LEVELS = (0.5, 0.025, 0.975)
_MOST_DRAWS, _MOST_VALUES = 4000, 10_000_000


@compiled
@unoptimised
def observations_at(model: Model, params: Params) -> OrderedDict[str, Observations]:
    return OrderedDict(model.observations(params))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Displayed):
    """One fit or posterior.

    Attributes:
        model: The model that was fitted, with its data.
        method: `"mle"`, `"grid"` or `"nuts"`.
        converged: Whether every check passed. Do not use the estimates otherwise.
        problems: Sentences that say what is wrong or notable, and what to try.
        params: Every parameter at the optimum or at the centre of the posterior, fixed ones included.
        priors: The priors in use.
        default_priors: The names of those that the model supplied.
        fixed: The parameters that were held fixed.
        bounds: The bounds that the caller gave.
        options: The method's own options, such as `points` or `warmup`, which every rerun repeats.
        n: The number of observations.
    """

    model: Model
    method: str
    converged: bool
    problems: tuple[str, ...]
    params: Mapping[str, np.ndarray]
    priors: Mapping[str, Distribution]
    default_priors: tuple[str, ...] = ()
    fixed: Mapping[str, Any]
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    n: int | None
    _summary: pd.DataFrame
    _series: Mapping[str, pd.DataFrame]

    def __post_init__(self) -> None:
        object.__setattr__(self, "priors", {name: as_prior(prior) for name, prior in self.priors.items()})

    def summary(self) -> pd.DataFrame:
        """A row per quantity: `value`, `se`, and the 95% interval `lower`, `upper`."""
        return self._summary.copy()

    @property
    def series_names(self) -> tuple[str, ...]:
        """The names that `series` takes."""
        return tuple(self._series)

    def series(self, name: str) -> pd.DataFrame:
        """A series such as `"biomass"`, indexed by its axes, with the columns of `summary`."""
        require_known(name, self._series, "series")
        return self._series[name].copy()

    def observations(self) -> pd.DataFrame:
        """A row per observation in use, at `params`: its source, prediction and standardised residual."""
        require(self.model, "observations", "A table of residuals")
        tables = {}
        for source, each in jax.device_get(observations_at(self.model, dict(self.params))).items():
            columns = ["year", "observed", "predicted", "residual", "log_likelihood"]
            table = pd.DataFrame({name: getattr(each, name) for name in columns})
            tables[source] = table[each.used]
        if not tables:
            raise InputError("This model has no observations: its data hold no index.")
        return pd.concat(tables, names=["source", "position"]).reset_index()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Result):
    """A maximum of the likelihood, or of the posterior density where there are priors.

    Attributes:
        nll: The negative log-likelihood, with constants and without priors.
        objective: What was minimised: `nll`, less the log of any priors.
        n_parameters: The count that AIC uses.
        covariance: Of the quantities in `summary`, from the exact Hessian.
        degrees_of_freedom: Of the Student's t behind the intervals; infinite where they are normal.
    """

    nll: float
    n_parameters: int
    covariance: pd.DataFrame
    degrees_of_freedom: float = np.inf
    objective: float = np.nan

    @property
    def aic(self) -> float:
        """Akaike's information criterion: 2 nll + 2 k, for k parameters."""
        return 2 * self.nll + 2 * self.n_parameters

    @property
    def aicc(self) -> float:
        """AIC + 2 k (k + 1) / (n - k - 1), which corrects for a small sample. NaN unless n > k + 1."""
        k, spare = self.n_parameters, (self.n or 0) - self.n_parameters - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else np.nan


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Posterior(Result):
    """A posterior. `summary` gives the median, the sd and the equal-tailed 95% interval.

    Attributes:
        draws: Each parameter and derived quantity. A grid gives one chain of evenly spread draws.
        diagnostics: For NUTS `r_hat` (largest), `ess` and `ess_tail` (least), `divergences`, and how it
            was run: `thin` and `subdivided`. For a grid `grid_error`.
        sample_stats: The sampler's record of each draw.
    """

    draws: Mapping[str, Float[np.ndarray, "chain draw ..."]]
    diagnostics: Mapping[str, float]
    sample_stats: Mapping[str, Float[np.ndarray, "chain draw"]] = field(default_factory=dict)

    def probability(self, quantity: str, *, below: float) -> float:
        """The posterior probability that a quantity lies below a value."""
        require_known(quantity, self._summary.index, "quantity")
        return float(np.mean(self.draws[quantity] < below))

    def parameter_draws(self, n: int | None = None) -> dict[str, Float[np.ndarray, "draw ..."]]:
        """Draws of all parameters with the chains joined, evenly thinned to at most `n`."""
        joined = {name: np.concatenate(self.draws[name]) for name in self.params}
        total = len(next(iter(joined.values())))
        kept = np.linspace(0, total - 1, min(n or total, total)).round().astype(int)
        return {name: values[kept] for name, values in joined.items()}

    def to_arviz(self) -> Any:
        """The draws as ArviZ holds them: `InferenceData` before ArviZ 1, a `DataTree` since."""
        return as_arviz(posterior=dict(self.draws), sample_stats=dict(self.sample_stats))


def as_arviz(**groups: Any) -> Any:
    import arviz

    groups = {name: group for name, group in groups.items() if group}
    return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)


def settings_of(result: Result) -> dict[str, Any]:
    """What the caller gave. Default priors are left out, so that they follow the data of a rerun."""
    given = {name: prior for name, prior in result.priors.items() if name not in result.default_priors}
    return {"priors": given, "fixed": dict(result.fixed), "bounds": dict(result.bounds)}


def draws_of(result: Result, most: int = _MOST_DRAWS) -> dict[str, Any]:
    """Parameters with a leading axis of draws, fewer for large data. A fit has one draw."""
    if not isinstance(result, Posterior):
        return {name: np.asarray(value)[None] for name, value in result.params.items()}
    return result.parameter_draws(int(np.clip(_MOST_VALUES // (result.n or 1), min(100, most), most)))


def figure_column(name: str, quantities: Collection[str]) -> str:
    """Where a batch keeps a figure of the whole run, such as its count `n`, which a quantity may be named."""
    return f"run_{name}" if name in quantities else name


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Batch(Displayed):
    """Many runs. Each table has a row per run.

    Attributes:
        table: A column per quantity, the method's diagnostics, `converged`, and `problem`: why not,
            or what is notable in a run that did converge, such as an estimate on its bound.
            A diagnostic that shares a quantity's name takes `run_` before it, as in `run_n`.
        se: Standard errors or posterior sds, a column per quantity.
        lower: The lower ends of the 95% intervals.
        upper: Their upper ends.
        inputs: What varied between the runs.
        draws: Each run's NUTS draws, where they were asked for.
    """

    method: str
    table: pd.DataFrame
    se: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    inputs: pd.DataFrame
    draws: Mapping[str, Float[np.ndarray, "run chain draw"]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table)

    def summary(self) -> pd.DataFrame:
        """The median, sd and central 95% of each quantity over the runs that converged."""
        values = self.table.loc[self.table["converged"], self.se.columns]
        if values.empty:
            raise InputError("No run converged, so there is nothing to summarise. See table['problem'].")
        median, lower, upper = (values.quantile(level) for level in LEVELS)
        table = pd.concat([median, values.std(), lower, upper], axis=1, keys=COLUMNS)
        return table.rename_axis("quantity")
