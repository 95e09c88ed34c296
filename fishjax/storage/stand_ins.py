"""Stand-ins for what a file cannot hold: the code of a user's own model or prior."""

from typing import Any, NoReturn

import equinox as eqx
import jax
import numpy as np
import numpyro.distributions as dist

from fishjax.contract.model import Model
from fishjax.contract.recipe import Rebuilt
from fishjax.errors import InputError


class AbsentModel(Model):
    """A model's name and numbers, without its code. Whatever needs the code is refused."""

    label: str = eqx.field(static=True)
    numbers: list[np.ndarray]

    @property
    def name(self) -> str:
        return self.label

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(
            f"The file does not hold the code of the model {self.label!r}. "
            "Build the model again, and pass it: fj.load(path, model=model)."
        )

    def parameters(self) -> NoReturn:
        self._refuse()

    def log_likelihood(self, params: Any) -> NoReturn:
        self._refuse()

    def observations(self, params: Any) -> NoReturn:
        self._refuse()


class AbsentPrior(dist.Distribution):
    """A prior's description, without its code."""

    pytree_aux_fields = ("description",)
    support = dist.constraints.real

    def __init__(self, description: str) -> None:
        self.description = description
        super().__init__()

    def log_prob(self, value: Any, intermediates: Any = None) -> NoReturn:
        raise InputError(
            f"The file does not hold the code of the prior {self.description}. Fit again with that prior."
        )


def numbers_in(model: Any) -> list[np.ndarray]:
    """A model's data, as a flat list of arrays."""
    leaves = (np.asarray(leaf) for leaf in jax.tree.leaves(model) if eqx.is_array_like(leaf))
    return [leaf for leaf in leaves if leaf.dtype.kind in "biuf"]


def is_same_model(saved: Model, given: Model) -> bool:
    """Whether the name and the data agree, but for the rounding of another machine."""
    lasting = saved.recipe.lasting if isinstance(saved, Rebuilt) and isinstance(given, type(saved)) else None
    ours, theirs = (numbers_in(lasting(each) if lasting else each) for each in (saved, given))
    return (saved.name, len(ours)) == (given.name, len(theirs)) and all(
        one.shape == other.shape and np.allclose(one, other, rtol=1e-10, atol=0, equal_nan=True)
        for one, other in zip(ours, theirs, strict=True)
    )
