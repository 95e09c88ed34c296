"""What every reader returns: arrays that cannot be changed, with notes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Assumption(str):
    """A note on a choice about meaning that could change the answer. It names the option that settles it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """Validated data.

    Attributes:
        notes: All that the reader has to say: what it assumed, tidied, left out or found odd.
        assumptions: Those of the notes that could change the answer. Each names the option that settles it.
    """

    notes: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        assumed = [*self.assumptions, *(note for note in self.notes if isinstance(note, Assumption))]
        # As plain strings, which R and the stored formats know.
        object.__setattr__(self, "assumptions", tuple(dict.fromkeys(map(str, assumed))))
        object.__setattr__(self, "notes", tuple(map(str, self.notes)))
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, read_only(value))

    def _settled(self, option: str) -> Self:
        """The data without the assumptions that name an option, for a model that was given it."""
        gone = {each for each in self.assumptions if option in each}
        return replace(
            self,
            notes=tuple(each for each in self.notes if each not in gone),
            assumptions=tuple(each for each in self.assumptions if each not in gone),
        )

    def __repr__(self) -> str:
        """The heading, then the assumptions, then the other notes."""
        tidied = (f"- {note}" for note in self.notes if note not in self.assumptions)
        return "\n".join([self._heading(), *(f"Assumed: {each}" for each in self.assumptions), *tidied])

    def _heading(self) -> str:
        return type(self).__name__

    def _tables(self) -> dict[str, pd.DataFrame]:
        """The data as they were understood, by caption."""
        return {}


def read_only(values: ArrayLike) -> np.ndarray:
    """A copy that cannot be written to."""
    copy = np.array(values)
    copy.flags.writeable = False
    return copy
