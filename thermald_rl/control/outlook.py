"""Looks far ahead: how long the load can go on before a limit slows it, and what air would do."""

import math
from collections.abc import Sequence

import numpy as np

from thermald_rl.control.limits import watched_by
from thermald_rl.control.parts import Context, State
from thermald_rl.control.power import Power
from thermald_rl.models.rtdp import Rtdp
from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.sink import HEATS, SinkModel
from thermald_rl.records import FULL_PWM, Machine, Sample

VERSION = 1
BLOCK_S, STEP_S = 1.9, 2.0  # means are taken over a block, and predicted by steps
AIR_EXPONENT = 0.7  # cooling grows more slowly than the duty
# It learns for some blocks after a busy one, so that an idle week pushes out nothing.
BUSY_SHARE, LEARNING_BLOCKS = 0.1, 60
KNOWN_ROWS = 10
UNSEEN_LIMIT_C = 1e3
PATHS = ((20, STEP_S), (120, 15.0))  # steps and their length: the second reaches half an hour
SLOWED_C, SLOWED_S = 0.5, 0.7  # how far ahead of a limit the limiter begins to act
PATTERNS = (5, 6, 7, 8) * 3  # RTDP's lengths, in blocks
USUAL_BLOCKS = 8  # over which the load is averaged, until RTDP has a past to search


class Outlook:
    def __init__(self, machine: Machine, rtdp: bool = True) -> None:
        """The switch exists to measure what RTDP adds."""
        passive = machine.passive
        sensors = [sensor for sensor in machine.sensors if sensor.controls and passive]
        self._names = [sensor.name for sensor in sensors]
        self._fans = machine.fans
        self._in_watts = any(rail.followed for rail in machine.rails)
        self._sources = np.array([(bool(d.cpus), not d.cpus) for d in passive], float)
        self._watched = np.array([[d in watched_by(machine, s) for d in passive] for s in sensors])
        self._model = SinkModel(len(sensors))
        self._rtdp = Rtdp.random(PATTERNS, 2, len(PATTERNS) // 2) if rtdp and self._fans else None
        self._rows: list[list[float]] = []
        self._elapsed_s = 0.0
        self._blocks = self._learning = 0
        self._wanted = self._usual = np.zeros((len(sensors), HEATS))
        # Of the last block: the fans' mean, and the share of the heat that the limiter took.
        self.duty = self.held_back = 0.0

    def update(
        self, sample: Sample, context: Context, power: Power, wanted: Sequence[float]
    ) -> bool:
        """`wanted` is each device's heat unslowed, if a sensor slows any. True at a block's end."""
        if context.dt_s <= 0 or not self._names:
            self._model.restart()
            self._rows, self._elapsed_s, self._blocks = [], 0.0, 0
            return False
        pwm = sum([sample.level.get(fan.name, 0) for fan in self._fans])
        busiest = [max(load.utils) / (load.busy or 1.0) for load in power.loads]
        temp_c = [sample.temp_c.get(name, math.nan) for name in self._names]
        heat = power.heat()
        self._rows.append([context.dt_s, pwm, *temp_c, *heat, *(wanted or heat), *busiest])
        self._elapsed_s += context.dt_s
        if self._elapsed_s < BLOCK_S:
            return False
        self._context, self._full_heat = context, sum(power.full().uncapped_heat())
        self._end_block(np.array(self._rows))
        self._rows, self._elapsed_s = [], 0.0
        return True

    def peak_excess_c(self, steps: int) -> float:
        """Over the limit, if the load and the air stay as they are."""
        if not self._learning:
            return float((self._model.temp_c - self._limits_c()).max())
        heat, air = np.repeat(self._wanted[None], steps, 0), np.array([self.duty**AIR_EXPONENT])
        return float(self._excess_c(heat, air, STEP_S).max())

    def forecast_excess_c(self, airs: Vector, steps: int, next_ratio: float) -> Vector:
        """By air, sensor and step, under the load that is forecast.

        `next_ratio` is a trained model's word on the first step, against the present load.
        """
        heat = np.repeat(self._usual[None], steps, 0)
        if self._rtdp and (totals := self._rtdp.forecast(steps)) is not None:
            heat *= (totals / (self._usual[0, :2].sum() or 1.0))[:, None, None]
        if next_ratio != 1:
            heat[0] = self._wanted * next_ratio
        return self._excess_c(heat, airs, STEP_S)

    def time_to_limit_s(self) -> float | None:
        """With all the air that is allowed. None for never, and until the board has been seen."""
        if not self._blocks or self._model.rows < KNOWN_ROWS:
            return None
        most = [fan.levels[self._context.upper[fan.name]] / FULL_PWM for fan in self._fans]
        air = np.array([max(self.duty, sum(most) / (len(most) or 1)) ** AIR_EXPONENT])
        now_c = (self._model.temp_c - self._limits_c()).max()
        for steps, step_s in PATHS:
            excess_c = self._excess_c(np.repeat(self._wanted[None], steps, 0), air, step_s)
            peaks_c = np.maximum.accumulate([now_c, *excess_c[0].max(0)])
            if peaks_c[-1] > -SLOWED_C:
                time_s = float(np.interp(-SLOWED_C, peaks_c, np.arange(steps + 1) * step_s))
                # The path starts in the middle of the last block.
                return max(time_s - SLOWED_S - STEP_S / 2 - self._elapsed_s, STEP_S / 2)
        return None

    def dump(self) -> State:
        grams = dict(zip(self._names, self._model.gram.tolist(), strict=True))
        return {"version": VERSION, "in_watts": self._in_watts, "sensors": grams}

    def load(self, state: State) -> None:
        if (state["version"], state["in_watts"]) != (VERSION, self._in_watts):
            raise ValueError("the slow model is of another version, or of another unit of heat")
        known = zip(self._names, self._model.gram, strict=True)
        self._model.recall([state["sensors"].get(name, gram) for name, gram in known])

    def _end_block(self, rows: Vector) -> None:
        means = rows[:, 0] @ rows[:, 1:] / self._elapsed_s
        self.duty = means.item(0) / FULL_PWM / (len(self._fans) or 1)
        temp_c = means[1 : 1 + len(self._names)]
        heat, wanted, busiest = means[1 + len(self._names) :].reshape(3, -1)
        total = float(wanted.sum())
        self.held_back = 1 - float(heat.sum()) / total if total else 0.0
        busy = total > BUSY_SHARE * self._full_heat
        self._learning = LEARNING_BLOCKS if busy else max(self._learning - 1, 0)
        drawn, air = self._by_source(heat, busiest), self.duty**AIR_EXPONENT
        self._model.update(temp_c, drawn, air, self._elapsed_s, self._learning > 0)
        self._wanted, self._blocks = self._by_source(wanted, busiest), self._blocks + 1
        self._usual = self._usual + (self._wanted - self._usual) / min(self._blocks, USUAL_BLOCKS)
        if self._rtdp:
            self._rtdp.append(total)

    def _by_source(self, heat: Vector, busiest: Vector) -> Vector:
        result = np.empty((len(self._names), HEATS))
        result[:, :2], result[:, 2] = heat @ self._sources, (self._watched * heat * busiest).max(1)
        return result

    def _limits_c(self) -> Vector:
        """A sensor that is asleep or lost has an old temperature, and is held to no limit."""
        limits_c = [self._context.limits_c[name] for name in self._names]
        return np.where(self._model.seen, limits_c, UNSEEN_LIMIT_C)

    def _excess_c(self, heat: Vector, airs: Vector, step_s: float) -> Vector:
        return self._model.path_c(heat, airs, step_s, self._full_heat) - self._limits_c()[:, None]
