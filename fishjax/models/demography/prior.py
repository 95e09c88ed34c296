"""Hammond & Ellis's (2002) prior for r, for spurdog or for any other species."""

import math
from numbers import Real
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike
from numpyro.distributions import Distribution
from scipy.special import ndtri, softmax
from scipy.stats.qmc import Sobol

from fishjax.errors import InputError
from fishjax.io.datasets import dataset
from fishjax.io.limits import MAX_AGES
from fishjax.models.demography.distribution import Demographic
from fishjax.models.demography.life_history import checked_studies, daughters_at_age
from fishjax.models.demography.rates import euler_lotka
from fishjax.options import checked_count, checked_seed

_DRAWS = 32_768
_FEWEST_KEPT = 1_000
_STUDY_WEIGHT_LOG_SD = 2.0
_GROWTH = ("Linf", "K", "t0", "L50")
_SPURDOG = {"cycle": 2, "max_age": 40, "M": math.exp(-1.76)}
_SPURDOG_M_LOG_SD = 0.54
# ASSUMED: the paper prints no regression. This line gives its largest litter (13) at its maximum 110 cm.
_SPURDOG_LITTER = {"pups_intercept": -15.6, "pups_slope": 0.26}


def demographic_prior(
    *,
    Linf: ArrayLike | None = None,
    K: ArrayLike | None = None,
    t0: ArrayLike | None = None,
    L50: ArrayLike | None = None,
    pups_intercept: ArrayLike | None = None,
    pups_slope: ArrayLike | None = None,
    cycle: ArrayLike | None = None,
    max_age: int | None = None,
    M: float | Distribution | None = None,
    M_log_sd: float | None = None,
    length_log_sd: float | None = None,
    seed: int = 0,
) -> Demographic:
    """A prior for r from the life history of females. With no arguments, that of NE Atlantic spurdog.

    Each draw takes a natural mortality and a random weighting of the studies, and solves for r.
    Draws that are not above 0 are discarded; the result's `negative_share` says how many.

    Giving any of `Linf`, `K`, `t0` and `L50` means another species. Nothing is then borrowed from
    spurdog, and every argument up to `M` is needed. Those up to `cycle` take one number, or a list
    with one for each study and NaN where a study has none.

    Args:
        Linf: The asymptotic length of von Bertalanffy's curve.
        K: Its growth coefficient, per year.
        t0: Its age at length 0, in years.
        L50: The length at which half are mature.
        pups_intercept: A litter, of both sexes, is `pups_intercept + pups_slope * length`.
        pups_slope: 0 where litters do not grow with the mother.
        cycle: Years between litters.
        max_age: The last age at which a female breeds.
        M: Natural mortality per year, at all ages: a NumPyro distribution, or a lognormal's median.
        M_log_sd: That lognormal's sd of the log, needed with a number for `M`. 0 takes M as known.
        length_log_sd: The sd of log length at age. By default, the spread between the studies' curves.
        seed: Of the draws.
    """
    seed = int(checked_seed(seed))
    figures = _completed(
        Linf=Linf, K=K, t0=t0, L50=L50, pups_intercept=pups_intercept, pups_slope=pups_slope, cycle=cycle,
        max_age=max_age, M=M,
    )  # fmt: skip
    if M is None and M_log_sd is None:
        M_log_sd = _SPURDOG_M_LOG_SD
    daughters = daughters_at_age(
        checked_studies(figures),
        checked_count(figures["max_age"], "max_age", most=MAX_AGES),
        None if length_log_sd is None else _checked_sd(length_log_sd, "length_log_sd"),
    )
    if not daughters.any():
        raise InputError("No female ever has a pup. Check that L50 is below Linf, and the litter line.")
    # Sobol' points leave far less noise in the density than random ones, and so no false modes.
    levels = Sobol(1 + len(daughters), seed=seed).random(_DRAWS).clip(1e-12)
    mortality = _mortality_at(levels[:, 0], figures["M"], M_log_sd, seed)
    weights = softmax(_STUDY_WEIGHT_LOG_SD * ndtri(levels[:, 1:]), axis=1)
    r = np.asarray(_rates(weights @ daughters, mortality))
    return Demographic(_checked_rates(r[mortality > 0]))


def _completed(**arguments: Any) -> dict[str, Any]:
    given = {name: value for name, value in arguments.items() if value is not None}
    if given.keys().isdisjoint(_GROWTH):
        studies = dataset("spurdog_life_history")
        return {name: studies[name] for name in _GROWTH} | _SPURDOG | _SPURDOG_LITTER | given
    if missing := [name for name in arguments if name not in given]:
        raise InputError(
            f"A life history of your own also needs {', '.join(missing)}. Nothing is borrowed from spurdog."
        )
    return given


def _mortality_at(levels: np.ndarray, M: Any, log_sd: float | None, seed: int) -> Float[np.ndarray, " draw"]:
    """Quantiles of M. Those of a distribution come from a sample, as not all have an inverse cdf."""
    if isinstance(M, Distribution):
        if log_sd is not None or M.shape() != ():
            raise InputError("A distribution for M must be of one number, and takes no M_log_sd.")
        draws = np.asarray(_sample(M, seed))
        if (impossible := np.mean(~(draws > 0))) > 0.01:
            raise InputError(f"{impossible:.0%} of M's distribution is not above 0. Truncate it there.")
        return np.sort(draws)[(levels * len(draws)).astype(int)]
    if not (isinstance(M, Real) and 0 < float(M) < math.inf):
        raise InputError(f"M must be a number above 0 or a NumPyro distribution, not {M!r}.")
    if log_sd is None:
        raise InputError("Say how uncertain M is: give M_log_sd too (0 if M is known), or a distribution.")
    return float(M) * np.exp(_checked_sd(log_sd, "M_log_sd") * ndtri(levels))


def _checked_sd(value: Any, name: str) -> float:
    if not (isinstance(value, Real) and 0 <= float(value) <= 10):
        raise InputError(f"{name} must be a number from 0 to 10, not {value!r}.")
    return float(value)


def _checked_rates(r: Float[np.ndarray, " draw"]) -> Float[np.ndarray, " draw"]:
    if np.sum(r > 0) < _FEWEST_KEPT:
        raise InputError(
            f"This life history cannot sustain a stock: r is negative in {np.mean(~(r > 0)):.1%} of the "
            "draws. Check M, the litter line and the units of length."
        )
    if np.ptp(r[r > 0]) < 1e-6:
        raise InputError(
            f"Nothing in this life history is uncertain, so r is {np.median(r):.4g} in every draw. "
            "Give M_log_sd above 0 or several studies, or fix r."
        )
    return r


@jax.jit
def _sample(M: Distribution, seed: int) -> Float[Array, " draw"]:
    return M.sample(jax.random.key(seed), (8 * _DRAWS,))


@jax.jit
def _rates(daughters: Float[Array, "draw age"], M: Float[Array, " draw"]) -> Float[Array, " draw"]:
    return jax.lax.map(lambda draw: euler_lotka(*draw), (daughters, M), batch_size=256)
