"""The learner's models, against independent answers."""

import math
import random

import numpy as np
import pytest

from thermald_rl.models.cusum import SLACK, Cusum
from thermald_rl.models.frame_time import FrameTime
from thermald_rl.models.q_learning import DISCOUNT, MAX_ENTRIES, QLearning


@pytest.mark.parametrize("parts", [(0.1, 0.3, 0.0), (0.3, 0.05, 0.1), (0.15, 0.15, 0.2)])
def test_frame_time_agrees_with_least_squares(parts):
    rng = random.Random(1)
    model = FrameTime(-0.8, [0.5, 0.4], [1.0, 1.0], (0.04 * np.eye(3)).tolist(), 0.03**2)
    speeds = np.array([rng.choices([1.0, 0.8, 0.6], k=2) for _ in range(600)])
    rows = np.column_stack([1 / speeds, np.ones(len(speeds))])
    busy = rows @ parts * [rng.lognormvariate(0, 0.03) for _ in speeds]
    for time, own in zip(np.log(busy), speeds.tolist(), strict=True):
        model.update(time, own)
    fitted = np.linalg.lstsq(rows, busy, rcond=None)[0]
    assert np.exp(model.forecast(speeds)[0]) == pytest.approx(rows @ fitted, rel=0.03)
    assert model.parts([1.0, 1.0]) == pytest.approx(fitted[:2] / fitted.sum(), abs=0.06)
    assert math.sqrt(model.noise_variance) == pytest.approx(0.03, rel=0.25)
    assert model.sound()


@pytest.mark.parametrize("start", [-1.0, 0.0, 1.0])
def test_q_values_reach_the_solution_of_bellmans_equation_from_any_start(start):
    """Action 0 leads to state 0 and action 1 to state 1."""
    rewards = np.array([[0.0, -0.1], [1.0, 0.2]])
    exact = np.zeros((2, 2))
    for _ in range(100):
        exact = rewards + DISCOUNT * exact.max(axis=1)
    table, rng, state = QLearning(), random.Random(0), 0
    for _ in range(10_000):
        action = rng.randrange(2)
        best = max(table.value(action, (then,), start) for then in (0, 1))
        table.update(state, (action,), start, rewards[state, action], best)
        state = action
    learned = np.array([[table.value(s, (a,), start) for a in (0, 1)] for s in (0, 1)])
    assert learned == pytest.approx(exact, abs=0.02)
    assert learned.argmax(axis=1).tolist() == exact.argmax(axis=1).tolist() == [1, 0]


def test_the_table_is_bounded():
    table = QLearning()
    for state in range(2 * MAX_ENTRIES):
        table.update(state, (0,), 0.0, -1.0, 0.0)
    assert len(table.entries) == MAX_ENTRIES


def test_the_cusum_is_the_largest_sum_of_any_latest_readings():
    rng, cusum, surprises = random.Random(0), Cusum(), []
    for index in range(200):
        surprises.append(rng.gauss(0.3, 1))
        cusum.update(surprises[-1], index)
        sums = np.cumsum(np.array(surprises[::-1]) - SLACK)
        assert cusum.evidence == pytest.approx(max(0.0, sums.max()))
