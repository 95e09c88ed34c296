"""Total mortality from tag returns, and natural mortality where F is known."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

import fishjax as fj
from fishjax.cli.job import FamilySpec, Job
from fishjax.cli.keys import DataFile, Keys
from fishjax.errors import InputError
from fishjax.io.tags.returns import Returns, read_returns
from fishjax.report.sections.findings import interval_text


class Data(Keys):
    """`[data]`: the counts."""

    returns: DataFile


class Options(Keys):
    """`[model]`: the arguments of `fj.Mortality` and `fj.natural_mortality`."""

    method: Literal["aasen", "ancova", "poisson"] = "poisson"
    standard: str | None = Field(default=None, coerce_numbers_to_str=True)
    F: float | None = Field(default=None, ge=0)
    F_se: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _se_needs_its_estimate(self) -> Self:
        if self.F_se is not None and self.F is None:
            raise InputError("A standard error of fishing mortality was given, but no fishing mortality.")
        return self


class Spec(FamilySpec):
    """`family = "mortality"`."""

    key_quantities: ClassVar[tuple[str, ...]] = ("Z",)

    data: Data
    model: Options = Field(default_factory=Options)

    def load(self) -> Returns:
        return read_returns(self.data.returns, **self.read.options())

    def run(self, data: Returns, job: Job, /) -> None:
        model = fj.Mortality(data, self.model.method, standard=self.model.standard)
        result = job.estimate(model)
        if not result.converged:
            job.add(result)
            job.report.notes += ["There is no Z from which to subtract F."] * (self.model.F is not None)
            return
        text = []
        fields: dict[str, Any] = {}
        if self.model.F is not None:
            try:
                natural = fj.natural_mortality(result, F=self.model.F, F_se=self.model.F_se or 0.0)
                M = natural.summary().loc["M"]
                text.append(f"With F = {self.model.F:g}, natural mortality M is {interval_text(M)} a year.")
                fields["natural_mortality"] = M.to_dict()
            except InputError as refusal:  # Z still stands
                job.report.notes.append(str(refusal))
        answer = list(text)

        if model.standard is not None:
            fields["standard"] = model.experiments[model.standard]
            text.append(
                f"The experiments were adjusted to {fields['standard']}. Another standard gives another Z."
            )
        if model.method == "poisson" and (spread := model.dispersion(result)).degrees_of_freedom:
            fields["dispersion"] = spread._asdict()
            text.append(
                f"The dispersion, which is 1 for Poisson counts, is {spread.ratio:.3g} "
                f"on {spread.degrees_of_freedom} degrees of freedom (p = {spread.p:.2g})."
            )
        if data.effort is None:
            text.append("There is no effort column, so effort is taken to be the same in every period.")
        job.add(result, text=text, fields=fields)
        job.report.headlines[1:1] = answer
