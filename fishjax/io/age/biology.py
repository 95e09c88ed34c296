"""Schedules by sex and age, from a table at age where there is one and from curves otherwise."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from jaxtyping import Float

from fishjax.errors import InputError
from fishjax.io.age.data import AgeData, AgeLengthKey
from fishjax.io.age.settings import AgeSettings

AtAge = Float[np.ndarray, "sex age"]
START, MIDDLE = 0.0, 0.5
_SEX_WORDS = {"F": " for females", "M": " for males"}


@dataclass(frozen=True)
class LifeHistory:
    """Each schedule is worked out when it is asked for, so that only what a model uses must be given."""

    data: AgeData
    settings: AgeSettings
    parameters_read: set[str] = field(default_factory=set)
    columns_read: set[str] = field(default_factory=set)

    def constant(self, name: str) -> float | None:
        """A value of the whole stock, such as steepness."""
        values = self._given(name)
        values = values[~np.isnan(values)]
        if len(set(values)) > 1:
            raise InputError(f"{name} belongs to the whole stock, but the biology table gives it by sex.")
        return float(values[0]) if len(values) else None

    @cached_property
    def natural_mortality(self) -> AtAge:
        if "M" in self.data.at_age and "M" not in self.settings.biology:
            return self._column("M")
        return self._parameters("M", instead="M")[0] * np.ones(len(self.data.ages))

    def weight(self, time: float) -> AtAge:
        """W = mean of lw_a L^lw_b over the lengths at age, at a time of year. A tabled W holds all year."""
        if "weight" in self.data.at_age:
            return self._column("weight")
        a, b = self._parameters("lw_a", "lw_b", instead="weight")
        lengths, chances = self._length_nodes(time)
        return a * np.sum(chances * lengths ** b[..., None], axis=-1)

    def weight_at_length(self, lengths: Float[np.ndarray, " bin"]) -> Float[np.ndarray, "sex bin"] | None:
        """The length-weight curve, where it is the source of weight at age."""
        if "weight" in self.data.at_age:
            return None
        a, b = self._parameters("lw_a", "lw_b", instead="weight")
        return a * lengths**b

    @cached_property
    def fecundity(self) -> AtAge:
        """What one female adds to the spawning stock at the start of the year. Males add nothing.

        It is maturity for numbers, maturity * W for biomass, and share pupping * litter size for pups.
        """
        fecundity = np.zeros((len(self.data.sexes), len(self.data.ages)))
        if self.settings.spawners == "pups":
            share = "pupping_fraction" if "pupping_fraction" in self.data.at_age else "maturity"
            fecundity[0] = self._column(share, females=True)[0] * self._litter_size()
        else:
            each = self.weight(START)[0] if self.settings.spawners == "biomass" else 1.0
            fecundity[0] = self._column("maturity", females=True)[0] * each
        if not fecundity.any():
            raise InputError(f"No age adds to the spawning {self.settings.spawners}: check maturity.")
        return fecundity

    @cached_property
    def length_key(self) -> AgeLengthKey:
        """P(bin | age) = Phi((upper - L) / sd) - Phi((lower - L) / sd), in mid-year. End bins are open."""
        from scipy.special import ndtr

        if self.data.age_length_key is not None:
            return self.data.age_length_key
        mean = self._mean_length(MIDDLE)
        sd = self._length_sd(mean)
        bins = self._covering_bins(float(np.max(mean + 3 * sd)))
        below = ndtr((bins[1:] - mean[..., None]) / sd[..., None])
        return AgeLengthKey(bins=bins, probability=np.diff(below, prepend=0.0, append=1.0))

    def _covering_bins(self, longest: float) -> Float[np.ndarray, " bin"]:
        """The sampled bins, extended to cover all fish."""
        if self.data.length_comps is None:
            return np.linspace(0, longest, 40)
        bins = self.data.length_comps.bins
        if not longest / 5 < bins[-1] or bins[0] > longest:
            raise InputError(
                f"The length bins run from {bins[0]:g} to {bins[-1]:g}, but fish grow to about "
                f"{longest:.3g}. Give lengths and growth in one unit."
            )
        first, last = bins[1] - bins[0], bins[-1] - bins[-2]
        shorter, longer = np.arange(bins[0] - first, 0, -first), np.arange(bins[-1] + last, longest, last)
        return np.concatenate([shorter[::-1], bins, longer])

    def _litter_size(self) -> Float[np.ndarray, " age"]:
        """The mean of max(pups_intercept + pups_slope L, 0) over the lengths at age."""
        if "pups" in self.data.at_age:
            return self._column("pups", females=True)[0]
        intercept, slope = self._parameters("pups_intercept", "pups_slope", instead="pups", females=True)
        lengths, chances = self._length_nodes(START)
        return np.sum(chances * np.maximum(intercept[0] + slope[0] * lengths[0], 0), axis=-1)

    def _length_nodes(self, time: float) -> tuple[Float[np.ndarray, "sex age node"], np.ndarray]:
        """Lengths and their chances, for a mean over normal length at age. Without a spread, just L."""
        mean = self._mean_length(time)
        spreads = ("cv_young", "cv_old", "sd_young", "sd_old")
        if "cv_length" not in self.data.at_age and all(np.isnan(self._given(n)).all() for n in spreads):
            return mean[..., None], np.ones(1)
        nodes, weights = np.polynomial.hermite_e.hermegauss(31)
        lengths = mean[..., None] + self._length_sd(mean)[..., None] * nodes
        return np.maximum(lengths, 0), weights / weights.sum()

    def _mean_length(self, time: float) -> AtAge:
        """L = Linf (1 - exp(-K (age + time - t0)))."""
        if "length" in self.data.at_age:
            return self._column("length")
        Linf, K, t0 = self._parameters("Linf", "K", "t0", instead="length")
        length = Linf * -np.expm1(-K * (self.data.ages + time - t0))
        return np.maximum(length, 1e-3 * Linf)  # A positive t0 leaves the youngest fish without a length.

    def _length_sd(self, mean: AtAge) -> AtAge:
        """The sd or the CV of length is young + (old - young) * grown.

        grown = (L - L at the first age) / (L at `old_age` - L at the first age), kept from 0 to 1.
        """
        if "cv_length" in self.data.at_age:
            return self._column("cv_length") * mean
        kind = "cv" if np.isnan(self._given("sd_young")).all() else "sd"
        young, old = self._parameters(f"{kind}_young", f"{kind}_old", instead="cv_length")
        ages, lengths = self.data.ages, self._mean_length(START)
        old_age = self.constant("old_age")
        self.parameters_read.add("old_age")
        if old_age is not None and not ages[0] < old_age <= ages[-1]:
            raise InputError(f"old_age is {old_age:g}, but must lie above {ages[0]} and up to {ages[-1]}.")
        old_length = np.array([[np.interp(old_age or ages[-1], ages, row)] for row in lengths])
        if np.any(old_length <= lengths[:, :1]):
            raise InputError("Old fish are no longer than the youngest. Check the lengths at age.")
        grown = np.clip((mean - lengths[:, :1]) / (old_length - lengths[:, :1]), 0, 1)
        spread = young + (old - young) * grown
        return spread * mean if kind == "cv" else spread

    def _given(self, name: str) -> Float[np.ndarray, " sex"]:
        value = self.settings.biology.get(name, self.data.biology.get(name, np.nan))
        return np.broadcast_to(value, len(self.data.sexes))

    def _parameters(self, *names: str, instead: str, females: bool = False) -> list[np.ndarray]:
        self.parameters_read.update(names)
        values = [self._given(name)[: 1 if females else None, None] for name in names]
        for name, value in zip(names, values, strict=True):
            if (missing := np.isnan(value[:, 0])).any():
                sex = "" if missing.all() else _SEX_WORDS[self.data.sexes[missing.argmax()]]
                raise InputError(
                    f"The model needs {name}{sex} in the biology table (which has "
                    f"{', '.join(self.data.biology) or 'nothing'}), "
                    f"or a column {instead!r} in the at_age table."
                )
        return values

    def _column(self, name: str, *, females: bool = False) -> AtAge:
        if name not in self.data.at_age:
            raise InputError(f"The model needs a column {name!r} in the at_age table.")
        self.columns_read.add(name)
        values = self.data.at_age[name][: 1 if females else None]
        for sex, age in np.argwhere(np.isnan(values))[:1]:
            whom = _SEX_WORDS.get(self.data.sexes[sex], "")
            raise InputError(f"The at_age table has no {name}{whom} at age {self.data.ages[age]}.")
        return values
