"""A folder's biology, as the layout and the tables that `Life` is worked out from."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.control_structure import BY_ENTRY, BY_FACTORS
from fishjax.io.ss3.parameter_lines import Line
from fishjax.models.age.synthesis.building.observations import sampled_moments
from fishjax.models.age.synthesis.building.positions import Positions
from fishjax.models.age.synthesis.life import Tabled
from fishjax.models.age.synthesis.morphs import LifeLayout, Table

_AS_FIRST_MOVE, _AS_YOUNG = -9999, -9998


def life_layout(folder: Folder, positions: Positions) -> LifeLayout:
    biology, dims = folder.control.biology, folder.data.dims
    season, subseason, _ = dims.spawning_time
    middles = {(each, dims.n_subseasons // 2) for each in range(dims.n_seasons)}
    moments = {(0, 0), (season, 0), (season, subseason), *middles, *sampled_moments(folder)}
    growth = [*(line for own in biology.growth for line in own), biology.cohort_growth] * folder.uses_length
    changes = {year - dims.years.start for line in growth if line.changes for year in line.changes.years}

    def by_kind(table: list[list[Line]], n_spreads: int = 0) -> Table:
        """A male takes what he leaves at 0 from his pattern's females, but his spreads from the first's."""
        females = [
            own[: len(own) - n_spreads] + table[0][len(own) - n_spreads :]
            for own in table[: biology.structure.n_patterns] * dims.n_sexes
        ]
        pairs = (zip(own, hers, strict=True) for own, hers in zip(table, females, strict=True))
        return tuple(
            tuple(positions[hers if folder.copies_females(x) else x] for x, hers in own) for own in pairs
        )

    return LifeLayout(
        options=biology.options,
        structure=biology.structure,
        durations=dims.durations,
        n_subseasons=dims.n_subseasons,
        n_areas=dims.n_areas,
        oldest=dims.oldest,
        spawning_time=dims.spawning_time,
        moments=tuple(sorted(moments)) if folder.uses_length else (),
        changing_from=min((year for year in changes if year > 0), default=len(positions.years))
        if changes
        else None,
        changes_at_once=0 in changes,
        spawners_by_female_share=dims.spawners_by_female_share,
        M=by_kind(biology.M),
        growth=by_kind(biology.growth, 2),
        weight=by_kind(biology.weight),
        spawning=tuple(map(positions.of, biology.spawning)),
        female_share=positions.of(biology.female_share),
        shares=_shares(folder, positions),
        moves=_moves(biology.moves, positions),
        sex_change=positions.of(biology.sex_change),
        cohort_growth=positions[biology.cohort_growth] if biology.cohort_growth.varies else None,
        platoon_ratio=positions[biology.platoon_ratio[0]] if biology.platoon_ratio else None,
        seasonal=tuple((name, positions.of(lines)) for name, lines in biology.seasonal.items()),
    )


def _shares(folder: Folder, positions: Positions) -> Table:
    """For each entry of recruits, the parameters that add up to the log of its weight."""
    structure, factors = folder.control.biology.structure, folder.control.biology.shares
    if structure.method == BY_FACTORS:
        patterns, areas, months = factors
        return tuple(
            positions.of([patterns[x.pattern], areas[x.area], months[x.settlement]])
            for x in structure.entries
        )
    return tuple((positions[line],) for line in factors[0]) if structure.method == BY_ENTRY else ()


def _moves(lines: list[Line], positions: Positions) -> Table:
    """Two codes let a parameter copy the first move's, or the old fish's copy the young's."""
    found = []
    for own in zip(lines[::2], lines[1::2], strict=True):
        young, old = (first if x.value == _AS_FIRST_MOVE else x for x, first in zip(own, lines, strict=False))
        found.append(positions.of([young, young if old.value == _AS_YOUNG else old]))
    return tuple(found)


def tabled(folder: Folder, life: LifeLayout) -> Tabled:
    edges, weights, biology = folder.data.length_edges, folder.weights, folder.control.biology
    arrays: list[Any] = [edges, edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2]
    arrays += [biology.maturity_table, biology.M_table if biology.M_table.size else None]
    structure = biology.structure
    own = [
        (x.sex * structure.n_patterns + x.pattern) * len(structure.settlements) + x.settlement
        for x in life.morphs
    ]
    return Tabled(*arrays, *(each[..., own, :] for each in weights or ()))
