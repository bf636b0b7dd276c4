"""Decides which temperature readings to believe. In doubt it believes, since that is safe."""

import math
from collections.abc import Mapping

from thermald_rl.control.limits import offset_c
from thermald_rl.records import Machine, Sample
from thermald_rl.settings import Settings

LOWEST_C, HIGHEST_C = -60.0, 150.0
# A larger jump needs a second reading. A die moves tens of degrees in a second, not in an instant.
JUMP_C, JUMP_C_PER_S = 15.0, 20.0
# A reading this high and this far above every other sensor is false: the board would be off.
ABSURD_C, ABSURD_LEAD_C = 110.0, 25.0
# What some drivers give for a failed conversion. A board that cold gets there by degrees.
FAILURE_READINGS_C = (0.0, -40.0)
# A reading is stuck if it stays exactly the same long after one of these moved so far.
PEER_SWING_C, LOAD_SWING = 8.0, 0.3
LOAD_TIME_CONSTANT_S = 2.0
# A sensor known to move often is given up on sooner than one that may just be coarse.
LIVELY_MOVES, LIVELY_WAIT_S, QUIET_WAIT_S = 20, 8.0, 60.0
# Noise that spans several of a sensor's steps never rests, so under load a rest alone convicts it.
NOISY_TURNS, NOISY_REST = 10, 15  # large turns in a row, and the repeats that end such a row


class _History:
    """One controlling sensor's past."""

    def __init__(self, critical_c: float | None) -> None:
        self.absurd_c = min(ABSURD_C, critical_c or ABSURD_C)
        self.reading_c = math.nan
        self.read_s = 0.0
        self.jumped = False
        self.moves = self.turns = self.repeats = 0
        self.step_c, self.finest_c = 0.0, math.inf
        self.peers_c = self.load = 0.0  # as they were when the reading last moved
        self.due_since_s: float | None = None  # since when it should have moved
        self.stuck = False

    def doubt(self, time_s: float, reading_c: float, peers_c: float, load: float) -> str | None:
        """Why not to believe this reading. `peers_c` is the others' hottest, or NaN."""
        if reading_c >= self.absurd_c and reading_c - peers_c > ABSURD_LEAD_C:
            return "implausible"
        if reading_c in FAILURE_READINGS_C and self.reading_c - reading_c > JUMP_C:
            return "implausible"
        allowed_c = JUMP_C + JUMP_C_PER_S * (time_s - self.read_s)
        self.jumped = not self.jumped and abs(reading_c - self.reading_c) > allowed_c
        if self.jumped:
            return "spike"
        self.read_s = time_s
        self.repeats += 1
        if reading_c != self.reading_c:
            self._move(reading_c, peers_c, load)
        elif not self._should_move(peers_c, load):
            self.due_since_s = None
        elif self.due_since_s is None:
            self.due_since_s = time_s
        else:
            wait_s = LIVELY_WAIT_S if self.moves >= LIVELY_MOVES else QUIET_WAIT_S
            self.stuck |= time_s - self.due_since_s >= wait_s
        return "stuck" if self.stuck else None

    def _move(self, reading_c: float, peers_c: float, load: float) -> None:
        step_c = reading_c - self.reading_c
        self.finest_c = min(self.finest_c, abs(step_c))
        turned = step_c * self.step_c < 0 and abs(step_c) > 1.5 * self.finest_c
        self.turns = 0 if self.repeats > NOISY_REST else self.turns + turned
        self.reading_c, self.step_c, self.peers_c, self.load = reading_c, step_c, peers_c, load
        self.moves += 1
        self.repeats, self.due_since_s, self.stuck = 0, None, False

    def _should_move(self, peers_c: float, load: float) -> bool:
        noise_stopped = self.turns >= NOISY_TURNS and self.repeats > NOISY_REST
        return (
            abs(peers_c - self.peers_c) > PEER_SWING_C
            or abs(load - self.load) > LOAD_SWING
            or (noise_stopped and load > LOAD_SWING)
        )


class Screen:
    def __init__(self, machine: Machine, settings: Settings) -> None:
        self._offset_c = {name: offset_c(settings, name) for name in settings.sensors}
        self._history = {s.name: _History(s.critical_c) for s in machine.sensors if s.controls}
        capacity = sum(policy.capacity * len(policy.cpus) for policy in machine.policies)
        self._weights = [
            (policy.cpu, policy.cpus, policy.steps_khz[-1], policy.capacity / capacity)
            for policy in machine.policies
        ]
        self._load: float | None = None
        self.controlling_c: Mapping[str, float] = {}
        self.distrusted: Mapping[str, str] = {}

    def update(self, sample: Sample, dt_s: float) -> Mapping[str, float]:
        """Every believed reading, with offsets applied."""
        believed_c = {n: c for n, c in sample.temp_c.items() if LOWEST_C < c < HIGHEST_C}
        load = self._follow_load(sample, dt_s)
        ranked_c = sorted([believed_c[name] for name in self._history if name in believed_c])
        *_, second_c, first_c = math.nan, math.nan, *ranked_c
        distrusted = {}
        for name, history in self._history.items():
            if (reading_c := believed_c.get(name)) is None:
                distrusted[name] = "implausible" if name in sample.temp_c else "missing"
                continue
            peers_c = second_c if reading_c == first_c else first_c
            if doubt := history.doubt(sample.time_s, reading_c, peers_c, load):
                distrusted[name] = doubt
                del believed_c[name]
        for name, by_c in self._offset_c.items():
            if name in believed_c:
                believed_c[name] += by_c
        self.controlling_c = {n: believed_c[n] for n in self._history if n in believed_c}
        self.distrusted = distrusted
        return believed_c

    def _follow_load(self, sample: Sample, dt_s: float) -> float:
        """A smoothed, rough share of full power. It owes nothing to any learned model."""
        now, util = 0.0, sample.util
        for cpu, cpus, top_khz, weight in self._weights:
            speed = sample.freq_khz.get(cpu, top_khz) / top_khz
            for member in cpus:
                now += weight * speed * speed * util.get(member, 0.0)
        if self._load is None or not math.isfinite(self._load):
            self._load = now
        self._load += (now - self._load) * dt_s / (dt_s + LOAD_TIME_CONSTANT_S)
        return self._load
