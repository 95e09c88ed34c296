"""Growth models bound to tagging data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Input
from fishjax.contract.model import Model, Observations, Parameter, Params
from fishjax.contract.results import Fit, Result
from fishjax.contract.tables import with_notes
from fishjax.errors import InputError, require_known
from fishjax.io.sheets.table import Source
from fishjax.io.tags.aged_fish import AgeLengths, read_age_lengths
from fishjax.io.tags.recaptures import Tags
from fishjax.models.direct import direct_fit, no_fit
from fishjax.models.growth import kirkwood, notes, verdicts
from fishjax.models.growth.classical import Classical, GullandHolt, Munro
from fishjax.models.growth.data import AgedFish, Recaptures
from fishjax.models.growth.equations import normal_log_density, years_to_reach
from fishjax.models.growth.form import Form
from fishjax.models.growth.francis import Francis
from fishjax.models.growth.increments import TERMS, Increments
from fishjax.models.growth.search import fit_nested
from fishjax.runtime.compiling import compiled

_CLASSICAL = {"gulland-holt": GullandHolt, "munro": Munro}
SEVEN = (*_CLASSICAL, *TERMS)
"""The models of Rodríguez-Cabello, Sánchez & Velasco (2005), in their order."""

_years_with_slopes = compiled(jax.value_and_grad(years_to_reach, argnums=(1, 2)))


class Growth(Model):
    """Von Bertalanffy growth of tagged fish: in t years a fish of length L grows (Linf - L)(1 - exp(-K t)).

    Args:
        tags: From `read_tags`. Every length below is in the same unit as these.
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

    form: Form
    tags: Recaptures
    aged: AgedFish | None
    birth_length: Scalar | None

    def __init__(
        self,
        tags: Tags,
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
        if model == "francis":
            groups = tags.groups(by) if by else {}
            if groups:
                tags = tags.select(
                    np.isin(tags.rows, np.concatenate([each.rows for each in groups.values()]))
                )
            terms = [terms] if isinstance(terms, str) else terms
            self.form = Francis.of(tags, groups, ["nu"] if terms is None else terms, reference_lengths)
        elif any(option is not None for option in (terms, reference_lengths, by)):
            raise InputError(f"terms, reference_lengths and by belong to the francis model, not to {model}.")
        else:
            self.form = _CLASSICAL[model]() if model in _CLASSICAL else Increments(model)
        if ages is not None and (model in _CLASSICAL or by or birth_length is not None):
            raise InputError("Ages need a likelihood model, with no groups and no birth length: they set t0.")
        fish = Recaptures.of(tags)
        self.tags = fish.with_shared_room() if model == "francis" else fish
        self.aged = None if ages is None else AgedFish.of(read_age_lengths(ages, tags))
        self.birth_length = None if birth_length is None else _checked_birth_length(birth_length, tags)

    @property
    def name(self) -> str:
        return self.form.name

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self.form.names + (() if self.aged is None else kirkwood.NAMES)

    def with_form(self, form: Form) -> Self:
        """Another model of the same data."""
        return eqx.tree_at(lambda model: model.form, self, form)

    def with_tags(self, tags: Recaptures) -> Self:
        """The same model of other data."""
        return eqx.tree_at(lambda model: model.tags, self, tags)

    def parameters(self) -> dict[str, Parameter]:
        parameters = self.form.parameters(self.tags)
        if self.aged is None:
            return parameters
        curve = self.form.curves({name: jnp.asarray(each.start) for name, each in parameters.items()})[""]
        more = kirkwood.parameters(self.aged, *curve)
        return parameters | {name: more[name] for name in kirkwood.NAMES}

    def starts(self, fixed: Params) -> dict[str, Float[Array, " start"]]:
        return self.with_age_starts(self.form.starts(self.tags))

    def with_age_starts(self, rows: Params) -> Params:
        """Starts for the curve, each joined by the `t0` and `sd_age` that suit it."""
        if self.aged is None or "Linf" not in rows:
            return rows
        return rows | kirkwood.starts(self.aged, rows["Linf"], rows["K"])

    def log_likelihood(self, params: Params) -> Scalar:
        total = self.form.log_likelihood(params, self.tags)
        if self.aged is not None:
            total += self.aged.total(self.observations(params)["ages"].log_likelihood)
        return jnp.where(jnp.isnan(total), -jnp.inf, total)

    def derived(self, params: Params) -> dict[str, Scalar]:
        quantities: dict[str, Scalar] = {}
        for suffix, (Linf, K) in self.form.curves(params).items():
            quantities |= {f"Linf{suffix}": Linf, f"K{suffix}": K}
            if self.birth_length is not None:
                quantities[f"t0{suffix}"] = -years_to_reach(self.birth_length, Linf, K)
        return {name: value for name, value in quantities.items() if name not in params}

    @property
    def positive(self) -> frozenset[str]:  # type: ignore[override]
        return frozenset(name + suffix for name in ("Linf", "K") for suffix in self.form.suffixes)

    @property
    def sources(self) -> tuple[str, ...]:
        return ("tags",) if self.aged is None else ("tags", "ages")

    def n_observations(self) -> Any:
        return self.tags.used.sum() + (0 if self.aged is None else self.aged.used.sum())

    def observations(self, params: Params) -> dict[str, Observations]:
        tags = self.tags
        mean, variance = self.form.moments(params, tags)
        found = {
            "tags": Observations(
                observed=tags.length + tags.increment,
                predicted=tags.length + mean,
                residual=(tags.increment - mean) / jnp.sqrt(variance),
                log_likelihood=self.form.log_density(params, tags),
                used=tags.used,
            )
        }
        if self.aged is not None:
            length, sd = self.aged.length, params["sd_age"]
            mean = self.form.mean_length(params, self.aged.age - params["t0"])
            density = normal_log_density(length - mean, sd**2)
            found["ages"] = Observations(length, mean, (length - mean) / sd, density, self.aged.used)
        return found

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        tag_key, age_key = jax.random.split(key)
        model = self.with_tags(replace(self.tags, increment=self.form.simulate(tag_key, params, self.tags)))
        if self.aged is None:
            return model
        mean = self.observations(params)["ages"].predicted
        length = mean + params["sd_age"] * jax.random.normal(age_key, mean.shape)
        return eqx.tree_at(lambda model: model.aged.length, model, length)

    def variations(self) -> Mapping[str, Callable[[Array], Model]]:
        return {
            "min_liberty": lambda years: self.with_tags(self.tags.keep(self.tags.years >= years)),
            "drop_row": lambda row: self.with_tags(self.tags.keep(self.tags.rows != row)),
        }

    def named_inputs(self) -> list[Input]:
        """On the host: the numbers whose influence can be ranked."""
        rows, used = [f"row {row}" for row in np.asarray(self.tags.rows)], self.tags.used
        inputs = [
            Input("increment", lambda model: model.tags.increment, rows, used=used),
            Input("release_length", lambda model: model.tags.length, rows, used=used),
            Input("years_at_liberty", lambda model: model.tags.years, rows, used=used),
        ]
        if self.aged is not None:
            fish = [f"aged fish {position + 1}" for position in range(len(self.aged.used))]
            inputs.append(Input("length", lambda model: model.aged.length, fish, used=self.aged.used))
        if self.birth_length is not None:
            inputs.append(Input("birth_length", lambda model: model.birth_length))
        return inputs

    def checks(self, params: Params) -> dict[str, Bool[Array, ""]]:
        tags = self.tags
        mean, variance = self.form.moments(params, tags)
        scatter = tags.rms(tags.increment - mean)
        # A brief time at liberty rightly means little variance, so the threshold shrinks with it.
        brevity = jnp.where(tags.years > 0, jnp.minimum(tags.years / tags.rms(tags.years), 1.0), 1.0)
        return {
            verdicts.EXACT: scatter < 1e-8 * tags.longest,
            verdicts.SPIKE: jnp.any(tags.used & (variance < (1e-3 * scatter * brevity) ** 2)),
        }

    def notes(self, result: Result) -> list[str]:
        return notes.remarks(self, result)

    def own_fit(self) -> Fit | None:
        if reason := notes.why_undefined(self):
            return no_fit(self, self.parameter_names, reason, n=int(self.n_observations()))
        if isinstance(self.form, Classical):
            return with_notes(self._classical_fit(self.form))
        return fit_nested(self) if isinstance(self.form, Increments) else None

    def _classical_fit(self, form: Classical) -> Fit:
        Linf, K, covariance, _, failure, remarks = form.solve(*self.tags.unpadded())
        values, n = {"Linf": Linf, "K": K}, int(self.n_observations())
        if self.birth_length is not None:
            years, slopes = jax.device_get(_years_with_slopes(self.birth_length, *np.array([Linf, K])))
            values["t0"], jacobian = -years, np.vstack([np.eye(2), np.negative(slopes)])
            covariance = None if covariance is None else jacobian @ covariance @ jacobian.T
        return direct_fit(
            self,
            values,
            n=n,
            covariance=covariance,
            degrees_of_freedom=n - 2,
            failure=failure,
            remarks=remarks,
        )


def at_liberty_for(tags: Tags, years: float) -> Tags:
    """The fish that were at liberty for at least so many years."""
    if not isinstance(tags, Tags):
        raise InputError(f"Expected tags from fj.read_tags(...), not a {type(tags).__name__}.")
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
