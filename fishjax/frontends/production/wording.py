"""Surplus-production results in words."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

import fishjax as fj
from fishjax.io.sheets.files.spict_items import FIRST_F
from fishjax.report.sections.glossary import Wording
from fishjax.report.sections.settings import by_time, span

_YEARLY_OPTIONS = """shape initial_depletion timing likelihood sigma fixed_sd catch_log_sd index_df
    process_df process_from depletion_limits"""
_SWITCHED_OFF_SD = 10.0  # of a default prior that a SPiCT list switches off


class Yearly(Wording):
    title = "Production model ({name})"
    minor_meanings: ClassVar[Mapping[str, str]] = {
        "q": "catchability: the index over the stock that it sees",
        "sigma": "sd of the errors in the log index",
        "sigma_process": "sd of the yearly errors in log biomass",
        "harvest_rate": "the last year's catch over its biomass",
    }

    def name(self) -> str:
        shape = self.model.shape
        return super().name() if isinstance(shape, str) else f"Pella, Bmsy/K = {shape:.4g}"

    def inputs(self, result: Any) -> dict[str, Any]:
        data = self.model.data
        years, rows = np.asarray(data.years), {"data: catch": span(data.catch_years())}
        for survey, used, cv in zip(
            data.surveys, np.asarray(data.observed), np.asarray(data.cv), strict=True
        ):
            rows[f"data: {survey}"] = span(years[used])
            rows[f"CV of {survey}"] = by_time(years[used], cv[used]) if cv.any() else "none"
        return rows

    def options(self) -> dict[str, Any]:
        model = self.model
        options = {name: getattr(model, name) for name in _YEARLY_OPTIONS.split() if hasattr(model, name)}
        if not isinstance(model.shape, str):
            options["shape"] = f"Bmsy/K = {model.shape:.6g}, so m = {model.exponent({}):.6g}"
        if options.get("likelihood") == "auto":  # A posterior's model has settled it already.
            options["likelihood"] = "concentrated"
        if model.initial_depletion is None:
            options["initial_depletion"] = "free"
        if len(sds := np.asarray(options.get("fixed_sd", ()))) and np.ptp(sds):
            options["fixed_sd"] = dict(zip(model.sources, sds, strict=True))
        elif "fixed_sd" in options:
            options["fixed_sd"] = sds.max(initial=0)
        return options


class StateSpace(Yearly):
    title = "State-space production model ({name})"


class Continuous(Wording):
    title = "Continuous-time production model"
    minor_meanings: ClassVar[Mapping[str, str]] = {
        "q": Yearly.minor_meanings["q"],
        "m": "the largest surplus production, without process error",
        "n": "shape of the production curve; 2 is Schaefer's",
        "sdb": "sd of the changes in log biomass over a year",
        "sdf": "sd of the changes in log F over a year",
        "sdi": Yearly.minor_meanings["sigma"],
        "sdc": "sd of the errors in the log catch",
        "alpha": "sdi over sdb",
        "beta": "sdc over sdf",
        "bkfrac": "the first biomass over K",
        "qf": "catchability of effort: F over effort",
        "sde": "sd of the errors in the log effort",
        "pp": "the share of robust errors that are not outliers",
        "robfac": "an outlier's sd over that of the other errors",
        "pp_odds": "pp over 1 - pp",
        "robfac_excess": "robfac less 1",
    }

    def options(self) -> dict[str, Any]:
        model = self.model
        return {
            "shape": {1: "fox", 2: "schaefer"}.get(float(model.held_n), "pella"),  # type: ignore[call-overload]
            "seasons": model.seasons,
            "steps_per_year": model.data.steps,
            "reference_points": "stochastic" if model.stochastic else "deterministic",
            "robust": model.robust,
            "spin_up": model.data.spin_up / model.data.steps,
        } | ({"years at the last F before advice": model.interim_years} if model.interim_years else {})

    def inputs(self, result: Any) -> dict[str, Any]:
        from fishjax.models.continuous.joint import FIRST_MEAN, FIRST_SD  # it imports JAX

        model, data, times = self.model, self.model.data, self.model.times
        first = int(times[int(data.end)]) + model.interim_years
        rows: dict[str, Any] = {"management interval": f"{first} to {first + 1}"}
        totals = {"catch": data} | ({"effort": data.effort} if data.has_effort else {})
        # A total is dated by its first step, and its stdevfac is kept at its last.
        sources = {
            name: (each.covered & ~np.append(False, each.continues[:-1]), each.catch_scale[each.closes])
            for name, each in totals.items()
        } | {
            name: (data.observed[i], data.index_scale[i][data.observed[i]])
            for i, name in enumerate(data.surveys)
        }
        for name, (at, scale) in sources.items():
            rows[f"data: {name}"] = span(when := times[np.asarray(at)])
            rows[f"stdevfac of {name}"] = by_time(when, np.exp(scale))
        usual = f"lognormal(median={np.exp(FIRST_MEAN):.4g}, log_sd={FIRST_SD:g})"
        rows["prior on the first F"] = None if FIRST_F in model.no_priors else usual
        return rows | self._from_list(result)

    def _from_list(self, result: Any) -> dict[str, Any]:
        """The priors and starts of a SPiCT list that the caller's own left in force."""
        from fishjax.contract.settings.posed_model import spread_priors  # it imports JAX

        model, rows = self.model, dict[str, Any]()
        own, given = model.own_priors(), spread_priors(model, result.priors)
        kept = [
            x
            for x in model.listed_priors
            if x in given and fj.priors.describe(given[x]) == fj.priors.describe(own[x])
        ]
        off = [
            name
            for name in kept
            if name.partition("[")[0] in ("n", "alpha", "beta")
            and model.listed_priors[name][1] == _SWITCHED_OFF_SD
        ]
        if kept:
            rows["priors from the SPiCT list"] = kept
        if off:
            rows["default priors switched off"] = f"{', '.join(off)}: as in SPiCT, a log-sd of 10 remains"
        in_use = {name.partition("[")[0] for name in given} | {FIRST_F}
        in_use |= set() if model.data.has_effort else {"sde"}
        if removed := [name for name in model.no_priors if name not in in_use]:
            rows["default priors removed by stabilise = 0"] = removed
        replaced = {*self.held(result), *result.fixed, *result.options.get("start", {})}
        return rows | {
            f"start of {name}": x for name, x in model.listed_starts.items() if name not in replaced
        }

    def held(self, result: Any) -> dict[str, Any]:
        """By a SPiCT list, or by the shape."""
        held = {*self.model.held, *["n"] * bool(np.isfinite(self.model.held_n))}
        return {name: value for name, value in result.params.items() if name.partition("[")[0] in held}
