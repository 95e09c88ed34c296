"""What an analysis may say. Files and flags both end here, and nothing here imports JAX."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from fishjax.cli.closed_loop import Evaluate
from fishjax.cli.keys import Amount, Amounts, Bounds, Keys, Number, Prior, Priors, Rule, Values
from fishjax.errors import InputError
from fishjax.io.expressions import MAX_VALUES

_PERCENTILE = 35
_OF_THE_REPORT = {"percentile", "risk", "limit"}
_Path = Amount | list[Amount]


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | dict) else [given]


class Reading(Keys):
    """`[read]`: what settles an ambiguous data file."""

    columns: dict[str, str] | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None
    hash_rows: Literal["skip", "read"] | None = None

    def options(self) -> dict[str, Any]:
        """Keyword arguments for the readers."""
        return self.model_dump(exclude_defaults=True)


class Mle(Keys):
    """`[mle]`: options of `fj.fit`. Here and below, the library's default holds for what is left out."""

    starts: int | None = Field(None, ge=1)


class Grid(Keys):
    """`[grid]`: options of `fj.grid`."""

    points: int | None = Field(None, ge=1)


class Nuts(Keys):
    """`[nuts]`: options of `fj.sample`."""

    chains: int | None = Field(None, ge=1)
    draws: int | None = Field(None, ge=1)
    warmup: int | None = Field(None, ge=1)
    target_accept: float | None = Field(None, gt=0, lt=1)
    subdivide: bool | None = None


class Sweep(Keys):
    """`[[sweep]]`: reruns in one batch. Run i takes entry i of every list."""

    priors: dict[str, Priors] = {}
    fixed: dict[str, Values] = {}
    data: dict[str, Values] = {}

    @model_validator(mode="after")
    def _varies_something(self) -> Self:
        if not (self.priors or self.fixed or self.data):
            raise InputError("A sweep needs something to vary: priors, fixed or data.")
        return self


class Bootstrap(Keys):
    """`[bootstrap]`: refits to data simulated at the estimates."""

    n: int = Field(ge=1, le=10 * MAX_VALUES)


class Row(Keys):
    """`[advice.rows]`: one way to fish in the table of catch scenarios."""

    catch: Amount | None = None
    F: Amount | None = None
    F_Fmsy: Amount | None = None
    F_current: Amount | None = None
    rule: Rule | None = None
    percentile: float | None = Field(None, ge=1, le=99)

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if len(self.model_fields_set - {"percentile"}) != 1:
            raise InputError("Give exactly one of catch, F, F_Fmsy, F_current and rule.")
        return self


class Advice(Keys):
    """`[advice]`: the scenarios of `project`, the percentile to advise, and the risk of B < limit x Bmsy."""

    catch: Annotated[list[_Path] | dict[str, _Path], BeforeValidator(_listed)] | None = None
    F: Amounts | None = None
    F_Fmsy: Amounts | None = None
    rule: Rule | None = None
    rows: dict[str, Row] | None = None
    last_advice: Amount | None = None
    interim: Amounts | Literal["status quo"] | None = None
    interim_observed: bool | None = None
    years: int = Field(20, ge=1, le=5_000)
    draws: int = Field(4_000, ge=10, le=100_000)
    percentile: float = Field(_PERCENTILE, gt=0, lt=100)
    risk: float = Field(0.05, ge=0, lt=1)
    limit: float = Field(0.3, gt=0)

    def of_projection(self) -> dict[str, Any]:
        """The arguments of `fj.project`."""
        return self.model_dump(exclude=_OF_THE_REPORT, exclude_none=True)

    def of_report(self) -> dict[str, Any]:
        return self.model_dump(include=_OF_THE_REPORT)

    @property
    def ignores_percentile(self) -> bool:
        """A percentile needs a rule. With no scenario at all, the usual ones include the ICES rule."""
        has_rule = self.rule is not None or not (self.catch or self.F or self.F_Fmsy)
        return self.percentile != _PERCENTILE and not has_rule


class Analysis(Keys):
    """The keys that every family shares."""

    can_group: ClassVar[bool] = False
    """Whether `load` and `run` honour `by`."""
    has_stock: ClassVar[bool] = False
    """Whether the models are assessments, which can be projected."""
    key_quantities: ClassVar[tuple[str, ...]] = ()
    """The columns of a table that compares runs or groups; by default the model's first few quantities."""

    family: str
    title: str | None = None
    method: Literal["mle", "grid", "nuts"] = "mle"
    seed: int = Field(0, ge=0, lt=2**32)
    by: str | None = None
    diagnose: bool = False
    influence: Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)] = []
    data: Keys
    read: Reading = Field(default_factory=Reading)
    priors: dict[str, Prior] = {}
    fixed: dict[str, Number | list[Number]] = {}
    bounds: dict[str, Bounds] = {}
    start: dict[str, Number | list[Number]] = {}
    mle: Mle | None = None
    grid: Grid | None = None
    nuts: Nuts | None = None
    sweep: Annotated[list[Sweep], BeforeValidator(lambda one: [one] if isinstance(one, dict) else one)] = []
    bootstrap: Bootstrap | None = None
    advice: Advice | None = None
    evaluate: Evaluate | None = None

    @property
    def has_follow_ups(self) -> bool:
        """Whether anything is to be done with each result."""
        return bool(
            self.sweep or self.bootstrap or self.diagnose or self.influence or self.advice or self.evaluate
        )

    def method_options(self) -> dict[str, Any]:
        """The method's own table, as keyword arguments."""
        table = getattr(self, self.method)
        return table.model_dump(exclude_none=True) if table else {}

    def files(self) -> list[Path]:
        """Every data file that the analysis names."""
        return list(dict.fromkeys(each for _, each in self.data if isinstance(each, Path)))

    def notes(self) -> list[str]:
        """Notes on settings that are accepted, but do less than they seem to."""
        notes = []
        draws = self.method == "nuts" or self.bootstrap or self.diagnose or self.advice or self.evaluate
        if self.seed and not draws:
            use = "changes nothing" if self.method == "grid" else "at most scatters the starts of a search"
            notes.append(f"Nothing in this analysis is drawn at random, so the seed {use}.")
        if self.start and (self.sweep or self.bootstrap):
            notes.append("[start] is for the first fit alone. Sweeps and bootstraps find their own starts.")
        if self.advice and self.advice.ignores_percentile and "advice" not in self.influence:
            notes.append('[advice] has a percentile but no rule, so no catch is advised. Add rule = "ices".')
        return notes

    @model_validator(mode="after")
    def _refuse_what_would_be_ignored(self) -> Self:
        if self.by is not None and not self.can_group:
            raise InputError(f"The {self.family} family cannot be fitted by group: remove 'by'.")
        for key in ("advice", "evaluate"):
            if getattr(self, key) and not self.has_stock:
                raise InputError(f"The {self.family} family has no stock to project: remove [{key}].")
        needs = {"mle": "mle", "grid": "grid", "nuts": "nuts", "start": "mle", "bootstrap": "mle"}
        for key, method in needs.items():
            if getattr(self, key) and self.method != method:
                raise InputError(f"[{key}] needs method = {method!r}, but the method is {self.method!r}.")
        return self
