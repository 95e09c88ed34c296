"""The parameter file. Its comments name each part, and the parts differ between releases of SS3."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from fishjax.io.ss3.control_file import ControlFile
from fishjax.io.ss3.forecast_file import Forecast
from fishjax.io.ss3.parameter_lines import Deviates, Line
from fishjax.io.ss3.tokens import Tokens

Parts = dict[str, Sequence[Line | Deviates]]
_NAME = re.compile(r"#\s*(\w+)(\[\d+\])?:\s*")
_RENAMED = {"SR_parm": "SRparm", "recdev1": "recdev", "recdev2": "recdev"}
_ERRORS, _CHECKSUM = "Fcast_impl_error", 999


def _parts(control: ControlFile) -> Parts:
    """In the order of the file."""
    own = control.recruitment

    def group(name: str) -> list[Line]:
        return [line for line in control.lines if line.group == name]

    return {
        "MGparm": group("biology"),
        "SRparm": group("recruitment"),
        "recdev_early": [own.early],
        "recdev": [own.main],
        "Fcast_recruitments": [own.late],
        "init_F": group("initial F"),
        "F_rate": list(control.fishing.rates.values()),
        "Q_parm": group("catchability"),
        "selparm": group("selectivity"),
        "parm_dev": control.parameter_deviates,
    }


def _size(part: Sequence[Line | Deviates]) -> int:
    return sum(len(each.years) if isinstance(each, Deviates) else 1 for each in part)


def take_parameters(
    file: Tokens, text: list[str], control: ControlFile, forecast: Forecast, kept: Collection[Line]
) -> None:
    """Put the file's values in place of the control file's, except those that are `kept`."""
    parts, names = _parts(control), _names(text)
    found: dict[str, list[float]] = {}
    while file.remaining:
        value = file.number("a parameter")
        found.setdefault(names[file.line - 1], []).append(value)
    found = _by_position(file, found[""], parts, forecast) if "" in found else found
    for name, part in parts.items():
        values = found.get(name, [])
        is_spare = name == "F_rate" and not control.fishing.is_given.any()  # Some releases leave them out.
        if len(values) != _size(part) and not is_spare and (_size(part) or any(values)):
            file.fail(
                f"the file has {len(values)} values of {name}, where the control and forecast files call for "
                f"{_size(part)}. It may be cut short, or belong to another version of the model"
            )
        stream = iter(values)
        for each in part if len(values) == _size(part) else ():
            if isinstance(each, Deviates):
                each.values = np.array([next(stream) for _ in each.years])
            else:
                value = next(stream)
                each.value = each.value if each in kept else value


def _names(text: list[str]) -> list[str]:
    """For each line, the name of the part that it lies in."""
    names = [""]
    for line in text:
        named = _NAME.fullmatch(line)
        names.append(_RENAMED.get(named[1], named[1]) if named else names[-1])
    return names[1:]


def _by_position(
    file: Tokens, values: list[float], parts: Parts, forecast: Forecast
) -> dict[str, list[float]]:
    """Without comments. Only some releases write a checksum, unused F, and zeros for the forecast."""
    sizes = {"dummy": 1} | {name: _size(part) for name, part in parts.items()}
    start, needed = sum(list(sizes.values())[:6]), sum(sizes.values())
    for n_rates in (sizes["F_rate"], 0):
        spare = len(values) - needed + sizes["F_rate"] - n_rates - (values[-1:] == [_CHECKSUM])
        if (spare in (0, forecast.years) or spare > 0 == sizes["Fcast_recruitments"]) and not any(
            values[start : start + spare]
        ):
            stream = iter(values[:start] + values[start + spare :])
            break
    else:
        file.fail(
            f"the file has {len(values)} values, where the control and forecast files call for {needed} and "
            "a checksum. It may be cut short, or belong to another version of the model"
        )
    return {name: [next(stream) for _ in range(n)] for name, n in (sizes | {"F_rate": n_rates}).items()}


def par_text(
    control: ControlFile,
    forecast: Forecast,
    values: Mapping[str, np.ndarray],
    heading: str,
    *,
    old: bool,
    spare_F: bool = True,
) -> str:
    """A parameter file with these values, by label. An `old` one is for releases up to 3.30.19.

    Without `spare_F`, the F are left out if all are hybrid, as some releases leave them.
    """
    text = [f"# {heading}", "# dummy_parm:", "1.0"]
    for name, part in _parts(control).items():
        if name == "F_rate" and not (spare_F or control.fishing.is_given.any()):
            continue
        name = f"recdev{min(control.recruitment.form, 2)}" if name == "recdev" else name
        rows = [np.atleast_1d(values[each.label]) for each in part if _size([each])]
        rows = [row[None] for row in np.concatenate(rows)] if name == "F_rate" and rows else rows
        for number, row in enumerate(rows, 1):
            label = name if name.startswith(("recdev", "Fcast")) else f"{name}[{number}]"
            text += [f"# {label}:", " ".join(repr(float(value)) for value in row)]
        if name == "Fcast_recruitments" and forecast.years and (old or forecast.has_errors):
            text += [f"# {_ERRORS}:", " ".join(["0"] * forecast.years)]
    return "\n".join([*text, "# checksum999:", str(_CHECKSUM), ""])
