"""A check on which another program has a verdict of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fishjax.contract.abilities import Line


@dataclass(frozen=True)
class WithSecondOpinion:
    """An entry of a checklist. `ours` decides, and the verdict of `theirs` is shown beside it.

    Attributes:
        program: Its name, which heads a column of the verdicts.
    """

    ours: Callable[..., Line]
    program: str
    theirs: Callable[..., Line]

    def __call__(self, found: Any) -> Line:
        return self.ours(found)
