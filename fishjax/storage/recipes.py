"""Models that are saved as the inputs and options from which they are built again."""

from typing import Any

import equinox as eqx
import jax
import numpy as np

from fishjax.contract.recipe import Rebuilt
from fishjax.families import imported
from fishjax.storage.catalogue import BUILDERS, Fields


def rebuilt(kind: str, stored: Fields) -> Any:
    """The model of these inputs, in the form and with the changes of data that it had when it was saved."""
    inputs = dict(stored)
    is_for_posterior, changes = inputs.pop("for_posterior", False), inputs.pop("changes", {})
    model = imported(BUILDERS[kind])(**inputs)
    return _changed(model.for_posterior() if is_for_posterior else model, changes)


def stored_fields(model: Rebuilt) -> Fields | None:
    """What `rebuilt` needs to give this very model, or None if nothing would."""
    if model.recipe.kind not in BUILDERS:
        return None
    fields = model.recipe.inputs | {"for_posterior": model.is_for_posterior()}
    fresh = rebuilt(model.recipe.kind, fields)
    if len({jax.tree.structure(each) for each in (fresh, model)}) > 1:
        return None
    before = fresh.changeable()
    changes = {name: np.asarray(x) for name, x in model.changeable().items() if not _same(x, before[name])}
    is_whole = jax.tree.all(jax.tree.map(_same, _changed(fresh, changes), model))
    return fields | {"changes": changes} if is_whole else None


def _changed(model: Any, changes: dict[str, np.ndarray]) -> Any:
    if any(np.shape(model.changeable()[name]) != np.shape(new) for name, new in changes.items()):
        raise ValueError("the changes to a model's data do not fit it")
    arrays = jax.device_put([*changes.values()])
    return eqx.tree_at(lambda model: [model.changeable()[name] for name in changes], model, arrays)


def _same(one: Any, other: Any) -> bool:
    return np.array_equal(one, other, equal_nan=True)
