"""Whether chains have mixed: rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021)."""

import numpy as np
from jaxtyping import Float
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri

MAX_R_HAT = 1.01
MIN_ESS = 400

Draws = Float[np.ndarray, "chain draw quantity"]


def r_hat_and_ess(draws: Draws) -> tuple[Float[np.ndarray, " quantity"], Float[np.ndarray, " quantity"]]:
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk, tails = _normal_scores(split), _normal_scores(np.abs(split - np.median(split, axis=(0, 1))))
    with np.errstate(all="ignore"):
        return np.maximum(gelman_rubin(bulk), gelman_rubin(tails)), effective_sample_size(bulk)


def _normal_scores(draws: Draws) -> Draws:
    values = np.ascontiguousarray(draws.reshape(-1, draws.shape[-1]).T)
    scores = np.empty(values.shape)
    ordered_scores = ndtri((np.arange(values.shape[1]) + 5 / 8) / (values.shape[1] + 1 / 4))
    np.put_along_axis(scores, np.argsort(values, axis=1), ordered_scores, axis=1)
    return scores.T.reshape(draws.shape)


def has_mixed(r_hat: float, ess: float) -> bool:
    return r_hat < MAX_R_HAT and ess >= MIN_ESS


def mixing_problems(r_hat: float, ess: float, divergences: int) -> list[str]:
    remarks = {
        f"The chains disagree (R-hat {r_hat:.3f}, over {MAX_R_HAT}). Take more warmup and draws; "
        "if that fails, the posterior may have several modes.": not r_hat < MAX_R_HAT,
        f"The effective sample size is {ess:.0f}, under {MIN_ESS}. Take more draws.": not ess >= MIN_ESS,
        f"{divergences} transitions diverged, so part of the posterior may be missed. "
        "Raise target_accept, or tighten vague priors.": divergences > 0,
    }
    return [sentence for sentence, applies in remarks.items() if applies]
