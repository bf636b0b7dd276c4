"""Decides which readings to believe. In doubt it believes, since that is safe."""

import math
from collections.abc import Mapping

from thermald_rl.records import Machine, Sample

LOWEST_C, HIGHEST_C = -60.0, 150.0
# A larger jump needs a second reading. A die moves tens of degrees in a second, not in an instant.
JUMP_C, JUMP_C_PER_S = 15.0, 20.0
# A reading that leaps this high, and this far above every other sensor, is false until it moves.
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
# A rail that leaps this far past all that it has drawn, and past a guess for the board's CPUs, is
# not believed until that has lasted: the unit of heat must not leap with it.
LEAP_RATIO, LEAP_READINGS, GUESSED_CPU_W = 20.0, 300, 1.5
MOST_W = 1e9


class _History:
    """One controlling sensor's past."""

    def __init__(self, critical_c: float | None, device: str | None) -> None:
        self.device = device
        self.absurd_c = min(ABSURD_C, critical_c or ABSURD_C)
        self.reading_c = self.leap_c = math.nan
        self.read_s = 0.0
        self.jumped = False
        self.moves = self.turns = self.repeats = 0
        self.step_c, self.finest_c = 0.0, math.inf
        self.peers_c = self.load = 0.0  # as they were when the reading last moved
        self.due_since_s: float | None = None  # since when it should have moved
        self.stuck = False

    def doubt(self, time_s: float, reading_c: float, peers_c: float, load: float) -> str | None:
        """Why not to believe this reading. `peers_c` is the others' hottest, or NaN."""
        allowed_c = JUMP_C + JUMP_C_PER_S * (time_s - self.read_s)
        absurd = reading_c >= self.absurd_c and reading_c - peers_c > ABSURD_LEAD_C
        if not absurd:
            self.leap_c = math.nan
        elif math.isnan(self.leap_c) and not reading_c - self.reading_c <= allowed_c:
            self.leap_c = reading_c
        if reading_c == self.leap_c and reading_c != self.reading_c:
            return "implausible"
        if reading_c in FAILURE_READINGS_C and self.reading_c - reading_c > JUMP_C:
            return "implausible"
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
            # A device with a sensor of its own may share no heat with the others.
            (self.device is None and abs(peers_c - self.peers_c) > PEER_SWING_C)
            or abs(load - self.load) > LOAD_SWING
            or (noise_stopped and load > LOAD_SWING)
        )


class SensorChecks:
    def __init__(self, machine: Machine) -> None:
        self._devices = machine.passive
        self._history = {
            s.name: _History(s.critical_c, s.device) for s in machine.sensors if s.controls
        }
        self._capacity = sum(policy.capacity * len(policy.cpus) for policy in machine.policies)
        self._loads: dict[str | None, float] = {}
        self._guess_w = GUESSED_CPU_W * sum(len(policy.cpus) for policy in machine.policies)
        self._highest_w: dict[str, float] = {}
        self._leaps: dict[str, int] = {}
        self.distrusted: Mapping[str, str] = {}

    def update(self, sample: Sample, dt_s: float) -> Sample:
        """The sample, with only the readings that are believed."""
        temp_c = self._check_temperatures(sample, self._follow_loads(sample, dt_s))
        power_w = {name: w for name, w in sample.power_w.items() if self._is_true_power(name, w)}
        if len(temp_c) == len(sample.temp_c) and len(power_w) == len(sample.power_w):
            return sample
        return sample._replace(temp_c=temp_c, power_w=power_w)

    def carry_on_from(self, old: "SensorChecks") -> None:
        """A stuck sensor stays stuck through a reload."""
        for name in self._history.keys() & old._history.keys():
            old._history[name].device = self._history[name].device
            self._history[name] = old._history[name]
        self._highest_w, self._leaps = old._highest_w, old._leaps

    def _check_temperatures(
        self, sample: Sample, loads: Mapping[str | None, float]
    ) -> dict[str, float]:
        believed_c = {n: c for n, c in sample.temp_c.items() if LOWEST_C < c < HIGHEST_C}
        ranked_c = sorted([believed_c[name] for name in self._history if name in believed_c])
        *_, second_c, first_c = math.nan, math.nan, *ranked_c
        distrusted = {}
        for name, history in self._history.items():
            if (reading_c := believed_c.get(name)) is None:
                if history.device not in sample.asleep:
                    distrusted[name] = "implausible" if name in sample.temp_c else "missing"
                continue
            peers_c = second_c if reading_c == first_c else first_c
            load = loads.get(history.device, 0.0)
            if doubt := history.doubt(sample.time_s, reading_c, peers_c, load):
                distrusted[name] = doubt
                del believed_c[name]
        self.distrusted = distrusted
        return believed_c

    def _is_true_power(self, rail: str, watts: float) -> bool:
        if not 0 <= watts < MOST_W:
            return False
        highest_w = self._highest_w.get(rail, 0.0)
        leaps = rail in self._highest_w and watts > LEAP_RATIO * max(highest_w, self._guess_w)
        self._leaps[rail] = self._leaps[rail] + 1 if leaps else 0
        # Of a recording that names no CPU there is no guess, so the next reading confirms.
        if 0 < self._leaps[rail] <= (LEAP_READINGS if self._guess_w else 1):
            return False
        self._highest_w[rail] = max(highest_w, watts)
        return True

    def _follow_loads(self, sample: Sample, dt_s: float) -> Mapping[str | None, float]:
        """Each device's smoothed, rough share of full power, and at None that of all the CPUs."""
        now: dict[str | None, float] = {None: 0.0}
        for name, _, levels, cpus, capacity, _ in self._devices:
            busy = sum([sample.util.get(cpu, 0.0) for cpu in cpus], sample.load.get(name, 0.0))
            load = busy * (sample.level.get(name, levels[0]) / levels[0]) ** 2
            now[name] = load / (len(cpus) or 1)
            if cpus:
                now[None] += load * capacity / self._capacity
        if math.isfinite(sum(now.values())):
            share = dt_s / (dt_s + LOAD_TIME_CONSTANT_S)
            before = self._loads or now
            self._loads = {key: before[key] + (now[key] - before[key]) * share for key in now}
        return self._loads
