"""Plants that share nothing with `fakesysfs`: one or two lumps, heated by the sum of the policies.

They have what other machines have and the fake boards lack: few steps, sensors that truncate or
refresh slowly, late and uneven samples, no utilisation, and a start at any temperature.
"""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

from thermald_rl.lab.closed_loop import Stepper
from thermald_rl.records import Decision, Machine, Sample, Sensor, cpu_policy

TICK_S = 0.02
AMBIENT_C = 25.0
IDLE_HEAT = 0.08


class Lumps(NamedTuple):
    """Rises are at full load and speed."""

    die_c: float = 20.0
    die_s: float = 2.0
    sink_c: float = 55.0
    sink_s: float = 30.0
    exponent: float = 2.6  # of the frequency, in the heat
    policies: int = 1
    steps: int = 10
    start_c: float = 35.0
    lag_s: float = 0.1
    noise_c: float = 0.0
    step_c: float = 1.0
    truncates: bool = False
    refresh_s: float = 0.0  # of the sensor
    late_s: float = 0.0  # the most by which a sample comes late
    shows_util: bool = True
    shows_freq: bool = True  # else it stays at the top step


class Moment(NamedTuple):
    time_s: float
    peak_c: float  # true, since the last sample
    work_s: float  # so far, at the top step
    decision: Decision


def random_lumps(seed: int) -> tuple[Lumps, float]:
    """A plant, and a limit from 45 to 90 °C that it would pass and can keep."""
    rng = random.Random(seed)
    limit_c = rng.randint(45, 90)
    rise_c, die_share = (limit_c - AMBIENT_C) * rng.uniform(1.3, 2.6), rng.uniform(0.1, 0.5)
    lumps = Lumps(
        die_c=rise_c * die_share,
        die_s=0.5 * 10 ** rng.random() * max(rise_c * die_share / 15, 1),
        sink_c=rise_c * (1 - die_share),
        sink_s=6 * 10 ** rng.random(),
        exponent=rng.uniform(1.8, 3),
        policies=rng.choice((1, 1, 2, 3)),
        steps=rng.choice((4, 6, 10, 18, 40)),
        start_c=rng.uniform(AMBIENT_C + 5, limit_c - 8),
        lag_s=rng.choice((0.0, 0.1, 0.3, 0.5)),
        noise_c=rng.choice((0.0, 0.0, 0.15, 0.3)),
        step_c=rng.choice((0.001, 0.5, 1.0, 1.0)),
        truncates=rng.random() < 0.3,
        refresh_s=rng.choice((0.0, 0.05, 0.1, 0.25)),
        late_s=rng.choice((0.0, 0.02, 0.1)),
        shows_util=rng.random() < 0.6,
        shows_freq=rng.random() < 0.8,
    )
    return lumps, limit_c


def machine_of(lumps: Lumps) -> Machine:
    steps_khz = tuple(400_000 + 1_400_000 * i // (lumps.steps - 1) for i in range(lumps.steps))
    policies = tuple(cpu_policy((2 * i, 2 * i + 1), steps_khz) for i in range(lumps.policies))
    return Machine(policies, (Sensor("cpu"),))


def drive(
    lumps: Lumps,
    controller: Stepper,
    duration_s: float,
    load: Callable[[float], float] = lambda time_s: 1.0,
) -> list[Moment]:
    """`load` gives every CPU's utilisation at each time."""
    rng, policies = random.Random(0), machine_of(lumps).policies
    top_khz = policies[0].levels[0]
    freq_khz = top = {policy.name: top_khz for policy in policies}
    die_c, sink_c, lagged_c = 0.0, lumps.start_c - AMBIENT_C, lumps.start_c
    now_s = due_s = read_s = work_s = 0.0
    peak_c, reading_c, busy, moments = -math.inf, lumps.start_c, [], []
    while now_s < duration_s:
        speeds = [khz / top_khz for khz in freq_khz.values()]
        busy.append(load(now_s))
        heat = sum(speed**lumps.exponent for speed in speeds) / len(speeds) * busy[-1]
        heat = IDLE_HEAT + (1 - IDLE_HEAT) * heat
        die_c += (lumps.die_c * heat - die_c) * TICK_S / lumps.die_s
        sink_c += (lumps.sink_c * heat - sink_c) * TICK_S / lumps.sink_s
        true_c, now_s = AMBIENT_C + die_c + sink_c, now_s + TICK_S
        lagged_c += (true_c - lagged_c) * TICK_S / (lumps.lag_s + TICK_S)
        peak_c, work_s = max(peak_c, true_c), work_s + sum(speeds) / len(speeds) * busy[-1] * TICK_S
        if now_s >= read_s:
            read_s, steps = (
                now_s + lumps.refresh_s,
                rng.gauss(lagged_c, lumps.noise_c) / lumps.step_c,
            )
            reading_c = lumps.step_c * (math.floor(steps) if lumps.truncates else round(steps))
        if now_s >= due_s - TICK_S / 2:
            cpus = range(2 * lumps.policies * lumps.shows_util)
            util = dict.fromkeys(cpus, sum(busy) / len(busy))
            shown_khz = freq_khz if lumps.shows_freq else top
            decision = controller.step(Sample(now_s, {"cpu": reading_c}, {}, shown_khz, {}, util))
            moments.append(Moment(now_s, peak_c, work_s, decision))
            freq_khz = {p.name: p.levels[decision.state[p.name]] for p in policies}
            peak_c, busy = -math.inf, []
            due_s = now_s + decision.period_s + rng.uniform(0, lumps.late_s)
    return moments
