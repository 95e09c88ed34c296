"""What an analysis may say. Files and flags both end here, and nothing here imports JAX."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    SerializationInfo,
    ValidationInfo,
    model_validator,
)

import fishjax as fj
from fishjax.errors import InputError, require_known
from fishjax.families import imported
from fishjax.io.expressions import MAX_VALUES, parse_prior, parse_values
from fishjax.options import require_few_procedures

_TOP_KEYS = ("family", "title", "method", "seed", "by", "diagnose", "influence")
_PERCENTILE = 35
_KEYS_OF_KIND = {
    "constant": ["catch"],
    "rb": ["survey", "multiplier", "trigger"],
    "two_over_three": ["survey", "buffer"],
    "assess": ["model", "rule", "percentile", "priors", "fixed", "bounds", "starts"],
}


class Keys(BaseModel):
    """The keys of one table of an analysis file. An unknown key is refused, and the nearest is named."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known and key in _TOP_KEYS:
                raise InputError(f"{key!r} belongs at the top of the file, above the first [table].")
            require_known(key, known, "key")
        return given


def _locate(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    as_written, from_windows = folder / path, folder / str(path).replace("\\", "/")
    try:
        return next(each for each in (as_written, from_windows) if each.exists())
    except (StopIteration, OSError):
        raise InputError(f"There is no file {as_written}.") from None


def _relative(path: Path, info: SerializationInfo) -> str:
    folder = (info.context or {}).get("folder", Path())
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return path.resolve().as_posix()


def _checked_prior(written: Any) -> Any:
    texts = written if isinstance(written, list) else [written]
    if not all(isinstance(text, str) for text in texts):
        raise InputError("A prior is text, such as 'lognormal(0.2, 0.5)'. A known value goes under [fixed].")
    for text in texts:
        parse_prior(text)
    return written


def _checked_values(written: Any) -> Any:
    if isinstance(written, str):
        parse_values(written)
    elif not isinstance(written, list) or not 1 <= len(written) <= MAX_VALUES:
        raise InputError(f"Give a list with an entry for each run, and at most {MAX_VALUES:,} runs.")
    elif len({len(entry) if isinstance(entry, list) else None for entry in written}) > 1:
        raise InputError("Every run needs the same number of values.")
    return written


def by_run(written: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each key's list of values. TOML has no null, so an empty name is none: `drop = ["", "North Sea"]`."""
    return {
        name: parse_values(values) if isinstance(values, str) else [None if v == "" else v for v in values]
        for name, values in written.items()
    }


def as_priors(written: Mapping[str, str]) -> dict[str, Any]:
    from fishjax.contract.written_priors import as_prior  # it imports JAX

    return {name: as_prior(text) for name, text in written.items()}


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if not bounds[0] < bounds[1]:
        raise InputError(f"Write bounds as [lower, upper], not {list(bounds)}.")
    return bounds


DataFile = Annotated[Path, AfterValidator(_locate), PlainSerializer(_relative, when_used="json")]
"""An input file, found from the analysis file's folder. The report hashes it and never overwrites it."""

_Prior = Annotated[str, BeforeValidator(_checked_prior)]
_Priors = Annotated[str | list[str], BeforeValidator(_checked_prior)]
_Number = Annotated[float, Field(strict=True)]
_Values = Annotated[list[_Number | str | list[_Number]] | str, BeforeValidator(_checked_values)]
_Amount = Annotated[float, Field(strict=True, ge=0)]
_Amounts = Annotated[list[_Amount], BeforeValidator(lambda one: one if isinstance(one, list) else [one])]
_Share = Annotated[float, Field(strict=True, ge=0, le=1)]
_Rule = Literal["ices"] | dict[Literal["target", "trigger", "limit"], _Amount]
_Limit = Annotated[float, Field(strict=True, allow_inf_nan=True)]
_Bounds = Annotated[tuple[_Limit, _Limit], AfterValidator(_rising)]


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

    priors: dict[str, _Priors] = {}
    fixed: dict[str, _Values] = {}
    data: dict[str, _Values] = {}

    @model_validator(mode="after")
    def _varies_something(self) -> Self:
        if not (self.priors or self.fixed or self.data):
            raise InputError("A sweep needs something to vary: priors, fixed or data.")
        return self


class Bootstrap(Keys):
    """`[bootstrap]`: refits to data simulated at the estimates."""

    n: int = Field(ge=1, le=10 * MAX_VALUES)


class Advice(Keys):
    """`[advice]`: the scenarios of `project`, the percentile to advise, and the risk of B < limit x Bmsy."""

    catch: _Amounts | None = None
    F: _Amounts | None = None
    F_Fmsy: _Amounts | None = None
    rule: _Rule | None = None
    interim: _Amounts | Literal["status quo"] | None = None
    years: int = Field(20, ge=1, le=5_000)
    draws: int = Field(4_000, ge=10, le=100_000)
    percentile: float = Field(_PERCENTILE, gt=0, lt=100)
    risk: float = Field(0.05, ge=0, lt=1)
    limit: float = Field(0.3, gt=0)

    @property
    def ignores_percentile(self) -> bool:
        """A percentile needs a rule. With no scenario at all, the usual ones include the ICES rule."""
        has_rule = self.rule is not None or not (self.catch or self.F or self.F_Fmsy)
        return self.percentile != _PERCENTILE and not has_rule


class Procedure(Keys):
    """`[evaluate.procedures.NAME]`: a function of `fj.procedures` as `kind`, its arguments, and any grid."""

    kind: Literal["constant", "rb", "two_over_three", "assess"]
    catch: _Amount | None = None
    survey: str | None = None
    multiplier: _Amount | None = None
    trigger: _Amount | None = None
    buffer: _Share | None = None
    model: dict[str, Any] | None = None
    rule: _Rule | None = None
    percentile: float | None = Field(None, gt=0, lt=100)
    priors: dict[str, _Prior] | None = None
    fixed: dict[str, _Number] | None = None
    bounds: dict[str, _Bounds] | None = None
    starts: int | None = Field(None, ge=1)
    every: int | None = Field(None, ge=1)
    max_decrease: _Share | None = None
    max_increase: _Limit | None = None
    grid: dict[str, _Values] | None = None

    def build(self, name: str) -> dict[str, Any]:
        """The procedure, or each one of its grid, by name."""
        arguments = self.model_dump(exclude={"kind", "grid"}, exclude_none=True)
        if self.kind == "assess":
            arguments |= {"model": self._assessment().build, "priors": as_priors(self.priors or {})}
        elif self.kind == "constant":
            arguments.setdefault("catch", 0)  # which its grid then sets
        procedure = getattr(fj.procedures, self.kind)(**arguments)
        if not self.grid:
            return {name: procedure}
        return {f"{name}: {label}": each for label, each in procedure.grid(**by_run(self.grid)).items()}

    def _assessment(self) -> Any:
        """`model` has the keys of a production analysis's `[model]`."""
        return imported("frontends.production.spec:Options").model_validate(self.model or {})

    @model_validator(mode="after")
    def _refuse_another_kinds_keys(self) -> Self:
        known = ["kind", "every", "max_decrease", "max_increase", "grid", *_KEYS_OF_KIND[self.kind]]
        for key in self.model_fields_set:
            require_known(key, known, f"key for kind = {self.kind!r}:")
        if self.kind == "constant" and self.catch is None and "catch" not in (self.grid or {}):
            raise InputError("A constant procedure needs a catch.")
        self._assessment()
        return self


class Evaluate(Keys):
    """`[evaluate]`: the arguments of `fj.evaluate`, and the most risk that the best procedure may run."""

    years: int = Field(30, ge=1, le=500)
    replicates: int = Field(1000, ge=2, le=1_000_000)
    risk: _Share = 0.05
    limit: float = Field(0.3, gt=0)
    lag: int = Field(1, ge=1, le=20)
    last_advice: _Amount | None = None
    surveys: list[str] | None = None
    index_sd: _Amount | None = None
    autocorrelation: float = Field(0, ge=-1, le=1)
    catchability_drift: float = Field(0, ge=-0.5, le=0.5)
    catch_sd: float = Field(0, ge=0, le=2)
    unreported: float = Field(0, ge=-0.9, le=10)
    implementation_sd: float = Field(0, ge=0, le=2)
    procedures: dict[str, Procedure] = Field(min_length=1)

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        grids = (by_run(each.grid or {}).values() for each in self.procedures.values())
        require_few_procedures(sum(math.prod(map(len, grid)) for grid in grids), self.replicates * self.years)
        return self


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
    priors: dict[str, _Prior] = {}
    fixed: dict[str, _Number | list[_Number]] = {}
    bounds: dict[str, _Bounds] = {}
    start: dict[str, _Number | list[_Number]] = {}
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
