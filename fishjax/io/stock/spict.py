"""A whole SPiCT `inp` list: its data, and the settings that the continuous-time model is to take."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishjax.errors import InputError, require_known
from fishjax.io.frozen_arrays import Assumption
from fishjax.io.sheets.files.formats import read_r_file
from fishjax.io.sheets.files.r_objects import spict_lists_in
from fishjax.io.sheets.files.spict_items import SpictSettings, by_survey, has_effort, numbers
from fishjax.io.sheets.files.spict_settings import settings_of
from fishjax.io.sheets.opening import FileOptions, Source, read_table
from fishjax.io.stock.choices import as_names
from fishjax.io.stock.effort import read_effort
from fishjax.io.stock.reader import Stock, read_stock
from fishjax.io.stock.record import Series
from fishjax.io.wording import listed, named, option, quoted


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SpictStock(Stock):
    settings: SpictSettings
    effort: Series | None = None

    def _heading(self) -> str:
        return super()._heading() + (f"; effort ({len(self.effort.value)})" if self.effort else "")

    def _tables(self) -> dict[str, pd.DataFrame]:
        if not (effort := self.effort):
            return super()._tables()
        columns = {name: getattr(effort, name) for name in ("duration", "value", "stdevfac")}
        times = [f"{each:.7g}" for each in effort.time]
        return super()._tables() | {"Effort": pd.DataFrame({"time": times} | columns)}


@wraps(read_stock)
def read_for_continuous(
    catch: Source, index: Source | None = None, se: Source | None = None, **options: Any
) -> Stock:
    whole = read_inp(catch, **options) if index is None and se is None else None
    options["continuous"] = True
    return whole or read_stock(catch, index, se, **options)


def read_inp(source: Any, **options: Any) -> SpictStock | None:
    """None if the source is no such list. The options are `read_stock`'s."""
    if isinstance(source, str | os.PathLike):
        name, source = str(source), read_r_file(Path(source).expanduser())
    else:
        name = "The list"
    lists, wanted = dict(spict_lists_in(source)), options.get("sheet")
    if not lists or (wanted and "" not in lists and not any(wanted in each for each in lists)):
        return None
    if wanted and "" not in lists:
        require_known(options.pop("sheet"), lists, f"list of {name}:")
        lists = {wanted: lists[wanted]}
    if len(lists) > 1:
        choice = option("sheet='NAME'", "--sheet NAME")
        raise InputError(f"{name} has the lists {named(lists)}. Choose one with {choice}.")
    ((title, inp),) = lists.items()
    name += f", list {quoted(title)}" if title else ""

    settings = settings_of(inp)
    _require_honoured(name, settings)
    data, notes = _data(name, inp)
    of_file: Any = {key: value for key, value in options.items() if key in FileOptions.__annotations__}
    table = read_table(data, **of_file)
    said = [note.replace(table.name, name, 1) for note in table.notes]
    options["continuous"] = True
    drop = as_names(options.get("drop"))
    if without_effort := has_effort(inp) and "effort" in drop:
        options["drop"] = [each for each in drop if each != "effort"]
        notes.append(f"{name}: the effort is left out, as asked.")
    stock, effort = read_stock(replace(table, name=name, notes=said), **options), None
    if has_effort(inp) and not without_effort:
        effort, of_effort = read_effort(name, inp, options.get("years"))
        notes += of_effort
    if effort and not stock.surveys:
        notes.append(
            f"{name}: with no index, alpha is {settings.starts.get('sdi', 0.2):.3g} / sdb, as in SPiCT, so "
            "that its prior is one on sdb."
        )
    if strays := set(stock.surveys) - set(settings.surveys):  # they would miss their priors
        raise InputError(f"{name}: {named(strays)} is not one of its indices in obsI.")
    if settings.used:
        notes.append(
            f"{name}: these settings are used, unless you give others: {listed(settings.used, 100)}."
        )
    if settings.needless:
        notes.append(
            f"{name}: not needed, being for SPiCT's own search or output: {listed(settings.needless)}."
        )
    if settings.idle:
        notes.append(
            f"{name}: not used, as it has no data or errors that they serve: {listed(settings.idle)}."
        )
    notes += [Assumption(f"{name}: {remark}") for remark in settings.remarks]
    changes: dict[str, Any] = {"notes": (*notes, *stock.notes), "catch_unit": settings.catch_unit}
    return SpictStock(**vars(stock) | changes, settings=settings, effort=effort)


def _require_honoured(name: str, settings: SpictSettings) -> None:
    by_reason = defaultdict(list)
    for item, reason in settings.refused.items():
        by_reason[reason].append(item)
    if by_reason:
        reasons = "; ".join(f"{listed(items, 100)} ({reason})" for reason, items in by_reason.items())
        raise InputError(
            f"{name} has settings that fishjax cannot honour: {reasons}. "
            "Correct them, or remove them from the list to fit without them."
        )


def _data(name: str, inp: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """As SPiCT checks them: it wants vectors that match, and leaves out values that are not above 0."""
    data: dict[str, Any] = {}
    notes: list[str] = []
    has_index = bool(by_survey(inp.get("obsI")))
    if not (has_index or has_effort(inp)):
        raise InputError(f"{name} needs an index in obsI and timeI, or effort in obsE and timeE.")
    if inp.get("timeI") is None and has_index:
        notes.append(Assumption(f"{name}: the indices were taken at the times in timeC. Give them timeI."))
        inp = {**inp, "timeI": inp.get("timeC")}
    if len(times := by_survey(inp.get("timeI"))) == 1:  # one for every survey
        inp = {**inp, "timeI": times * len(by_survey(inp.get("obsI")))}
    for kind in "CI" if has_index else "C":
        given = [key for key in (f"obs{kind}", f"time{kind}", f"stdevfac{kind}") if inp.get(key) is not None]
        if given[:2] != [f"obs{kind}", f"time{kind}"]:
            raise InputError(f"{name} needs both obs{kind} and time{kind}.")
        parts = {key: [numbers(each) for each in by_survey(inp[key])] for key in given}
        if kind == "C" and len(numbers(inp.get("dtc"))) > 1:
            parts["dtc"] = [numbers(inp["dtc"])]
        lengths = {key: [len(each) for each in vectors] for key, vectors in parts.items()}
        sizes = lengths[given[0]]
        if any(each != sizes for each in lengths.values()) or min(sizes) < 2 or (kind == "C" and sizes[1:]):
            found = "; ".join(f"{key} {listed(each)}" for key, each in lengths.items())
            raise InputError(f"{name} needs series of numbers whose lengths match, but they are: {found}.")
        for values, when in zip(parts[given[0]], parts[given[1]], strict=True):
            if (dropped := values < 0 if kind == "C" else values <= 0).any():  # the reader notes a catch of 0
                at = listed(f"{time:.7g}" for time in when[dropped])
                notes.append(f"{name}: left out {given[0]} where it is not above 0, as SPiCT does: {at}.")
                values[dropped] = np.nan
        data |= {key: vectors if kind == "I" else vectors[0] for key, vectors in parts.items()}
    return ({} if inp.get("dtc") is None else {"dtc": numbers(inp["dtc"])}) | data, notes
