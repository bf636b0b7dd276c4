import numpy as np
import pytest

from tests.power.plain import PlainRtdp
from thermald_rl.models.horizon import STEPS, Horizon
from thermald_rl.models.mix import Mix
from thermald_rl.models.rtdp import Rtdp, random_patterns
from thermald_rl.models.zeroth import Zeroth

# The worked examples of Tomčala (2021), sections 2 and 3.
SERIES = [
    *(1.046794, 1.049179, 1.039641, 1.046794, 1.049179, 1.042025, 1.030103, 1.061101, 1.046794),
    *(1.056332, 1.022949, 1.022949, 1.027718, 1.027718, 1.020565, 0.999104, 1.011027, 1.008642),
    *(1.013411, 1.025334),
]
PATTERNS = [
    (2, 4, 5, 8, 11),
    (1, 2, 4, 5, 6),
    (3, 4, 7, 8, 10),
    (3, 6, 9, 12, 13),
    (2, 4, 7, 10, 13),
]


def fed(model, values):
    return [model.update(value) for value in values]


def test_zeroth_reproduces_the_worked_example():
    assert fed(Zeroth(3, 2, 0.025), SERIES[:10])[-1] == pytest.approx(1.045602, abs=1e-9)


def test_zeroth_says_nothing_without_a_close_match():
    assert fed(Zeroth(3, 2, 0.01), SERIES[:10])[-1] is None


@pytest.mark.parametrize("scale", [1, 1e-3, 1e6])
def test_rtdp_reproduces_the_worked_example(scale):
    forecast = fed(Rtdp(PATTERNS, 15, 2), np.multiply(SERIES, scale))[-1]
    assert forecast == pytest.approx(1.0193725 * scale, rel=1e-9)


@pytest.mark.parametrize(
    ("pattern", "printed"), [(0, 1.013411), (1, 1.025334), (2, 1.025334), (4, 1.013411)]
)
def test_each_pattern_gives_its_printed_value(pattern, printed):
    """The fourth is an exact tie, which the paper breaks the other way."""
    assert fed(Rtdp([PATTERNS[pattern]], 15, 1), SERIES)[-1] == printed


def test_rtdp_equals_algorithm_1_as_the_window_fills_and_slides():
    values = np.random.default_rng(0).normal(size=480).tolist()
    paper = (random_patterns([25] * 30, 5), 125, 21)
    ours, theirs = fed(Rtdp(*paper), values), fed(PlainRtdp(*paper), values)
    assert ours[:125] == [None] * 125
    assert ours[125:] == pytest.approx(theirs[125:], abs=1e-12)


@pytest.mark.parametrize("model", [Rtdp.random, Zeroth])
@pytest.mark.parametrize("period", [7, 90])
def test_a_period_is_continued_for_many_steps(model, period):
    values = np.resize(np.random.default_rng(period).uniform(1, 5, period), 400 + STEPS)
    fed(forecaster := model(), values[:400])
    assert forecaster.forecast(STEPS) == pytest.approx(values[400:])


def far_ratio(values):
    horizon, forecasts = Horizon(), []
    for value in values[:-STEPS]:
        horizon.update(value)
        forecasts.append(horizon.forecast(STEPS)[-1])
    errors = [(said - values[STEPS:])[500:] for said in (forecasts, values[:-STEPS])]
    return np.linalg.norm(errors[0]) / np.linalg.norm(errors[1])


def test_the_horizon_foresees_pulses_and_does_no_harm_on_a_random_walk():
    noise = np.random.default_rng(0).normal(0, 0.05, 1500)
    assert far_ratio(1 + 4 * (np.arange(1500) % 80 < 50) + noise) < 0.3
    assert far_ratio(10 + noise.cumsum()) < 1.1


def mix_errors(values, members):
    """Absolute errors of the mix, each member and the last reading. Row i forecasts value i."""
    mix = Mix([0.5] * len(members))
    mixed = [mix.update(values[i - 1], [m[i] for m in members]) for i in range(1, len(values))]
    return abs(np.array([mixed, *(m[1:] for m in members), values[:-1]]) - values[1:])


@pytest.mark.parametrize("noises", [(0.2, 5), (5, 0.2), (5, 5), (0.5, 0.5), (0.5, 1000)])
def test_the_mix_is_never_much_worse_than_its_best_member(noises):
    rng = np.random.default_rng(0)
    values = rng.normal(size=1500).cumsum()
    members = [values + rng.normal(0, noise, 1500) for noise in noises]
    mixed, *others = np.linalg.norm(mix_errors(values, members)[:, 100:], axis=1)
    assert mixed < 1.1 * min(others)


def test_the_mix_drops_a_member_that_turns_bad():
    rng = np.random.default_rng(0)
    values = rng.normal(size=1500).cumsum()
    turncoat = values + rng.normal(size=1500) * np.where(np.arange(1500) < 1000, 0.1, 10)
    errors = mix_errors(values, [turncoat, values + rng.normal(0, 0.5, 1500)])
    assert errors[0, 900:990].mean() < 0.15
    assert errors[0, 1100:].mean() < 1.1 * errors[2, 1100:].mean()
