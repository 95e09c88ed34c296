"""Whether chains have mixed: rank-normalised split R-hat, and bulk and tail ESS (Vehtari et al. 2021).

They equal ArviZ's, and are taken for all quantities at once.
"""

import functools
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

MAX_R_HAT = 1.01
MIN_ESS = 400
_FEW_LAGS = 48

Chains = Float[np.ndarray, "quantity chain draw"]
Rows = Float[np.ndarray, "quantity value"]
Places = Int[np.ndarray, "quantity value"]
PerQuantity = Float[np.ndarray, " quantity"]


class Mixing(NamedTuple):
    r_hat: PerQuantity
    ess: PerQuantity
    ess_tail: PerQuantity


def mixing(draws: Float[np.ndarray, "chain draw quantity"]) -> Mixing:
    whole, half = np.moveaxis(draws, -1, 0), draws.shape[1] // 2
    split = np.ascontiguousarray(np.concatenate([whole[..., :half], whole[..., -half:]], axis=1))
    ordered, places = _sorted(split.reshape(len(split), -1), "quicksort")
    bulk = _normal_scores(ordered, places).reshape(split.shape)

    # Outwards from the median, the distances are two rising runs, which a stable sort has only to merge.
    middle = ordered.shape[1] // 2
    median = (ordered[:, middle - 1] + ordered[:, middle]) / 2
    outwards = [np.hstack([x[:, middle - 1 :: -1], x[:, middle:]]) for x in (ordered, places)]
    distances, among = _sorted(np.abs(outwards[0] - median[:, None]), "stable")
    folded = _normal_scores(distances, outwards[1].take(among)).reshape(split.shape)

    every = ordered if split.size == whole.size else whole.reshape(len(whole), -1)
    low, high = np.quantile(every, [0.05, 0.95], axis=1)[..., None, None]
    with np.errstate(all="ignore"):
        tail = np.minimum(_ess(1.0 * (split <= low)), _ess(1.0 * (split <= high)))
        return Mixing(np.fmax(_r_hat(bulk), _r_hat(folded)), _ess(bulk), tail)


def _sorted(rows: Rows, kind: Literal["quicksort", "stable"]) -> tuple[Rows, Places]:
    """Each row in order, and where each value lay in the flattened rows."""
    places = np.argsort(rows, axis=1, kind=kind)
    places += rows.shape[1] * np.arange(len(rows))[:, None]
    return rows.take(places), places


def _normal_scores(ordered: Rows, places: Places) -> Float[np.ndarray, " value"]:
    """Equation 14: z = Phi^-1((rank - 3/8) / (S + 1/4)) for S draws, unsorted again. Ties share a rank."""
    count, is_new = ordered.shape[1], np.ones(ordered.shape, bool)
    is_new[:, 1:] = ordered[:, 1:] > ordered[:, :-1]
    firsts = np.flatnonzero(is_new)
    ties, ranks = np.diff(firsts, append=ordered.size), firsts - firsts // count * count
    scores = np.empty(ordered.size)
    scores[places.ravel()] = np.repeat(_score_of_twice_rank(count)[2 * ranks + ties - 1], ties)
    return scores


@functools.lru_cache(maxsize=4)
def _score_of_twice_rank(count: int) -> Float[np.ndarray, " rank"]:
    return ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))


def _variances(chains: Chains) -> tuple[PerQuantity, PerQuantity]:
    """W, the mean variance within chains, and equation 3: var+ = W (n - 1) / n + the variance of means."""
    n, within = chains.shape[2], chains.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (n - 1) / n + chains.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(chains: Chains) -> PerQuantity:
    """Equation 4: R-hat = sqrt(var+ / W)."""
    within, overall = _variances(chains)
    return np.sqrt(overall / within)


def _ess(chains: Chains, reach: int = _FEW_LAGS) -> PerQuantity:
    """Equations 10-13, for m chains of n draws:

        rho(t) = 1 - (W - the mean autocovariance at lag t) / var+
        ESS = m n / (2 sum(rho(2k) + rho(2k + 1)) - 1)

    The sum stops before the first pair that is not positive, and no pair may exceed the one before it.
    Most sums end within `reach` lags, which take a transform of half the length. The rest are taken again.
    """
    _, m, n = chains.shape
    reach, (within, overall) = min(reach, n), _variances(chains)
    length = next_fast_len(n + reach, real=True)
    spectrum = rfft(chains - chains.mean(axis=2, keepdims=True), length)
    covariance = irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), length)[:, :reach] / n
    rho = 1 - (within[:, None] - covariance) / overall[:, None]
    rho[:, 0] = 1
    lags = 2 * np.arange(max((reach - 1) // 2, 1))
    pairs, rows = rho[:, lags] + rho[:, lags + 1], np.arange(len(rho))
    summed = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    end = summed.sum(axis=1)
    unpaired = np.where(pairs[rows, end] >= 0, rho[rows, 2 * end], np.maximum(rho[rows, 2 * end], 0))
    tau = 2 * np.sum(np.minimum.accumulate(pairs[:, :-1], axis=1), axis=1, where=summed) + unpaired - 1
    ess = np.where(np.ptp(chains, axis=(1, 2)) > 0, m * n / np.maximum(tau, 1 / np.log10(m * n)), m * n)
    if reach < n and (unfinished := end == len(lags) - 1).any():
        ess[unfinished] = _ess(chains[unfinished], n)
    return ess


def mixing_problems(r_hat: float, ess: float) -> list[str]:
    remarks = {
        f"The chains disagree (R-hat {r_hat:.3f}, over {MAX_R_HAT}). Take more warmup and draws; "
        "if that fails, the posterior may have several modes.": not r_hat < MAX_R_HAT,
        f"The effective sample size is {ess:.0f}, under {MIN_ESS}. Take more draws.": not ess >= MIN_ESS,
    }
    return [sentence for sentence, applies in remarks.items() if applies]
