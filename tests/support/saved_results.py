"""The analyses behind tests/storage/format_1. All data are simulated, except Aasen's tag returns.

Run this file to write the fixtures that are missing. Never rewrite one that a release has written.
Those in format_2 are of the two models that are saved as their inputs, with data changed after building.
"""

import tempfile
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from simulated_ss3 import Case

import fishjax as fj

FOLDER = Path(__file__).parents[1] / "storage" / "format_1"
YEARS = np.arange(2000, 2016)
CATCH = np.array([40, 60, 90, 120, 150, 170, 160, 140, 110, 80, 60, 50, 50, 50, 60, 60.0])


def noise(size, sd):
    return np.random.default_rng(1).normal(0, sd, size)


def index():
    biomass = [1000.0]
    for catch in CATCH[:-1]:
        biomass.append(biomass[-1] * (1 + 0.3 * (1 - biomass[-1] / 1000)) - catch)
    return np.array(biomass) / 100 * np.exp(noise(len(YEARS), 0.08))


def stock(**columns):
    return fj.read_stock(pd.DataFrame({"year": YEARS, "catch": CATCH, "cpue kg/h Øst": index(), **columns}))


def tags():
    length, years = np.linspace(20, 55, 40), np.resize([0.5, 1, 2, 3, 1.5], 40)
    later = length + (65 - length) * (1 - np.exp(-0.25 * years)) + noise(40, 1.5)
    return fj.read_tags(pd.DataFrame({"L1": length, "L2": later, "dt": years}))


def aged_fish():
    age = np.arange(1, 9)
    return pd.DataFrame({"age": age, "length": 65 * (1 - np.exp(-0.25 * (age + 0.5))) + noise(8, 2)})


def age_model():
    age, bins = np.arange(1, 7), np.arange(10, 70, 10)
    length = 65 * (1 - np.exp(-0.35 * age))
    schedules = {"length": length, "cv_length": 0.12, "weight": 1e-5 * length**3, "maturity": (age > 2) * 1.0}
    sample = {"year": 2010, "fleet": "trawl", "bin": bins, "value": [1, 8, 25, 34, 26, 6], "sample_size": 50}
    data = fj.read_age(
        catch=pd.DataFrame({"year": YEARS, "fleet": "trawl", "catch": CATCH}),
        index=pd.DataFrame({"year": YEARS, "survey": "trawl", "value": index(), "cv": 0.1}),
        at_age=pd.DataFrame({"age": age, **schedules}),
        length_comps=pd.DataFrame(sample),
    )
    selectivity = {"trawl": {"shape": "logistic", "by": "length"}}
    return fj.AgeStructured(
        data, spawners="biomass", selectivity=selectivity, biology={"M": 0.3, "steepness": 0.6}
    )


def ss3_model():
    """The simulated folder, with a made-up mean weight and length at age 4, and a block of selectivity."""
    at_age_4 = "0 0 0 0 {} " + "0 " * 21
    additions = {
        "0  # mean body sizes": "1 30\n2010 7 1 2 2 0.9 0.2\n-9999 0 0 0 0 0 0",
        "0 0 0 0 0 0  # sizes at age": f"1\n2010 7 2 3 0 1 1 {at_age_4.format(45)} {at_age_4.format(10)}\n"
        f"-9999 {'0 ' * 58}\n0 0 0 0 0  #",
        "0  # block patterns": "1 1 2011 2020",
        "0 0  # Trawl's inflection": "1 2  # Trawl's inflection",
        "0 0  # 2D-AR1": "10 70 35 0 0 0 2\n0 0  #",
    }
    with tempfile.TemporaryDirectory() as folder:
        for file in Case().write(Path(folder)).iterdir():
            for old, new in additions.items():
                file.write_text(file.read_text().replace(old, new))
        return fj.read_ss3(folder)


def priors():
    return {"r": dist.TruncatedNormal(0.3, 0.2, low=0.0), "K": fj.priors.lognormal(1000, 0.5)}


MODELS = {
    "production": lambda: fj.Production(stock()),
    "state_space": lambda: fj.StateSpaceProduction(stock(), fixed_sd=0.05),
    "continuous": lambda: fj.ContinuousProduction(stock(remarks="none"), "schaefer", steps_per_year=2),
    "fabens_with_ages": lambda: fj.Growth(tags(), "fabens", ages=aged_fish()),
    "francis": lambda: fj.Growth(tags(), "francis", terms=[]),
    "gulland_holt": lambda: fj.Growth(tags(), "gulland-holt"),
    "munro": lambda: fj.Growth(tags(), "munro"),
    "mortality": lambda: fj.Mortality(fj.read_returns(fj.dataset("aasen_tags"))),
    "age": age_model,
    "ss3": ss3_model,
}
OPTIONS = {
    "production": lambda: {"priors": {"r": fj.demographic_prior()}, "bounds": {"K": (100, np.inf)}},
    "state_space": lambda: {
        "priors": {"sigma": fj.priors.inverse_gamma_variance(4, 0.01)},
        "fixed": {"sigma_process": 0.05},
    },
}
RESULTS = {name: lambda name=name: fj.fit(MODELS[name](), **OPTIONS.get(name, dict)()) for name in MODELS} | {
    "posterior": lambda: fj.sample(MODELS["production"](), priors=priors(), chains=2, draws=50, warmup=300),
    "batch": lambda: fj.sweep(MODELS["production"](), data={"catch_scale": [[1, 1], [1, 1.5], [2, 2]]}),
    "evaluation": lambda: fj.evaluate(
        fj.fit(MODELS["production"]()), {"steady": fj.procedures.constant(50)}, years=3, replicates=20
    ),
}

CHANGED = {
    "age": lambda: age_model().variations()["catch_scale"](np.asarray(1.1)).until(2013),
    "ss3": lambda: ss3_model().until(2018).with_held("SR_BH_steep", np.asarray(0.8)),
}


def spict_list():
    """With effort, robust errors, spin-up and the gamma prior."""
    data = stock(remarks="none")
    index = data.in_time().indices[data.surveys[0]]
    effort = data.catch[np.isin(data.years, index.time)] / index.value * np.exp(0.1 * np.cos(2 * index.time))
    inp = {"timeC": data.years, "obsC": data.catch, "timeE": index.time, "obsE": effort, "dte": 1}
    priors = {"logngamma": [3.6, 1.75], "logbkfrac": [0, 0.2], "logsde": [-2, 0.3]}
    return fj.read_spict(inp | {"dteuler": 0.5, "nspinup": 2, "robflage": 1, "priors": priors})


LATER = CHANGED | {"spict_list": spict_list}

if __name__ == "__main__":
    for name, model in LATER.items():
        if not (path := FOLDER.with_name("format_2") / f"{name}.nc").exists():
            fj.save(fj.fit(model()), path)
    for name, run in RESULTS.items():
        if not (FOLDER / f"{name}.nc").exists():
            fj.save(result := run(), FOLDER / f"{name}.nc")
            print(name, repr(result).partition("\n")[0])
