"""What a SPiCT `inp` list asks for besides its data, in fishjax's terms. The meanings are spict 1.3.9's."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishjax.io.sheets.files.spict_items import (
    OF_EFFORT,
    OF_MIXTURE,
    OF_SURVEYS,
    SpictSettings,
    absent,
    by_survey,
    has_effort,
    numbers,
    one,
    spicts_name,
)
from fishjax.io.sheets.files.spict_priors import read_priors

DATA = ("timeC", "obsC", "stdevfacC", "dtc", "timeI", "obsI", "stdevfacI")
EFFORT = ("obsE", "timeE", "stdevfacE", "dte")
_PARAMETERS = ("m", "K", "n", "sdb", "sdf", "sdc", "phi", *OF_SURVEYS, *OF_EFFORT, *OF_MIXTURE)

# What fishjax lacks, and for each item the one value that does not ask for it.
_LACKING: dict[str, dict[str, Any]] = {
    "productivity that changes": {
        "timevaryinggrowth": 0, "logmcovariate": None, "logmcovariatein": 0, "MSYregime": 1, "ir": 1
    },
    "another process for F": {"efforttype": 1, "effortmodel": "RW", "sdfsplityear": None, "simple": 0},
    "another scheme in time": {"btype": "lamperti", "eulertype": "hard"},
    "bias correction": {"bias.correct": 0},
    "index values that are marked as unused": {"iuse": 1},
    "a scenario within the fit": {
        "ffac": 1, "fcon": 0, "ffacvec": 1, "fconvec": 0, "manBreakpointB": 0, "manLimitB": 0,
        "manEvalBreakpointB": 0, "manEvalLimitB": 0, "manSafeguardB$limitB": 0,
        "manFractiles$catch": 0.5, "manFractiles$bbmsy": 0.5, "manFractiles$ffmsy": 0.5,
        "manfacs$cfac": None, "manfacs$ffac": None, "manfacs$bfac": None,
    },
}  # fmt: skip
_NESTED = ("priors", "phases", "ini", "manFractiles", "manSafeguardB", "manfacs")
_OF_ITS_SEARCH_AND_OUTPUT = """optimiser optimiser.control optim.method do.sd.report reportall reportRel
    reportmode getReportCovariance getJointPrecision osar.method osar.trace osar.parallel residFlag minfac
    maxfac sim.comm.cpue sim.random.effects sim.fit aspic meyermillar true"""
# What `check.inp` works out from the other items, and what serves only a feature that fishjax lacks.
_INERT = """nobsC nobsI nobsE obsidC obsidI obsidE nindex nindexseq nseries nsdi nq nsde nqf nsdf mapsde mapqf
    RE scriptname time timens isspinup dt ns timerange timerangeObs lastCatchObs indlastobs indfirstobs indest
    indpred indCpred splinemat splinematfine seasonindex seasonindex2 seasons timeCpred nobsCp dtcp ic nc
    timeEpred nobsEp dtep ie ne ii obsIin stdevfacIin iiin iqin isdiin dtpredcinds dtpredcnsteps dtprediind
    dtpredeinds dtpredensteps obssrt timeobssrt obsidsrt isc isi ise isdf osar.conditional osar.subset noms
    logmcovflag parlist matrixpriors priorsuseflags map nphases ranges timeprede dtprede
    omega logmcovspar logmcovariatetime bias.correct.control manSafeguardB$prob"""
_UNUSED_PARAMETERS = """mu logsdu logsdm logpsi loglambda logdelta logeta logu logmre SARvec logitSARphi
    logSdSAR"""
_NEEDLESS_STARTS = "logF logB logr logalpha logbeta logbkfrac gamma"


def settings_of(inp: Mapping[Any, Any]) -> SpictSettings:
    """Each step takes the items that it knows, so whatever is left over is refused."""
    count = len(by_survey(inp.get("obsI")))
    found = SpictSettings(["index"] if count == 1 else [f"obsI{i}" for i in range(1, count + 1)])
    items = {name: value for name, value in _flat(inp) if name not in (*DATA, *EFFORT, *_INERT.split())}
    found.needless = [name for name in _OF_ITS_SEARCH_AND_OUTPUT.split() if items.pop(name, None) is not None]
    found.used += ["obsE"] * has_effort(inp)
    steps = _lacking, _options, _robust, read_priors, _starts, _phases, _seasons, _management
    for step in steps:
        step(items, found, inp)
    found.refused |= dict.fromkeys(items, "not a setting of SPiCT that fishjax knows")
    return found


def _flat(inp: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """As R writes them: `priors$logn`."""
    for key, value in inp.items():
        if key in _NESTED and isinstance(value, Mapping):
            yield from ((f"{key}${name}", each) for name, each in value.items() if each is not None)
        elif not (value is None or (isinstance(value, list) and not value)):
            yield str(key), value


def _text(value: Any) -> str:
    return " ".join(map(str, np.ravel(np.asarray(value, object))))


def _is(value: Any, usual: Any) -> bool:
    if isinstance(usual, str):
        return _text(value) == usual
    if isinstance(value, pd.Categorical):
        value = value.codes + 1
    found = numbers(value)
    return not len(found) or (usual is not None and np.allclose(found, usual, rtol=0, atol=1e-6))


def _lacking(items: dict[str, Any], found: SpictSettings, inp: Mapping[Any, Any]) -> None:
    for feature, usual in _LACKING.items():
        asked = [name for name in usual if name in items and not _is(items.pop(name), usual[name])]
        found.refused |= dict.fromkeys(asked, f"fishjax lacks {feature}")
    for name in ("mapq", "mapsdi", "onesdi", "onealpha"):
        given = numbers(items.pop(name, None))
        apart = np.array_equal(given, np.arange(len(given)) + 1) if "map" in name else not given.any()
        if not apart and len(found.surveys) > 1:
            found.refused[name] = "each index has its own q and sdi"
    name = "start.in.first.data.point"
    series = [inp.get("timeC"), inp.get("timeE"), *by_survey(inp.get("timeI"))]
    times = np.concatenate([numbers(each) for each in series])
    if not _is(items.pop(name, None), 1) and np.fmin.reduce(times, initial=1e9) % 1:
        found.refused[name] = "the stock starts at the first observation"


def _robust(items: dict[str, Any], found: SpictSettings, inp: Mapping[Any, Any]) -> None:
    """One flag serves every index."""
    flagged = {"robflagi": found.surveys, "robflagc": ["catch"], "robflage": ["effort"] * has_effort(inp)}
    robust: list[str] = []
    for item, sources in flagged.items():
        flags = numbers(items.pop(item, None))
        if not np.isin(flags, (0, 1)).all() or (flags.any() and len(flags) not in (1, len(sources))):
            found.refused[item] = "it is 0 or 1" + ", once or for each index" * (item == "robflagi")
        elif flags.any():
            robust += [
                name for name, flag in zip(sources, np.resize(flags, len(sources)), strict=True) if flag
            ]
            (found.used if sources else found.idle).append(item)
    if robust:
        found.options["robust"] = tuple(robust)


def _starts(items: dict[str, Any], found: SpictSettings, inp: Mapping[Any, Any]) -> None:
    for name in _PARAMETERS:
        item = f"ini${spicts_name(name)}"
        logs = numbers(items.pop(item, None))
        labels = found.surveys if name in OF_SURVEYS else range(1, len(logs) + 1) if name == "phi" else []
        names = [f"{name}[{each}]" for each in labels] or [name]
        if len(logs) not in (0, 1, len(names)) or not np.all(np.abs(logs) < 700):
            found.refused[item] = f"it needs the log of {'one value' if len(names) == 1 else 'each value'}"
        elif len(logs):
            values = np.exp(np.broadcast_to(logs, len(names)))
            values = values / (1 + values) if name == "pp" else values + (name == "robfac")
            found.starts |= dict(zip(names, values.tolist(), strict=True))
    if not found.surveys:
        found.starts.pop("q", None)
    usual = _usual_starts(found, inp)
    # m = r K / n^(n / (n - 1))
    if "m" not in found.starts and abs(log_r := one(items.get("ini$logr"))) < 700 and usual["n"] != 1:
        found.starts["m"] = np.exp(log_r) * usual["K"] / usual["n"] ** (usual["n"] / (usual["n"] - 1))
    for name in f"{_NEEDLESS_STARTS} {_UNUSED_PARAMETERS}".split():
        items.pop(f"ini${name}", None)


def _usual_starts(found: SpictSettings, inp: Mapping[Any, Any]) -> dict[str, float]:
    """SPiCT's starting values, at which it holds a parameter with no `ini`. Those of m and qf are unknown."""
    largest = [np.fmax.reduce(numbers(x), initial=1e-300) for x in [inp["obsC"], *by_survey(inp.get("obsI"))]]
    K = found.starts.get("K", 4 * largest[0])
    usual = {"K": K, "n": 2.0} | dict.fromkeys(["sdb", "sdf", "sdc", "sde"], 0.2)
    usual |= {"pp": 0.95, "robfac": 15.0}
    for each in found.surveys:
        usual |= {f"q[{each}]": largest[1] / K, f"sdi[{each}]": 0.2}
    return usual | found.starts


def _phases(items: dict[str, Any], found: SpictSettings, inp: Mapping[Any, Any]) -> None:
    """Phase -1 holds a parameter fixed. Phases above 1 only set the order of SPiCT's own search."""
    usual = _usual_starts(found, inp)
    for item in [name for name in items if name.startswith("phases$")]:
        key, phase = item.removeprefix("phases$"), one(items.pop(item))
        name = {spicts_name(each): each for each in _PARAMETERS}.get(key)
        unused = [*_UNUSED_PARAMETERS.split(), *absent(found, inp)]
        if key in unused or (name == "phi" and one(items.get("nseasons")) == 1):
            continue
        if phase >= 1 and (name or key in _NEEDLESS_STARTS.split()):
            found.needless += [item] * (phase > 1)
        elif name is None:
            name = key.removeprefix("log")
            found.refused[item] = f"{name} is not a parameter that can be held; a narrow prior may serve"
        elif phase != -1:
            found.refused[item] = "a phase is -1, or 1 or more"
        elif name in ("m", "qf") and name not in usual:
            found.refused[item] = f"give the value to hold as ini${key}"
        else:
            found.starts |= {each: x for each, x in usual.items() if each.partition("[")[0] == name}
            found.held.append(name)
            found.used.append(item)


def _options(items: dict[str, Any], found: SpictSettings, _: Any) -> None:
    found.catch_unit = _text(items.pop("catchunit", "")) or None
    if "dteuler" in items:
        step = one(items.pop("dteuler"))
        if 1e-3 <= step <= 1 and abs(1 / step - round(1 / step)) < 1e-3:
            found.options["steps_per_year"] = round(1 / step)
            found.used += ["dteuler"] * (step != 1 / 16)
        else:
            found.refused["dteuler"] = "a year must be a whole number of steps, from 1 to 1,000"
    if (spin_up := one(items.pop("nspinup", 0))) >= 1 and spin_up % 1 == 0:
        found.options["spin_up"] = spin_up / found.options.get("steps_per_year", 16)
        found.used.append("nspinup")
    elif spin_up != 0:
        found.refused["nspinup"] = "it is a whole number of steps, 0 or more"
    if (kind := _text(items.pop("msytype", "s"))) == "d":
        found.options["reference_points"] = "deterministic"
        found.used.append("msytype")
    elif kind != "s":
        found.refused["msytype"] = "it is 's' or 'd'"


def _seasons(items: dict[str, Any], found: SpictSettings, _: Any) -> None:
    given = {
        name: one(items.pop(name)) for name in ("nseasons", "seasontype", "splineorder") if name in items
    }
    seasons = 1 if given.get("seasontype") == 0 else given.get("nseasons")
    if seasons not in (None, 1, 2, 4):
        found.refused["nseasons"] = "it is 1, 2 or 4"
    elif seasons:
        found.options["seasons"] = int(seasons)
        found.used += [name for name in given if name != "splineorder"]
    if seasons != 1 and given.get("seasontype", 1) != 1:
        found.refused["seasontype"] = "fishjax's seasons are a spline, which is type 1"
    if seasons != 1 and given.get("splineorder", 3) not in ((2, 3) if seasons == 2 else (3,)):
        found.refused["splineorder"] = "fishjax's spline has SPiCT's usual order"


def _management(items: dict[str, Any], found: SpictSettings, inp: Mapping[Any, Any]) -> None:
    """`maninterval` and `maneval` override the older names. `check.inp` moves them onto its own grid."""
    slack = 1 / found.options.get("steps_per_year", 16) * ("time" in inp) + 1e-6
    names = "maninterval", "timepredc", "dtpredc", "manstart", "maneval", "timepredi"
    given = {name: numbers(items.pop(name)) for name in names if name in items}
    if asked := [name for name in names[:4] if name in given]:
        if "maninterval" in given:
            asked, ends = asked[:1], np.sort(given["maninterval"])
        else:
            start, length, change = (one(given.get(name)) for name in names[1:4])
            ends = np.array([start if start == change else np.nan, start + length])
        if len(ends) == 2 and np.all(np.abs(ends - np.round(ends[0]) - [0, 1]) <= slack):
            found.advice_year = round(ends[0])
            found.used += asked
        else:
            found.refused |= dict.fromkeys(asked, "advice is for one calendar year, as maninterval can say")
    for name in [name for name in names[4:] if name in given][:1]:
        if not np.isfinite(when := one(given[name])):
            found.refused[name] = "it is one time, in years"
        elif found.advice_year is None or abs(when - found.advice_year - 1) > slack:
            found.remarks.append(
                f"{name} is not used: scenarios are judged at the end of the year of advice, whether or not "
                f"that is {when:.7g}. The fit and the catches do not depend on it."
            )
