"""Surplus-production analyses, of one stock or of many in a batch."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_serializer, model_validator

import fishjax as fj
from fishjax.cli.job import FamilySpec, Job
from fishjax.cli.keys import DataFile, Keys
from fishjax.errors import InputError
from fishjax.io.stock.reader import Stock, read_stock, read_stocks
from fishjax.io.stock.spict import read_for_continuous
from fishjax.io.wording import TIMING_FLAG
from fishjax.options import checked_shape

_YEARLY = {"initial_depletion", "timing", "process_error"}
_CONTINUOUS = {"seasons", "steps_per_year", "reference_points", "robust", "spin_up"}


class Data(Keys):
    """`[data]`: the tables, and which part of them to use."""

    catch: DataFile
    index: DataFile | None = None
    se: DataFile | None = None
    years: str | None = None
    drop: list[str] = Field(default_factory=list)
    drop_zeros: bool = False
    fill_cv: float | None = Field(None, gt=0)

    @field_validator("years", mode="before")
    @classmethod
    def _as_window(cls, given: Any) -> str:
        window = (
            ":".join(str(end).removesuffix(".0") for end in given) if isinstance(given, list) else str(given)
        )
        if not re.fullmatch(r"\d{0,9}:\d{0,9}", window):
            raise InputError(f"Write the years as FIRST:LAST, such as '1946:2001' or '1946:', not {given!r}.")
        return window

    def arguments(self) -> dict[str, Any]:
        """For `read_stock`."""
        window = self.years and tuple(int(end) if end else None for end in self.years.split(":"))
        return self.model_dump() | {"years": window}


class Options(Keys):
    """`[model]`: the arguments of `fj.Production`, `fj.StateSpaceProduction` or `fj.ContinuousProduction`."""

    shape: Literal["schaefer", "fox", "pella"] | float | None = "schaefer"
    initial_depletion: float | Literal["free"] = 1.0
    timing: Literal["start", "midyear"] | None = None
    likelihood: Literal["auto", "concentrated", "marginal"] | None = None
    process_error: bool = False
    sigma: Literal["separate", "shared", "none"] | None = None
    fixed_sd: float | dict[str, float] | None = None
    catch_log_sd: float | None = None
    index_df: float | None = None
    process_df: float | None = None
    process_from: int | None = None
    depletion_limits: tuple[float, float] | None = None
    continuous: bool | None = None
    seasons: Literal[1, 2, 4] | None = None
    steps_per_year: int | None = Field(default=None, ge=1, le=1000)
    reference_points: Literal["stochastic", "deterministic"] | None = None
    robust: str | list[str] | None = None
    spin_up: float | None = Field(default=None, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _leave_the_shape_to_spict(cls, given: Any) -> Any:
        return {"shape": None} | given if isinstance(given, dict) and given.get("continuous") else given

    @field_validator("shape", mode="before")
    @classmethod
    def _name_or_bmsy_over_k(cls, given: Any) -> Any:
        with contextlib.suppress(TypeError, ValueError):
            given = float(given)
        return given if given is None else checked_shape(given)

    @field_validator("initial_depletion", mode="before")
    @classmethod
    def _free_or_share_of_k(cls, given: Any) -> Any:
        with contextlib.suppress(TypeError, ValueError):
            if given == "free" or 0 < float(given) <= 2:
                return given
        raise InputError(f"Give B/K in the first year, above 0 and at most 2, or 'free'; not {given!r}.")

    @model_validator(mode="after")
    def _refuse_the_other_models_options(self) -> Self:
        for key in self.model_dump(exclude={"shape", "continuous"}, exclude_defaults=True):
            if key in _CONTINUOUS:
                if not self.continuous:
                    raise InputError(f"{key} needs continuous = true (--continuous).")
            elif self.continuous and (key, self.timing) != ("timing", "start"):  # as resolved files have it
                hint = " Give bkfrac a prior instead." * (key == "initial_depletion")
                raise InputError(f"{key} is for the yearly models, not the continuous-time one.{hint}")
            elif key not in _YEARLY and self.process_error != (needed := key != "likelihood"):
                raise InputError(f"{key} needs process_error = {str(needed).lower()}.")
        return self

    @model_serializer(mode="wrap")
    def _without_the_yearly_models_defaults(self, write: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """A resolved file lists what was used, and in continuous time the first B/K is estimated."""
        idle = {"initial_depletion": 1.0, "process_error": False}.items() if self.continuous else ()
        return {key: value for key, value in write(self).items() if (key, value) not in list(idle)}

    def build(self, stock: Stock) -> fj.Model:
        if self.continuous:
            options = self.model_dump(include=_CONTINUOUS, exclude_none=True)
            return fj.ContinuousProduction(stock, self.shape, **options)
        model = fj.StateSpaceProduction if self.process_error else fj.Production
        return model(stock, **self.model_dump(exclude={"process_error", "continuous"}, exclude_none=True))


class Spec(FamilySpec):
    """`family = "production"`."""

    can_group: ClassVar[bool] = True
    has_stock: ClassVar[bool] = True
    key_quantities: ClassVar[tuple[str, ...]] = ("r", "K", "MSY", "depletion", "B_Bmsy", "F_Fmsy")

    data: Data
    model: Options = Field(default_factory=Options)

    def load(self) -> Stock | dict[str, Stock | InputError]:
        arguments = self.data.arguments() | self.read.options()
        arguments["continuous"] = self.model.continuous
        if self.by is None:
            return self._timed((read_for_continuous if self.model.continuous else read_stock)(**arguments))
        stocks = read_stocks(**arguments, by=self.by)
        if not any(isinstance(stock, Stock) for stock in stocks.values()):
            raise InputError(
                f"No stock could be read. The first: {next(iter(stocks.values()), 'none is named.')}"
            )
        return {name: self._timed(each) if isinstance(each, Stock) else each for name, each in stocks.items()}

    def _timed(self, stock: Stock) -> Stock:
        return stock._settled(TIMING_FLAG) if self.model.timing and not self.model.continuous else stock

    def run(self, data: Stock | dict[str, Stock | InputError], job: Job, /) -> None:
        if isinstance(data, Stock):
            model: Any = self.model.build(data)
            overruled = [each for each in model.reader_notes.assumptions if each not in data.assumptions]
            job.report.notes += overruled
            job.report.assumptions += overruled
            job.add(job.estimate(model))
            return
        models: dict[str, fj.Model | InputError] = {}
        for name, stock in data.items():
            try:
                models[name] = self.model.build(stock) if isinstance(stock, Stock) else stock
            except InputError as refusal:
                models[name] = refusal
        shape = self.model.shape if isinstance(self.model.shape, str) else "pella"
        name = "continuous-time production" if self.model.continuous else shape
        job.add_groups(models, name=name)
