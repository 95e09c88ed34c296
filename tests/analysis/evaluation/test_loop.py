"""The closed loop, on simulated stocks. Tests share `run`'s sizes, and so their compiled programs."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import saved_results
import simulated_stock as stock

import fishjax as fj
from fishjax.inference.draws import in_tiles
from fishjax.runtime.xla import Program

YEARS, REPLICATES = 8, 400
STICK = {"target": 0.9, "trigger": 1.6, "limit": 0.2}
PLAICE = [1.3323659, 1.1327596, 0.8407277, 0.5996326, 1.0284297]


def run(procedure, truth=None, **options):
    return fj.evaluate(truth or stock.posterior(), {"it": procedure}, YEARS, REPLICATES, **options)


def series(evaluation, name):
    return evaluation.draws(name, "it").to_numpy()


def with_index(values):
    """The usual truth, but with these as the long survey's last values, after some of 2."""
    catch, index = stock.tables()
    index.loc[index["survey"] == "long", "index"] = [2.0] * (len(stock.YEARS) - len(values)) + values
    return dataclasses.replace(stock.posterior(), model=stock.model(catch, index.dropna()).for_posterior())


def assert_follows_projection(evaluation, projection, rtol):
    for name in ("biomass", "depletion", "B_Bmsy", "catch", "F_Fmsy"):
        ours, theirs = evaluation.draws(name, "it"), projection.draws(name, projection.scenarios[0])
        assert list(ours.columns) == list(theirs.columns)
        np.testing.assert_allclose(ours[: len(theirs)], theirs, rtol=rtol)


@pytest.mark.parametrize("catch", [0, 80, 250])
def test_a_constant_catch_is_the_projection_draw_by_draw(catch):
    projection = fj.project(stock.posterior(), catch=catch, years=YEARS, draws=REPLICATES)
    assert_follows_projection(run(fj.procedures.constant(catch)), projection, 1e-9)


@pytest.mark.parametrize("rule", ["ices", STICK])
@pytest.mark.parametrize("lag", [1, 3])
def test_with_no_errors_and_the_true_model_a_refit_is_the_projection(rule, lag):
    catch, index = stock.tables()
    biomass = [stock.K]
    for taken in stock.CATCH:
        biomass.append(biomass[-1] * (1 + stock.R * (1 - biomass[-1] / stock.K)) - taken)
    exact = stock.model(catch, index.assign(index=np.array(biomass)[index["year"] - 1990] / 100))
    point = {"r": stock.R, "K": stock.K}
    draws = {name: np.full((1, REPLICATES), value) for name, value in point.items()}
    truth = dataclasses.replace(stock.posterior(), model=exact.for_posterior(), params=point, draws=draws)
    evaluation = run(fj.procedures.assess("schaefer", rule, percentile=50), truth, index_sd=0, lag=lag)
    assert_follows_projection(evaluation, fj.project(truth, rule=rule, years=YEARS, draws=REPLICATES), 1e-6)
    assert evaluation.summary().at["it", "failed"] == 0
    for name in ("biomass", "B_Bmsy", "F_Fmsy"):
        estimated, true = evaluation.draws(f"estimated {name}", "it"), evaluation.draws(name, "it")
        assert estimated.columns.equals(true.columns) and estimated.iloc[:, -1].isna().all()
        np.testing.assert_allclose(estimated.iloc[:, :-1], true.iloc[:, :-1], rtol=1e-6)
    assert "misjudges" not in " ".join(evaluation.problems)


@pytest.mark.long
@pytest.mark.parametrize(("lag", "rule", "z"), [(1, "ices", -0.38532047), (2, STICK, 0)])
def test_a_slow_loop_of_plain_fits_gives_the_same_limits(lag, rule, z):
    """The slow loop has its own stock and tables. It borrows only the errors, from a run with no fishing."""
    errors = {"unreported": 0.1, "catch_sd": 0.1, "implementation_sd": 0.1, "catchability_drift": 0.01}
    evaluation = run(fj.procedures.assess("schaefer", rule, max_increase=0.15), lag=lag, **errors)
    light = run(fj.procedures.constant(1), **errors)
    taken, reported = series(light, "catch"), series(light, "reported_catch")
    seen = {
        name: series(light, f"index[{name}]") / series(light, "biomass")[:, :-1] for name in ("long", "late")
    }
    stick = {"target": 1, "trigger": 0.5, "limit": 0.3} if rule == "ices" else rule
    draws = stock.posterior().parameter_draws(REPLICATES)

    for i in (0, 133, 399):
        (catch, index), r, K = stock.tables(), draws["r"][i], draws["K"][i]
        B, limits = series(light, "biomass")[i, 0], [stock.CATCH[-1]]
        for t, year in enumerate(range(2021, 2021 + YEARS)):
            known = max(year - lag, 2020)
            assumed = catch.assign(catch=catch["catch"].where(catch["year"] <= known, limits[-1]))
            fit = fj.fit(stock.model(assumed, index[index["year"] <= known]))
            value, se = fit.summary()["value"], fit.summary()["se"]
            for name, when in {"biomass": year, "B_Bmsy": year, "F_Fmsy": year - 1}.items():
                if when > 2020:
                    kept = evaluation.draws(f"estimated {name}", "it").at[i, when]
                    assert kept == pytest.approx(value[name], rel=1e-5)
            F = stick["target"] * value["Fmsy"] * min(1, value["B_Bmsy"] / stick["trigger"])
            advice = F * value["biomass"] * np.exp(z * se["biomass"] / value["biomass"])
            limits.append(min(advice * (value["B_Bmsy"] >= stick["limit"]), 1.15 * limits[-1]))

            new = [{"year": year, "survey": name, "index": B * seen[name][i, t]} for name in seen]
            index = pd.concat([index, pd.DataFrame(new)], ignore_index=True)
            catch.loc[len(catch)] = year, limits[-1] * reported[i, t]
            B += r * B * (1 - B / K) - limits[-1] * taken[i, t]
        np.testing.assert_allclose(series(evaluation, "limit")[i], limits[1:], rtol=1e-5)
        assert series(evaluation, "biomass")[i, -1] == pytest.approx(B, rel=1e-5)


def test_the_rb_rule_gives_the_advice_of_the_ices_plaice_example():
    truth = with_index([0.3924721 / 1.4, *PLAICE])

    def first_limits(**settings):
        return series(run(fj.procedures.rb(**settings), truth, last_advice=1742), "limit")[:, :2]

    np.testing.assert_allclose(first_limits(), 1219.4)
    np.testing.assert_allclose(first_limits(max_decrease=None), 643, atol=0.5)
    np.testing.assert_allclose(first_limits(max_decrease=None) / 1742 / 0.5, 0.738718, atol=5e-7)


def test_the_index_rules_take_five_calendar_years_less_any_that_were_missed():
    """The figures of ICES's cat3advice, for a survey that missed the last year but one."""
    truth = with_index([18.61, 19.5, 21, 26, np.nan, 31])
    free, held, older = (
        run(procedure, truth, last_advice=1000)
        for procedure in (
            fj.procedures.rb(max_decrease=None),
            fj.procedures.rb(),
            fj.procedures.two_over_three(max_increase=None, max_decrease=None),
        )
    )
    np.testing.assert_allclose(series(free, "limit")[:, 0] / 500, 1.3985, atol=5e-5)
    np.testing.assert_allclose(series(held, "limit")[:, 0], 700)
    new = series(older, "index[long]")[:, :2].mean(axis=1)
    np.testing.assert_allclose(series(older, "limit")[:, 2], 1398.5 * new / ((26 + 31) / 2), rtol=5e-5)
    assert "no value for 2019" in held.problems[1]

    # With none of the three years there is no ratio, and the buffer waits for the first real advice.
    gap = run(fj.procedures.two_over_three(buffer=0.5), with_index([np.nan] * 3 + [2, 2]), last_advice=100)
    assert (series(gap, "limit")[:, 0] == 100).all() and (series(gap, "limit")[:, 2] <= 60).all()
    assert "so there is none" in gap.problems[1]
    late = run(fj.procedures.rb(), with_index([18.61, 19.5, 21, 26, 31, np.nan]), last_advice=1000)
    assert "no value after 2019" in " ".join(late.problems)


def test_a_year_is_green_by_the_stock_that_it_leaves():
    """One great catch takes the stock below Bmsy, and a closure then lets it grow back."""
    evaluation = run(lambda data: 500.0 * (data.year == 2021))
    B, F = series(evaluation, "B_Bmsy"), series(evaluation, "F_Fmsy")
    at_end, at_start = (np.mean((each >= 1) & (F <= 1)) for each in (B[:, 1:], B[:, :-1]))
    assert evaluation.summary().at["it", "green"] == pytest.approx(at_end) != at_start


def test_a_healthy_stock_is_not_shown_rebuilding_and_an_emptied_one_has_not():
    evaluation = run(fj.procedures.constant(250))
    assert "rebuild" not in repr(evaluation)
    assert evaluation.summary().at["it", "rebuilt"] == 0


def test_the_index_rules_follow_their_definitions_through_the_years():
    past = with_index(PLAICE)
    for procedure in ("rb", "two_over_three"):
        settings = {"multiplier": 0.95} if procedure == "rb" else {"buffer": 0.2}
        evaluation = run(getattr(fj.procedures, procedure)(**settings), past, index_sd=0.6)
        index = np.column_stack([np.tile(PLAICE, (REPLICATES, 1)), series(evaluation, "index[long]")])
        limit, safeguarded = stock.CATCH[-1], 0
        for t in range(0, YEARS, 2):
            r = index[:, t + 3 : t + 5].mean(axis=1) / index[:, t : t + 3].mean(axis=1)
            b = np.minimum(1, index[:, t + 4] / (1.4 * min(PLAICE)))
            if procedure == "rb":
                limit = limit * np.where(b < 1, 0.95 * r * b, np.clip(0.95 * r, 0.7, 1.2))
            else:
                limit = limit * np.clip(r, 0.8, 1.2) * (0.8 if t in (0, 4) else 1)
            safeguarded += np.sum(b < 1)
            np.testing.assert_allclose(series(evaluation, "limit")[:, t : t + 2].T, [limit, limit])
        assert safeguarded > 10


def spy(data, part):
    """Its limit tells what it can see."""
    known = [data.catch, data.index[0], data.cv[0], data.limit]
    last_years = [jnp.max(jnp.where(jnp.isnan(each), 0, data.years)) for each in known]
    everything = sum(jnp.nansum(each) for each in [*known, data.index])
    return jnp.array([*last_years, everything])[part.astype(int)] / 1000


@pytest.mark.parametrize("lag", [1, 3])
def test_a_procedure_sees_neither_the_future_nor_the_truth(lag):
    spies = fj.procedures.custom(spy, part=0).grid(part=range(5))
    larger = {name: 1.5 * values for name, values in stock.posterior().draws.items()}
    truths = {"one": stock.posterior(), "other": dataclasses.replace(stock.posterior(), draws=larger)}
    evaluation = fj.evaluate(truths, spies, YEARS, REPLICATES, lag=lag)
    catch, index, cv, limit, everything = (
        1000 * evaluation.draws("limit", name).to_numpy() for name in spies
    )
    years = np.broadcast_to(2021 + np.arange(YEARS), catch.shape)
    np.testing.assert_allclose([catch, index], 2 * [np.maximum(years - lag, 2020)])
    np.testing.assert_allclose(limit[:, 1:], years[:, :-1])
    assert not cv.any()
    # Until new data are in, no replicate of either truth can be told from another.
    assert list(np.ptp(everything, axis=0) > 0) == [t >= lag for t in range(YEARS)]


def test_the_errors_have_the_sizes_that_were_asked_for():
    errors = {"index_sd": 0.3, "autocorrelation": 0.7, "catchability_drift": 0.05}
    errors |= {"unreported": 0.25, "catch_sd": 0.2, "implementation_sd": 0.4}
    noisy, exact = run(fj.procedures.constant(1), **errors), run(fj.procedures.constant(1), index_sd=0)

    def log_q(evaluation):
        return np.log(series(evaluation, "index[long]") / series(evaluation, "biomass")[:, :-1])

    noise = log_q(noisy) - log_q(exact) - np.log(1.05) * np.arange(1, YEARS + 1)
    assert (noise.mean(), noise.std(), noise[:, 0].std()) == pytest.approx((0, 0.3, 0.3), abs=0.03)
    assert np.corrcoef(noise[:, 1:].ravel(), noise[:, :-1].ravel())[0, 1] == pytest.approx(0.7, abs=0.04)
    taken, share = series(noisy, "catch"), series(noisy, "reported_catch") / series(noisy, "catch")
    assert (taken.mean(), np.log(taken).std()) == pytest.approx((1.25, 0.4), abs=0.03)
    assert (share.mean(), np.log(share).std()) == pytest.approx((0.8, 0.2), abs=0.01)

    # By default the surveys go on as they were simulated: q = 0.01 and sd = 0.12.
    own = log_q(run(fj.procedures.constant(1)))
    assert np.exp(own.mean()) == pytest.approx(0.01, rel=0.15)
    assert (own - log_q(exact)).std() == pytest.approx(0.12, rel=0.25)


def test_advice_that_fails_leaves_the_last_limit_and_is_counted():
    def fickle(data):
        return jnp.array([40, jnp.nan, -1, 60])[(data.year - 2021) // 2]

    evaluation = run(fj.procedures.custom(fickle, every=2, max_decrease=0.2))
    np.testing.assert_allclose(series(evaluation, "limit")[0], [56] * 6 + [60] * 2)
    assert evaluation.summary().at["it", "failed"] == 0.5
    assert "found no advice 800 times in 1,600" in evaluation.problems[-1]


def test_the_settings_of_your_own_rule_may_have_any_name_and_size():
    rule = fj.procedures.custom(lambda data, buffer, percentile: buffer, buffer=500, percentile=0)
    assert rule.settings["buffer"] == 500


def test_a_grid_may_vary_the_years_between_advice():
    rules = fj.procedures.custom(lambda data: data.year - 2020).grid(every=[1, 3])
    evaluation = fj.evaluate(stock.posterior(), {"own": rules}, YEARS, REPLICATES)
    assert list(evaluation.draws("limit", "own: every = 1").loc[0]) == [1, 2, 3, 4, 5, 6, 7, 8]
    assert list(evaluation.draws("limit", "own: every = 3").loc[0]) == [1, 1, 1, 4, 4, 4, 7, 7]


def test_a_refit_follows_a_rules_ramp_and_percentiles():
    rule = {"trigger": 2.5, "zero_at": 0.5, "B_percentile": 20, "F_percentile": 10}
    value, se = stock.fit().summary()["value"], stock.fit().summary()["se"]
    status, fishing = (
        np.exp(z * se[name] / value[name]) for name, z in [("B_Bmsy", -0.841621), ("F_Fmsy", -1.281552)]
    )
    F = value["Fmsy"] * fishing * (value["B_Bmsy"] * status - 0.5) / 2
    limits = series(run(fj.procedures.assess(rule=rule, every=YEARS)), "limit")
    np.testing.assert_allclose(limits, F * value["biomass"], rtol=1e-5)


def test_a_refit_that_does_not_converge_is_counted_where_a_plain_fit_fails():
    catch, index = stock.tables()
    model = stock.model(catch, index.assign(index=1.05 ** (index["year"] - 1990)))
    assert not fj.fit(model).converged
    rising = dataclasses.replace(stock.posterior(), model=model.for_posterior())
    evaluation = run(fj.procedures.assess(every=YEARS), rising)
    assert (series(evaluation, "limit") == stock.CATCH[-1]).all()
    assert evaluation.summary().at["it", "failed"] == 1
    assert evaluation.series("estimated biomass").isna().all(axis=None)


def test_a_refit_that_starts_at_twice_the_true_biomass_is_shown_up():
    """The truth's draws are of a smaller stock than its own data suggest."""
    usual = stock.posterior()
    draws = {"r": np.full((1, REPLICATES), 0.35), "K": np.full((1, REPLICATES), 920.0)}
    truths = {"usual": usual, "small": dataclasses.replace(usual, draws=draws)}
    rules = {"it": fj.procedures.assess(every=2), "fixed": fj.procedures.constant(50)}
    study = fj.evaluate(truths, rules, YEARS, REPLICATES)

    believed, true = stock.fit().summary().at["biomass", "value"], 920.0
    for taken in stock.CATCH:
        true += 0.35 * true * (1 - true / 920) - taken
    (warning,) = [each for each in study.problems if "misjudges" in each]
    assert warning.startswith("Truth 'small': Procedure 'it'")
    assert f"biomass is {believed / true:.3g} times the truth in 2021" in warning

    estimated = study.draws("estimated biomass", "it", truth="usual")
    assert list(estimated.dropna(axis=1, how="all")) == [2021, 2023, 2025, 2027]
    assert list(study.draws("estimated F_Fmsy", "it").dropna(axis=1, how="all")) == [2022, 2024, 2026]
    table = study.series("estimated biomass", truth="usual")
    assert table.index.unique("procedure").tolist() == ["it"]
    column = estimated[2025].dropna()
    expected = column.median(), column.std(), *column.quantile([0.025, 0.975])
    assert tuple(table.loc["it", 2025]) == pytest.approx(expected)
    with pytest.raises(fj.InputError, match="'fixed' estimates nothing"):
        study.draws("estimated B_Bmsy", "fixed")


def after(interim, procedure, **options):
    """As many years in all as `run` has."""
    managed = YEARS - len(interim)
    return fj.evaluate(stock.posterior(), {"it": procedure}, managed, REPLICATES, interim=interim, **options)


def test_interim_catches_are_the_projections_and_are_left_out_of_the_statistics():
    evaluation = after([300, 20], fj.procedures.constant(80), limit=1)
    projection = fj.project(stock.posterior(), catch=80, interim=[300, 20], years=YEARS - 2, draws=REPLICATES)
    assert_follows_projection(evaluation, projection, 1e-9)
    row, B = evaluation.summary().loc["it"], evaluation.draws("B_Bmsy", "it")
    assert evaluation.first_year == 2023
    assert (row["catch"], row["variability"], row["limit_variability"]) == pytest.approx((80, 0, 0))
    assert row["risk_mean"] == pytest.approx((B.loc[:, 2024:] < 1).mean(axis=None))
    assert evaluation.summary(years=(2024, 2024)).at["it", "risk"] == (B[2025] < 1).mean()
    with pytest.raises(fj.InputError, match="from 2023 to 2028"):
        evaluation.summary(years=(2022, 2028))
    assert "cannot yield the interim" in after([1500], fj.procedures.constant(0)).problems[-1]


def test_management_starts_from_the_interim_catch_and_its_surveys():
    errors = {"unreported": 0.5, "catch_sd": 0.2, "implementation_sd": 0.2}
    rule = fj.procedures.two_over_three(max_decrease=None, max_increase=None)
    for last_advice, last in ((None, 90), (200, 200)):
        evaluation = after([90], rule, last_advice=last_advice, **errors)
        np.testing.assert_allclose([series(evaluation, x)[:, 0] for x in ("catch", "reported_catch")], 90)
        real = stock.tables()[1].query("survey == 'long'")["index"].to_numpy()[-4:]
        r = (real[-1] + series(evaluation, "index[long]")[:, 0]) / 2 / real[:-1].mean()
        np.testing.assert_allclose(series(evaluation, "limit")[:, 1:3].T, [last * r] * 2)
        assert list(np.isfinite(series(evaluation, "failed")[0])) == [False, True] * 4


def test_a_refit_takes_an_interim_catch_that_is_not_yet_reported():
    catch, index = stock.tables()
    catch.loc[len(catch)] = 2021, 200
    plain = fj.fit(stock.model(catch, index)).summary()["value"]
    evaluation = after([200], fj.procedures.assess(), lag=2)
    for name, year in {"biomass": 2022, "F_Fmsy": 2021}.items():
        np.testing.assert_allclose(evaluation.draws(f"estimated {name}", "it")[year], plain[name], rtol=1e-5)


def test_a_tuned_catch_is_the_projections_largest_and_needs_no_new_program(monkeypatch):
    run(fj.procedures.constant(1))
    largest = fj.project(stock.posterior(), years=YEARS, draws=REPLICATES).largest_catch(below=0.8, risk=0.05)
    monkeypatch.setattr(Program, "compile", pytest.fail)
    evaluation = run(fj.procedures.constant(0).tune("catch", (0, 400), {"risk": 0.05}), limit=0.8)
    assert evaluation.tuned["it"]["value"] == evaluation.procedures["it"]["catch"]
    assert evaluation.tuned["it"]["value"] == pytest.approx(largest, rel=2e-3)
    assert evaluation.best(0.05) == "it"
    assert "tuned to risk = 0.05" in repr(evaluation)


def test_tuning_is_to_the_weighted_statistic_of_the_years_asked_for():
    usual = stock.posterior()
    truths = {
        "one": usual,
        "other": dataclasses.replace(usual, draws={**usual.draws, "K": 1.3 * usual.draws["K"]}),
    }
    rule = fj.procedures.constant(0).tune("catch", (0, 400), {"green": 0.6}, years=(2026, 2028))
    study = fj.evaluate(truths, {"it": rule}, YEARS, REPLICATES, weights={"other": 1, "one": 3})
    assert study.weights == {"one": 0.75, "other": 0.25}

    def green(catch):
        shares = []
        for truth in truths.values():
            projection = fj.project(truth, catch=catch, years=YEARS, draws=REPLICATES)
            B, F = (
                projection.draws(x, projection.scenarios[0]).to_numpy()[:, -3:] for x in ("B_Bmsy", "F_Fmsy")
            )
            shares.append(np.mean((B >= 1) & (F <= 1)))
        return 0.75 * shares[0] + 0.25 * shares[1]

    value, reached = study.tuned["it"]["value"], study.tuned["it"]["reached"]
    assert green(value) == pytest.approx(reached) and green(1.002 * value) < 0.6 <= reached + 1e-12


def test_a_statistic_that_leaps_past_its_target_is_said_to():
    draws = {"r": np.full((1, REPLICATES), stock.R), "K": np.full((1, REPLICATES), stock.K)}
    rule = fj.procedures.constant(0).tune("catch", (0, 400), {"risk": 0.5})
    assert "leaps past" in run(rule, dataclasses.replace(stock.posterior(), draws=draws)).problems[-1]


def test_refits_in_a_checkpoint_that_kept_no_estimates_are_run_again(tmp_path):
    whole = run(fj.procedures.assess(every=4), checkpoint=tmp_path)
    (folder,) = tmp_path.iterdir()
    for path in folder.rename(tmp_path / "truth-1-batch-1").glob("*.npz"):
        with np.load(path) as file:
            kept = {x: file[f"arr_{at}"] for at, x in enumerate(file["names"]) if "estimated" not in x}
        np.savez(path, *kept.values(), names=list(kept))
    again = run(fj.procedures.assess(every=4), checkpoint=tmp_path)
    np.testing.assert_array_equal(series(again, "estimated biomass"), series(whole, "estimated biomass"))


def test_an_evaluation_of_the_first_release_has_every_statistic_but_no_estimates():
    old = fj.load(saved_results.FOLDER / "evaluation.nc")
    assert old.summary().at["steady", "limit_variability"] == 0
    assert len(fj.figures(old)) == 3
    with pytest.raises(fj.InputError, match="kept no estimates"):
        old.draws("estimated B_Bmsy", "steady")


def test_the_draws_of_a_truth_may_have_no_surveys():
    assert in_tiles(lambda draw: draw * jnp.zeros(0), np.ones(3)).shape == (3, 0)


@pytest.mark.long
def test_what_a_continuous_past_gains_and_loses_by_calendar_year_is_said():
    catch = pd.DataFrame({"kind": "catch", "time": saved_results.YEARS, "value": saved_results.CATCH})
    times, values = [*saved_results.YEARS, 2016, 2016.5], [*saved_results.index(), 4.7, 4.8]
    index = pd.DataFrame({"kind": "index", "survey": "a", "time": times, "value": values})
    data = fj.read_stock(pd.concat([catch, index]), continuous=True)
    usual = fj.load(saved_results.FOLDER / "continuous.nc")
    ahead = dataclasses.replace(usual, model=fj.ContinuousProduction(data, "schaefer", steps_per_year=2))
    none, (start, gained, lost) = (
        fit.model.past_notes(fit.model.past(dict(fit.params))) for fit in (usual, ahead)
    )
    assert not none
    assert "starts in 2017" in start and "predicted catch of 2016 as" in gained
    assert "1 of the 18" in lost

    # Data that begin in July give a whole first year, and not half of one.
    july = pd.concat([catch[1:], index.replace({"time": {times[0]: times[0] + 0.5}})])
    model = fj.ContinuousProduction(fj.read_stock(july, continuous=True), "schaefer", steps_per_year=2)
    params = dict(usual.params)
    assert model.past(params).catch[0] == pytest.approx(
        params["K"] * np.exp(params["log_depletion"][1] + params["log_fishing"][1])
    )


def test_threads_and_checkpoints_change_nothing(tmp_path):
    usual = run(fj.procedures.rb(), cores=1).summary()
    for _ in range(2):
        pd.testing.assert_frame_equal(run(fj.procedures.rb(), cores=2, checkpoint=tmp_path).summary(), usual)
    with pytest.raises(fj.InputError, match="other data, settings"):
        run(fj.procedures.rb(multiplier=0.6), checkpoint=tmp_path)
    assert not run(fj.procedures.rb(), seed=1).summary().equals(usual)


def tuned(**changes):
    usual = {"setting": "catch", "between": (0, 400), "to": {"green": 0.6}}
    return fj.procedures.constant(0).tune(**usual | changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run("rb"), "comes from fj.procedures"),
        (lambda: run(fj.procedures.constant(-1)), "catch must be a finite number of 0 or more"),
        (lambda: run(fj.procedures.rb(max_decrease=30)), "max_decrease must be a finite number from 0 to 1"),
        (lambda: run(fj.procedures.rb(survey="ended")), "Unknown continuing survey 'ended'"),
        (lambda: run(fj.procedures.rb(survey="late")), "needs 5 past values of 'late', which has 4"),
        (lambda: run(fj.procedures.rb(), last_advice=0), "last advice, which is 0"),
        (lambda: run(fj.procedures.rb(), lag=0), "lag must be a whole number from 1"),
        (lambda: run(fj.procedures.rb(), surveys=["lnog"]), "Did you mean 'long'"),
        (lambda: run(fj.procedures.rb(), stock.posterior().model), "takes the result of"),
        (lambda: run(fj.procedures.assess("shaefer")), "Did you mean 'schaefer'"),
        (lambda: run(fj.procedures.assess(depletion=0.5)), "depletion"),
        (lambda: run(lambda data: 1.0 if data.last_limit > 2 else 0.0), "cannot use `if`"),
        (lambda: run(lambda data: data.catch), "must return one number"),
        (lambda: run(fj.procedures.constant(1), surveys=[], index_sd=0.3), "No survey goes on"),
        (lambda: fj.procedures.custom(spy, prat=1), "missing a required argument: 'part'"),
        (lambda: fj.procedures.assess("fox", shape="pella"), "first argument"),
        (lambda: fj.procedures.rb().grid(trigger=range(10**4), every=range(10**4)), "100,000,000 procedures"),
        (lambda: fj.procedures.rb().grid(), "needs a list of values"),
        (lambda: fj.procedures.assess().grid(trigger=[0.2]), "above its trigger"),
        (lambda: fj.procedures.assess().grid(taget=[1]), "Did you mean 'target'"),
        (lambda: fj.evaluate(stock.posterior(), [fj.procedures.rb()]), "by name"),
        (lambda: run(fj.procedures.rb(), weights={"truht": 1}), "Did you mean 'truth'"),
        (lambda: run(fj.procedures.rb(), interim=[-1]), "interim takes finite numbers"),
        (lambda: run(fj.procedures.rb(), interim="status quo"), "a catch for each year"),
        (lambda: run(tuned(between=(0, 5))), "does not bracket green = 0.6, which is .* at catch = 0 and"),
        (lambda: run(tuned(years=(2021, 2050))), "from 2021 to 2028"),
        (lambda: run(tuned(to={"variability": 0.1}, years=(2022, 2022))), "has no value"),
        (lambda: tuned(to={"gren": 0.6}), "Did you mean 'green'"),
        (lambda: tuned(to={"green": 60}), "from 0 to 1"),
        (lambda: tuned(to=0.6), "one statistic and its target"),
        (lambda: tuned(between=(400, 0)), "lowest, highest"),
        (lambda: tuned(between=(-1, 5)), "catch must be"),
        (lambda: tuned(setting="every"), "cannot be tuned"),
        (lambda: tuned().grid(catch=[1, 2]), "a grid cannot vary it"),
        (lambda: tuned().tune("max_decrease", (0, 1), {"risk": 0.1}), "Only one setting"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(fj.InputError, match=message):
        call()


@pytest.mark.long
def test_a_large_grid_in_lanes_gives_each_procedures_own_limits():
    rules = fj.procedures.assess().grid(target=np.linspace(0.55, 1, 10))
    together = fj.evaluate(stock.posterior(), rules, YEARS, REPLICATES)
    for name in ("target = 0.55", "target = 1"):
        np.testing.assert_allclose(
            together.draws("limit", name), series(run(rules[name]), "limit"), rtol=1e-5
        )


@pytest.mark.long
def test_a_state_space_truth_meets_the_projections_process_errors_and_its_own_refit():
    model = saved_results.MODELS["state_space"]()
    priors = saved_results.priors() | {"sigma_process": fj.priors.lognormal(0.08, 0.3)}
    fit = fj.fit(model, priors=priors)
    assessed = fj.procedures.assess(fj.StateSpaceProduction, priors=priors, fixed_sd=0.05)
    evaluation = fj.evaluate(fit, {"it": fj.procedures.constant(30), "assessed": assessed}, 4, 10)
    assert_follows_projection(evaluation, fj.project(fit, catch=30, years=4, draws=10), 1e-9)

    names = {"catch": "reported_catch", "index": f"index[{model.sources[0]}]"}
    new = pd.DataFrame({column: evaluation.draws(name, "assessed").loc[3] for column, name in names.items()})
    table = pd.concat(
        [saved_results.stock().to_frame(), new[:-1].reset_index().assign(survey=model.sources[0])]
    )
    last = fj.fit(fj.StateSpaceProduction(fj.read_stock(table), fixed_sd=0.05), priors=priors).summary()
    (biomass, se), F = last.loc["biomass", ["value", "se"]], last.at["Fmsy", "value"]
    expected = F * min(1, last.at["B_Bmsy", "value"] / 0.5) * biomass * np.exp(-0.38532047 * se / biomass)
    assert evaluation.draws("limit", "assessed").iat[3, -1] == pytest.approx(expected, rel=1e-4)
    for name in ("biomass", "B_Bmsy", "F_Fmsy"):
        kept = evaluation.draws(f"estimated {name}", "assessed").iat[3, -2]
        assert kept == pytest.approx(last.at[name, "value"], rel=1e-4)


@pytest.mark.long
def test_an_age_structured_truth_is_assessed_by_schaefer():
    fit = fj.fit(saved_results.age_model(), starts=1)
    rules = {"it": fj.procedures.constant(50), "assessed": fj.procedures.assess()}
    evaluation = fj.evaluate(fit, rules, YEARS, 50)
    assert_follows_projection(evaluation, fj.project(fit, catch=50, years=YEARS, draws=50), 1e-9)
    first = fj.fit(fj.Production(saved_results.stock())).summary()
    (biomass, se), F = first.loc["biomass", ["value", "se"]], first.at["Fmsy", "value"]
    expected = F * biomass * np.exp(-0.38532047 * se / biomass)
    np.testing.assert_allclose(evaluation.draws("limit", "assessed").iloc[:, 0], expected, rtol=1e-5)

    # Taken back a year, the stock and its survey give the model's own prediction for that year.
    params, last = dict(fit.params), fit.observations().query("source == 'trawl'").iloc[-1]
    earlier = fit.model.until(int(last["year"]) - 1).population(params)
    F = earlier.rate_for(jnp.asarray(saved_results.CATCH[-1], float))
    assert fit.model.surveys(params).expected(earlier, F, earlier)[0] == pytest.approx(last["predicted"])
