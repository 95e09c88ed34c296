"""Analysis files: TOML text to a family's validated `Spec`, and back."""

import re
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fishjax.cli.ensemble import Ensemble
from fishjax.cli.job import FamilySpec
from fishjax.errors import InputError, concerning, require_known
from fishjax.families import FAMILIES, imported
from fishjax.io.sheets.files.delimited import decode

MAX_BYTES = 5_000_000

_QUOTED_FILE = re.compile(r'"[^"\n]*\.(?:csv|tsv|txt|xlsx|parquet)"', re.IGNORECASE)
_TOML_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")


def read_analysis(
    path: Path, *, data_folder: Path | None = None, overrides: Mapping[str, Any] = {}
) -> FamilySpec | Ensemble:
    """The analysis in a file. Its paths start from `data_folder`, or else from the file's own folder."""
    check = partial(validate, folder=data_folder or path.parent)
    with concerning(str(path)):
        settings = _parse(_read_text(path)) | dict(overrides)
        if "scenario" in settings:
            raise InputError("Write each scenario under a heading such as [scenarios.S1].")
        return Ensemble.of(settings, check) if "scenarios" in settings else check(settings)


def validate(settings: Mapping[str, Any], *, folder: Path = Path()) -> FamilySpec:
    """Check settings, from a file or from flags, against their family's `Spec`."""
    if "family" not in settings:
        raise InputError(f'Name the kind of model at the top: family = "...", one of {", ".join(FAMILIES)}.')
    require_known(settings["family"], FAMILIES, "family")
    spec: type[FamilySpec] = imported(f"frontends.{settings['family']}.spec:Spec")
    try:
        return spec.model_validate(settings, context={"folder": folder})
    except ValidationError as error:
        sentences = (_explain(each, settings) for each in error.errors())
        raise InputError("\n".join(dict.fromkeys(sentences))) from None


def resolved_text(analysis: FamilySpec | Ensemble, folder: Path) -> str:
    """The analysis with its defaults written out, for a file in `folder` that reruns it."""
    import tomli_w

    def written(run: FamilySpec) -> dict[str, Any]:
        settings = run.model_dump(mode="json", exclude_none=True, context={"folder": folder})
        needed = {key: value for key, value in settings.items() if value or key in run.model_fields_set}
        return needed | {"seed": run.seed}

    return tomli_w.dumps(analysis.written(written) if isinstance(analysis, Ensemble) else written(analysis))


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read this analysis file: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"An analysis file may hold at most {MAX_BYTES:,} bytes. Is this a data file?")
    return decode("This file", raw)[0].lstrip("\ufeff")


def _parse(text: str) -> dict[str, Any]:
    text = _QUOTED_FILE.sub(_forward_slashes, re.sub(r"\r+\n?", "\n", text))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("This is not an analysis file: its brackets nest too deeply.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:120] if place else ""
        raise InputError(f"This is not valid TOML: {error}. {_syntax_hint(line)}".strip()) from None


def _forward_slashes(quoted: re.Match[str]) -> str:
    r"""TOML would read the pasted Windows path "data\tags.csv" as holding a tab."""
    is_escaped_properly = "\\" not in _TOML_ESCAPE.sub("", quoted[0])
    return quoted[0] if is_escaped_properly else quoted[0].replace("\\", "/")


def _syntax_hint(line: str) -> str:
    hints = {
        "[“”‘’„]": "Use straight quotation marks.",
        "\xa0": "It holds a no-break space: retype the spaces.",
        r"=\s*-?\d+,\d": "Write decimals with a point.",
        r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
        r"=\s*[^\W\d]": "Put text between quotation marks.",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f"The line reads {line!r}. {hint}" if line else ""


def _explain(error: Mapping[str, Any], settings: Any) -> str:
    """One of pydantic's errors as a sentence that starts with the key."""
    keys = []
    for step in error["loc"]:
        # Pydantic also names the branches of a union, which the file does not hold.
        if isinstance(settings, dict) and step in settings:
            keys.append(str(step))
            settings = settings[step]
        elif isinstance(settings, list) and isinstance(step, int) and step < len(settings):
            keys[-1] += f"[{step + 1}]"
            settings = settings[step]
    where = f"{'.'.join(keys)}: " if keys else ""
    match error["type"]:
        case "value_error":
            return f"{where}{error['ctx']['error']}"
        case "missing":
            return f"{where}{error['loc'][-1]!r} is missing."
        case "model_type" | "dict_type":
            return f"{where}This must be a table, under the heading [{'.'.join(keys)}]."
        case "literal_error":
            choices = [
                quoted or bare for quoted, bare in re.findall(r"'([^']*)'|(\d+)", error["ctx"]["expected"])
            ]
            try:
                require_known(error["input"], choices, "value")
            except InputError as unknown:
                return f"{where}{unknown}"
    return f"{where}{error['msg']}, not {error['input']!r:.80}."
