"""Tag returns that fall as exp(-Z t), at a level that each release experiment sets for itself."""

from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from jax.scipy.special import gammaln, xlogy
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, Scalar
from scipy.special import chdtrc, stdtrit

from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.assessment import Input
from fishjax.contract.model import Model, Observations, Parameter, Params, pad
from fishjax.contract.results import Fit, Result
from fishjax.contract.tables import with_notes
from fishjax.errors import InputError, require_known
from fishjax.io.given import as_read
from fishjax.io.sheets.opening import Source
from fishjax.io.tags.returns import Returns, read_returns
from fishjax.io.wording import named_rows
from fishjax.models.closed_form import direct_fit, no_fit
from fishjax.models.mortality import regressions
from fishjax.options import known_label

METHODS = ("aasen", "ancova", "poisson")


class Dispersion(NamedTuple):
    """Pearson's χ² per degree of freedom, and the chance that Poisson counts would scatter as much."""

    ratio: float
    degrees_of_freedom: int
    p: float

    @property
    def reach(self) -> float:
        """How many of Poisson's standard errors a quasi-Poisson 95% interval spans each way."""
        return self.ratio**0.5 * stdtrit(self.degrees_of_freedom, 0.975)


class Mortality(Model):
    """Total mortality: recaptures = a[experiment] x released x effort x exp(-Z years at liberty).

    Each `a` absorbs that experiment's tagging mortality and reporting rate. Steady tag loss is part of Z.

    Args:
        returns: From `read_returns`, or its table.
        method: `"poisson"` for the likelihood of the counts; `"ancova"` for parallel lines through the
            log rates; `"aasen"` for one line through them, after Aasen's (1964) adjustment.
        standard: Aasen only. The experiment to which the others are adjusted. By default, the first
            that has two or more periods.
    """

    method: str = eqx.field(static=True)
    experiments: tuple[str, ...] = eqx.field(static=True)
    standard: int | None = eqx.field(static=True)
    used: Bool[Array, " row"]
    experiment: Int[Array, " row"]
    recaptures: Float[Array, " row"]
    years: Float[Array, " row"]
    log_exposure: Float[Array, " row"]
    """The log of releases times effort."""
    reader_notes: ReaderNotes = eqx.field(static=True, default=ReaderNotes(), kw_only=True)

    sources = ("returns",)

    def __init__(
        self, returns: Returns | Source, method: str = "poisson", *, standard: str | None = None
    ) -> None:
        require_known(method, METHODS, "mortality method")
        returns = as_read(returns, Returns, read_returns)
        _require_estimable(returns, method)
        if standard is not None and method != "aasen":
            raise InputError(f"A standard experiment belongs to the aasen method, not to {method}.")
        self.method, self.experiments = method, returns.experiments
        self.reader_notes = ReaderNotes.of(returns)
        self.standard = _standard(returns, standard) if method == "aasen" else None

        exposure = returns.released * (1.0 if returns.effort is None else returns.effort)
        self.used, self.recaptures = pad(np.ones(len(returns), bool), False), pad(returns.recaptures * 1.0, 0)
        self.experiment, self.years = pad(returns.experiment), pad(returns.years_at_liberty)
        self.log_exposure = pad(np.log(exposure))

    @property
    def name(self) -> str:
        return self.method

    def parameters(self) -> dict[str, Parameter]:
        if self.method != "poisson":
            raise InputError(
                f"The {self.method} method has no likelihood of the counts, so only a plain fit(model) "
                "applies to it. For priors, sampling or batches, use 'poisson'."
            )
        return {"Z": Parameter(0.5, prior=dist.HalfNormal(5.0), limits=(-1e3, 1e3))}

    def log_likelihood(self, params: Params) -> Scalar:
        """Σ n log μ - μ - log n!, over the counts n.

        At the best value of its `a`, an experiment's expected counts add up to its total returns. So
        μ = total x share, where each period's share is in proportion to released x effort x exp(-Z years).
        """
        return jnp.where(self.used, self.observations(params)["returns"].log_likelihood, 0.0).sum()

    def n_observations(self) -> Any:
        return self.used.sum()

    def n_concentrated(self) -> int:
        return len(self.experiments)

    def observations(self, params: Params) -> dict[str, Observations]:
        """Counts, with Pearson's residuals."""
        counts, log_share = self.recaptures, self._log_share(params["Z"])
        total = self._by_experiment(jax.ops.segment_sum, counts)
        expected = total * jnp.exp(log_share)
        density = xlogy(counts, total) + counts * log_share - expected - gammaln(counts + 1)
        residual = (counts - expected) / jnp.sqrt(jnp.where(expected > 0, expected, 1.0))
        return {"returns": Observations(counts, expected, residual, density, self.used)}

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        counts = jax.random.poisson(key, self.observations(params)["returns"].predicted)
        return eqx.tree_at(lambda model: model.recaptures, self, jnp.where(self.used, counts, 0.0))

    def named_inputs(self) -> list[Input]:
        source = np.array(self.experiments, object)[np.asarray(self.experiment)]
        labels = [f"{name} at {years:g} years" for name, years in zip(source, self.years, strict=True)]
        return [
            Input("recaptures", lambda model: model.recaptures, labels, used=self.used),
            Input("years_at_liberty", lambda model: model.years, labels, used=self.used),
            Input("released x effort", lambda model: model.log_exposure, labels, used=self.used, logged=True),
        ]

    def own_fit(self) -> Fit | None:
        rows = self._rows()
        if not (rows.groupby("experiment")["recaptures"].agg(lambda n: len(n) > 1 and n.any())).any():
            reason = "Z is undefined: no experiment with two or more periods had any tag returned."
            return no_fit(self, ["Z"], reason)
        if self.method == "poisson":
            return None
        experiment, years, log_rate = (rows[name].to_numpy() for name in ("experiment", "years", "log_rate"))
        if self.standard is None:
            weights = regressions.common_slope_weights(years, experiment)
        else:
            weights = regressions.aasen_weights(
                years, regressions.pool_single_points(experiment), self.standard
            )
        variance, freedom = regressions.residual_variance(years, log_rate, experiment)
        covariance = np.array([[variance * weights @ weights]])
        return with_notes(direct_fit(self, {"Z": -weights @ log_rate}, covariance, freedom))

    def notes(self, result: Result) -> list[str]:
        if not result.converged or "Z" in result.fixed:
            return []
        Z, se = result.summary().loc["Z", ["value", "se"]]
        found = [] if Z > 0 else ["Z is not positive: returns do not fall with time. Check the effort."]
        if self.method == "poisson" and (spread := self.dispersion(result)).p < 0.05:
            found.append(
                f"The counts are overdispersed: their variance is {spread.ratio:.3g} times Poisson's "
                f"(p = {spread.p:.2g}). Allowing for that overdispersion, Z's standard error is "
                f"{se * spread.ratio**0.5:.3g}, and its 95% interval is "
                f"{Z - se * spread.reach:.3g} to {Z + se * spread.reach:.3g}."
            )
        return found

    def dispersion(self, result: Result) -> Dispersion:
        """On the host: how much the counts scatter. Experiments with no returns are not counted."""
        rows = self._rows()
        informative = rows[rows.groupby("experiment")["recaptures"].transform("sum") > 0]
        freedom = len(informative) - informative["experiment"].nunique() - 1
        if freedom < 1:
            return Dispersion(np.nan, 0, np.nan)
        pearson = float(np.sum(result.observations()["residual"] ** 2))
        return Dispersion(pearson / freedom, freedom, float(chdtrc(freedom, pearson)))

    def decline(self, result: Result) -> pd.DataFrame:
        """On the host: each row's log return rate (adjusted, for Aasen's method) and the fitted line."""
        rows, Z = self._rows(), float(result.params["Z"])
        experiment, years, log_rate = (rows[name].to_numpy() for name in ("experiment", "years", "log_rate"))
        if self.standard is not None:
            pooled = regressions.pool_single_points(experiment)
            log_rate = regressions.aasen_adjusted(years, log_rate, pooled, self.standard)
            fitted = np.mean(log_rate + Z * years) - Z * years
        elif self.method == "ancova":
            fitted = regressions.group_means(log_rate + Z * years, experiment) - Z * years
        else:
            with np.errstate(divide="ignore"):
                fitted = np.log(result.observations()["predicted"].to_numpy()) - rows["log_exposure"]
        names = np.array(self.experiments)[experiment]
        columns = {"years_at_liberty": years, "recaptures": rows["recaptures"], "log_rate": log_rate}
        return pd.DataFrame({"experiment": names, **columns, "fitted": fitted})

    def _rows(self) -> pd.DataFrame:
        names = ("experiment", "years", "recaptures", "log_exposure")
        rows = pd.DataFrame({name: np.asarray(getattr(self, name)) for name in names})[np.asarray(self.used)]
        return rows.assign(log_rate=np.log(rows["recaptures"].replace(0, np.nan)) - rows["log_exposure"])

    def _log_share(self, Z: Scalar) -> Float[Array, " row"]:
        """The log of the share of an experiment's returns that is expected in each of its periods."""
        level = self.log_exposure - Z * self.years
        level -= jax.lax.stop_gradient(self._by_experiment(jax.ops.segment_max, level))
        return level - jnp.log(self._by_experiment(jax.ops.segment_sum, self.used * jnp.exp(level)))

    def _by_experiment(self, reduce: Any, values: Float[Array, " row"]) -> Float[Array, " row"]:
        return reduce(values, self.experiment, len(self.experiments))[self.experiment]


def _require_estimable(returns: Returns, method: str) -> None:
    """Refuse returns from which this method cannot get a slope."""
    if np.bincount(returns.experiment).max() < 2:
        raise InputError("Z needs an experiment with returns from two or more periods. Each has only one.")
    if method != "poisson" and (empty := returns.recaptures == 0).any():
        raise InputError(
            f"The {method} method takes logs, so it cannot use a count of zero "
            f"({named_rows(returns.rows[empty])}). Use the poisson method: leaving zeros out would bias Z "
            "low."
        )


def _standard(returns: Returns, name: str | None) -> int:
    has_slope = np.bincount(returns.experiment) > 1
    if name is None:
        return int(has_slope.argmax())
    position = returns.experiments.index(known_label(name, returns.experiments, "experiment"))
    if not has_slope[position]:
        raise InputError(f"Experiment {name} has one period and so no line. Choose another standard.")
    return position
