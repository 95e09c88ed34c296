"""What is compiled into an age-structured model, as against what is data."""

from __future__ import annotations

from dataclasses import dataclass, field

from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.io.age.unused_inputs import unused_inputs
from fishjax.models.age.processes.selectivity import Curve


@dataclass(frozen=True)
class Layout:
    """The names and options that shape the compiled program.

    A gear is the fleets that share a curve and a kind of catch unit. They act as one fleet.

    Attributes:
        curve_of: The position in `curves` of each fleet and survey.
        gears: Each gear's curve, and whether its catch is in numbers.
        notes: On inputs that have no effect. They change no program, so they do not tell layouts apart.
        samples_deviates: True in a posterior of penalised deviates, whose penalty is then their prior.
    """

    years: range
    ages: range
    sexes: tuple[str, ...]
    fleets: tuple[str, ...]
    spawners: str
    productivity: str
    lag: int
    deviate_years: range
    random_deviates: bool
    initial: str
    fishing: str
    surveys_follow_fishing: bool
    estimated: tuple[str, ...]
    curves: tuple[Curve, ...]
    curve_of: tuple[tuple[str, int], ...]
    gears: tuple[tuple[int, bool], ...]
    gear_of_fleet: tuple[int, ...]
    units_stated: bool
    notes: tuple[str, ...] = field(default=(), repr=False, compare=False)
    samples_deviates: bool | None = None

    @staticmethod
    def of(resolved: ResolvedSettings) -> Layout:
        data, settings = resolved.data, resolved.settings
        curves = sorted(
            Curve(c.shape, c.by, name, tuple(sorted(c.male))) for name, c in resolved.curves.items()
        )
        curve_of = {
            name: [curve.name for curve in curves].index(owner) for name, owner in resolved.owners.items()
        }
        by_fleet = [
            (curve_of[f], bool(n)) for f, n in zip(data.catch.fleets, data.catch.in_numbers, strict=True)
        ]
        gears = tuple(dict.fromkeys(by_fleet))
        return Layout(
            years=range(data.catch.years[0], data.catch.years[-1] + 1),
            ages=range(data.ages[0], data.ages[-1] + 1),
            sexes=data.sexes,
            fleets=data.catch.fleets,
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
            units_stated=data.catch.units_stated,
            notes=unused_inputs(resolved),
        )

    def positions(self, years: range) -> range:
        """Where some years lie among the model's."""
        return range(years.start - self.years.start, years.stop - self.years.start)
