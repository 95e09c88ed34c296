"""What the continuous-time model reports: reference points, status, series and the stock to project."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Scalar

from fishjax.contract.assessment import Assessment
from fishjax.contract.batch_run import Runs
from fishjax.contract.model import Params
from fishjax.contract.outputs import shared
from fishjax.io.sheets.files.spict_items import FIRST_F
from fishjax.io.stock.reader import Stock
from fishjax.io.wording import listed
from fishjax.models.continuous import equations, notes
from fishjax.models.continuous.advice import DeltaOutlook
from fishjax.models.continuous.equations import Growth, ReferencePoints
from fishjax.models.continuous.errors import Mixture
from fishjax.models.continuous.grid import Grid, Points
from fishjax.models.continuous.joint import Joint
from fishjax.models.continuous.population import FlowingStock, FlowingSurveys, Steps

USUAL_SD = 0.2  # SPiCT's start for each
_ON_DAY = re.compile(r"((\w+)_on_day_(\d+))\[.+\]")  # as a SPiCT list names a prior within a year
_AT_YEAR_STARTS = ("biomass", "depletion", "B_Bmsy")
_THROUGH_YEARS = ("harvest_rate", "F_Fmsy", "mean_biomass", "mean_B_Bmsy", "catch")
_POSITIVE = frozenset(
    {"r", "alpha", "beta", "bkfrac", "index", "B_Bmsy_advice_start", "F_Fmsy_advice_start"}
    | {f"{name}{kind}" for name in ReferencePoints._fields for kind in ("", "_deterministic")}
    | {*_AT_YEAR_STARTS, *_THROUGH_YEARS, "pp_odds", "robfac_excess"}
)


def paths(params: Params) -> tuple[Points, Points]:
    """x and f."""
    return jnp.asarray(params["log_depletion"]), jnp.asarray(params["log_fishing"])


def _catch_of(data: Grid) -> np.ndarray:
    """On the host: the catch that each point belongs to, if it is covered."""
    return np.cumsum(data.closes) - data.closes


def _by_point(data: Grid) -> np.ndarray:
    """On the host: each catch, shared evenly among its points."""
    which = _catch_of(data)
    each = np.append(np.exp(data.log_catch[data.closes]), 0.0)[which]
    return each / np.maximum(np.bincount(which, data.covered), 1)[which]


class ContinuousOutputs(Assessment):
    """Every F that is reported has its seasonal pattern averaged out."""

    data: Grid
    stochastic: Bool[Array, ""]
    seasons: int = eqx.field(static=True)
    robust: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)
    """The sources whose errors are a mixture."""
    # From a SPiCT list
    listed_priors: dict[str, tuple[np.ndarray, ...]] = eqx.field(default_factory=dict, kw_only=True)
    listed_starts: dict[str, np.ndarray] = eqx.field(default_factory=dict, kw_only=True)
    no_priors: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)

    possible_values: ClassVar = {"pp": (0.0, 1.0), "robfac": (1.0, np.inf)}
    series_labels: ClassVar = {"harvest_rate": ("Fishing mortality", "F (per year)")}
    own_advice = DeltaOutlook

    @property
    def positive(self) -> frozenset[str]:  # type: ignore[override]
        return _POSITIVE | {*self._on_days()}

    def _each(self, name: str) -> list[tuple[int, str]]:
        """`q` for a lone survey, and `q[survey]` for several."""
        surveys = self.data.surveys
        return [(i, name if len(surveys) == 1 else f"{name}[{each}]") for i, each in enumerate(surveys)]

    @property
    def _phi_names(self) -> list[str]:
        return [f"phi[{j}]" for j in range(1, self.seasons)]

    def _season(self, params: Params) -> Steps:
        return equations.season([params[name] for name in self._phi_names], self.data.steps)

    def _growth(self, params: Params) -> Growth:
        return Growth.of(params["m"], params["K"], params["n"], params["sdb"])

    def _joint(self, params: Params) -> Joint:
        q, sdi = (jnp.array([params[each] for _, each in self._each(name)])[:, None] for name in ("q", "sdi"))
        season = jnp.tile(self._season(params), len(self.data.points) // self.data.steps + 1)
        return Joint(
            grid=self.data,
            growth=self._growth(params),
            sdf=params["sdf"],
            season=season[: len(self.data.points)],
            log_K=jnp.log(params["K"]),
            sdc=params["sdc"],
            log_q=jnp.log(q),
            sdi=sdi,
            log_qf=jnp.log(params.get("qf", 1.0)),
            sde=params.get("sde", 1.0),
            mixture=Mixture(params["pp"], params["robfac"]) if self.robust else None,
            robust=self.robust,
            first_f_has_prior=FIRST_F not in self.no_priors,
        )

    def reference_points(self, params: Params) -> tuple[ReferencePoints, ReferencePoints]:
        """Those in use, and the deterministic ones, which stand in where the stochastic are not valid."""
        plain = equations.deterministic_points(params["m"], params["K"], params["n"])
        corrected, valid = equations.stochastic_points(plain, params["n"], params["sdb"])
        return jax.tree.map(lambda a, b: jnp.where(valid & self.stochastic, a, b), corrected, plain), plain

    def _mean_season(self, params: Params) -> Scalar:
        return jnp.exp(self._season(params)).mean()

    def _alphas(self, params: Params) -> dict[str, Scalar]:
        """sdi / sdb. With no index, SPiCT holds sdi at its start, so that alpha's prior is one on sdb."""
        pairs = zip(self._each("alpha"), self._each("sdi"), strict=True)
        unused = {"alpha": self.listed_starts.get("sdi", USUAL_SD) / params["sdb"]}
        return {alpha: params[sdi] / params["sdb"] for (_, alpha), (_, sdi) in pairs} or unused

    def _for_listed_priors(self, params: Params) -> dict[str, Scalar]:
        """Those whose logs are SPiCT's logitpp and logp1robfac."""
        if not self.robust:
            return {}
        found = {"pp_odds": params["pp"] / (1 - params["pp"]), "robfac_excess": params["robfac"] - 1}
        return {name: value for name, value in found.items() if name in self.listed_priors}

    @shared
    def derived(self, params: Params) -> dict[str, Scalar]:
        """Status is at the end of the last catch, and again at the start of the year to advise on."""
        data, (x, f), (points, plain) = self.data, paths(params), self.reference_points(params)

        def state(point: Array) -> tuple[Scalar, Scalar]:
            return jnp.exp(data.at(x, point)), jnp.exp(data.at(f, point)) * self._mean_season(params)

        (P, F), (next_P, next_F), K = state(data.catch_end), state(data.end), params["K"]
        return (
            {"r": self._growth(params).r}
            | self._alphas(params)
            | self._for_listed_priors(params)
            | {"beta": params["sdc"] / params["sdf"], "bkfrac": state(data.start)[0]}
            | {"MSY": points.MSY, "Bmsy": points.Bmsy, "Fmsy": points.Fmsy}
            | {f"{name}_deterministic": getattr(plain, name) for name in ("MSY", "Bmsy", "Fmsy")}
            | {"biomass": K * P, "depletion": P, "B_Bmsy": K * P / points.Bmsy}
            | {"harvest_rate": F, "F_Fmsy": F / points.Fmsy}
            | {"B_Bmsy_advice_start": K * next_P / points.Bmsy, "F_Fmsy_advice_start": next_F / points.Fmsy}
        )

    def batch_notes(self, runs: Runs) -> dict[str, Any]:
        return notes.on_runs(runs, self)

    def _whole_paths(self, params: Params) -> tuple[Points, ...]:
        """From 1 January. Before the first observation, the stock is taken to be as it was then."""
        data = self.data
        return tuple(jnp.where(data.points < data.start, data.at(u, data.start), u) for u in paths(params))

    def _on_days(self) -> dict[str, tuple[str, int]]:
        """The series that a list's priors need within each year: of which quantity, and at which step."""
        found, steps = filter(None, map(_ON_DAY.fullmatch, self.listed_priors)), self.data.steps
        return {each[1]: (each[2], min(round((int(each[3]) - 1) / 365 * steps), steps - 1)) for each in found}

    def series(self, params: Params) -> dict[str, Array]:
        data, (points, _), K = self.data, self.reference_points(params), params["K"]
        x, f = self._whole_paths(params)
        P, F = jnp.exp(x), data.by_year(jnp.exp(f)).mean(axis=1) * self._mean_season(params)
        first, mean = P[:: data.steps], data.by_year(P).mean(axis=1)
        joint = self._joint(params)
        of_x = joint.process_errors(x, f)[0]
        series = {
            "biomass": K * first,
            "depletion": first,
            "B_Bmsy": K * first / points.Bmsy,
            "harvest_rate": F,
            "F_Fmsy": F / points.Fmsy,
            "mean_biomass": K * mean,
            "mean_B_Bmsy": K * mean / points.Bmsy,
            "catch": K * data.by_year(joint.taken(x, f)).sum(axis=1),
            "process_error": data.by_year(of_x.value * jnp.exp(of_x.log_sd)).sum(axis=1),
        }
        rate = jnp.exp(f) * self._mean_season(params)
        states = {"biomass": K * P, "B_Bmsy": K * P / points.Bmsy}
        states |= {"harvest_rate": rate, "F_Fmsy": rate / points.Fmsy}
        series |= {name: data.by_year(states[of])[:, step] for name, (of, step) in self._on_days().items()}
        return {name: values[data.unreported_years :] for name, values in series.items()}

    def axes(self) -> dict[str, dict[str, Sequence[Any]]]:
        first = int(self.data.first_year) + self.data.unreported_years
        advice = int(self.data.first_year) + int(self.data.end) // self.data.steps
        after = advice - self.years_ahead()
        ends = dict.fromkeys(_AT_YEAR_STARTS, after + 1) | dict.fromkeys(_THROUGH_YEARS, after)
        ends |= dict.fromkeys(["process_error", *self._on_days()], after)
        return {name: {"year": range(first, end)} for name, end in (ends | {"catch": advice}).items()}

    def years_ahead(self) -> int:
        data = self.data
        closing = np.flatnonzero(np.asarray(data.closes))
        return int(int(data.end) - closing[-1] - 1) // data.steps if len(closing) else 0

    @property
    def times(self) -> Points:
        return jax.device_get(self.data).times

    def current_catch(self) -> float:
        """The yearly rate of the reported catch, over its last twelve months."""
        data = jax.device_get(self.data)
        end = np.flatnonzero(data.closes)[-1] + 1
        recent = data.covered & (data.points >= end - data.steps)
        rates = _by_point(data) / np.append(data.stretch[data.closes], 1.0)[_catch_of(data)]
        return float(rates[recent].mean() * data.steps)

    def status_time(self) -> float:
        """On the host: when the last catch ends, in decimal years."""
        closing = np.flatnonzero(np.asarray(self.data.closes))
        return int(self.data.first_year) + float(closing[-1] + 1 if len(closing) else 0) / self.data.steps

    def yearly_catches(self) -> pd.Series:
        """Each catch is spread evenly over its interval. Years with none are left out."""
        data = jax.device_get(self.data)
        return pd.Series(_by_point(data)[data.covered]).groupby(data.years[data.covered]).sum()

    def population(self, params: Params) -> FlowingStock:
        """At the start of the year after all the data."""
        points, season = self.reference_points(params)[0], jnp.exp(self._season(params))
        return FlowingStock(
            unfished=params["K"],
            Bmsy=points.Bmsy,
            Fmsy=points.Fmsy,
            x=self.data.at(paths(params)[0], self.data.end),
            F=jnp.exp(self.data.at(paths(params)[1], self.data.end)) * season.mean(),
            r=self._growth(params).r,
            n=params["n"],
            process_sd=params["sdb"],
            fishing_sd=params["sdf"],
            season=season / season.mean(),
            noise=jnp.zeros(self.data.steps),
        )

    def surveys(self, params: Params) -> FlowingSurveys:
        """Each goes on once a year, at the time of year of its last value."""
        data, joint = self.data, self._joint(params)
        variance = jnp.mean(jnp.exp(2 * data.index_scale), axis=1, where=data.observed)
        if (mixture := joint.index_mixture) is not None:
            variance *= mixture.variance[:, 0]
        qK = jnp.exp(joint.log_q[:, 0] + joint.log_K)
        return FlowingSurveys(joint.sdi[:, 0] * jnp.sqrt(variance), None, qK, data.last_index % data.steps)

    def past(self, params: Params) -> Stock:
        """By calendar year. A step that no catch covers has its fitted catch, and an index its last value."""
        data, joint, (x, f) = self.data, self._joint(params), self._whole_paths(params)
        (ratio,) = data.spread(data.log_catch - joint.log_catch(x, f) + jnp.log(data.stretch))
        catch = data.by_year(params["K"] * joint.taken(x, f) * jnp.exp(ratio)).sum(axis=1)
        years = np.array(self.axes()["catch"]["year"])
        index = np.full((len(data.surveys), len(years) + 1), np.nan)
        survey, point = np.nonzero(np.asarray(data.observed))
        values = np.exp(np.asarray(data.log_index)[survey, point])
        index[survey, point // data.steps - data.unreported_years] = values
        return Stock(
            years=years,
            catch=np.asarray(catch)[data.unreported_years :][: len(years)],
            surveys=data.surveys,
            index=index[:, :-1],
            cv=np.full_like(index[:, :-1], np.nan),
        )

    def past_notes(self, past: Stock) -> list[str]:
        said = ["Procedures do not see the effort, and none is simulated."] * self.data.has_effort
        if robust := [name for name in self.data.surveys if name in self.robust]:
            said.append(
                f"The later errors of {listed(robust)} are normal, with the variance of the truth's mixture."
            )
        if self.years_ahead():
            said.append(f"An index runs ahead of the catches, so management starts in {past.years[-1] + 1}.")
        reported = self.yearly_catches().reindex(past.years, fill_value=0.0)
        if len(filled := past.years[~np.isclose(past.catch, reported, rtol=1e-6, atol=0)]):
            said.append(
                "Procedures need the catch of each calendar year, so they take all or part of the truth's "
                f"predicted catch of {listed(map(str, filled))} as reported."
            )
        given = np.sum(np.asarray(self.data.observed))
        if unseen := given - np.isfinite(past.index).sum():
            said.append(
                f"Procedures see only each survey's last value of each year up to {past.years[-1]}, "
                f"which leaves out {unseen} of the {given} index values."
            )
        return said
