"""A SIMULATED copy of the dogfish tagging study, whose true growth is therefore known."""

from dataclasses import replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import PRNGKeyArray, Scalar
from scipy.special import stdtrit

import fishjax as fj
from fishjax.contract.model import Params
from fishjax.io.tags.recaptures import Tags
from fishjax.models.growth import Growth
from fishjax.models.growth.methods.classical import GullandHolt
from fishjax.models.growth.methods.increments import TERMS
from fishjax.models.growth.methods.starting_values import SDS
from fishjax.runtime.compiling import compiled

TRUE_MODEL = "kirkwood-somers-error"
TRUTH = {"Linf": 64.5, "K": 0.27, "sd_Linf": 2.196, "sd_K": 0.0, "sd_e": 2.233}
"""Table 2's model 5 for both sexes, which the paper's AIC prefers."""

FISH = 151
DESIGN = (
    "The paper shows its design only in plots, so this one is assumed: lengths at release are normal with "
    "mean 50 cm and sd 8 cm, and times at liberty are 3 months plus an exponential with mean 1.5 years."
)


class Study(Growth):
    """Growth data in which a share of the error variance is made at release, and not at recapture."""

    release_share: Scalar

    def __init__(self, tags: Tags, release_share: float) -> None:
        super().__init__(tags, "sainsbury-error")
        self.release_share = np.asarray(release_share, float)  # type: ignore[assignment]

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        growth_key, release_key = jax.random.split(key)
        at_release, later = params["sd_e"] * jnp.sqrt(jnp.array([self.release_share, 1 - self.release_share]))
        tags = super().simulate(growth_key, params | {"sd_e": later}).tags
        error = at_release * jax.random.normal(release_key, tags.length.shape)
        return self.with_tags(replace(tags, length=tags.length + error, increment=tags.increment - error))


def simulated_tags(seed: int = 0, fish: int = FISH) -> Tags:
    """One data set from `DESIGN` and `TRUTH`."""
    random = np.random.default_rng(seed)
    length, years = random.normal(50, 8, fish).clip(16, 70), 0.25 + random.exponential(1.5, fish)
    own_Linf = random.normal(TRUTH["Linf"], TRUTH["sd_Linf"], fish)
    growth = (own_Linf - length) * -np.expm1(-TRUTH["K"] * years) + random.normal(0, TRUTH["sd_e"], fish)
    return Tags(release_length=length, recapture_length=length + growth, years_at_liberty=years)


def performance(study: Study, runs: int, seed: int) -> pd.DataFrame:
    """Each model's bias and coverage where it converged, and how often it has the lowest AIC."""
    rows, aic = {"gulland-holt": _scores(*_gulland_holt(study, runs, seed))}, {}
    for name, terms in TERMS.items():
        # The same seed gives the same data sets, and with bounds all five models are one program.
        bounds = {sd: (0.0, np.inf if sd in terms else 0.0) for sd in SDS}
        batch = fj.bootstrap(study, n=runs, seed=seed, params=TRUTH, bounds=bounds)
        sound = batch.table["converged"]
        rows[name] = _scores(batch.table[sound], batch.lower[sound], batch.upper[sound])
        aic[name] = batch.table["aic"].where(sound)
    picked = (
        pd.DataFrame(aic).dropna(how="all").idxmin(axis=1).value_counts().reindex(list(TERMS), fill_value=0)
    )
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"))
    return table.assign(**{"lowest AIC, %": 100 * picked / runs})


def _scores(value: pd.DataFrame, lower: pd.DataFrame, upper: pd.DataFrame) -> dict[str, float]:
    scores = {"converged": len(value), "Linf bias": value["Linf"].mean() - TRUTH["Linf"]}
    scores |= {"its MC error": value["Linf"].sem(), "K bias, %": 100 * (value["K"].mean() / TRUTH["K"] - 1)}
    covered = {name: (lower[name] <= TRUTH[name]) & (TRUTH[name] <= upper[name]) for name in ("Linf", "K")}
    return scores | {f"{name} covered, %": 100 * each.mean() for name, each in covered.items()}


def _gulland_holt(study: Study, runs: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Estimates and their intervals, on data sets of its own: it is no likelihood, so `bootstrap` cannot."""
    tags, used = jax.device_get(_data_sets(study, runs, np.asarray(seed))), study.tags.used
    solutions = map(GullandHolt().solve, tags.length[:, used], tags.increment[:, used], tags.years[:, used])
    found = [
        (each.Linf, each.K, *each.covariance.diagonal()) for each in solutions if each.covariance is not None
    ]
    value, variance = (pd.DataFrame(half, columns=["Linf", "K"]) for half in np.hsplit(np.array(found), 2))
    margin = stdtrit(used.sum() - 2, 0.975) * variance**0.5
    return value, value - margin, value + margin


@compiled
def _data_sets(study: Study, runs: int, seed: np.ndarray) -> Any:
    truth = jax.tree.map(jnp.asarray, TRUTH)
    return jax.vmap(lambda key: study.simulate(key, truth).tags)(jax.random.split(jax.random.key(seed), runs))
