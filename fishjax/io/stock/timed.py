"""Catches and indices at their own times, as a model in continuous time takes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from fishjax.io.frozen_arrays import Record

SLACK = 0.006  # years by which a time may be off through rounding, as 1990.08 is for February


@dataclass(frozen=True, kw_only=True, eq=False)
class Series(Record):
    """Values above 0, in order of time.

    Attributes:
        time: In decimal years. A catch begins then.
        duration: In years. An index has none.
        stdevfac: What multiplies the sd of each value's error.
    """

    time: Float[np.ndarray, " value"]
    duration: Float[np.ndarray, " value"]
    value: Float[np.ndarray, " value"]
    stdevfac: Float[np.ndarray, " value"]

    @classmethod
    def of(cls, time: np.ndarray, value: np.ndarray, *, duration: Any = 0.0, stdevfac: Any = 1.0) -> "Series":
        """Whatever is missing or 0 is left out."""
        kept = np.flatnonzero(value > 0)
        kept = kept[np.argsort(time[kept], kind="stable")]
        columns = {"time": time, "duration": duration, "value": value, "stdevfac": stdevfac}
        return cls(**{name: (np.ones(len(time)) * each)[kept] for name, each in columns.items()})

    @property
    def end(self) -> Float[np.ndarray, " value"]:
        return self.time + self.duration


@dataclass(frozen=True)
class Timed:
    """A stock's series. `not_yearly` says what keeps a model with yearly steps from them, if anything."""

    catch: Series
    indices: Mapping[str, Series]
    not_yearly: str | None = None

    def yearly_notes(self) -> list[str]:
        return [f"These data do not suit a yearly model: {self.not_yearly}."] if self.not_yearly else []

    def to_frame(self) -> pd.DataFrame:
        """In the long layout."""
        parts = [("catch", "", self.catch), *(("index", *pair) for pair in self.indices.items())]
        names = "time", "duration", "value", "stdevfac"
        frames = [
            pd.DataFrame({"kind": kind, "survey": survey} | {name: getattr(each, name) for name in names})
            for kind, survey, each in parts
        ]
        return pd.concat(frames, ignore_index=True)


def relative_errors(cv: np.ndarray) -> np.ndarray:
    """CVs as factors of an estimated sd, with a mean of 1."""
    return cv / np.nanmean(cv) if np.isfinite(cv).any() else np.ones(len(cv))
