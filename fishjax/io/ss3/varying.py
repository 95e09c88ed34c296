"""The short lines of parameters that vary in time. They follow the long lines, or SS3 makes them up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fishjax.errors import InputError
from fishjax.io.ss3.data_file import DataFile
from fishjax.io.ss3.parameter_lines import NORMAL, Changes, Deviates, Line, ParameterLines

BLOCK_FORMS = ("mult", "add", "repl", "delta")
REVERTING = ("_MR_rwalk", "_MR_rwalk_bnd", "_MR_rwalk_pen")
_DEVIATE_FORMS = ("mult", "add", "rwalk", *REVERTING)
_LINKS = {1: ["mult"], 2: ["add"], 3: ["add_constr"], 4: ["offset", "lgst_slope"]}
_TRENDS = {
    -1: ("Final_LogstOffset", "Infl_LogstOffset", "Width_yrs_"),
    -2: ("Final_direct_", "Infl_yr_", "Width_yr_"),
    -3: ("Final_frac_", "Infl_frac_", "Width_yr_"),
}
_GROUPS = {"biology": 0, "recruitment": 1, "catchability": 2, "selectivity": 4}
_DEVIATE_BOUND = 10.0
_MADE_UP = -12345


@dataclass
class Varying:
    """`years` run to the end of the forecast. `written` says, by group, whether the file has the lines."""

    lines: ParameterLines
    data: DataFile
    years: range
    patterns: list[list[range]]
    written: list[int]

    @staticmethod
    def read(lines: ParameterLines, data: DataFile, forecast_years: int) -> Varying:
        """The patterns of blocks, and the switches that follow them."""
        file, past = lines.file, data.dims.years
        years = range(past.start, past.stop + forecast_years)

        def block() -> range:
            first, last = (file.whole(f"the {end} year of a block", -9999, 9999) for end in ("first", "last"))
            last = {-1: past[-1], -2: years[-1]}.get(last, last)
            first = years.start if first < years.start - 1 else first
            if last < first:
                file.fail(f"a block ends in {last}, before it starts in {first}")
            return range(first, last + 1)

        counts = [
            file.count("a pattern's blocks", 1) for _ in range(file.count("the number of block patterns"))
        ]
        patterns = [[block() for _ in range(count)] for count in counts]
        file.whole("the unused bound check of parameters that vary", 1, 3)
        written = [file.whole("a switch for generating parameter lines", 0, 2) for _ in range(5)]
        return Varying(lines, data, years, patterns, written)

    def read_changes(self, of: Iterable[Line]) -> None:
        for line in [line for line in of if line.varies]:
            line.changes = changes = Changes()
            pattern, form = line.links[-2:]
            if pattern < 0:
                self._trend(line, changes, pattern)
            elif pattern:
                self._blocks(line, changes, pattern, form)
            if line.links[0]:
                self._environment(line, changes)
            if line.links[1] > 0:
                self._deviates(line, changes)

    def _line(self, base: Line, suffix: str, usual: Sequence[float]) -> Line:
        """`usual` is the line that SS3 makes up, if the file has none or asks for it."""
        label, written = f"{base.label}_{suffix}", self.written[_GROUPS[base.group]]
        values = self.lines.file.row(7, f"the line of {label}").tolist() if written else [_MADE_UP]
        return self.lines.add(base.group, label, usual if written != 1 and values[0] == _MADE_UP else values)

    def _blocks(self, line: Line, changes: Changes, pattern: int, form: int) -> None:
        if pattern > len(self.patterns) or form not in range(4):
            problem = f"block pattern {pattern} with form {form}, which is not defined"
            raise InputError(f"{line.place}: {line.label} has {problem}.")
        changes.block_form, ends = BLOCK_FORMS[form], (line.lower, line.upper)
        is_ratio = changes.block_form == "mult" and min(*ends, line.value) > 0
        lower, upper = (math.log(end / line.value) if is_ratio else end - line.value for end in ends)
        is_narrow = self.data.dims.release.has(
            "narrow block priors", form != 2 and self.written[_GROUPS[line.group]] != 1
        )
        offset = (
            lower,
            upper,
            0,
            0,
            min(abs(lower), upper) / 2 if is_narrow else (upper - lower) / 4,
            NORMAL,
            4,
        )
        for years in self.patterns[pattern - 1]:
            suffix = f"BLK{pattern}{changes.block_form}_{years.start}"
            changes.blocks.append((years, self._line(line, suffix, _numbers(line) if form == 2 else offset)))
            changes.years |= {years.start, years.stop}

    def _trend(self, line: Line, changes: Changes, form: int) -> None:
        if form not in _TRENDS:
            raise InputError(f"{line.place}: {line.label} has the trend {form}, which is not defined.")
        first, last = self.years.start, self.data.dims.years[-1]
        share, middle = (line.value - line.lower) / (line.upper - line.lower or 1), (first + last) / 2
        usual: dict[int, list[Sequence[float]]] = {
            -1: [(-4, 4, 0, 0, 0.5, NORMAL, 4)] * 2,
            -2: [_numbers(line), (first, last, middle, middle, 0.5, NORMAL, 4)],
            -3: [(1e-4, 0.999, x, x, 0.5, NORMAL, 4) for x in (share, 0.5)],
        }
        parts = zip(_TRENDS[form], [*usual[form], (1, 20, 3, 3, 3, NORMAL, 4)], strict=True)
        changes.trend_form, changes.trend = form, [self._line(line, f"Trend{x}", own) for x, own in parts]
        changes.years |= {first - 1, *self.years}

    def _environment(self, line: Line, changes: Changes) -> None:
        changes.link, variable = divmod(abs(line.links[0]), 100)
        if changes.link not in _LINKS:
            problem = f"the environmental link {line.links[0]}, which is not defined"
            raise InputError(f"{line.place}: {line.label} has {problem}.")
        bound, value = {3: (1.8, 1), 4: (0.9, 0)}.get(changes.link, (10, 1))
        usual = -bound, bound, value, value, 0.5, NORMAL, 4
        changes.slopes = [self._line(line, f"ENV_{name}", usual) for name in _LINKS[changes.link]]
        if line.links[0] < 0:
            self.lines.refuse(line, f"{line.label} depends on the stock's own size (a negative link)")
        elif series := self._series(variable):
            changes.series = series
            changes.years |= {*range(min(series), max(series) + 2)}
        else:
            raise InputError(
                f"{line.place}: {line.label} is linked to variable {variable}, which has no data."
            )

    def _series(self, variable: int) -> dict[int, float]:
        """A row for year -2 centres the variable, and one for -1 scales it too, by SS3's own sd."""
        year, _, value = self.data.environment[self.data.environment[:, 1] == variable].T
        inside = (year >= self.years.start - 1) & (year < self.years.stop)
        value, n = value[inside], inside.sum()
        centre = value.mean() if n and np.any(year <= -1) else 0.0
        scale = np.sqrt(np.sum(value**2) / (n - 1) - centre**2) if n > 1 and np.any(year == -1) else 1.0
        return dict(zip(year[inside].astype(int).tolist(), ((value - centre) / scale).tolist(), strict=True))

    def _deviates(self, line: Line, changes: Changes) -> None:
        _, link, first, last, phase, *_ = line.links
        years = range(max(first, self.years.start), min(last, self.years[-1]) + 1)
        if not (1 <= link % 10 <= len(_DEVIATE_FORMS) and link < 40 and years):
            problem = f"deviates with the link {link} from {first} to {last}, which are not defined"
            raise InputError(f"{line.place}: {line.label} has {problem}.")
        changes.deviate_form = _DEVIATE_FORMS[link % 10 - 1]
        changes.keeps_last, changes.counts_sd = link > 20, link % 20 > 10 and link % 10 != 6
        changes.counts_sd |= self.data.dims.release.has("sd of deviates")
        changes.sd = self._line(line, "dev_se", (1e-4, 2, 0.5, 0.5, 0.5, NORMAL, -5))
        changes.correlation = self._line(line, "dev_autocorr", (-0.99, 0.99, 0, 0, 0.5, NORMAL, -6))
        if not (changes.deviate_form in REVERTING or changes.counts_sd):
            changes.correlation.mark_idle("on deviates of this form")
        label = f"{line.label}_DEV{changes.deviate_form}"
        changes.deviates = Deviates(label, years, phase, (-_DEVIATE_BOUND, _DEVIATE_BOUND))
        changes.years |= {*years, years.stop}


def _numbers(line: Line) -> tuple[float, ...]:
    return line.lower, line.upper, line.value, line.prior_mean, line.prior_sd, line.prior, line.phase
