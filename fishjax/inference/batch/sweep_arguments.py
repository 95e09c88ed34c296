"""Reading a sweep's arguments: what varies between its runs, and how many there are."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.distributions import Distribution

from fishjax.contract.model import Model, parameters_of
from fishjax.contract.priors import describe
from fishjax.contract.written_priors import as_prior
from fishjax.errors import InputError, require_known
from fishjax.options import MAX_RUNS, checked_count, require_named
from fishjax.runtime.per_run import PerRun, split_batch, stack
from fishjax.runtime.tree_shapes import Outline


class Design:
    """A sweep's settings with `PerRun` leaves, and a table of what varies."""

    def __init__(
        self,
        model: Model | Sequence[Model],
        priors: Mapping[str, Any],
        fixed: Mapping[str, Any],
        data: Mapping[str, Sequence[Any]],
    ) -> None:
        self.models: list[Any] = list(model) if isinstance(model, list | tuple) else [model]
        if not self.models or not all(isinstance(each, Model) for each in self.models):
            raise InputError("A sweep takes a model such as fj.Production(stock), or a list of them.")
        for kind, each in {"priors": priors, "fixed": fixed, "data": data}.items():
            require_named(each, kind)
        self._shapes = {name: np.shape(p.start) for name, p in parameters_of(self.models[0]).items()}
        self._lengths = {"the models": len(self.models)} if isinstance(model, list | tuple) else {}
        self._inputs: dict[str, Any] = {}
        self.notes: list[str] = []
        self.priors = {name: self._prior(name, as_prior(prior)) for name, prior in priors.items()}
        self.fixed = {name: self._fixed(name, value) for name, value in fixed.items()}
        self.variations: dict[str, Any] = {
            name: self._variation(name, values) for name, values in data.items()
        }

        if not self._lengths:
            raise InputError(
                "Nothing varies in this sweep. Give a batch of priors, fixed values, data or models."
            )
        if len(set(self._lengths.values())) > 1:
            lengths = ", ".join(f"{length} for {name}" for name, length in self._lengths.items())
            raise InputError(f"Whatever varies needs one entry for each run, but there are {lengths}.")
        self.count = next(iter(self._lengths.values()))
        self.inputs = pd.DataFrame(self._inputs, pd.RangeIndex(self.count, name="run"))

    def _varies(self, what: str, length: int) -> None:
        self._lengths[what] = checked_count(length, f"The number of runs for {what}", most=MAX_RUNS)

    def _prior(self, name: str, prior: Any) -> Any:
        if isinstance(prior, list | tuple):
            self._varies(f"the prior of {name}", len(prior))
            each = jax.tree.map(np.asarray, list(prior))
            if not isinstance(each[0], Distribution) or len({Outline.of(one)[0] for one in each}) > 1:
                raise InputError(
                    f"The priors of {name} must be distributions of one family. Sweep each apart."
                )
            self._inputs[f"{name} prior"] = [describe(one) for one in prior]
            return stack(each)
        if not isinstance(prior, Distribution) or prior.batch_shape in ((), self._shapes.get(name)):
            return prior
        if len(prior.batch_shape) > 1:
            raise InputError(
                f"The prior of {name} has batch shape {prior.batch_shape}. Flatten it to one axis."
            )
        self._varies(f"the prior of {name}", prior.batch_shape[0])
        for argument in prior.arg_constraints:
            values = np.asarray(getattr(prior, argument, np.nan))
            if values.shape == prior.batch_shape:
                self._inputs[f"{name} prior {argument}"] = values
        return split_batch(prior)

    def _fixed(self, name: str, value: Any) -> Any:
        if np.ndim(value) != len(self._shapes.get(name, ())) + 1:
            return value
        self._varies(name, len(value))
        self._inputs[name] = _listed(np.asarray(value))
        return PerRun(np.asarray(value))

    def _variation(self, name: str, values: Any) -> PerRun:
        require_known(name, self.models[0].variations(), "variation of the data")
        if isinstance(values, str) or not hasattr(values, "__len__"):
            raise InputError(f"{name} takes a list with an entry for each run, not {values!r}.")
        self._varies(name, len(values))
        if name == "drop":
            self._inputs[name] = sources = [None if value is None else str(value) for value in values]
            models = self.models if len(self.models) == len(values) else self.models[:1] * len(values)
            return PerRun(np.array([_position(*pair) for pair in zip(sources, models, strict=True)]))
        try:
            numbers = np.asarray(values, float)
        except (TypeError, ValueError):
            raise InputError(f"{name} takes numbers, or lists of numbers of one length.") from None
        if not np.all(np.isfinite(numbers) & (numbers >= 0)):
            raise InputError(f"{name} takes finite numbers of 0 or more.")
        self.notes += self.models[0].variation_notes(name, numbers[0])
        self._inputs[name] = _listed(numbers)
        return PerRun(numbers)


def _position(source: str | None, model: Model) -> int:
    if source is None:
        return -1
    require_known(source, model.sources, "data source")
    if len(model.sources) == 1:
        raise InputError(f"{source!r} is the only source of data, so a run without it would fit nothing.")
    return model.sources.index(source)


def _listed(values: np.ndarray) -> Any:
    return values if values.ndim == 1 else [" ".join(f"{x:g}" for x in row.ravel()) for row in values]
