"""Whether chains have mixed: rank-normalised split R-hat, and bulk and tail ESS (Vehtari et al. 2021).

They equal ArviZ's, and are taken for all quantities at once.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

MAX_R_HAT = 1.01
MIN_ESS = 400

Chains = Float[np.ndarray, "quantity chain draw"]
PerQuantity = Float[np.ndarray, " quantity"]


class Mixing(NamedTuple):
    r_hat: PerQuantity
    ess: PerQuantity
    ess_tail: PerQuantity


def mixing(draws: Float[np.ndarray, "chain draw quantity"]) -> Mixing:
    whole, half = np.ascontiguousarray(np.moveaxis(draws, -1, 0)), draws.shape[1] // 2
    split = np.concatenate([whole[..., :half], whole[..., -half:]], axis=1)
    ordered = np.sort(whole.reshape(len(whole), -1))
    low, high = np.quantile(ordered, [0.05, 0.95], axis=1)[..., None, None]
    bulk, median = _normal_scores(split)
    folded, _ = _normal_scores(np.abs(split - median[:, None, None]))
    with np.errstate(all="ignore"):
        tail = np.minimum(_ess(1.0 * (split <= low)), _ess(1.0 * (split <= high)))
        return Mixing(np.fmax(_r_hat(bulk), _r_hat(folded)), _ess(bulk), tail)


def _normal_scores(chains: Chains) -> tuple[Chains, PerQuantity]:
    """Equation 14, and the medians. Tied draws share the mean of their ranks."""
    values = chains.reshape(len(chains), -1)
    count = values.shape[1]
    order = (np.argsort(values, axis=1) + count * np.arange(len(values))[:, None]).ravel()
    ordered = values.ravel()[order].reshape(values.shape)
    is_new = np.ones(values.shape, bool)
    is_new[:, 1:] = ordered[:, 1:] > ordered[:, :-1]
    firsts = np.flatnonzero(is_new)
    ties = np.diff(firsts, append=values.size)
    scores = np.empty(values.size)
    scores[order] = np.repeat(_score_of_twice_rank(count)[2 * (firsts % count) + ties - 1], ties)
    return scores.reshape(chains.shape), (ordered[:, count // 2 - 1] + ordered[:, count // 2]) / 2


@functools.lru_cache(maxsize=4)
def _score_of_twice_rank(count: int) -> Float[np.ndarray, " rank"]:
    return ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))


def _variances(chains: Chains) -> tuple[PerQuantity, PerQuantity]:
    """W within the chains, and var+ of equation 3."""
    n, within = chains.shape[2], chains.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (n - 1) / n + chains.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(chains: Chains) -> PerQuantity:
    within, overall = _variances(chains)
    return np.sqrt(overall / within)


def _ess(chains: Chains) -> PerQuantity:
    """Equations 10-13: autocorrelations are summed in pairs while these stay positive, and made to fall."""
    _, m, n = chains.shape
    length, (within, overall) = next_fast_len(2 * n), _variances(chains)
    spectrum = rfft(chains - chains.mean(axis=2, keepdims=True), length)
    covariance = irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), length)[:, :n] / n
    rho = 1 - (within[:, None] - covariance) / overall[:, None]
    rho[:, 0] = 1
    lags = 2 * np.arange(max((n - 1) // 2, 1))
    pairs, rows = rho[:, lags] + rho[:, lags + 1], np.arange(len(rho))
    summed = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    end = summed.sum(axis=1)
    unpaired = np.where(pairs[rows, end] >= 0, rho[rows, 2 * end], np.maximum(rho[rows, 2 * end], 0))
    tau = 2 * np.sum(np.minimum.accumulate(pairs[:, :-1], axis=1), axis=1, where=summed) + unpaired - 1
    return np.where(np.ptp(chains, axis=(1, 2)) > 0, m * n / np.maximum(tau, 1 / np.log10(m * n)), m * n)


def mixing_problems(r_hat: float, ess: float) -> list[str]:
    remarks = {
        f"The chains disagree (R-hat {r_hat:.3f}, over {MAX_R_HAT}). Take more warmup and draws; "
        "if that fails, the posterior may have several modes.": not r_hat < MAX_R_HAT,
        f"The effective sample size is {ess:.0f}, under {MIN_ESS}. Take more draws.": not ess >= MIN_ESS,
    }
    return [sentence for sentence, applies in remarks.items() if applies]
