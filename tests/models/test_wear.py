import math
from collections import Counter

import numpy as np
import pytest
import rainflow

from thermald_rl.models.rainflow import MAX_OPEN, Rainflow
from thermald_rl.models.wear import Wear, cycling_stress


def counted(series, gate=0.0):
    counter = Rainflow(gate)
    cycles = [cycle for x in series for cycle in counter.update(x)] + counter.residue()
    weights = Counter()
    for cycle in cycles:
        weights[cycle.swing] += cycle.weight
    return sorted(weights.items())


def test_the_example_of_astm_e1049():
    assert counted([-2, 1, -3, 5, -1, 3, -4, 4, -2]) == [
        (3, 0.5),
        (4, 1.5),
        (6, 0.5),
        (8, 1),
        (9, 0.5),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_cycles_equal_the_rainflow_librarys(seed):
    series = np.random.default_rng(seed).integers(-3, 4, 500).cumsum().tolist()
    assert counted(series) == rainflow.count_cycles(series)


def test_open_reversals_are_bounded():
    counter = Rainflow()
    for turn in range(2000):
        counter.update((-1) ** turn * (2000 - turn))
    assert len(counter.residue()) < MAX_OPEN


def test_stress_follows_coffin_manson_and_ignores_small_cycles():
    assert cycling_stress([50, 60] * 5 + [50]) == pytest.approx(5)
    assert cycling_stress([42, 60, 42]) == pytest.approx(2**2.35)  # twice the plastic swing
    assert cycling_stress([70, 80, 70]) > 1  # hotter is worse: Table I has this sign reversed
    assert cycling_stress([60, 62] * 100) == 0


def test_lifetimes_follow_arrhenius_and_miners_rule():
    wear = Wear()
    wear.update(60, 100)
    assert wear.relative_lifetimes() == pytest.approx(
        dict.fromkeys(["electromigration", "nbti", "tddb", "stress_migration"], 1)
    )
    wear.update(80, 100)
    faster = math.exp(0.9 / 8.617e-5 * (1 / 333.15 - 1 / 353.15))
    lifetimes = wear.relative_lifetimes()
    assert lifetimes["electromigration"] == pytest.approx(2 / (1 + faster), rel=1e-3)
    assert all(0 < lifetime < 1 for lifetime in lifetimes.values())
