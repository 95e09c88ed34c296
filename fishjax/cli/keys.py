"""The tables of an analysis file, and the kinds of value that their keys take. Nothing here imports JAX."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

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

from fishjax.errors import InputError, require_known
from fishjax.io.expressions import MAX_VALUES, parse_prior, parse_values

_TOP_KEYS = ("family", "title", "method", "seed", "by", "diagnose", "influence")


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

Prior = Annotated[str, BeforeValidator(_checked_prior)]
Priors = Annotated[str | list[str], BeforeValidator(_checked_prior)]
Number = Annotated[float, Field(strict=True)]
Values = Annotated[list[Number | str | list[Number]] | str, BeforeValidator(_checked_values)]
Amount = Annotated[float, Field(strict=True, ge=0)]
Amounts = Annotated[list[Amount], BeforeValidator(lambda one: one if isinstance(one, list) else [one])]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Rule = (
    Literal["ices"]
    | dict[Literal["target", "trigger", "zero_at", "limit", "B_percentile", "F_percentile"], Amount]
)
Limit = Annotated[float, Field(strict=True, allow_inf_nan=True)]
Bounds = Annotated[tuple[Limit, Limit], AfterValidator(_rising)]
