"""What the starter and forecast files ask for, as the equations read it."""

from __future__ import annotations

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float

from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.forecast_file import GIVEN_F, RETAINED_WEIGHT, Benchmarks, Rule, Span
from fishjax.io.ss3.starter_file import Reporting

_GIVEN, _AS_IN_PAST = 2, 3  # The codes for a bycatch fleet's future F.
_FIRST_WITH_LAST_CURVE = 24


class Fixed(NamedTuple):
    """The forecast's catches and F that take the place of the rule's. `catch` is 0 where `F` is given."""

    applies: Bool[Array, "year season fleet"]
    catch: Float[Array, "year season fleet"]
    F: Float[Array, "year season fleet"]
    is_retained: Bool[Array, "year season fleet"]


class Limits(NamedTuple):
    """By year, or for all. A cap of 0 is none. `in_area` and `in_group` say which fleets belong to each."""

    apply: Bool[Array, " year"]
    fleet_caps: Float[Array, "1 fleet"]
    area_caps: Float[Array, "1 area"]
    in_area: Bool[Array, "1 area fleet"]
    shares: Float[Array, "year group"]
    in_group: Bool[Array, "1 group fleet"]


class Bycatch(NamedTuple):
    """The fleets whose future F is `apart` from the others'. It is `given`, or a mean by `weights`."""

    apart: Bool[Array, " fleet"]
    given: Float[Array, " fleet"]
    weights: Float[Array, "year fleet"]


class Plan(eqx.Module):
    """Its fleets are all that can fish, even those with no catch so far. `Forecast` explains the rest.

    Attributes:
        counts: Whether what a fleet kills is part of the MSY and of the forecast's catch.
        first_catch: The first year with a catch. -1 is the equilibrium.
        has_deviates: Whether the forecast's recruitment deviates are estimated, and so add to its errors.
        misplaced_power: With `last_season_OFL`, a fault of the folder's release of SS3, which is followed.
        cautions: A sentence on each such fault, and on whatever is asked for and cannot be given.
        wanted: The labels that each fit, and each run of a sweep, reports.
    """

    reporting: Reporting = eqx.field(static=True)
    keeps_curve: bool = eqx.field(static=True)
    benchmarks: Benchmarks | None = eqx.field(static=True)
    fleets: tuple[int, ...] = eqx.field(static=True)
    first_catch: int = eqx.field(static=True)
    discards: bool = eqx.field(static=True)
    years: int = eqx.field(static=True)
    means: tuple[tuple[int, Span], ...] = eqx.field(static=True)
    kind: int = eqx.field(static=True)
    rule: Rule = eqx.field(static=True)
    loops: tuple[int, int] = eqx.field(static=True)
    catch_basis: int = eqx.field(static=True)
    last_recruits: int = eqx.field(static=True)
    has_deviates: bool = eqx.field(static=True)
    misplaced_power: bool = eqx.field(static=True)
    last_season_OFL: bool = eqx.field(static=True)
    cautions: tuple[str, ...] = eqx.field(static=True)
    wanted: tuple[str, ...] = eqx.field(static=True)
    counts: Bool[Array, " fleet"]
    bycatch: Bycatch
    given_F: Float[Array, ""]
    buffers: Float[Array, " year"]
    relative_F: Float[Array, "season fleet"] | None
    fixed: Fixed | None
    limits: Limits | None


def plan_of(folder: Folder, wanted: tuple[str, ...]) -> Plan:
    forecast, dims, control = folder.forecast, folder.data.dims, folder.control
    own = [number for number, fleet in enumerate(dims.fleets) if fleet.fishes]
    benchmarks, years, gaps = _within_reach(folder)
    release, curve = folder.starter.release, control.recruitment
    has_power = curve.curve == "survival" and (
        curve.shape[1].value != 1 or curve.shape[1].label in folder.estimated
    )
    faults = {"misplaced power": has_power and benchmarks, "OFL of last season": dims.n_seasons > 1 and years}
    followed = {way: release.has(way, where) for way, where in faults.items()}
    arrays: dict[str, Any] = {
        "counts": np.array([not (bycatch := dims.fleets[x].bycatch) or bycatch.counts for x in own]),
        "given_F": forecast.given_F,
        "buffers": np.resize(forecast.buffers, years),
        "relative_F": None if forecast.relative_F is None else forecast.relative_F[:, own],
    }
    return Plan(
        reporting=folder.starter.reporting,
        keeps_curve=folder.starter.keeps_curve,
        benchmarks=benchmarks,
        fleets=tuple(own),
        first_catch=int(np.argmax(folder.data.catch.any(axis=(1, 2)))) - 1,
        discards=any(each.discards for curves in control.selectivity.values() for each in curves),
        years=years,
        means=tuple(sorted(forecast.means.items())),
        kind=forecast.kind,
        rule=forecast.rule,
        loops=forecast.loops,
        catch_basis=forecast.catch_basis,
        last_recruits=forecast.last_recruits,
        has_deviates=curve.late.label in folder.estimated,
        misplaced_power=followed["misplaced power"],
        last_season_OFL=followed["OFL of last season"],
        cautions=(*gaps, *(release.remark(way) for way in followed if followed[way])),
        wanted=wanted,
        bycatch=_bycatch(folder, own),
        fixed=_fixed(folder, own),
        limits=_limits(folder, own),
        **arrays,
    )


def _within_reach(folder: Folder) -> tuple[Benchmarks | None, int, tuple[str, ...]]:
    """The benchmarks and forecast years that can be given, and a sentence on each thing that cannot."""
    forecast, benchmarks, gaps = folder.forecast, folder.forecast.benchmarks, []
    years = forecast.years * (not forecast.gaps)
    if benchmarks and benchmarks.MSY == 5:
        benchmarks, gaps = None, [f"No benchmarks or forecast: fishjax lacks {forecast.gaps[0]}."]
    elif forecast.gaps:
        gaps = [f"No forecast: {'; '.join(forecast.gaps)}."]
    if benchmarks and folder.starter.release.number >= _FIRST_WITH_LAST_CURVE:
        benchmarks = benchmarks._replace(curve=(len(folder.data.dims.years) - 1,) * 2)
    reporting = folder.starter.reporting
    if reporting.depletion.code == 5:
        gaps.append("No Bratio: fishjax lacks basis 5 of starter.ss, the dynamic unfished stock.")
    if not benchmarks and (reporting.depletion.code in (2, 6) or 1 <= reporting.SPR <= 3 or reporting.F.code):
        gaps.append(
            "starter.ss asks for ratios to benchmarks, and there are none. So such a Bratio is over the "
            "virgin stock, and such an SPRratio or F is plain SPR or F."
        )
    if forecast.has_errors and years:
        gaps.append("The forecast's standard errors leave out the error of implementation in forecast.ss.")
    return benchmarks, years, tuple(gaps)


def _bycatch(folder: Folder, own: list[int]) -> Bycatch:
    years = np.array(folder.data.dims.years)
    found: list[Any] = [np.zeros(len(own), bool), np.zeros(len(own)), np.zeros((len(years), len(own)))]
    for number, fleet in enumerate(own):
        if (bycatch := folder.data.dims.fleets[fleet].bycatch) and bycatch.future in (_GIVEN, _AS_IN_PAST):
            found[0][number], (first, last) = True, bycatch.given
            if bycatch.future == _GIVEN:
                found[1][number] = first
            else:
                first, last = (years[0] if x == -999 else x + years[-1] * (x <= 0) for x in (first, last))
                inside = (years >= first) & (years <= last)
                found[2][:, number] = inside / max(inside.sum(), 1)
    return Bycatch(*found)


def _fixed(folder: Folder, own: list[int]) -> Fixed | None:
    if not (quotas := folder.forecast.quotas) or np.isnan(quotas.fixed[..., own]).all():
        return None
    given, basis = quotas.fixed[..., own], quotas.fixed_basis[..., own]
    amounts, is_F = np.maximum(np.nan_to_num(given), 0), basis == GIVEN_F
    arrays: list[Any] = [~np.isnan(given), amounts * ~is_F, amounts * is_F, basis == RETAINED_WEIGHT]
    return Fixed(*arrays)


def _limits(folder: Folder, own: list[int]) -> Limits | None:
    quotas, dims = folder.forecast.quotas, folder.data.dims
    if not quotas or not (quotas.fleet_caps.any() or quotas.area_caps.any() or quotas.groups.any()):
        return None
    arrays: list[Any] = [
        np.arange(folder.forecast.years) >= quotas.first,
        quotas.fleet_caps[None, own],
        quotas.area_caps[None],
        np.equal.outer(np.arange(dims.n_areas), [dims.fleets[x].area for x in own])[None],
        quotas.shares,
        np.equal.outer(1 + np.arange(quotas.shares.shape[1]), quotas.groups[own])[None],
    ]
    return Limits(*arrays)
