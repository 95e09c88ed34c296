"""What the command line asks of a family."""

import abc
from typing import Any

from fishjax.cli.job import Job
from fishjax.cli.spec import Analysis


class FamilySpec(Analysis, abc.ABC):
    """A family's analysis. It adds its own tables `data` and `model`, and these two steps."""

    @abc.abstractmethod
    def load(self) -> Any:
        """Read and check the data, without JAX, so that a refusal is quick. Their `notes` are reported."""

    @abc.abstractmethod
    def run(self, data: Any, job: Job, /) -> None:
        """Fit what `load` returned, and add the results to the job."""
