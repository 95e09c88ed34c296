"""The options of the age-structured model. They are checked without JAX, so that a refusal is quick."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from fishjax.errors import InputError, require_known
from fishjax.io.age.data import BIOLOGY_NAMES, biology_problem

SHAPE_PARAMETERS = {
    "double-gaussian": ("s_full", "log_vL", "log_vR"),
    "logistic": ("s50", "log_width"),
    "fixed": (),
}
"""The first parameter of each shape is its position. The others are widths."""


class _Options(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_words(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, Mapping) else ():
            require_known(key, cls.model_fields, "key")
            kind = cls.model_fields[key].annotation
            if get_origin(kind) is Literal and isinstance(value, str):
                words = [str(word) for word in get_args(kind) if word is not None]
                require_known(value, words, f"value of {key}")
        return given


class CurveSettings(_Options):
    """One fleet's or survey's selectivity: a curve of its own, or `like` another's."""

    shape: Literal["double-gaussian", "logistic", "fixed"] = "double-gaussian"
    by: Literal["age", "length"] = "age"
    male: tuple[str, ...] = ()
    like: str | None = None

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if self.like is not None and self != CurveSettings.model_construct(like=self.like):
            raise InputError(f"A selectivity that is like {self.like!r} takes no other setting.")
        if self.shape == "fixed" and (self.male or self.by == "length"):
            raise InputError("A fixed selectivity is a table by sex and age: remove 'male' and 'by'.")
        for difference in self.male:
            known = ("shift", *SHAPE_PARAMETERS[self.shape][1:], "height")
            require_known(difference, known, "male difference")
        return self


class DeviateSettings(_Options):
    """The years whose recruits vary about the curve; by default, every year with catch.

    `bias_correction` is the share of the full correction, for all years or for each; by default it is found.
    """

    first: int | None = None
    last: int | None = None
    random: bool = False
    bias_correction: float | tuple[float, ...] | None = None

    @model_validator(mode="after")
    def _refuse_impossible_correction(self) -> Self:
        given = self.bias_correction
        shares = () if given is None else given if isinstance(given, tuple) else (given,)
        if not all(0 <= share <= 1 for share in shares):
            raise InputError("bias_correction is a share of the full correction, from 0 to 1.")
        if self.random and any(share != 1 for share in shares):
            raise InputError(
                "Deviates that are integrated out take the full correction. Remove bias_correction."
            )
        return self


class AgeSettings(_Options):
    """The keyword arguments of `AgeStructured`, and the `[model]` table of an analysis file."""

    spawners: Literal["numbers", "biomass", "pups"] = "numbers"
    productivity: Literal["alpha", "steepness", "survival", None] = None
    recruitment_lag: Literal[0, 1, None] = None
    deviates: DeviateSettings | None = None
    initial: Literal["equilibrium", "unfished", "decay"] = "equilibrium"
    fishing: Literal["pope", "continuous"] = "pope"
    survey_mortality: Literal["total", "natural"] = "total"
    index_sd: Literal["cv", "estimate"] = "cv"
    compositions: Literal["multinomial", "robust-normal"] = "multinomial"
    selectivity: dict[str, CurveSettings] = {}
    biology: dict[str, float] = {}
    estimate: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _refuse_unknown_biology(self) -> Self:
        for name, value in self.biology.items():
            require_known(name, BIOLOGY_NAMES, "biology parameter")
            if problem := biology_problem(name, value):
                raise InputError(f"{name} {problem}")
        if "steepness" in self.biology and self.productivity in ("alpha", "survival"):
            raise InputError(
                f"A steepness is given, but productivity is {self.productivity!r}. Remove one of them."
            )
        if self.productivity == "survival" and self.spawners != "pups":
            raise InputError("productivity = 'survival' is the survival of pups. Set spawners = 'pups'.")
        return self

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Check settings that were given in Python."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"]))
            message = first["msg"].removeprefix("Value error, ")
            raise InputError(f"{where}: {message}" if where else message) from None
