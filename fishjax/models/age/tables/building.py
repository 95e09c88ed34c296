"""From checked tables and settings to the model's arrays, on the host."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from fishjax.contract.abilities import ReaderNotes
from fishjax.io.age.biology import MIDDLE, START
from fishjax.io.age.data import IndexRows, Samples
from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.io.age.unused_inputs import unused_inputs
from fishjax.models.age.observations.compositions import LIKELIHOODS, Counts
from fishjax.models.age.observations.data import COMPOSITIONS, SURVEY
from fishjax.models.age.rows import Rows, Source
from fishjax.models.age.tables import starting_values
from fishjax.models.age.tables.arrays import TableLayout, untuned
from fishjax.models.age.tables.curves import Curve
from fishjax.models.age.tables.life import Life
from fishjax.models.age.tables.surveys import USUAL_SD, SurveyIndices
from fishjax.runtime.compiling import compiled

_holding = compiled(Counts.holding)


def fields(resolved: ResolvedSettings) -> dict[str, Any]:
    data, layout = resolved.data, _layout(resolved)
    tabled = [data.selectivity[curve.name] for curve in layout.curves if curve.shape == "fixed"]
    sampled = {part: kind for part, kind in COMPOSITIONS.items() if kind in resolved.samples}
    return {
        "catch": data.catch.amount,
        "n_years": len(layout.years),
        "data": {SURVEY: _indices(resolved, layout)}
        | {part: _compositions(kind, resolved, layout) for part, kind in sampled.items()},
        "inputs": resolved.inputs,
        "schedules": _life(resolved),
        "tabled_selectivity": np.reshape(tabled, (len(tabled), len(data.sexes), len(data.ages))),
        "recruits_per_catch": starting_values.recruits_per_catch(resolved),
        "quantiles": np.array([starting_values.quantiles(resolved, curve) for curve in layout.curves]),
        "tuning": untuned(layout) if resolved.finds_bias_correction else None,
        "layout": layout,
        "reader_notes": ReaderNotes.of(data),
    }


def _layout(resolved: ResolvedSettings) -> TableLayout:
    data, settings, catch = resolved.data, resolved.settings, resolved.data.catch
    curves = sorted(Curve(c.shape, c.by, name, tuple(sorted(c.male))) for name, c in resolved.curves.items())
    curve_of = {name: [x.name for x in curves].index(owner) for name, owner in resolved.owners.items()}
    by_fleet = [(curve_of[f], bool(n)) for f, n in zip(catch.fleets, catch.in_numbers, strict=True)]
    gears = tuple(dict.fromkeys(by_fleet))
    return TableLayout(
        years=range(catch.years[0], catch.years[-1] + 1),
        ages=range(data.ages[0], data.ages[-1] + 1),
        sexes=data.sexes,
        fleets=catch.fleets,
        spawners=settings.spawners,
        productivity=resolved.productivity,
        lag=resolved.lag,
        deviate_years=resolved.deviate_years,
        random_deviates=resolved.random_deviates,
        initial=settings.initial,
        fishing=settings.fishing,
        surveys_follow_fishing=settings.survey_mortality == "total",
        estimated=resolved.estimated,
        curves=tuple(curves),
        curve_of=tuple(curve_of.items()),
        gears=gears,
        gear_of_fleet=tuple(map(gears.index, by_fleet)),
        units_stated=catch.units_stated,
        notes=unused_inputs(resolved),
    )


def _life(resolved: ResolvedSettings) -> Life:
    own = resolved.life
    arrays: Any = own.data.ages.astype(float), own.natural_mortality, own.fecundity
    life = Life(*arrays, own.weight(START), own.weight(MIDDLE))  # type: ignore[call-arg,arg-type]
    if resolved.selects_by_length:
        edges, key = own.length_key.bins, own.length_key.probability
        midpoints = edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2
        curve = own.weight_at_length(midpoints)
        shape = np.ones_like(key[:, 0]) if curve is None else curve / curve[:, -1:]
        return life._replace(key=key, midpoints=midpoints, weight_at_length=shape)
    if samples := resolved.samples.get("lengths"):
        return life._replace(key=own.length_key.probability @ _pooling(own.length_key.bins, samples))
    return life


def _pooling(classes: np.ndarray, samples: Samples) -> Float[np.ndarray, "class bin"]:
    """From the ages or lengths of the population to the bins of the samples. The end bins take the tails."""
    return np.eye(len(samples.bins))[np.searchsorted(samples.bins[1:], classes + 1e-9)]


def _indices(resolved: ResolvedSettings, layout: TableLayout) -> SurveyIndices:
    given = resolved.data.index
    at = _rows(layout, given.survey, given.year, given.timing)
    return indices(
        at,
        value=_with_gaps(at.used, given.value, 1.0),
        sd=_with_gaps(at.used, np.nan_to_num(given.cv, nan=USUAL_SD), USUAL_SD),
        in_group=_with_gaps(at.used, resolved.q_of_row[:, None] == np.array(resolved.q_names), False).T,
        in_numbers=[given.in_numbers[given.survey == name][0] for name in given.surveys],
        q_names=resolved.q_names,
        estimated=layout.estimated,
    )


def indices(at: Rows, *, in_numbers: Iterable[bool], **fields: Any) -> SurveyIndices:
    """With lognormal errors. `in_numbers` says which surveys count their fish, and do not weigh them."""
    groups = np.asarray(fields["in_group"])
    floats = groups[np.isin(fields["q_names"], fields["estimated"], invert=True)].any(axis=0)
    every: Any = np.ones(groups.shape[1], bool)
    weighed = ~np.array([*in_numbers])[at.source]
    own: Any = {"df": None, "logged": every, "weighed": weighed, "floats": floats, "corrects_bias": ~every}
    return SurveyIndices(at, **own, **fields)


def _compositions(kind: str, resolved: ResolvedSettings, layout: TableLayout) -> Counts:
    data, samples = resolved.data, resolved.samples[kind]
    at = _rows(layout, samples.fleet, samples.year, _survey_timing(samples, data.index), kind)
    if kind == "ages":
        read = np.eye(len(data.ages)) if data.ageing_error is None else data.ageing_error
        into_bins = read @ _pooling(data.ages, samples)
    else:
        into_bins = _pooling(resolved.life.length_key.bins, samples) if resolved.selects_by_length else None
    unfinished = counts(
        at,
        resolved.settings.compositions,
        sexed=_with_gaps(at.used, samples.sexed, True),
        ends=_with_gaps(at.used, samples.ends, (0, len(samples.bins) - 1)),
        value=_with_gaps(at.used, samples.proportions, 1 / samples.proportions[0].size),
        size=_with_gaps(at.used, samples.size, 1.0),
        bins=samples.bins,
        into_bins=into_bins,
        of_ages=kind == "ages",
        constant=np.zeros(len(at.used)),
        largest_size=max(round(samples.size.max()), 1),
    )
    return _holding(unfinished, unfinished.value)


def counts(at: Rows, likelihood: str, *, sexed: Any, ends: Any, **fields: Any) -> Counts:
    """Samples that are `sexed` or not, each with its own first and last bin at `ends`."""
    _, n_sexes, n_bins = fields["value"].shape
    sexes, are_whole = np.arange(n_sexes)[:, None], np.all(sexed) and np.all(ends == (0, n_bins - 1))
    counted_as = sexes * sexed[:, None, None]
    by_sex = np.where(counted_as == sexes, ends[:, None], (1, 0))  # An unsexed sample has no bin for males.
    own = {"counted_as": None if np.all(sexed) else counted_as, "ends": None if are_whole else by_sex}
    return LIKELIHOODS[likelihood](at, lengths=None, **own, **fields)  # type: ignore[no-any-return]


def _survey_timing(samples: Samples, index: IndexRows) -> Float[np.ndarray, " sample"]:
    """That of the survey's nearest index value. It means nothing for a sample of the catch."""
    apart = np.where(samples.fleet[:, None] == index.survey, abs(samples.year[:, None] - index.year), np.inf)
    return index.timing[apart.argmin(axis=1)]


def _rows(
    layout: TableLayout, names: np.ndarray, year: np.ndarray, timing: np.ndarray, kind: str = ""
) -> Rows:
    """For data in order of name and year. Compositions have a `kind`, and a fleet's are of its catch."""
    years = {
        name: tuple((year[names == name] - layout.years.start).tolist()) for name in dict.fromkeys(names)
    }
    sources = [
        {"name": f"{name} {kind}" if kind else name, "years": own, "curve": dict(layout.curve_of)[name]}
        | {"in_catch": bool(kind) and name in layout.fleets}
        for name, own in years.items()
    ]
    used = np.concatenate([np.isin(range(own[0], own[-1] + 1), own) for own in years.values()])
    return rows(sources, _with_gaps(used, timing, 0.0), used)


def rows(sources: Iterable[dict[str, Any]], timing: Any, used: Any) -> Rows:
    """Each source has a row for every year from its first to its last."""
    found: list[Source] = []
    for each in sources:
        start, years = found[-1].rows.stop if found else 0, each["years"]
        own = range(start, start + years[-1] - years[0] + 1)
        found.append(Source(str(each["name"]), own, each["curve"], years, each["in_catch"]))
    columns: Any = np.transpose(
        [(x.years[0] + t, x.gear, x.in_catch) for x in found for t in range(len(x.rows))]
    )
    year, gear, in_catch = columns
    return Rows(year, gear, np.where(in_catch, -1.0, timing), used, tuple(found))  # type: ignore[arg-type]


def _with_gaps(given: Bool[Any, " row"], values: np.ndarray, filler: Any) -> Any:
    """Spread values over the rows that are given, and put a harmless one in the others."""
    spread = np.full((len(given), *values.shape[1:]), filler, values.dtype)
    spread[given] = values
    return spread
