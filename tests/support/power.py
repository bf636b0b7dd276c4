"""A small made-up board whose true power is known, for the power model's tests."""

import numpy as np

from thermald_rl.records import Machine, Rail, Sample, cpu_policy

STEPS_KHZ = tuple(range(400_000, 2_000_001, 200_000))
TOP_KHZ = STEPS_KHZ[-1]
PERIOD_S = 0.1
POLICY = cpu_policy((0, 1), STEPS_KHZ)
METERED = Machine((POLICY,), rails=(Rail("cpu", followed=True),))
UNMETERED = METERED._replace(rails=())
RAIL_ONLY = METERED._replace(devices=())


def true_w(khz, util):
    """The voltage falls in a straight line, which is not the curve that the model assumes."""
    volts = 0.4 + 0.6 * khz / TOP_KHZ
    return 0.3 + 4 * util * khz / TOP_KHZ * volts**2


def loaded(index, khz=TOP_KHZ, util=1.0):
    return Sample(
        index * PERIOD_S,
        power_w={"cpu": true_w(khz, util)},
        level={"cpu0": khz},
        util={0: util, 1: util},
    )


def counted(rows, seed=0, names=("cycles", "instructions"), base_w=0.5):
    """Counts that jump at random, and power that is linear in them, with a little noise."""
    rng = np.random.default_rng(seed)
    shares = rng.uniform(0.1, 1, (rows, len(names)))
    watts = base_w + shares @ np.linspace(2, 1, len(names)) + rng.normal(0, 0.02, rows)
    return [
        Sample(i * PERIOD_S, power_w={"cpu": w}, counts=dict(zip(names, counts, strict=True)))
        for i, (w, counts) in enumerate(zip(watts.tolist(), (shares * 1e8).tolist(), strict=True))
    ]


def series(watts):
    return [Sample(i * PERIOD_S, power_w={"cpu": float(w)}) for i, w in enumerate(watts)]
