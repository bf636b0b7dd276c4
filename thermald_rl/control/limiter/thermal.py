"""Each controlling sensor as a constraint, from the thermal model and the doubt that is left."""

import math
from collections.abc import Mapping, Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from thermald_rl.control.executor import Executor
from thermald_rl.control.limiter import state as saved
from thermald_rl.control.limiter.accuracy import Accuracy
from thermald_rl.control.limiter.allocator import Constraint
from thermald_rl.control.limiter.groups import core_shares, group_devices, spot_shares
from thermald_rl.control.limiter.identification import Evidence, Identification
from thermald_rl.control.limits import watched_by
from thermald_rl.control.parts import State
from thermald_rl.control.power.model import Demand, Power
from thermald_rl.control.reports import LimiterReport
from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.bank import Bank
from thermald_rl.models.thermal.predictor import Outputs, Predictor
from thermald_rl.records import Machine

MARGIN_C = 0.08
SUDDEN_SLACK_C = 0.3  # how far past its limit a load that starts unseen may take a die
# Doubt is the standard error of the model's rise, as a share of it. The margin widens with it by
# a distance, and by the rise of a time. A sudden load is feared to be that many times fiercer.
DOUBT_C, DOUBT_S, DOUBT_FACTOR = 0.2, 1.0, 3.0
LEARNED_DOUBT = 0.5
# It also widens by a multiple of any warming that the model did not foresee, beyond the noise.
SURPRISE_FACTOR, NOISE_SIGMAS, MOST_NOISE_C, SURPRISE_S = 2.0, 2.5, 0.4, 1.0
BIAS_S, BIAS_SIGMAS = 0.5, 0.7
UNSEEN_C_PER_S, MOST_UNSEEN_C = 1.0, 1.0  # and while a sensor is lost
# A sudden full load is feared to raise a die by rate × (period + head start). These cover the
# fiercest board recorded, an Odroid XU3, unless the model has found this one to be fiercer.
FEARED_C_PER_S, HEAD_START_S = 27.0, 0.35
THROTTLED_S = 4.0  # the hot spot moves with the load at once, but with our own states this slowly
NEGLIGIBLE = 0.1  # a device whose heat warms a sensor this little, beside another's, does not


class _Heat(NamedTuple):
    devices: Sequence[float]
    spot_shares: Mapping[tuple[int, ...], Sequence[float]]  # by the devices that a sensor watches


class ThermalConstraints:
    def __init__(self, machine: Machine, executor: Executor) -> None:
        sensors = [sensor for sensor in machine.sensors if sensor.controls and machine.passive]
        self.names = [sensor.name for sensor in sensors]
        self._machine, self._groups = machine, group_devices(machine)
        self._watched = [tuple(map(machine.passive.index, watched_by(machine, s))) for s in sensors]
        accelerated = {g: not d.cpus for g, d in zip(self._groups, machine.passive, strict=True)}
        self._identification = Identification(len(sensors), [*accelerated.values()], executor)
        self._accuracy = Accuracy()
        self._throttled = [1.0] * len(self._groups)  # by device: its heat over its uncapped heat
        self._bank: Bank | None = None
        self._readings_c = [0.0] * len(sensors)
        self._outputs: list[Outputs] = []
        self._before: list[Outputs] = []  # a sample earlier, by the same model
        self._surprise_c = [0.0] * len(sensors)
        self._bias_c = [0.0] * len(sensors)
        self._unseen_s = [0.0] * len(sensors)

    def update(self, temp_c: Mapping[str, float], power: Power, dt_s: float) -> bool:
        """False until a sensor has given a reading."""
        readings_c = list(map(temp_c.get, self.names))
        if self._bank is not None and dt_s <= 0:
            self._recall(self._identification.evidence)
        if self._bank is None and readings_c.count(None) == len(readings_c):
            return False
        heat, uncapped = power.heat(), power.uncapped_heat()
        share = dt_s / (dt_s + THROTTLED_S)
        for device, (own, most) in enumerate(zip(heat, uncapped, strict=True)):
            self._throttled[device] += (own / most - self._throttled[device]) * share if most else 0
        self._now = self._spread(heat, uncapped, core_shares(power.loads, all_busy=False))
        self._full_shares = core_shares(power.loads, all_busy=True)
        self._stand_in(readings_c, dt_s)
        signals = self._signals(self._now)
        if self._bank is None:
            self._bank = Bank(signals)
            self._adopt(self._identification.first(self._full(power)))
        else:
            row = self._bank.update(signals, dt_s)
            if None in readings_c:
                row[[reading_c is None for reading_c in readings_c]] = 0.0
            self._identification.add(row, dt_s)
        if predictor := self._identification.refit(lambda: self._full(power)):
            self._adopt(predictor)
        self._before, self._outputs = self._outputs, self._predictor.read(self._bank)
        self._accuracy.update(readings_c, self._outputs, dt_s)
        self._margins_c = [self._margin_c(sensor, dt_s) for sensor in range(len(readings_c))]
        return True

    def ahead(self, limits_c: Mapping[str, float], demand: Demand) -> list[Constraint]:
        """At each sensor's horizon, under the present load."""
        return [
            self._constraint(
                sensor,
                self._predictor.ahead[sensor],
                limits_c[name] - self._margins_c[sensor] - self._outputs[sensor].ahead_c,
                self._now,
                demand,
            )
            for sensor, name in enumerate(self.names)
        ]

    def sudden(self, limits_c: Mapping[str, float], full: Demand) -> list[Constraint]:
        """At the next sample, with every core busy. It never asks for less heat than there is."""
        heat = [gain * table[0] for gain, table in zip(full.gain, full.activity, strict=True)]
        busy, constraints = self._spread(heat, heat, self._full_shares), []
        for sensor, name in enumerate(self.names):
            rise, output = self._predictor.soon[sensor], self._outputs[sensor]
            now_c = sum(map(mul, self._gains(sensor, rise, self._now), self._now.devices))
            spare_c = limits_c[name] + SUDDEN_SLACK_C - output.soon_c - now_c
            spare_c -= self._margins_c[sensor] - MARGIN_C
            spare_c = max(spare_c, 0.0) / (1 + DOUBT_FACTOR * self._predictor.doubt[sensor])
            constraints.append(self._constraint(sensor, rise, now_c + spare_c, busy, full))
        return constraints

    def safe_s(self, limits_c: Mapping[str, float]) -> float:
        """The time for which no load could take a die to its limit."""
        spare_c = min([limits_c[n] - c for n, c in zip(self.names, self._readings_c, strict=True)])
        return spare_c / max(FEARED_C_PER_S, self._predictor.fastest_c_per_s) - HEAD_START_S

    def report(self) -> LimiterReport:
        if self._bank is None:
            return LimiterReport()
        peaks_c = [
            output.ahead_c + sum(map(mul, self._gains(s, rise, self._now), self._now.devices))
            for s, (output, rise) in enumerate(
                zip(self._outputs, self._predictor.ahead, strict=True)
            )
        ]
        learned = self._predictor.doubt[peaks_c.index(max(peaks_c))] < LEARNED_DOUBT
        return LimiterReport(learned, max(peaks_c), self._accuracy.error_c())

    def dump(self) -> State:
        return saved.dump(self._identification.evidence, self._machine, self._groups)

    def load(self, state: State) -> None:
        self._recall(saved.load(state, self._machine, self._groups))

    def _recall(self, evidence: Evidence) -> None:
        """Start afresh from this evidence: the filters' past no longer counts."""
        self._identification.recall(evidence)
        self._bank = None

    def _adopt(self, predictor: Predictor) -> None:
        self._predictor, self._outputs = predictor, []
        self._coupling = [[own[group] for group in self._groups] for own in predictor.coupling]
        rises = zip(predictor.lasting, self._coupling, strict=True)
        shared = [[total_c * coupling for coupling in own] for (total_c, _), own in rises]
        # A device's heat reaches other sensors by the same path as it reaches its own from afar.
        most = [math.inf] * len(self._groups)
        for own, watched in zip(shared, self._watched, strict=True):
            if len(watched) == 1:
                most[watched[0]] = own[watched[0]]
        self._lasting = [list(map(min, own, most)) for own in shared]
        self._accuracy.restart()

    def _spread(
        self, heat: Sequence[float], uncapped: Sequence[float], shares: Sequence[float]
    ) -> _Heat:
        usual = list(map(mul, uncapped, self._throttled))
        return _Heat(heat, {own: spot_shares(own, usual, shares) for own in set(self._watched)})

    def _signals(self, heat: _Heat) -> list[list[float]]:
        """The bank's inputs: each group's heat, the sensor's hot spot, and its reading."""
        groups = [0.0] * (max(self._groups) + 1)
        for group, own in zip(self._groups, heat.devices, strict=True):
            groups[group] += own
        return [
            [*groups, sum(map(mul, heat.spot_shares[watched], heat.devices)), 0.0, reading_c]
            for watched, reading_c in zip(self._watched, self._readings_c, strict=True)
        ]

    def _full(self, power: Power) -> Vector:
        """By sensor, the total heat and that of its hot spot, at full load and speed."""
        heat = [s + gain * table[0] for table, gain, s in zip(*power.full(), strict=True)]
        signals = self._signals(self._spread(heat, heat, self._full_shares))
        return np.maximum([(sum(heat), own[-3]) for own in signals], 1e-9)

    def _stand_in(self, readings_c: Sequence[float | None], dt_s: float) -> None:
        """A lost sensor moves as its model says, and as the others do beyond theirs."""
        seen = [sensor for sensor, reading_c in enumerate(readings_c) if reading_c is not None]
        for sensor in seen:
            self._readings_c[sensor], self._unseen_s[sensor] = readings_c[sensor] or 0.0, 0.0
        for sensor in (sensor for sensor, reading_c in enumerate(readings_c) if reading_c is None):
            self._unseen_s[sensor] += dt_s
            if self._bank is None:
                self._readings_c[sensor] = max(self._readings_c[other] for other in seen)
            elif before := self._before:
                now = self._outputs
                drifts_c = [now[other].rest_c - before[other].rest_c for other in seen] or [0.0]
                explained_c = now[sensor].explained_c - before[sensor].explained_c
                self._readings_c[sensor] += explained_c + sum(drifts_c) / len(drifts_c)

    def _margin_c(self, sensor: int, dt_s: float) -> float:
        output, predictor = self._outputs[sensor], self._predictor
        noise_c = min(predictor.noise_c[sensor], MOST_NOISE_C)
        error_c = self._readings_c[sensor] - output.explained_c - output.rest_c
        self._bias_c[sensor] += (error_c - self._bias_c[sensor]) * dt_s / (dt_s + BIAS_S)
        self._surprise_c[sensor] = max(
            self._surprise_c[sensor] * math.exp(-dt_s / SURPRISE_S),
            error_c - NOISE_SIGMAS * noise_c,
            self._bias_c[sensor] - BIAS_SIGMAS * noise_c,
        )
        return (
            MARGIN_C
            + predictor.doubt[sensor]
            * (DOUBT_C + DOUBT_S * max(output.slope_c_per_s - noise_c, 0.0))
            + SURPRISE_FACTOR * self._surprise_c[sensor]
            + min(UNSEEN_C_PER_S * self._unseen_s[sensor], MOST_UNSEEN_C)
        )

    def _gains(self, sensor: int, rise: Sequence[float], heat: _Heat) -> list[float]:
        """By device, the degrees for a unit of its heat."""
        total_c, spot_c = rise
        pairs = zip(self._coupling[sensor], heat.spot_shares[self._watched[sensor]], strict=True)
        return [total_c * coupling + spot_c * share for coupling, share in pairs]

    def _constraint(
        self, sensor: int, rise: Sequence[float], room_c: float, heat: _Heat, demand: Demand
    ) -> Constraint:
        gains = self._gains(sensor, rise, heat)
        spot_c, shares = self._predictor.lasting[sensor][1], heat.spot_shares[self._watched[sensor]]
        lasting = [
            c + spot_c * share for c, share in zip(self._lasting[sensor], shares, strict=True)
        ]
        least = NEGLIGIBLE * max(lasting)
        return Constraint(
            self.names[sensor],
            list(map(mul, gains, demand.gain)),
            room_c - sum(map(mul, gains, demand.static)),
            [own * gain * (own > least) for own, gain in zip(lasting, demand.gain, strict=True)],
        )
