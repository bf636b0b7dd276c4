"""How often the limiter looks. It is most of what the daemon costs."""

import math
from collections.abc import Mapping, Sequence

from thermald_rl.control.limiter.sensor import SensorModel
from thermald_rl.control.power import Power
from thermald_rl.records import Sample

PERIOD_S, LONGEST_PERIOD_S = 0.1, 1.5
# A sudden full load is feared to raise a die by rate × (period + head start). These cover the
# fiercest board recorded, an Odroid XU3, unless the model has found this one to be fiercer.
FEARED_C_PER_S, HEAD_START_S = 27.0, 0.35
# Steady: no CPU is left to wake, no device starts or stops, and no margin is wide. The longer that
# has lasted, the longer it is likely to, so the period grows.
STEADY_PERIOD_S, STEADY_S, STEADY_MARGIN_C = 0.3, 10.0, 1.5
# A cap that alternates ripples by its step × the period. A coarse step is remembered for a while.
RIPPLE_C_S, STEP_S = 0.35, 3.0
IDLE_CORES, IDLE_S = 0.15, 5.0  # no device has been busier for that long
BUDGET_IDLE_PERIOD_S = 0.5  # power has no inertia, and no sensor wakes us for it
# Another layer may want samples sooner. The limiter skips them, unless a sensor moves.
EARLY, MOVED_C = 0.75, 2.0


class Period:
    def __init__(self, sensors: Sequence[SensorModel], budgeted: bool) -> None:
        self._sensors, self._budgeted = sensors, budgeted
        self.period_s = 0.0
        self.idle = self._stretched = False
        self._idle_since_s = self._steady_since_s = math.inf
        self._saturated: list[bool] = []
        self._step_c = 0.0

    def is_due(self, sample: Sample, power: Power, waited_s: float) -> bool:
        if max([load.work for load in power.loads], default=0.0) > IDLE_CORES:
            self._idle_since_s = math.inf
        before, self._saturated = self._saturated, [load.saturated for load in power.loads]
        if before != self._saturated or any(x.device.cpus and not x.saturated for x in power.loads):
            self._steady_since_s = math.inf
        return (
            not 0 < waited_s < EARLY * self.period_s
            or (self.idle and self._idle_since_s == math.inf)
            or (self._stretched and self._steady_since_s == math.inf)
            or any(
                sample.temp_c.get(s.name, math.inf) > s.reading_c + MOVED_C for s in self._sensors
            )
        )

    def update(
        self, now_s: float, limits_c: Mapping[str, float], fastest_c_per_s: float, step_c: float
    ) -> None:
        """`step_c` is what the coarsest of the steps in use is worth."""
        if max([sensor.margin_c for sensor in self._sensors], default=0.0) > STEADY_MARGIN_C:
            self._steady_since_s = math.inf
        self._idle_since_s = min(self._idle_since_s, now_s)
        self._steady_since_s = min(self._steady_since_s, now_s)
        self.idle = now_s - self._idle_since_s > IDLE_S
        self._step_c = max(step_c, self._step_c * math.exp(-self.period_s / STEP_S), 1e-9)
        grown = min((now_s - self._steady_since_s) / STEADY_S, 1.0)
        steady_s = min(grown * STEADY_PERIOD_S, RIPPLE_C_S / self._step_c)
        spare_c = min([limits_c[s.name] - s.reading_c for s in self._sensors], default=math.inf)
        safe_s = spare_c / max(FEARED_C_PER_S, fastest_c_per_s) - HEAD_START_S
        longest_s = LONGEST_PERIOD_S
        if self._budgeted:
            longest_s = BUDGET_IDLE_PERIOD_S if self.idle else PERIOD_S
        self.period_s = min(max(safe_s, steady_s, PERIOD_S), longest_s)
        self._stretched = self.period_s == steady_s > PERIOD_S
