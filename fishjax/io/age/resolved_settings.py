"""Settings resolved against the tables. All that can be refused is refused here, without JAX."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishjax.errors import InputError, require_known
from fishjax.io.age.biology import START, LifeHistory
from fishjax.io.age.data import AgeData, Samples
from fishjax.io.age.settings import AgeSettings, CurveSettings


class ResolvedSettings:
    """What a model of these data with these settings consists of.

    Attributes:
        owners: For each fleet and survey, the one whose selectivity curve it uses.
        curves: The curves, by their owners.
        samples: The compositions, as `"ages"` and `"lengths"`.
        inputs: M, steepness or beta, sigma_R and a partial bias correction, where they are given.
            Each is a constant unless it is `estimated`.
        q_of_row: The name of each index value's catchability: one for each survey and vessel.
        optional_parameters: What the setting `estimate` may name.
        estimated: Those of `optional_parameters` that are parameters.
    """

    def __init__(self, data: AgeData, settings: AgeSettings) -> None:
        if not isinstance(data, AgeData):
            raise InputError(f"Expected the tables from fj.read_age, not a {type(data).__name__}.")
        self.data, self.settings, self.life = data, settings, LifeHistory(data, settings)
        self.owners = self._owners()
        self.curves = {name: self._curve(name) for name in dict.fromkeys(self.owners.values())}
        kinds = {"ages": data.age_comps, "lengths": data.length_comps}
        self.samples: dict[str, Samples] = {kind: each for kind, each in kinds.items() if each is not None}
        self.selects_by_length = any(curve.by == "length" for curve in self.curves.values())
        has_steepness = self.life.constant("steepness") is not None
        self.productivity = settings.productivity or ("steepness" if has_steepness else "alpha")
        self.deviate_years = self._deviate_years()
        asked = settings.deviates
        self.random_deviates = asked is not None and asked.random
        self.finds_bias_correction = asked is not None and not asked.random and asked.bias_correction is None
        pairs = zip(data.index.survey, data.index.vessel, strict=True)
        self.q_of_row = np.array([f"q_{survey}_{ship}" if ship else f"q_{survey}" for survey, ship in pairs])
        self.q_names: tuple[str, ...] = tuple(dict.fromkeys(self.q_of_row.tolist()))
        steepness = ("steepness",) if self.productivity == "steepness" else ()
        sds = [f"sigma_{name}" for name in data.index.surveys]
        self.optional_parameters = ("M", *steepness, *self.q_names, *sds)
        self.inputs = self._inputs()
        self.estimated = self._estimated()
        self.lag = self._lag()
        self._refuse_gaps()

    def _owners(self) -> dict[str, str]:
        lenders = dict(self.data.selectivity_of)
        for name, curve in self.settings.selectivity.items():
            lenders[name] = name if curve.like is None else curve.like
            for each in (name, lenders[name]):
                require_known(each, self.data.gear_names, "fleet or survey")
        return {name: _owner(name, lenders) for name in self.data.gear_names}

    def _curve(self, name: str) -> CurveSettings:
        """The curve in the settings, else that in the tables, else the paper's double Gaussian."""
        tabled = name in self.data.selectivity
        default = CurveSettings(shape="fixed") if tabled else CurveSettings()
        curve = self.settings.selectivity.get(name, default)
        if curve.shape == "fixed" and not tabled:
            raise InputError(f"The selectivity of {name!r} is fixed, but no table gives its values.")
        if curve.male and len(self.data.sexes) == 1:
            raise InputError(f"The selectivity of {name!r} differs for males, but the stock has one sex.")
        return curve

    def _deviate_years(self) -> range:
        years, asked = self.data.catch.years, self.settings.deviates
        if asked is None:
            return range(0)
        first = years[0] if asked.first is None else asked.first
        last = years[-1] if asked.last is None else asked.last
        if not years[0] <= first <= last <= years[-1] + 1:
            raise InputError(f"Deviates must lie within {years[0]}-{years[-1] + 1}, not {first}-{last}.")
        return range(first, last + 1)

    def _inputs(self) -> dict[str, Any]:
        inputs: dict[str, Any] = {"M": float(self.life.natural_mortality.mean())}
        wanted = {"steepness": self.productivity == "steepness", "sigma_R": bool(self.deviate_years)}
        for name in filter(wanted.get, wanted):
            if (value := self.life.constant(name)) is not None:
                inputs[name] = value
        if self.productivity == "survival":
            inputs["beta"] = self.life.constant("beta") or 1.0
        if self.deviate_years and not self.random_deviates and "sigma_R" not in inputs:
            raise InputError("Deviates need sigma_R in the biology, or random = true to estimate it.")
        shares = None if self.settings.deviates is None else self.settings.deviates.bias_correction
        if isinstance(shares, tuple) and len(shares) != len(years := self.deviate_years):
            raise InputError(
                f"bias_correction takes one number, or one for each year of {years[0]}-{years[-1]}."
            )
        if shares is not None and np.any(np.not_equal(shares, 1)):
            inputs["bias_correction"] = np.full(len(self.deviate_years), shares)
        return inputs

    def _estimated(self) -> tuple[str, ...]:
        for name in self.settings.estimate:
            if name == "sigma_R" and name not in self.optional_parameters:
                raise InputError(
                    "sigma_R is estimated with the deviates as random effects: set random = true."
                )
            require_known(name, self.optional_parameters, "parameter to estimate")
        index, names = self.data.index, set(self.settings.estimate)
        without_sd = np.isnan(index.cv) | (self.settings.index_sd == "estimate")
        names |= {f"sigma_{survey}" for survey in index.survey[without_sd]}
        names |= {"steepness"} - set(self.inputs)
        return tuple(name for name in self.optional_parameters if name in names)

    def _lag(self) -> int:
        first_age, asked = int(self.data.ages[0]), self.settings.recruitment_lag
        lag = first_age if asked is None else asked
        if lag < first_age:
            raise InputError("Recruits of age 1 were spawned the year before: recruitment_lag must be 1.")
        if lag == 0 and self.life.fecundity[0, 0] > 0:
            raise InputError("Fish of age 0 are mature, so would spawn themselves. Set recruitment_lag = 1.")
        return lag

    def _refuse_gaps(self) -> None:
        """Work out each schedule that the model will use, so that a missing input is refused now."""
        _ = self.life.fecundity, self.life.weight(START)
        if self.selects_by_length or "lengths" in self.samples:
            _ = self.life.length_key
        if self.deviate_years and "R" in self.data.index.surveys:
            raise InputError("The sd of a survey named 'R' would be taken for sigma_R. Rename the survey.")


def _owner(name: str, lenders: Mapping[str, str]) -> str:
    chain = [name]
    while (lender := lenders.get(chain[-1], chain[-1])) != chain[-1]:
        if lender in chain:
            raise InputError(f"Selectivity is borrowed in a circle: {' -> '.join([*chain, lender])}.")
        chain.append(lender)
    return chain[-1]
