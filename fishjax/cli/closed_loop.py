"""`[evaluate]` in an analysis file. Nothing here imports JAX until the loop is run."""

import math
from typing import Any, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

import fishjax as fj
from fishjax.cli.keys import (
    Amount,
    Amounts,
    Bounds,
    Keys,
    Limit,
    Number,
    Prior,
    Rule,
    Share,
    Values,
    as_priors,
    by_run,
)
from fishjax.errors import InputError, concerning, require_known
from fishjax.families import imported
from fishjax.options import require_few_procedures
from fishjax.runtime.progress import stage

_KEYS_OF_KIND = {
    "constant": ["catch"],
    "rb": ["survey", "multiplier", "trigger"],
    "two_over_three": ["survey", "buffer"],
    "assess": ["model", "rule", "percentile", "priors", "fixed", "bounds", "starts"],
}
_STATISTICS = [
    *("risk", "risk_mean", "risk_ever", "green", "catch", "variability", "limit_variability"),
    *("B_Bmsy", "rebuilt", "years_to_rebuild", "failed"),
]


class Tune(Keys):
    """A procedure's `tune`: the arguments of its method of that name."""

    setting: str
    between: tuple[Number, Number]
    to: dict[str, Amount] = Field(min_length=1, max_length=1)
    years: tuple[int, int] | None = None

    @model_validator(mode="after")
    def _refuse_early(self) -> Self:
        require_known(next(iter(self.to)), _STATISTICS, "statistic")
        if not self.between[0] < self.between[1]:
            raise InputError(f"Write between as [lowest, highest], not {list(self.between)}.")
        return self


class Procedure(Keys):
    """`[evaluate.procedures.NAME]`: one of `fj.procedures` as `kind`, its arguments, a grid or tuning."""

    kind: Literal["constant", "rb", "two_over_three", "assess"]
    catch: Amount | None = None
    survey: str | None = None
    multiplier: Amount | None = None
    trigger: Amount | None = None
    buffer: Share | None = None
    model: dict[str, Any] | None = None
    rule: Rule | None = None
    percentile: float | None = Field(None, gt=0, lt=100)
    priors: dict[str, Prior] | None = None
    fixed: dict[str, Number] | None = None
    bounds: dict[str, Bounds] | None = None
    starts: int | None = Field(None, ge=1)
    every: int | None = Field(None, ge=1)
    max_decrease: Share | None = None
    max_increase: Limit | None = None
    grid: dict[str, Values] | None = None
    tune: Tune | None = None

    def build(self, name: str) -> dict[str, Any]:
        """The procedure, or each one of its grid, by name."""
        arguments = self.model_dump(exclude={"kind", "grid", "tune"}, exclude_none=True)
        if self.kind == "assess":
            arguments |= {"model": self._assessment().build, "priors": as_priors(self.priors or {})}
        elif self.kind == "constant":
            arguments.setdefault("catch", 0)  # which its grid or tuning then sets
        procedure = getattr(fj.procedures, self.kind)(**arguments)
        if self.tune:
            procedure = procedure.tune(**self.tune.model_dump())
        if not self.grid:
            return {name: procedure}
        return {f"{name}: {label}": each for label, each in procedure.grid(**by_run(self.grid)).items()}

    def _assessment(self) -> Any:
        """`model` has the keys of a production analysis's `[model]`."""
        return imported("frontends.production.spec:Options").model_validate(self.model or {})

    @model_validator(mode="after")
    def _refuse_another_kinds_keys(self) -> Self:
        known = ["kind", "every", "max_decrease", "max_increase", "grid", "tune", *_KEYS_OF_KIND[self.kind]]
        for key in self.model_fields_set:
            require_known(key, known, f"key for kind = {self.kind!r}:")
        tuned = self.tune.setting if self.tune else None
        if tuned in self.model_fields_set or (isinstance(self.rule, dict) and tuned in self.rule):
            raise InputError(f"{tuned} is to be tuned, so the value given for it would not be used.")
        if self.kind == "constant" and self.catch is None and "catch" not in [*(self.grid or {}), tuned]:
            raise InputError("A constant procedure needs a catch.")
        self._assessment()
        return self


class Evaluate(Keys):
    """`[evaluate]`: the arguments of `fj.evaluate`, and the most risk that the best procedure may run."""

    years: int = Field(30, ge=1, le=500)
    replicates: int = Field(1000, ge=2, le=1_000_000)
    risk: Share = 0.05
    limit: float = Field(0.3, gt=0)
    lag: int = Field(1, ge=1, le=20)
    interim: Amounts | None = None
    last_advice: Amount | None = None
    surveys: list[str] | None = None
    index_sd: Amount | None = None
    autocorrelation: float = Field(0, ge=-1, le=1)
    catchability_drift: float = Field(0, ge=-0.5, le=0.5)
    catch_sd: float = Field(0, ge=0, le=2)
    unreported: float = Field(0, ge=-0.9, le=10)
    implementation_sd: float = Field(0, ge=0, le=2)
    procedures: dict[str, Procedure] = Field(min_length=1)

    def run(self, truth: Any, **options: Any) -> Any:
        """The study. `options` are the seed, any `weights` of several truths, and how to run the batches."""
        procedures: dict[str, Any] = {}
        with stage("Simulating the procedures"):
            for name, written in self.procedures.items():
                with concerning(f"evaluate.procedures.{name}"):
                    procedures |= written.build(name)
            return fj.evaluate(
                truth, procedures, **self.model_dump(exclude={"procedures", "risk"}), **options
            )

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        grids = (by_run(each.grid or {}).values() for each in self.procedures.values())
        years = self.years + len(self.interim or ())
        require_few_procedures(sum(math.prod(map(len, grid)) for grid in grids), self.replicates * years)
        return self
