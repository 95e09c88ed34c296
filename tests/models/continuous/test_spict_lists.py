"""No setting of a SPiCT list is lost. `checked.rds` came from SPiCT's `check.inp`, by `make.R` beside it."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import fishjax as fj
from fishjax.cli import main
from fishjax.contract.model import parameters_of
from fishjax.contract.settings.posed_model import own_priors, pose
from fishjax.io.stock.spict import read_inp
from fishjax.report.sections.settings import model_options

CHECKED = Path(__file__).parents[2] / "io" / "sheets" / "files" / "checked.rds"
YEARS = np.arange(2001.0, 2009)
DATA = {
    "timeC": YEARS,
    "obsC": [50, 70, 90, 80, 85, 60, 55, 65],
    "timeI": [YEARS + 0.25, [2008.75, 2007.75, 2006.75, 2005.75]],
    "obsI": [[9, 8.5, 7, 6.5, 5, 5.5, 6, 7], [1.4, 1.2, 1.3, 1.1]],
}


def settings(**more):
    return read_inp(DATA | more).settings


def numbers(priors):
    return {name: (float(prior.loc), float(prior.scale)) for name, prior in priors.items()}


@pytest.fixture(scope="module")
def model():
    return fj.read_spict(CHECKED)


def test_a_checked_list_gives_the_model_its_options_priors_and_held_values(model):
    assert (
        model_options(model).items()
        >= {
            "shape": "pella",
            "seasons": "1",
            "steps_per_year": "4",
            "reference_points": "deterministic",
            "years at the last F before advice": "2",
        }.items()
    )
    assert model.data.catch_unit == "t" and not model.reader_notes.assumptions
    priors = numbers(model.own_priors())
    assert set(model.priors_from_file()) == {"q[obsI2]", "biomass[2005]"}
    assert priors["q[obsI2]"] == (-4, 1) and priors["biomass[2005]"] == (np.log(300), 0.3)
    parameters = parameters_of(model)
    assert parameters["sdc"].bounds == pytest.approx((0.05, 0.05))
    assert parameters["sdf"].bounds == (0, np.inf)


def test_the_lists_priors_are_spicts_densities_of_the_logs(model):
    problem = pose(model, priors={"alpha": "lognormal(1, 10)", "alpha[obsI1]": "lognormal(2, 0.5)"})
    params = {name: np.asarray(each.start, float) for name, each in parameters_of(model).items()}
    params |= {"K": 400.0, "n": 1.5, "q[obsI2]": 0.03, "sdb": 0.1, "log_depletion": -np.arange(97) / 100}
    expected = [
        norm.logpdf(np.log(0.03), -4, 1),
        norm.logpdf(np.log(400) - 0.16, np.log(300), 0.3),  # 16 steps from 2001
        norm.logpdf(np.log(1.5), np.log(2), 2),
        norm.logpdf(np.log(0.2 / 0.1), [np.log(2), 0], [0.5, 10]).sum(),
        norm.logpdf(np.log(0.05 / 0.2), 0, 2),
        norm.logpdf(0, -0.2234, 10),
    ]
    assert problem.log_prior(problem.free(), params, for_mode=True) == pytest.approx(sum(expected))


def test_the_callers_prior_on_every_survey_replaces_the_lists(model):
    assert set(own_priors(model, ["q", "alpha"], ["n"])) == {"beta", "bkfrac", "biomass[2005]"}


def test_an_option_replaces_the_lists_and_says_so():
    inp = DATA | {"phases": {"logn": -1}, "ini": {"logn": np.log(1.5)}, "dteuler": 0.25}
    assert fj.read_spict(inp).held_n == pytest.approx(1.5)
    with pytest.warns(UserWarning):
        model = fj.ContinuousProduction(inp, "fox")
    assert model.held_n == 1 and model.data.steps == 4
    assert "in place of the list's n held at 1.5" in model.reader_notes.assumptions[-1]


def test_a_survey_keeps_its_own_prior_when_another_is_dropped():
    stock = read_inp(DATA | {"priors": {"logq": [[-1, 1], [-2, 3]]}, "dteuler": 0.25}, drop=["obsI1"])
    assert numbers(fj.ContinuousProduction(stock).own_priors())["q"] == (-2, 3)


def test_a_default_prior_that_is_switched_off_is_wide_and_any_other_is_gone():
    off = {"logn": [0, 0, 0], "logalpha": [1, 1, 0], "logr": [0, 1, 0], "logngamma": [3, 2, 0]}
    assert settings(priors=off).priors == {"n": (np.log(2), 10), "alpha": (0, 10)}


def test_a_parameter_with_no_value_is_held_at_spicts_start():
    found = settings(phases={"logK": -1, "logq": -1, "logsdb": -1, "logsdf": 2})
    assert found.held == ["K", "q", "sdb"]
    assert found.starts == {"K": 360, "q[obsI1]": 9 / 360, "q[obsI2]": 9 / 360, "sdb": 0.2}


def test_all_that_fishjax_lacks_is_refused_at_once_and_by_name():
    lacking = {"robflagi": [0, 1, 1], "robflagc": 2, "nspinup": 1.5, "mapq": [1, 3], "effortmodel": "OU"}
    lacking |= {"seasontype": 3, "dteuler": 0.3, "maninterval": [2009.5, 2010.5], "ffac": 0.5, "prior": 1}
    priors = {"logngamma": [3, -2, 1], "logF": [0, 1, 1, 2004.3], "logr": [0, -1], "logq": [[0, 1]] * 3}
    phases = {"logalpha": -1, "logr": -1, "logm": -1, "logK": -2}
    with pytest.raises(fj.InputError) as refusal:
        fj.read_spict(DATA | lacking | {"priors": priors, "phases": phases, "ini": {"logk": 1}})
    named = str(refusal.value).replace(",", " ").split()
    nested = [*(f"priors${name}" for name in priors), *(f"phases${name}" for name in phases), "ini$logk"]
    assert [name for name in [*lacking, *nested] if name not in named] == []


@pytest.mark.parametrize(
    ("inp", "words"),
    [
        (DATA | {"maninterval": [2008, 2009]}, "must begin from 2009"),
        (DATA | {"stdevfacC": [1, 2]}, "stdevfacC 2"),
        ({"cod": DATA, "hake": DATA}, "'cod', 'hake'. Choose one"),
        (CHECKED.with_name("frame.rds"), "holds no SPiCT list"),
    ],
)
def test_a_faulty_list_is_refused(inp, words):
    with pytest.raises(fj.InputError, match=words):
        fj.read_spict(inp)


@pytest.mark.parametrize("read", [read_inp, fj.read_stock])
def test_index_times_may_be_in_any_order(read):
    index = read(DATA | {"stdevfacI": [np.ones(8), [1, 2, 3, 4]]}).in_time().indices["obsI2"]
    assert index.time.tolist() == [2005.75, 2006.75, 2007.75, 2008.75]
    assert index.value.tolist() == [1.1, 1.3, 1.2, 1.4] and index.stdevfac.tolist() == [4, 3, 2, 1]


def test_indices_without_times_are_taken_at_the_catches_as_an_assumption():
    stock = read_inp({"timeC": YEARS, "obsC": DATA["obsC"], "obsI": DATA["obsI"][0]})
    assert stock.in_time().indices["index"].time.tolist() == YEARS.tolist()
    assert "Give them timeI" in stock.assumptions[0]


def test_an_index_that_is_not_above_0_is_left_out_as_spict_does():
    stock = read_inp(DATA | {"timeI": YEARS + 0.5, "obsI": [9, 0, 7, -1, 5, np.nan, 6, 7]})
    assert stock.in_time().indices["index"].value.tolist() == [9, 7, 5, 6, 7]
    assert "2002.5, 2004.5" in stock.notes[0]


def test_reading_the_data_alone_is_an_assumption_that_names_the_settings():
    def on_settings(stock):
        return [each for each in stock.assumptions if "fj.read_spict" in each]

    (said,) = on_settings(fj.read_stock(DATA | {"priors": {"logr": [0, 1]}, "robflagc": 1}, continuous=True))
    assert "robflagc, priors$logr" in said
    assert not on_settings(fj.read_stock(DATA | {"robflagc": 0, "dteuler": 1 / 16}))


@pytest.mark.long
def test_the_command_takes_the_list_and_a_prior_on_every_alpha(tmp_path, capsys):
    priors = ["--prior", "alpha=lognormal(1, 0.3)", "--prior", "r=lognormal(0.4, 0.3)"]
    assert main(["production", str(CHECKED), "--continuous", *priors, "--json", "--out", str(tmp_path)]) == 0
    (record,) = json.loads(capsys.readouterr().out)["fits"]
    given = {name for name, prior in record["priors"].items() if not prior["default"]}
    assert given == {"alpha", "r", "q[obsI2]", "biomass[2005]"} and "no effect" not in str(record)
    assert record["estimates"]["sdc"]["value"] == pytest.approx(0.05)
    assert "sdc fixed at" in (tmp_path / "report.html").read_text("utf-8")


def test_rs_na_does_not_hide_the_largest_value_at_which_k_is_held():
    na = np.array([0x7FF00000000007A2], np.uint64).view(float)
    for at in range(1, 8):
        catch = np.insert(np.array([90.0, 70, 50, 80, 85, 60, 55]), at, na)
        assert settings(obsC=catch, phases={"logK": -1}).starts["K"] == 4 * 90
