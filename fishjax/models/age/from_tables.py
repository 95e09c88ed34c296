"""From checked tables and settings to the model's arrays, on the host."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fishjax.io.age.data import AgeData, IndexRows, Samples
from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.models.age.compiled_options import Layout
from fishjax.models.age.observations.availability import Occasions, Source
from fishjax.models.age.observations.compositions import Compositions
from fishjax.models.age.observations.indices import USUAL_SD, Indices
from fishjax.runtime.compiling import compiled

_holding = compiled(Compositions.holding)


def indices(resolved: ResolvedSettings, layout: Layout) -> Indices:
    rows = resolved.data.index
    at = _occasions(layout, rows.survey, rows.year, rows.timing)
    return Indices(
        at=at,
        log_value=_with_gaps(at.used, np.log(rows.value), 0.0),
        sd=_with_gaps(at.used, np.nan_to_num(rows.cv, nan=USUAL_SD), USUAL_SD),
        in_group=_with_gaps(at.used, resolved.q_of_row[:, None] == np.array(resolved.q_names), False).T,
        in_numbers=tuple(bool(rows.in_numbers[rows.survey == name][0]) for name in rows.surveys),
        sd_names=tuple(f"sigma_{name}" for name in rows.surveys),
        q_names=resolved.q_names,
    )


def compositions(kind: str, resolved: ResolvedSettings, layout: Layout) -> Compositions:
    samples = resolved.samples[kind]
    at = _occasions(layout, samples.fleet, samples.year, _survey_timing(samples, resolved.data.index), kind)
    classes, key = _classes(kind, resolved)
    pooling = np.eye(len(samples.bins))[
        np.searchsorted(samples.bins[1:], classes + 1e-9)
    ]  # Tails join the ends.
    whole = (0, len(samples.bins) - 1)
    by_class = kind == "lengths" and resolved.selects_by_length
    unfinished = Compositions(
        at=at,
        observed=_with_gaps(at.used, samples.proportions, 1 / samples.proportions[0].size),
        size=_with_gaps(at.used, samples.size, 1.0),
        bins=jnp.asarray(samples.bins),
        key=jnp.asarray(key if by_class else key @ pooling),
        pooling=pooling if by_class else None,
        sexed=None if samples.sexed.all() else _with_gaps(at.used, samples.sexed, True),
        constant=jnp.asarray(np.zeros(len(at.used))),
        likelihood=resolved.settings.compositions,
        largest_size=max(round(samples.size.max()), 1),
        ends=None if np.all(samples.ends == whole) else _with_gaps(at.used, samples.ends, whole),
    )
    return _holding(unfinished, unfinished.observed)


def tabled_selectivity(data: AgeData, layout: Layout) -> Float[np.ndarray, "curve sex age"]:
    tables = [data.selectivity[curve.name] for curve in layout.curves if curve.shape == "fixed"]
    return np.reshape(tables, (len(tables), len(data.sexes), len(data.ages)))


def _classes(
    kind: str, resolved: ResolvedSettings
) -> tuple[Float[np.ndarray, " class"], Float[np.ndarray, "sex age class"]]:
    """The ages or lengths that a fish may be recorded as, and the chance of each."""
    data = resolved.data
    if kind == "lengths":
        return resolved.life.length_key.bins, resolved.life.length_key.probability
    read = np.eye(len(data.ages)) if data.ageing_error is None else data.ageing_error
    return data.ages, np.broadcast_to(read, (len(data.sexes), *read.shape))


def _survey_timing(samples: Samples, index: IndexRows) -> Float[np.ndarray, " sample"]:
    """That of the survey's nearest index value. It means nothing for a sample of the catch."""
    apart = np.where(samples.fleet[:, None] == index.survey, abs(samples.year[:, None] - index.year), np.inf)
    return index.timing[apart.argmin(axis=1)]


def _occasions(
    layout: Layout, names: np.ndarray, year: np.ndarray, timing: np.ndarray, kind: str = ""
) -> Occasions:
    """For rows in order of name and year. Compositions have a `kind`, and a fleet's are of its catch."""
    sources = tuple(
        Source(
            name=f"{name} {kind}" if kind else name,
            years=tuple((year[names == name] - layout.years.start).tolist()),
            curve=dict(layout.curve_of)[name],
            in_catch=bool(kind) and name in layout.fleets,
        )
        for name in dict.fromkeys(names)
    )
    used = np.concatenate([np.isin(np.r_[source.span], source.years) for source in sources])
    return Occasions(_with_gaps(used, timing, 0.0), jnp.asarray(used), sources)


def _with_gaps(given: Array | np.ndarray, values: np.ndarray, filler: Any) -> Any:
    """Spread values over the rows that are given, and put a harmless one in the others."""
    spread = np.full((len(given), *values.shape[1:]), filler, values.dtype)
    spread[np.asarray(given)] = values
    return spread
