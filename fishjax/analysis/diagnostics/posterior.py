"""Checks that need draws: what the data taught, posterior predictive checks, and PSIS-LOO."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from numpyro.distributions import Distribution

from fishjax.analysis.diagnostics import significance
from fishjax.analysis.diagnostics.residuals import in_rows
from fishjax.analysis.reruns import random_effects
from fishjax.contract.abilities import has
from fishjax.contract.model import Model, Observations, Params, parameters_of
from fishjax.contract.results import LEVELS, Posterior, as_arviz, draws_of
from fishjax.contract.settings.posed_model import problem_of
from fishjax.inference.draws import in_tiles
from fishjax.runtime.compiling import compiled

_PRIOR_DRAWS, _BINS = 100_000, 20
_DISCREPANCIES = {
    "autocorrelation": significance.autocorrelation,
    "outlier": lambda e: np.abs(e - e.mean(axis=-1, keepdims=True)).max(axis=-1) / e.std(axis=-1),
    "scatter": lambda e: np.sum(e**2, axis=-1),
}


def learning(posterior: Posterior, seed: np.ndarray) -> pd.DataFrame:
    """Each scalar's prior beside its posterior, and the Kullback-Leibler divergence between them in bits."""
    scalars, parameters = posterior.summary().index, parameters_of(posterior.model)
    problem = problem_of(posterior)
    priors = {
        name: prior for name, prior in {**posterior.priors, **problem.priors}.items() if name in scalars
    }
    samples, rows = jax.device_get(_prior_draws(priors, seed)), {}
    for name in [name for name in scalars if name in priors]:
        ends = problem.bounds_of(name, parameters[name]) if name in parameters else (-np.inf, np.inf)
        lower, upper = map(np.asarray, ends)
        if name in parameters and parameters[name].support != "real":
            lower = np.maximum(lower, 0)
        prior = samples[name][(samples[name] >= lower) & (samples[name] <= upper)]
        draws = posterior.draws[name]
        if len(prior):
            quantiles = [np.quantile(each, LEVELS, method="inverted_cdf") for each in (prior, draws)]
            rows[name] = [*quantiles[0], *quantiles[1], bits_learned(prior, draws.ravel())]
    columns = ["prior", "prior_lower", "prior_upper", "posterior", "lower", "upper", "bits"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="quantity"), columns)


def bits_learned(prior: Float[np.ndarray, " draw"], posterior: Float[np.ndarray, " draw"]) -> float:
    """mean(-log2(20 p)), over 20 bins of equal posterior mass, where p is the prior's mass in each.

    Halving the plausible range is one bit.
    """
    edges = np.quantile(posterior, np.linspace(0, 1, _BINS + 1))
    mass = np.maximum(np.histogram(prior, edges)[0], 0.5) / len(prior)
    return float(np.mean(-np.log2(_BINS * mass)))


def predictive_intervals(
    posterior: Posterior, table: pd.DataFrame, observations: Mapping[str, Observations], seed: np.ndarray
) -> pd.DataFrame:
    """`lower` and `upper` for each row of the table: the central 95% of data simulated from the draws."""
    model = posterior.model
    if random_effects(posterior) or not has(model, "simulate"):
        # `simulate` would draw new states too, and nothing could fall outside intervals that wide.
        rng, logged = np.random.default_rng(int(seed)), getattr(model, "index_sources", ())
        by_source = {name: _given_states(each, name in logged, rng) for name, each in observations.items()}
    else:
        by_source = jax.device_get(_replicates(model, draws_of(posterior), seed))
    replicates = in_rows(by_source, table)
    return pd.DataFrame(np.quantile(replicates, LEVELS[1:], axis=0).T, table.index, ["lower", "upper"])


def _given_states(each: Observations, logged: bool, rng: np.random.Generator) -> Any:
    """Predictions with new normal errors, of the sd that the standardised residuals imply."""
    with np.errstate(all="ignore"):
        error = np.log(each.observed / each.predicted) if logged else each.observed - each.predicted
        noise = np.nan_to_num(error / each.residual) * rng.standard_normal(error.shape)
        return each.predicted * np.exp(noise) if logged else each.predicted + noise


def predictive_checks(
    table: pd.DataFrame, observations: Mapping[str, Observations], seed: int
) -> pd.DataFrame:
    """By source: the share of the data inside its intervals, and how often replicates are more extreme."""
    rng, rows = np.random.default_rng(seed), {}
    residuals = in_rows({name: each.residual for name, each in observations.items()}, table)
    inside = table["observed"].between(table["lower"], table["upper"]).where(table["lower"].notna())
    for source, own in significance.in_order(table, rng).items():
        realised, replicated = residuals[:, own], rng.standard_normal((len(residuals), len(own)))
        rows[source] = {"coverage": inside.iloc[own].astype(float).mean()}
        for name, discrepancy in _DISCREPANCIES.items() if len(own) >= significance.FEWEST else ():
            found = discrepancy(realised)
            can_fail = np.ptp(found) > 1e-9  # the scatter cannot, where sigma is set from the residuals
            rows[source][name] = np.mean(discrepancy(replicated) >= found) if can_fail else np.nan
    index = pd.Index(list(rows), name="source")
    return pd.DataFrame(list(rows.values()), index, ["coverage", *_DISCREPANCIES])


def leave_one_out(
    posterior: Posterior, table: pd.DataFrame, observations: Mapping[str, Observations]
) -> tuple[dict[str, float], pd.DataFrame] | str:
    """PSIS-LOO (Vehtari et al. 2017) as a whole and by row, or the reason why there is none."""
    model = posterior.model
    if hasattr(model, "leave_one_out"):
        densities = jax.device_get(_left_out(model, draws_of(posterior)))
    elif _n_concentrated(model) == 0:
        densities = {name: each.log_likelihood for name, each in observations.items()}
    else:
        return "the likelihood is not a sum over observations"
    density = in_rows(densities, table)
    efficiency = min(1.0, posterior.diagnostics.get("ess", np.inf) / len(density))
    with warnings.catch_warnings(action="ignore"):  # a high Pareto k is reported in the notes
        import arviz

        data = as_arviz(posterior={"any": density[None, :, 0]}, log_likelihood={"data": density[None]})
        try:
            loo = arviz.loo(data, pointwise=True, reff=efficiency)
        except (ValueError, IndexError):  # ArviZ can fit no Pareto tail.
            return "the draws are too few, or an observation's likelihood is the same in too many of them"
    is_old = arviz.__version__.startswith("0.")
    elpd, p, each = (loo.elpd_loo, loo.p_loo, loo.loo_i) if is_old else (loo.elpd, loo.p, loo.elpd_i)
    rows = pd.DataFrame({"elpd": np.asarray(each), "pareto_k": np.asarray(loo.pareto_k)}, table.index)
    whole = {"elpd": float(elpd), "se": float(loo.se), "p_loo": float(p), "pareto_k": rows["pareto_k"].max()}
    return whole, rows


@compiled
def _prior_draws(priors: dict[str, Distribution], seed: np.ndarray) -> dict[str, Array]:
    return {name: prior.sample(jax.random.key(seed), (_PRIOR_DRAWS,)) for name, prior in priors.items()}


@compiled
def _replicates(model: Model, draws: Params, seed: np.ndarray) -> dict[str, Array]:
    def replicate(draw: tuple[Params, Array]) -> dict[str, Array]:
        params, key = draw
        return {
            name: each.observed for name, each in model.simulate(key, params).observations(params).items()
        }

    return in_tiles(
        replicate, (draws, jax.random.split(jax.random.key(seed), len(jax.tree.leaves(draws)[0])))
    )


@compiled
def _left_out(model: Any, draws: Params) -> dict[str, Array]:
    return in_tiles(model.leave_one_out, draws)


@compiled
def _n_concentrated(model: Model) -> Any:
    return model.n_concentrated()
