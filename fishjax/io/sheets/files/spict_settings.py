"""What a SPiCT `inp` list asks for besides its data, in fishjax's terms. The meanings are spict 1.3.9's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

DATA = ("timeC", "obsC", "stdevfacC", "dtc", "timeI", "obsI", "stdevfacI")
EFFORT = ("obsE", "timeE", "stdevfacE", "dte")
_USUAL_PRIORS = {"n": (np.log(2), 2.0), "alpha": (0.0, 2.0), "beta": (0.0, 2.0)}
_SWITCHED_OFF_SD = 10.0  # which SPiCT leaves on those three, to stabilise its search
_OF_SURVEYS = ("q", "sdi")
_OF_EFFORT = ("qf", "sde")
_OF_MIXTURE = {"pp": "logitpp", "robfac": "logp1robfac"}
_PARAMETERS = ("m", "K", "n", "sdb", "sdf", "sdc", "phi", *_OF_SURVEYS, *_OF_EFFORT, *_OF_MIXTURE)
_WITH_PRIORS = ("m", "K", "r", "bkfrac", "sdb", "sdf", "sdc", *_USUAL_PRIORS, *_OF_SURVEYS, *_OF_EFFORT)
_MIXTURE_PRIORS = {"logitpp": "pp_odds", "logp1robfac": "robfac_excess"}  # of which these are the logs
_STATES = {"logB": "biomass", "logBBmsy": "B_Bmsy"}

# What fishjax lacks, and for each item the one value that does not ask for it.
_LACKING: dict[str, dict[str, Any]] = {
    "productivity that changes": {
        "timevaryinggrowth": 0, "logmcovariate": None, "logmcovariatein": 0, "MSYregime": 1, "ir": 1
    },
    "another process for F": {"efforttype": 1, "effortmodel": "RW", "sdfsplityear": None, "simple": 0},
    "another scheme in time": {"btype": "lamperti", "eulertype": "hard"},
    "a fit without the stabilising priors": {"stabilise": 1},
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


@dataclass
class SpictSettings:
    """A parameter of one survey is named as in `q[obsI2]`.

    Attributes:
        priors: The mean and sd of the log, by quantity. Those of n may be followed by the shape and rate of
            a gamma density of its log.
        held: The parameters that stay at their `starts`. `q` stands for every survey's.
        options: Those of `ContinuousProduction`.
        used: The items behind all these, apart from starting values and what SPiCT does anyway.
        refused: The items that fishjax cannot honour, each with the reason.
        needless: The items that concern only SPiCT's own search and output.
        idle: The priors that are switched on for a source or a mixture that the list does not have.
        remarks: Where fishjax honours an item, but not as SPiCT would.
    """

    surveys: list[str] = field(default_factory=list)
    priors: dict[str, tuple[float, ...]] = field(default_factory=dict)
    starts: dict[str, float] = field(default_factory=dict)
    held: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    advice_year: int | None = None
    catch_unit: str | None = None
    used: list[str] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)
    needless: list[str] = field(default_factory=list)
    idle: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def settings_of(inp: Mapping[Any, Any]) -> SpictSettings:
    """Each step takes the items that it knows, so whatever is left over is refused."""
    count = len(by_survey(inp.get("obsI")))
    found = SpictSettings(["index"] if count == 1 else [f"obsI{i}" for i in range(1, count + 1)])
    items = {name: value for name, value in _flat(inp) if name not in (*DATA, *EFFORT, *_INERT.split())}
    found.needless = [name for name in _OF_ITS_SEARCH_AND_OUTPUT.split() if items.pop(name, None) is not None]
    found.used += ["obsE"] * has_effort(inp)
    steps = _lacking, _robust, _priors, _gamma_prior, _starts, _phases, _options, _seasons, _management
    for step in steps:
        step(items, found, inp)
    found.refused |= dict.fromkeys(items, "not a setting of SPiCT that fishjax knows")
    return found


def has_effort(inp: Mapping[Any, Any]) -> bool:
    return bool(by_survey(inp.get("obsE")))


def spicts_name(parameter: str) -> str:
    return _OF_MIXTURE.get(parameter, f"log{parameter}")


def by_survey(value: Any) -> list[Any]:
    """SPiCT takes a list with an entry for each survey, whatever their names, or one entry bare."""
    if isinstance(value, Mapping):
        return list(value.values())
    is_nested = isinstance(value, list | tuple) and any(np.ndim(each) for each in value)
    return list(value) if is_nested else [] if value is None or not np.size(value) else [value]


def numbers(value: Any) -> np.ndarray:
    """R's vector, however it came to Python. What is not a number is NaN."""
    try:
        plain = np.ma.asarray([] if value is None else value).astype(float)
    except (TypeError, ValueError):
        return np.array([np.nan])
    values = np.ma.filled(plain, np.nan).ravel()
    # R's NA is a special NaN that `np.fmax` does not skip, so it is replaced with the usual one.
    return np.where(np.isnan(values), np.nan, values)


def _flat(inp: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """As R writes them: `priors$logn`."""
    for key, value in inp.items():
        if key in _NESTED and isinstance(value, Mapping):
            yield from ((f"{key}${name}", each) for name, each in value.items() if each is not None)
        elif not (value is None or (isinstance(value, list) and not value)):
            yield str(key), value


def _one(value: Any) -> float:
    return float(found[0]) if len(found := numbers(value)) == 1 else np.nan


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


def _absent(found: SpictSettings, inp: Mapping[Any, Any]) -> list[str]:
    """SPiCT's names of the parameters that it holds because nothing in the list needs them."""
    groups = (
        (_OF_SURVEYS, found.surveys),
        (_OF_EFFORT, has_effort(inp)),
        (_OF_MIXTURE, "robust" in found.options),
    )
    return [spicts_name(name) for names, needed in groups if not needed for name in names]


def _priors(items: dict[str, Any], found: SpictSettings, inp: Mapping[Any, Any]) -> None:
    for item in [name for name in items if name.startswith("priors$") and name != "priors$logngamma"]:
        key, given = item.removeprefix("priors$"), by_survey(items.pop(item))
        if key in _absent(found, inp):
            found.idle += [item] * any(numbers(prior)[2:3].all() for prior in given)
            continue
        name = _MIXTURE_PRIORS.get(key, key.removeprefix("log"))
        names = [f"{name}[{each}]" for each in found.surveys] if name in _OF_SURVEYS else [name]
        if len(given) not in (1, len(names)):
            found.refused[item] = f"it holds {len(given)} priors, where it needs {len(names)}"
            continue
        before = len(found.priors)
        for each, prior in zip(names, given * (len(names) // len(given)), strict=True):
            if prior is not None and (reason := _add_prior(key, each, numbers(prior), found.priors)):
                found.refused[item] = reason
        found.used += [item] * (len(found.priors) > before)
        if key in _MIXTURE_PRIORS and name in found.priors:
            found.remarks.append(f"{item} is used, as a prior on {name}. spict 1.3.9 would ignore it.")


def _gamma_prior(items: dict[str, Any], found: SpictSettings, _: Any) -> None:
    """From c(shape, rate, flag). The normal prior on log n stays beside it."""
    if not len(given := numbers(items.pop(item := "priors$logngamma", None))) or given[2:].tolist() == [0]:
        return
    if len(given) < 2 or given[2:].tolist() not in ([], [1]) or not np.all((given > 0) & (given < np.inf)):
        found.refused[item] = "write c(shape, rate, 1 or 0), with a shape and a rate above 0"
    else:
        found.priors["n"] = (*found.priors.get("n", _USUAL_PRIORS["n"]), *given[:2].tolist())
        found.used.append(item)


def _add_prior(key: str, name: str, given: np.ndarray, priors: dict[str, tuple[float, ...]]) -> str | None:
    """From c(mean, sd, flag), with a year after it for a state. The flag is optional. Returns any refusal."""
    of_state = key in (*_STATES, "logF", "logFFmsy")
    if len(given) == 2 + of_state:
        given = np.insert(given, 2, 1.0)
    if len(given) not in ((4, 5) if of_state else (3,)) or given[2] not in (0, 1):
        return f"write c(mean, sd, 1 or 0{', year' * of_state})"
    mean, sd, is_on = map(float, given[:3])
    if not is_on:
        if key.startswith("log") and name in _USUAL_PRIORS:
            priors[name] = _USUAL_PRIORS[name][0], _SWITCHED_OFF_SD
        return None
    if key not in (*_STATES, *_MIXTURE_PRIORS, *(f"log{each}" for each in _WITH_PRIORS)):
        return "fishjax has no such prior"
    if not (abs(mean) < 700 and 0 < sd < np.inf):
        return "it needs the mean of a log, and an sd above 0"
    if of_state and given[3] % 1 != 0:
        return "a prior on a state must be for the start of a year"
    if not np.allclose((mean, sd), _USUAL_PRIORS.get(name, np.nan), rtol=0, atol=1e-12):
        priors[f"{_STATES[key]}[{given[3]:.0f}]" if of_state else name] = mean, sd
    return None


def _starts(items: dict[str, Any], found: SpictSettings, inp: Mapping[Any, Any]) -> None:
    for name in _PARAMETERS:
        item = f"ini${spicts_name(name)}"
        logs = numbers(items.pop(item, None))
        labels = found.surveys if name in _OF_SURVEYS else range(1, len(logs) + 1) if name == "phi" else []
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
    if "m" not in found.starts and abs(log_r := _one(items.get("ini$logr"))) < 700 and usual["n"] != 1:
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
        key, phase = item.removeprefix("phases$"), _one(items.pop(item))
        name = {spicts_name(each): each for each in _PARAMETERS}.get(key)
        unused = [*_UNUSED_PARAMETERS.split(), *_absent(found, inp)]
        if key in unused or (name == "phi" and _one(items.get("nseasons")) == 1):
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
        step = _one(items.pop("dteuler"))
        if 1e-3 <= step <= 1 and abs(1 / step - round(1 / step)) < 1e-3:
            found.options["steps_per_year"] = round(1 / step)
            found.used += ["dteuler"] * (step != 1 / 16)
        else:
            found.refused["dteuler"] = "a year must be a whole number of steps, from 1 to 1,000"
    if (spin_up := _one(items.pop("nspinup", 0))) >= 1 and spin_up % 1 == 0:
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
        name: _one(items.pop(name)) for name in ("nseasons", "seasontype", "splineorder") if name in items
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
            start, length, change = (_one(given.get(name)) for name in names[1:4])
            ends = np.array([start if start == change else np.nan, start + length])
        if len(ends) == 2 and np.all(np.abs(ends - np.round(ends[0]) - [0, 1]) <= slack):
            found.advice_year = round(ends[0])
            found.used += asked
        else:
            found.refused |= dict.fromkeys(asked, "advice is for one calendar year, as maninterval can say")
    for name in [name for name in names[4:] if name in given][:1]:
        if found.advice_year is None or not abs(_one(given[name]) - found.advice_year - 1) <= slack:
            found.refused[name] = "scenarios are judged at the end of the year that maninterval gives"
