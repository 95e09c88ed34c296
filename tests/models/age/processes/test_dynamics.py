"""Seasons and areas, against plain loops over a simulated stock of two areas, two sexes and three seasons."""

from itertools import product

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from fishjax.models.age.processes.dynamics import Calendar, Dynamics, Fish
from fishjax.models.age.processes.fishing import Baranov
from fishjax.models.age.processes.pope import Pope
from fishjax.models.age.processes.recruitment import BevertonHolt
from fishjax.models.age.processes.schedule import Schedule
from fishjax.models.age.processes.selectivity import Selected
from fishjax.models.age.rows import Available, Rows, Source, draw
from fishjax.runtime.compiling import compiled, unoptimised

YEARS, SEASONS, AREAS, SEXES, AGES = 4, 3, 2, 2, 5
ALPHA, RASY = 3.0, 900.0
rng = np.random.default_rng(0)
M = rng.uniform(0.05, 0.15, (YEARS, SEASONS, 1, SEXES, AGES))
# Gear g fishes area g alone. Its curve changes by year, and the weights by season.
SELECTIVITY = rng.uniform(0.2, 1, (YEARS, 1, AREAS, 1, SEXES, AGES)) * np.eye(AREAS)[:, :, None, None]
WEIGHT = rng.uniform(0.5, 2, (1, SEASONS, 1, 1, SEXES, AGES))
FECUNDITY = np.outer([1, 0], [0, 0, 0.5, 1, 1.2])
SETTLEMENT = rng.dirichlet(np.ones(SEASONS * AREAS * SEXES)).reshape(SEASONS, AREAS, SEXES, 1)
MOVEMENT = np.moveaxis(rng.dirichlet(np.ones(AREAS), (SEASONS, AREAS, SEXES, AGES)), -1, 1)
FIRST, BROOD = rng.uniform(50, 150, (AREAS, SEXES, AGES)), 400.0
CATCH, MULTIPLIERS = rng.uniform(20, 60, (YEARS, SEASONS, AREAS)), rng.uniform(0.7, 1.3, YEARS)
RATES = rng.uniform(0.02, 0.1, (SEASONS, AREAS))
SAMPLES = {"year": [0, 3, 2], "season": [2, 0, 1], "area": [1, 0, 1], "timing": [0.25, 0.5, -1.0]}


def fished(form, year, season, area, rate):
    """By sex and age: the shares that survive the season, and that the gear selects from."""
    natural, pressure = M[year, season, 0], rate * SELECTIVITY[year, 0, area, area]
    if form is Pope:
        return np.exp(-natural) * (1 - pressure), np.exp(-natural / 2)
    return np.exp(-natural - pressure), (1 - np.exp(-natural - pressure)) / (natural + pressure)


def rate_for(form, year, season, area, numbers):
    def surplus(rate):
        each = SELECTIVITY[year, 0, area, area] * WEIGHT[0, season, 0, 0]
        return (
            rate * np.sum(numbers * fished(form, year, season, area, rate)[1] * each)
            - CATCH[year, season, area]
        )

    return optimize.brentq(surplus, 0, 0.9, xtol=1e-15)


def plain_year(form, spawning, year, numbers, brood, recruits_of, rate_of):
    """Also the numbers and rates of each season, and the spawners."""
    record = {"numbers": [], "rates": []}
    for season in range(SEASONS + 1):
        if season == SEASONS:
            older = np.zeros_like(numbers)
            for age in range(AGES):
                older[..., min(age + 1, AGES - 1)] += numbers[..., age]
            numbers = older
        if season == spawning:
            record["spawners"] = np.sum(numbers * FECUNDITY)
            brood = recruits_of(record["spawners"])
        if season > 0:
            numbers[..., 0] += brood * SETTLEMENT[season - 1, ..., 0]
        if season < SEASONS:
            rates = [rate_of(season, area, numbers[area]) for area in range(AREAS)]
            record["numbers"].append(numbers), record["rates"].append(rates)
            moved = np.zeros_like(numbers)
            for to, source in product(range(AREAS), repeat=2):
                survival = fished(form, year, season, source, rates[source])[0]
                moved[to] += MOVEMENT[season, to, source] * numbers[source] * survival
            numbers = moved
    return numbers, brood, record


@compiled
@unoptimised
def _core(dynamics, first, rows):
    curve = BevertonHolt(ALPHA, RASY, phi0=1.0)
    history, last = dynamics.project(first, curve.times(MULTIPLIERS), CATCH), dynamics.in_year(YEARS - 1)
    available = Available.of(dynamics.schedule, history.numbers, history.fate, fished=True)
    (drawn,) = draw([rows], available, Selected(np.ones((1, SEXES, AGES))), None, in_turn=False).values()
    steady = last.per_recruit(RATES)
    return history, drawn.fish, steady, last.spawners(steady, RATES)


CALENDARS = {
    "as the year starts": (Pope, 0, Calendar()),
    "as the year ends": (Pope, SEASONS, Calendar(at_once=True)),
    "between seasons": (Baranov, 1, Calendar(spawning=1, at_once=True)),
}


@pytest.fixture(scope="module", params=CALENDARS)
def case(request):
    form, spawning, calendar = CALENDARS[request.param]
    fecundity = FECUNDITY[None, None, None]
    schedule = Schedule(M, SELECTIVITY, SELECTIVITY * WEIGHT, fecundity, SETTLEMENT[None], MOVEMENT[None])
    schedule = schedule._replace(duration=np.full((1, SEASONS), 1 / SEASONS))
    columns = {name: np.array(values) for name, values in SAMPLES.items()}
    rows = Rows(**columns, gear=np.zeros(3, int), used=np.ones(3, bool), sources=(Source("all", range(3)),))
    found = _core(Dynamics(schedule, form(), calendar), Fish(FIRST, np.asarray(BROOD)), rows)
    return form, spawning, *jax.device_get(found)


def test_the_history_matches_plain_loops(case):
    form, spawning, history, *_ = case
    numbers, brood = FIRST, BROOD
    for year in range(YEARS):
        numbers, brood, record = plain_year(
            form, spawning, year, numbers, brood,
            lambda S, year=year: MULTIPLIERS[year] * ALPHA * S / (1 + ALPHA * S / RASY),
            lambda *at, year=year: rate_for(form, year, *at),
        )  # fmt: skip
        assert_allclose(history.numbers[year], record["numbers"], rtol=1e-10)
        assert_allclose(history.rates[year], record["rates"], rtol=1e-10)
    assert_allclose(history.final.numbers, numbers, rtol=1e-10)


def test_a_sample_meets_the_fish_of_its_season_and_area(case):
    form, _, history, fish, *_ = case
    for own, year, season, area, timing in zip(fish, *SAMPLES.values(), strict=True):
        survival, met = fished(form, year, season, area, history.rates[year, season, area])
        assert_allclose(own, history.numbers[year, season, area] * (met if timing < 0 else survival**timing))


def test_the_equilibrium_is_a_long_run_of_years_with_the_plus_group_closed_as_in_ss3(case):
    form, spawning, *_, steady, spawners = case

    def after_a_year(numbers):
        rates = RATES.tolist()
        return plain_year(form, spawning, YEARS - 1, numbers, 1.0, lambda _: 1.0, lambda s, a, _: rates[s][a])

    # The stock grows from its first recruits, so each year adds one cohort to the plus group.
    run = [SETTLEMENT[-1] * (np.arange(AGES) == 0)]
    for _ in range(120):
        run.append(after_a_year(run[-1])[0])
    numbers, followed = run[-1].copy(), 3 * (AGES - 1)
    last = np.array([fished(form, -1, -1, area, RATES[-1, area])[0][:, -1] for area in range(AREAS)])
    oldest = run[followed][..., -1] - run[followed - 1][..., -1]
    numbers[..., -1] = run[followed - 1][..., -1] + oldest / (1 - last**SEASONS)
    record = after_a_year(numbers)[2]
    assert_allclose(steady, record["numbers"], rtol=1e-10)
    assert_allclose(steady[0], run[-1], rtol=0.02)
    assert spawners == pytest.approx(np.sum(steady[spawning % SEASONS] * FECUNDITY), rel=1e-10)
