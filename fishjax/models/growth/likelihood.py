"""Binds the likelihoods of `equations.py` to tagged fish, and to any aged ones, for the engine."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray, Scalar

from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.assessment import Input
from fishjax.contract.model import Model, Observations, Parameter, Params
from fishjax.models.growth import kirkwood, verdicts
from fishjax.models.growth.data import AgedFish, Recaptures
from fishjax.models.growth.equations import normal_log_density, years_to_reach
from fishjax.models.growth.methods.base import Form

_OF_SCATTER = ("sd", "cv", "s", "nu")


class GrowthLikelihood(Model):
    """The part of `Growth` that is compiled. `Growth` adds the options, the default fit and the remarks."""

    form: Form
    tags: Recaptures
    aged: AgedFish | None
    birth_length: Scalar | None
    data_notes: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)
    """Remarks on the ages that the model read or the groups that it formed. No reader's notes hold them."""
    reader_notes: ReaderNotes = eqx.field(static=True, default=ReaderNotes(), kw_only=True)

    possible_values: ClassVar[Mapping[str, tuple[float, float]]] = {"p": (0.0, 1.0)}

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
        """That of the tags, plus Kirkwood's (1983): length ~ Normal(L(age), sd_age²) for each aged fish."""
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

    def degrees_of_freedom(self, estimated: Collection[str]) -> Any:
        """As in nonlinear regression: the fish, less the parameters of their mean growth."""
        kinds = [name.partition("_")[0] for name in estimated]
        if set(kinds).isdisjoint(_OF_SCATTER):
            return jnp.inf
        return self.n_observations() - sum(kind not in (*_OF_SCATTER, "p") for kind in kinds)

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
