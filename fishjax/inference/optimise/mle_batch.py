"""Maximum likelihood as one run of a batch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import PRNGKeyArray

from fishjax.contract.batch_run import Run, run_columns, summary_columns
from fishjax.inference.optimise.optimum import Estimates, Search, estimate
from fishjax.inference.optimise.verdict import Status
from fishjax.runtime.tiles import Columns


@dataclass(frozen=True)
class MleKernel:
    search: Search

    def run(self, run: Run, key: PRNGKeyArray) -> Estimates:
        return estimate(run.problem(key), key, self.search)

    def tabulate(self, found: Estimates) -> Columns:
        status = np.asarray(found.verdict.status)
        notes = np.full(len(status), "", object)
        for run, sentences in found.verdict.remarks().items():
            notes[run] = " ".join(sentences)
        figures = {"nll": found.nll, "aic": 2 * found.nll + 2 * found.n_parameters}
        figures |= {} if found.n is None else {"n": found.n}
        return (
            summary_columns(found.names, found.statistics())
            | run_columns(figures, found.verdict.sentences())
            | {"objective": np.asarray(found.objective), "note": notes}
            | {"retry": ~np.isin(status, [Status.CONVERGED, Status.RAN_UP, Status.RAN_DOWN])}
        )
