"""Rough growth curves and variances from the data, at which searches start.

These run in JAX inside a batch, and in NumPy on the host, where they cost no compilation.
"""

import numpy as np
from jaxtyping import Array, Float

from fishjax.contract.model import Params
from fishjax.models.growth.data import Recaptures

Starts = Float[Array, "*start"]
SDS = ("sd_Linf", "sd_K", "sd_e")

# How starts share the variance among SDS: evenly, and mostly to each in turn.
_SHARES = np.array([[1, 1, 1], [1, 0.02, 0.02], [0.02, 1, 0.02], [0.02, 0.02, 1]])
# With more fish than this the likelihood is smooth, and one curve's starts are enough.
_MANY_FISH = 5_000


def first_start(tags: Recaptures, switches: Float[np.ndarray, "3"]) -> Params:
    """The best single guess. `switches` is 1 for each of `SDS` that the model has, else 0."""
    return _with_sds(tags, *first_curve(tags), switches)


def spread_starts(tags: Recaptures, switches: Float[np.ndarray, "3"], *, vary_shares: bool) -> Params:
    """Several curves, each with several ways to share the variance among the terms that are on."""
    xp = tags.xp
    curves = [first_curve(tags), *(_other_curves(tags) if len(tags.used) <= _MANY_FISH else ())]
    shares = switches * (_SHARES if vary_shares else _SHARES[:1])
    Linf, K = (xp.stack(each)[:, None] for each in zip(*curves, strict=True))
    rows = _with_sds(tags, Linf, K, shares)
    return {name: xp.broadcast_to(each, (len(curves), len(shares))).ravel() for name, each in rows.items()}


def first_curve(tags: Recaptures) -> tuple[Starts, Starts]:
    """Linf and K by Gulland and Holt's line, weighted by time so that brief spells at liberty do no harm."""
    middle, weight = tags.length + tags.increment / 2, tags.years**2
    spread = tags.years * (middle - tags.total(weight * middle) / tags.total(weight))
    K = -tags.total(spread * tags.increment) / (tags.total(spread**2) + 1e-300)
    typical = tags.rms(tags.years)
    return _with_rate(tags, tags.xp.clip(K, 0.05 / typical, 3 / typical))


def scatter(tags: Recaptures, Linf: Starts, K: Starts) -> Starts:
    """The root mean square residual about a curve, kept above 0."""
    return tags.rms(tags.increment - (Linf[..., None] - tags.length) * _grown(tags, K)) + 1e-6 * Linf


def _other_curves(tags: Recaptures) -> list[tuple[Starts, Starts]]:
    """Curves from nearly straight to nearly flat, and one that clears the longest fish.

    Without model error, a fit to fish that were briefly at liberty can have its optimum at a large K.
    With a variable K, the likelihood has a barrier wherever Linf passes the length of a fish.
    """
    xp, typical, clear = tags.xp, tags.rms(tags.years), 1.05 * tags.longest
    rate = tags.total(xp.abs(tags.increment)) / tags.total((clear - tags.length) * tags.years)
    return [*(_with_rate(tags, each / typical) for each in (0.1, 1.0, 5.0)), (clear, rate + 1e-3 / typical)]


def _with_rate(tags: Recaptures, K: Starts) -> tuple[Starts, Starts]:
    """Given K, growth is linear in Linf."""
    grown = _grown(tags, K)
    Linf = tags.total(grown * (tags.increment + grown * tags.length)) / tags.total(grown**2)
    return tags.xp.maximum(Linf, tags.mean(tags.length) / 2), K


def _with_sds(tags: Recaptures, Linf: Starts, K: Starts, shares: Float[np.ndarray, "*share 3"]) -> Params:
    """The sds that give each term its share of the scatter about a curve."""
    of_Linf, of_K, of_error = np.sqrt(shares / shares.sum(axis=-1, keepdims=True)).T
    total, grown = scatter(tags, Linf, K), _grown(tags, K)
    slope_in_K = tags.rms((Linf[..., None] - tags.length) * tags.years * (1 - grown)) + 1e-100
    return {
        "Linf": Linf,
        "K": K,
        "sd_Linf": total * of_Linf / tags.rms(grown),
        "sd_K": tags.xp.minimum(total * of_K / slope_in_K, 3 * K),
        "sd_e": total * of_error,
    }


def _grown(tags: Recaptures, K: Starts) -> Float[Array, "*start fish"]:
    return -tags.xp.expm1(-K[..., None] * tags.years)
