"""`Growth`: the options of a growth model, checked, and the fit that suits each method."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.batch_run import Runs
from fishjax.contract.results import Fit, Result
from fishjax.contract.tables import with_notes
from fishjax.errors import InputError, require_known
from fishjax.io.given import as_read
from fishjax.io.sheets.opening import Source
from fishjax.io.tags.aged_fish import AgeLengths, read_age_lengths
from fishjax.io.tags.recaptures import Tags, read_tags
from fishjax.io.wording import named_rows
from fishjax.models.closed_form import direct_fit, no_fit
from fishjax.models.growth import verdicts
from fishjax.models.growth.data import AgedFish, Recaptures
from fishjax.models.growth.equations import years_to_reach
from fishjax.models.growth.likelihood import GrowthLikelihood
from fishjax.models.growth.methods.classical import Classical, GullandHolt, Munro
from fishjax.models.growth.methods.francis import Francis
from fishjax.models.growth.methods.increments import TERMS, Increments
from fishjax.models.growth.nested_search import fit_nested
from fishjax.runtime.compiling import compiled

CLASSICAL = {"gulland-holt": GullandHolt, "munro": Munro}
SEVEN = (*CLASSICAL, *TERMS)
"""The models of Rodríguez-Cabello, Sánchez & Velasco (2005), in their order."""

_years_with_slopes = compiled(jax.value_and_grad(years_to_reach, argnums=(1, 2)))


class Growth(GrowthLikelihood):
    """Von Bertalanffy growth of tagged fish: in t years a fish of length L grows (Linf - L)(1 - exp(-K t)).

    Args:
        tags: From `read_tags`, or its table. Every length below is in the same unit as these.
        model: `"gulland-holt"`, `"munro"`, `"fabens"`, `"kirkwood-somers"`, `"kirkwood-somers-error"`,
            `"sainsbury"`, `"sainsbury-error"` or `"francis"`.
        min_liberty: Leave out fish that were at liberty for fewer years than this.
        birth_length: The length at age 0, which gives `t0`.
        ages: A path or DataFrame with `age` and `length`, to fit together with the tags. That
            estimates `t0` (Kirkwood 1983).
        terms: Francis only. Any of `"nu"` (growth variability; the default), `"m"` (bias in
            measurement), `"p"` (outliers) and `"season"`.
        reference_lengths: Francis only. The lengths at which `ga` and `gb` are the annual growth.
        by: Francis only. A column whose groups each have their own `ga` and `gb`.
    """

    def __init__(
        self,
        tags: Tags | Source,
        model: str = "fabens",
        *,
        min_liberty: float = 0.0,
        birth_length: float | None = None,
        ages: Source | AgeLengths | None = None,
        terms: Sequence[str] | None = None,
        reference_lengths: tuple[float, float] | None = None,
        by: str | None = None,
    ) -> None:
        require_known(model, (*SEVEN, "francis"), "growth model")
        tags = at_liberty_for(tags, min_liberty)
        noticed: list[str] = []
        said = ReaderNotes.of(tags, *([ages] if isinstance(ages, AgeLengths) else []))
        if model == "francis":
            groups = tags.groups(by) if by else {}
            if members := list(groups.values()):
                noticed += (note for note in members[0].notes if note not in tags.notes)
                tags = tags.select(np.isin(tags.rows, np.concatenate([each.rows for each in members])))
            terms = [terms] if isinstance(terms, str) else terms
            self.form = Francis.of(tags, groups, ["nu"] if terms is None else terms, reference_lengths)
        elif any(option is not None for option in (terms, reference_lengths, by)):
            raise InputError(f"terms, reference_lengths and by belong to the francis model, not to {model}.")
        else:
            self.form = CLASSICAL[model]() if model in CLASSICAL else Increments(model)
        if ages is not None and (model in CLASSICAL or by or birth_length is not None):
            raise InputError("Ages need a likelihood model, with no groups and no birth length: they set t0.")
        fish = Recaptures.of(tags)
        self.tags = fish.with_shared_room() if model == "francis" else fish
        self.aged = None
        if ages is not None:
            read = read_age_lengths(ages, tags)
            self.aged = AgedFish.of(read)
            noticed += (
                note for note in read.notes if not (isinstance(ages, AgeLengths) and note in ages.notes)
            )
        self.data_notes, self.reader_notes = tuple(noticed), said
        self.birth_length = None if birth_length is None else _checked_birth_length(birth_length, tags)

    def notes(self, result: Result) -> list[str]:
        reason = self._why_undefined()
        return [*([reason] if reason else verdicts.remarks(self.tags, result)), *self.data_notes]

    def batch_notes(self, runs: Runs) -> dict[str, Any]:
        return verdicts.of_runs(self.tags, runs) | dict.fromkeys(self.data_notes, True)

    def ways_to_free(self) -> dict[str, str]:
        ways = self.form.ways_to_free()
        if self.aged is None:
            ways["sd_age"] = "sd_age is the scatter of aged fish, which the model takes as `ages`."
        if self.aged is None and self.birth_length is None:
            ways["t0"] = "Tags alone do not give t0. Give the model `ages`, or a `birth_length`."
        return ways

    def own_fit(self) -> Fit | None:
        if reason := self._why_undefined():
            return no_fit(self, self.parameter_names, reason)
        if isinstance(self.form, Classical):
            return with_notes(self._classical_fit(self.form))
        return fit_nested(self) if isinstance(self.form, Increments) else None

    def _why_undefined(self) -> str | None:
        """Why the model cannot be fitted to its data at all, if so."""
        _, _, years = self.tags.unpadded()
        least = max(3, len(self.form.names))
        if len(years) < least:
            return f"{self.name} is undefined with {len(years)} fish: it needs at least {least}."
        if not years.any():
            return f"{self.name} is undefined, because every time at liberty is zero. Check the dates."
        if self.form.needs_time and not years.all():
            rows = np.asarray(self.tags.rows)[np.asarray(self.tags.used)][years == 0]
            return (
                f"{self.name} is undefined for a zero time at liberty ({named_rows(rows)}). "
                "Set a minimum time at liberty, or use a model with sd_e."
            )
        return None

    def _classical_fit(self, form: Classical) -> Fit:
        Linf, K, covariance, _, failure, remarks = form.solve(*self.tags.unpadded())
        values, n = {"Linf": Linf, "K": K}, int(self.n_observations())
        if self.birth_length is not None:
            years, slopes = jax.device_get(_years_with_slopes(self.birth_length, *np.array([Linf, K])))
            values["t0"], jacobian = -years, np.vstack([np.eye(2), np.negative(slopes)])
            covariance = None if covariance is None else jacobian @ covariance @ jacobian.T
        return direct_fit(self, values, covariance, n - 2, failure=failure, remarks=remarks)


def at_liberty_for(tags: Tags | Source, years: float) -> Tags:
    """The fish that were at liberty for at least so many years."""
    tags = as_read(tags, Tags, read_tags)
    if not years >= 0:
        raise InputError(f"The minimum time at liberty must be 0 or more years, not {years}.")
    kept = tags.years_at_liberty >= years
    if not kept.any():
        longest = tags.years_at_liberty.max(initial=0)
        raise InputError(
            f"No fish was at liberty for {years:g} years: the longest time is {longest:.3g} years."
        )
    return tags if kept.all() else tags.select(kept)


def _checked_birth_length(length: float, tags: Tags) -> Any:
    if not 0 <= length < np.median(tags.recapture_length):
        raise InputError(
            f"The birth length, {length:g}, must lie between 0 and the median length at recapture, "
            f"{np.median(tags.recapture_length):g}. Give it in the unit of the tags."
        )
    return np.asarray(length, float)
