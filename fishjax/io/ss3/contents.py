"""What a folder holds, once it has been read."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fishjax.io.ss3.control_file import ControlFile
from fishjax.io.ss3.data_file import DataFile
from fishjax.io.ss3.description import description
from fishjax.io.ss3.parameter_lines import Line
from fishjax.io.ss3.results import Summary
from fishjax.io.ss3.run_files import Starter
from fishjax.io.ss3.weights import Weights


@dataclass(frozen=True)
class Folder:
    """An assessment. `folder_from_texts(files, **arguments)` gives it again.

    Attributes:
        files: The text of each file that was read, by its name in the folder.
        arguments: `at_par`, `values`, `estimate` and `settable`, as plain values.
        paths: Where those files lie, if they were read from disk.
        estimated: The labels of the parameters that are estimated.
        settable: Those of fixed parameters to which a fit or a sweep may still give a value.
    """

    starter: Starter
    data: DataFile
    control: ControlFile
    weights: Weights | None
    summary: Summary | None
    estimated: frozenset[str]
    files: dict[str, str]
    arguments: dict[str, Any]
    notes: tuple[str, ...]
    settable: frozenset[str] = frozenset()
    paths: tuple[Path, ...] = ()

    def __str__(self) -> str:
        return description(self.data, self.control, self.estimated)

    def has_prior(self, line: Line) -> bool:
        """Whether a parameter's prior is part of the likelihood."""
        return bool(line.prior) and (self.starter.priors_on_fixed or line.label in self.estimated)

    def copies_females(self, line: Line) -> bool:
        """Without offsets, a male's M or parameter of growth that is fixed at 0 is the female's."""
        biology = self.control.biology
        is_zero = line.value == 0 and line.label not in self.estimated
        return is_zero and biology.options.offsets == 1 and any(line in own for own in biology.life[1:])

    @property
    def uses_length(self) -> bool:
        """With wtatage.ss, length may play no part at all."""
        data, every_bin = self.data, [0, len(self.data.length_edges) - 1]
        sizes = [data.mean_sizes, data.sizes_at_age, *([data.lengths.at] if data.lengths else [])]
        return (
            not self.weights
            or any(len(at.year) for at in sizes)
            or any(curve.shape != "flat" for curve in self.control.selectivity["length"])
            or bool(data.ages and np.any(data.ages.lengths != every_bin))
        )
