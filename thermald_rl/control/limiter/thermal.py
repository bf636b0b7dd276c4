"""The thermal model in the loop. It follows the sensors, and says which of them could bind."""

import math
from collections.abc import Mapping, Sequence
from operator import mul

import numpy as np

from thermald_rl.control.executor import Executor
from thermald_rl.control.limiter import state as saved
from thermald_rl.control.limiter.accuracy import Accuracy
from thermald_rl.control.limiter.allocator import Constraint
from thermald_rl.control.limiter.groups import HotSpots, group_devices
from thermald_rl.control.limiter.identification import Evidence, Identification
from thermald_rl.control.limiter.sensor import SensorModel
from thermald_rl.control.limits import watched_by
from thermald_rl.control.parts import State
from thermald_rl.control.power.model import Demand, Power
from thermald_rl.control.reports import LimiterReport
from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.bank import Bank
from thermald_rl.models.thermal.predictor import Outputs, Predictor
from thermald_rl.records import Machine

OUT_OF_REACH = 2.0  # times the rise at full heat: a sensor with that much to spare cannot bind
STAND_IN_S = 4.0
LEARNED_DOUBT = 0.5


class ThermalModel:
    def __init__(self, machine: Machine, executor: Executor) -> None:
        self._machine, self._groups = machine, group_devices(machine)
        self.sensors = [
            SensorModel(sensor.name, tuple(map(machine.passive.index, watched_by(machine, sensor))))
            for sensor in machine.sensors
            if sensor.controls and machine.passive
        ]
        self._names = [sensor.name for sensor in self.sensors]
        self._spots = HotSpots(machine.passive, {sensor.watched for sensor in self.sensors})
        accelerated = {g: not d.cpus for g, d in zip(self._groups, machine.passive, strict=True)}
        self._identification = Identification(len(self._names), [*accelerated.values()], executor)
        self._accuracy = Accuracy()
        self.fastest_c_per_s = 0.0
        self._bank: Bank | None = None
        self._outputs: list[Outputs] = []
        self._before: list[Outputs] = []  # a sample earlier, by the same model

    def update(
        self, temp_c: Mapping[str, float], power: Power, heat: Sequence[float], dt_s: float
    ) -> bool:
        """`heat` is the mean over `dt_s`. False until a sensor has given a reading."""
        readings_c = list(map(temp_c.get, self._names))
        if self._bank is not None and dt_s <= 0:
            self._recall(self._identification.evidence)
        if self._bank is None and readings_c.count(None) == len(readings_c):
            return False
        groups = [0.0] * (max(self._groups) + 1)
        for group, own in zip(self._groups, heat, strict=True):
            groups[group] += own
        self._shares = self._spots.update(power, heat, dt_s)
        spots = {watched: sum(map(mul, own, heat)) for watched, own in self._shares.items()}
        filled_c = self._filled(readings_c, dt_s)
        signals = [
            (*groups, spots[sensor.watched], 0.0, reading_c)
            for sensor, reading_c in zip(self.sensors, filled_c, strict=True)
        ]
        if self._bank is None:
            self._bank = Bank(signals)
            self._adopt(self._identification.first(self._full(power)))
        else:
            row = self._bank.update(signals, dt_s)
            if None in readings_c:  # a lost sensor teaches nothing
                row[[reading_c is None for reading_c in readings_c]] = 0.0
            self._identification.add(row, dt_s)
        if predictor := self._identification.refit(lambda: self._full(power)):
            self._adopt(predictor)
        self._before, self._outputs = self._outputs, self._predictor.read(self._bank)
        for sensor, outputs, reading_c in zip(self.sensors, self._outputs, filled_c, strict=True):
            sensor.update(reading_c, outputs, heat, spots[sensor.watched], dt_s)
        self._accuracy.update(readings_c, self._outputs, dt_s)
        return True

    def at_risk(self, limits_c: Mapping[str, float]) -> list[SensorModel]:
        """Those that could bind. Of sensors on the same devices, the tightest speaks for all."""
        tightest: dict[tuple[int, ...], tuple[float, SensorModel]] = {}
        for sensor in self.sensors:
            spare_c = limits_c[sensor.name] - max(sensor.ahead_c, sensor.soon_c)
            reach_c = OUT_OF_REACH * sensor.gains.full_rise_c
            if spare_c < tightest.get(sensor.watched, (reach_c,))[0]:
                tightest[sensor.watched] = spare_c, sensor
        return [sensor for _, sensor in tightest.values()]

    def ahead(self, sensor: SensorModel, limit_c: float, present: Demand) -> Constraint:
        return sensor.ahead(limit_c, present, self._shares[sensor.watched])

    def sudden(
        self, sensor: SensorModel, limit_c: float, spare: Demand, power: Power
    ) -> Constraint:
        return sensor.sudden(limit_c, spare, self._spots.waking(sensor.watched, power))

    def report(self) -> LimiterReport:
        if self._bank is None:
            return LimiterReport()
        hottest = max(self.sensors, key=lambda sensor: sensor.ahead_c - sensor.margin_c)
        peak_c = hottest.ahead_c - hottest.margin_c
        return LimiterReport(hottest.gains.doubt < LEARNED_DOUBT, peak_c, self._accuracy.error_c())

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
        self.fastest_c_per_s = predictor.fastest_c_per_s
        self._accuracy.restart()
        # A device's heat reaches another's sensor no better than it reaches its own from afar.
        most = [math.inf] * len(self._groups)
        for sensor, gains in zip(self.sensors, predictor.gains, strict=True):
            sensor.gains, sensor.coupling = gains, [gains.coupling[g] for g in self._groups]
            sensor.lasting = [gains.lasting[0] * coupling for coupling in sensor.coupling]
            if len(sensor.watched) == 1:
                most[sensor.watched[0]] = sensor.lasting[sensor.watched[0]]
        for sensor in self.sensors:
            sensor.lasting = list(map(min, sensor.lasting, most))

    def _full(self, power: Power) -> Vector:
        """By sensor, the total heat and that of its hot spot, at full load and speed."""
        full = power.full()
        heat = full.uncapped_heat()
        spots = (sum(map(mul, self._spots.all_busy(s.watched, full), heat)) for s in self.sensors)
        return np.maximum([(sum(heat), spot) for spot in spots], 1e-9)

    def _filled(self, readings_c: Sequence[float | None], dt_s: float) -> list[float]:
        """A lost sensor moves as its model says, and as the others do beyond theirs.

        Where others watch the same devices, it soon gives way to the coolest of them.
        """
        seen = {index: own for index, own in enumerate(readings_c) if own is not None}
        if len(seen) == len(readings_c):
            return list(seen.values())
        if self._bank is None:
            return [seen.get(index, max(seen.values())) for index in range(len(readings_c))]
        filled_c = [sensor.reading_c for sensor in self.sensors]
        if before := self._before:
            now = self._outputs
            drift_c = sum(now[i].rest_c - before[i].rest_c for i in seen) / (len(seen) or 1)
            for index, (own, earlier) in enumerate(zip(now, before, strict=True)):
                filled_c[index] += own.explained_c - earlier.explained_c + drift_c
        for index, sensor in enumerate(self.sensors):
            if alike_c := [c for i, c in seen.items() if self.sensors[i].watched == sensor.watched]:
                filled_c[index] += (min(alike_c) - filled_c[index]) * dt_s / (dt_s + STAND_IN_S)
        return [seen.get(index, own_c) for index, own_c in enumerate(filled_c)]
