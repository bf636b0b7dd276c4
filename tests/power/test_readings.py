"""What `PowerForecast` reports: the estimate, the forecasts and their errors."""

import math
import random

import numpy as np
import pytest

from tests.support.power import (
    METERED,
    RAIL_ONLY,
    STEPS_KHZ,
    UNMETERED,
    counted,
    loaded,
    series,
)
from thermald_rl.control.controller import Controller
from thermald_rl.control.power.forecast import QUEUED
from thermald_rl.lab.power_reports import power_reports
from thermald_rl.records import EMPTY, Sample
from thermald_rl.settings import PowerSettings, Settings
from tools.bench.watts import readings, rmse_ratio, run

ESTIMATORS = ["rls", "kalman", "mvnr", "block-mvnr", "ma0"]


def ratio(columns, name="estimate", measured=None):
    measured = columns["measured"] if measured is None else measured
    return rmse_ratio(measured, columns[name], columns["last"])


def reports(machine, samples, forecaster=None, **settings):
    return list(power_reports(machine, samples, forecaster, **settings))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_each_estimator_finds_power_in_the_counters(estimator):
    assert ratio(run(RAIL_ONLY, counted(300), estimator=estimator)) < 0.1


@pytest.mark.parametrize("names", [("x",), ("r01", "b", "a"), [f"event{i}" for i in range(16)]])
def test_counters_may_have_any_names(names):
    assert ratio(run(METERED, counted(600, names=names))) < 0.3


def test_small_swings_on_a_large_base_are_learned():
    columns = run(RAIL_ONLY, counted(600, base_w=250))
    assert ratio({name: values[200:] for name, values in columns.items()}) < 0.1


@pytest.mark.parametrize(("watts", "seconds"), [(1e-3, 1), (1e6, 1), (1, 0.01), (1, 3000)])
def test_answers_do_not_depend_on_the_scale_of_watts_or_time(watts, seconds):
    samples = counted(200)
    scaled = [
        s._replace(time_s=s.time_s * seconds, power_w={"cpu": s.power_w["cpu"] * watts})
        for s in samples
    ]
    plain, other = run(RAIL_ONLY, samples), run(RAIL_ONLY, scaled)
    for name in ("estimate", "forecast"):
        assert other[name][1:] / watts == pytest.approx(plain[name][1:], rel=1e-6)


@pytest.mark.parametrize("estimator", ["rls", "ma0"])
@pytest.mark.parametrize("gap", [1, 8])
def test_a_late_sensor_is_bridged_once_the_gap_is_set(gap, estimator):
    samples = counted(500)
    powers = [EMPTY] * gap + [sample.power_w for sample in samples]
    late = [s._replace(power_w=power_w) for s, power_w in zip(samples, powers, strict=False)]
    told, untold = (
        run(RAIL_ONLY, late, estimator=estimator, feedback_gap=told_gap) for told_gap in (gap, 0)
    )
    measured = readings(RAIL_ONLY, samples)
    assert ratio(told, measured=measured) < 0.1
    assert ratio(untold, measured=measured) > 0.6


def test_rows_without_a_reading_are_estimated_from_their_counters():
    samples = counted(800)
    sparse = [s._replace(power_w=EMPTY) if i % 4 else s for i, s in enumerate(samples)]
    columns = run(RAIL_ONLY, sparse)
    assert np.isfinite(columns["estimate"][5:]).all()
    assert ratio(columns, measured=readings(RAIL_ONLY, samples)) < 0.15


def test_counters_that_start_late_are_taken_up():
    samples = counted(400)
    samples[:30] = [sample._replace(counts=EMPTY) for sample in samples[:30]]
    assert ratio(run(RAIL_ONLY, samples)) < 0.1


@pytest.mark.parametrize(
    "settings", [*({"estimator": name} for name in ESTIMATORS), {"feedback_gap": 3}], ids=str
)
def test_changing_later_rows_changes_no_earlier_output(settings):
    samples = counted(220)
    changed = samples[:200] + counted(220, seed=1, base_w=40)[200:]
    first, second = (reports(METERED, s, steps_ahead=65, **settings) for s in (samples, changed))
    assert first[:200] == second[:200]
    assert first[200] != second[200]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_rows_own_reading_has_no_part_in_its_estimate(estimator):
    samples = counted(60)
    changed = [*samples[:-1], samples[-1]._replace(power_w={"cpu": 99.0})]
    first, second = (reports(METERED, s, estimator=estimator)[-1] for s in (samples, changed))
    assert first.estimate_w == second.estimate_w is not None
    assert first.forecast_w != second.forecast_w


def test_it_recovers_after_a_long_idle():
    idle = loaded(0, util=0.0)._replace(counts={"cycles": 0.0, "instructions": 0.0})
    samples = [*counted(300), *[idle] * 8000, *counted(400)]
    columns = run(METERED, [s._replace(time_s=row / 10) for row, s in enumerate(samples)])
    assert (columns["estimate"][8299], columns["forecast"][8299]) == pytest.approx((0.3, 0.3))
    assert ratio({name: values[-300:] for name, values in columns.items()}) < 0.1


def test_nothing_is_computed_until_it_is_asked_for():
    asked = []
    controller = Controller(RAIL_ONLY, Settings(), forecaster=Trained(asked.append))
    for sample in counted(500):
        controller.step(sample)
    assert not asked
    assert controller.power_report().forecast_w > 0
    assert asked == list(range(500 - QUEUED - 1, 500))


@pytest.mark.parametrize("wild_w", [65.535, 65_535.0])
def test_one_wild_reading_is_got_over(wild_w):
    samples = counted(900)
    samples[200] = samples[200]._replace(power_w={"cpu": wild_w})
    columns = run(RAIL_ONLY, samples)
    assert ratio({name: values[600:] for name, values in columns.items()}) < 0.2


def test_a_leap_that_lasts_is_believed():
    assert reports(RAIL_ONLY, series([0.001] * 20 + [5.0] * 2))[-1].forecast_w > 4


def test_a_repeating_load_is_forecast_without_counters():
    watts = np.resize(np.random.default_rng(0).uniform(1, 5, 37), 500)
    columns = run(RAIL_ONLY, series(watts))
    assert ratio(columns, "rtdp") < 1e-6
    assert ratio(columns, "forecast") < 0.1


def test_power_and_ipc_are_forecast_65_samples_ahead():
    watts, ipc = 3 + np.sin(np.arange(900) / 6), 1.5 + np.sin(np.arange(900) / 4)
    samples = [
        sample._replace(counts={"cycles": 1e8, "instructions": 1e8 * each})
        for sample, each in zip(series(watts), ipc.tolist(), strict=True)
    ]
    said = reports(RAIL_ONLY, samples, steps_ahead=65)[700:-65]
    assert [report.ahead_w for report in said] == pytest.approx(watts[765:], abs=0.15)
    assert [report.ahead_ipc for report in said] == pytest.approx(ipc[765:], abs=0.15)


def test_running_errors_stand_beside_the_naive_ones():
    samples = counted(1200)
    columns, errors_w = run(RAIL_ONLY, samples), reports(RAIL_ONLY, samples)[-1].errors_w
    assert errors_w.keys() == {"estimate", "forecast", "arma", "rtdp"}
    for name, error in errors_w.items():
        misses = [(columns[key] - columns["measured"])[-400:] for key in (name, "last")]
        assert error == pytest.approx([np.sqrt(np.mean(miss**2)) for miss in misses], rel=0.25)


def test_without_a_sensor_nothing_is_called_watts():
    report = reports(UNMETERED, [loaded(i) for i in range(5)], steps_ahead=3)[-1]
    assert report.relative == pytest.approx(1)
    assert (report.estimate_w, report.forecast_w, report.ahead_w) == (None, None, None)
    assert not report.member_forecast_w


def test_watts_are_withdrawn_while_the_sensor_is_lost():
    samples = [loaded(i) for i in range(200)]
    samples[50:150] = [sample._replace(power_w=EMPTY) for sample in samples[50:150]]
    said = reports(METERED, samples)
    assert said[149][:2] == (None, None)
    assert said[149].relative == pytest.approx(1)
    assert said[-1][:2] == pytest.approx((4.3, 4.3))


class Trained:
    notice = None

    def __init__(self, answer):
        self.answer = answer

    def update(self, sample, power_w, dt_s):
        return self.answer(round(sample.time_s * 10))


def test_a_trained_model_gets_the_say_that_it_earns():
    watts = np.random.default_rng(0).uniform(1, 5, 501).tolist()
    samples = series(watts[:-1])
    seer, fool = Trained(lambda i: watts[i + 1]), Trained(lambda i: 50.0)
    alone, helped, misled = (run(RAIL_ONLY, samples, model) for model in (None, seer, fool))
    assert ratio(helped, "lstm") == 0
    assert ratio(helped, "forecast") < 0.3 * ratio(alone, "forecast")
    assert ratio(misled, "forecast") < 1.03 * ratio(alone, "forecast")


@pytest.mark.parametrize("answer", [lambda i: math.nan, lambda i: math.inf, lambda i: 1 / 0])
def test_a_trained_model_that_fails_is_dropped_with_a_notice(answer):
    report = reports(RAIL_ONLY, series([2.0] * 5), Trained(answer))[-1]
    assert "train it again" in report.notice
    assert report.forecast_w == 2.0
    assert "lstm" not in report.member_forecast_w


def test_a_trained_model_without_a_sensor_gives_a_notice():
    assert "needs a power sensor" in reports(UNMETERED, [loaded(0)], Trained(float))[0].notice


def odd_sample(rng, time_s):
    def some(keys, *values):
        return {key: rng.choice(values) for key in keys if rng.random() < 0.8}

    odd = (0.0, 5e-324, -1.0, 1e300, math.nan, math.inf, 10 ** rng.uniform(-9, 9))
    return Sample(
        time_s,
        power_w=some(["cpu"], *odd, *[rng.uniform(0, 5)] * 9),
        level=some(["cpu0"], 0, 1, 10**7, *STEPS_KHZ),
        volts=some(["cpu0"], *odd, 1.0),
        util=some([0, 1], 0.0, 1.0, rng.random()),
        counts=some(["cycles", "instructions", "x"], *odd, rng.uniform(0, 1e8)),
        cycles=some([0, 1], 0.0, rng.uniform(0, 1e9)),
        offline=frozenset(["cpu0"] if rng.random() < 0.1 else ()),
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_any_samples_give_finite_answers(seed):
    rng = random.Random(seed)
    settings = PowerSettings(estimator=ESTIMATORS[seed % 5], feedback_gap=seed % 2, steps_ahead=5)
    controller, time_s = Controller(METERED, Settings(power=settings), dry_run=True), 0.0
    for _ in range(300):
        time_s += rng.choice([0.0, 1e-6, 1e5, *[0.1] * 20])
        controller.step(odd_sample(rng, time_s))
        report = controller.power_report()
        numbers = [*report[:2], *report.member_forecast_w.values(), *report[-2:], report.relative]
        numbers += [error for errors in report.errors_w.values() for error in errors]
        assert all(0 <= number < math.inf for number in numbers if number is not None)
    assert controller.report().last_fault is None
    assert not Controller(METERED, Settings()).load(controller.dump())
