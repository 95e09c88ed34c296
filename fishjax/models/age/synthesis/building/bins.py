"""From the population's length bins to the bins of a sample."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from fishjax.io.ss3.size_frequencies import SizeMethod

IntoBins = Float[np.ndarray, "length bin"]


def _split(edges: np.ndarray, bins: np.ndarray, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """For each of the population's bins from the `first`: the sample's bin, and the share in the next.

    SS3 moves on by at most one of the sample's bins at a time, even where they are the narrower.
    It allows nothing for rounding, which matters where the bins are decimal fractions.
    """
    tops, uppers = np.append(bins[1:], np.inf), np.append(edges[1:], edges[-1])
    own, beyond, at = np.zeros(len(edges), int), np.zeros(len(edges)), 0
    for length in range(first, len(edges)):
        own[length] = at = at + (length > first and at + 1 < len(bins) and edges[length] >= tops[at])
        if uppers[length] > tops[at]:
            beyond[length] = (uppers[length] - tops[at]) / (uppers[length] - edges[length] or np.inf)
    return own, beyond


def _matrix(own: np.ndarray, here: np.ndarray, beyond: np.ndarray, n_bins: int) -> IntoBins:
    units = np.eye(n_bins + 1, n_bins)
    return units[own] * here[:, None] + units[own + 1] * beyond[:, None]  # type: ignore[no-any-return]


def into_length_bins(edges: np.ndarray, bins: np.ndarray) -> IntoBins:
    """Of a population bin that straddles the top of the first bin, SS3 leaves out the lower part."""
    own, beyond = _split(edges, bins)
    return _matrix(own, np.where((own == 0) & (beyond > 0), 0.0, 1 - beyond), beyond, len(bins))


def into_size_bins(
    method: SizeMethod, edges: np.ndarray, midpoints: np.ndarray, a: float, b: float
) -> IntoBins:
    """For a sex whose weight is a L^b."""
    bins, edges = method.samples.bins, a * edges**b if method.of_weight else edges
    first = 0 if method.keeps_small else int(np.sum(edges[1:] < bins[0]))
    own, beyond = _split(edges, bins, first)
    here = (1 - beyond) * (np.arange(len(edges)) >= first)
    if method.by_biomass:  # Each part of a bin that is split has the weight of its own middle.
        width = np.diff(edges, append=edges[-1])
        here *= np.where(beyond > 0, edges + here * width / 2, a * midpoints**b)
        beyond = beyond * (edges + (1 - beyond / 2) * width)
    return _matrix(own, here, beyond, len(bins))
