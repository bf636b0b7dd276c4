"""A simulated run in a few numbers."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fakesysfs.engine.loop import LOG_PERIOD_S
from fakesysfs.outcome import Outcome
from thermald_rl.models.wear import Wear


class Scores(NamedTuple):
    """Temperatures are the true ones. What a workload does not have is None."""

    mean_c: float
    peak_c: float
    cycling_stress: float
    lifetimes: Mapping[str, float]  # by mechanism; 1 is a life at the reference
    energy_j: float
    power_w: float
    work_s: float  # seconds of the fastest core at its top step
    late: float | None  # the share of frames that were late or dropped
    latency_p99_s: float | None


def score(outcome: Outcome) -> Scores:
    wear = Wear()
    for temp_c in outcome.true_c.tolist():
        wear.update(temp_c, LOG_PERIOD_S)
    latency_s = outcome.latency_s
    return Scores(
        mean_c=float(outcome.true_c.mean()),
        peak_c=outcome.peak_c,
        cycling_stress=wear.cycling_stress(),
        lifetimes=wear.relative_lifetimes(),
        energy_j=float(outcome.energy_j[-1]),
        power_w=float(outcome.energy_j[-1] / outcome.time_s[-1]),
        work_s=float(outcome.work_s[-1]),
        late=outcome.late_share(),
        latency_p99_s=float(np.percentile(latency_s, 99)) if len(latency_s) else None,
    )
