"""The last layer. It has no model: it steps down when a limit is passed or sensors are lost."""

import math
from collections.abc import Mapping

from thermald_rl.control.limits import CRITICAL_MARGIN_C, watched_by
from thermald_rl.control.parts import Context
from thermald_rl.records import Device, Machine, Sample
from thermald_rl.settings import Settings

STEP_INTERVAL_S = 0.25  # lets a step show on the sensor before the next is taken
SHARE_PER_C = 0.03  # of the level, for each degree over or under; always at least one state
BLIND_AFTER_S = 1.0  # a few failed reads only freeze the states
# A lost sensor is missed if it was this near its limit, and this far above all that could stand in.
HOT_C, LEAD_C = 8.0, 3.0


class Guard:
    def __init__(self, machine: Machine, settings: Settings) -> None:
        sensors = [sensor for sensor in machine.sensors if sensor.controls]
        self._devices = machine.devices
        self._watched = {s.name: {d.name for d in watched_by(machine, s)} for s in sensors}
        accelerators = {device.name for device in machine.accelerators}
        self._on_cpus = {sensor.name for sensor in sensors if sensor.device not in accelerators}
        self._urgent_c = {
            s.name: s.critical_c + settings.offset_c(s.name) - CRITICAL_MARGIN_C
            for s in sensors
            if s.critical_c is not None
        }
        self.states: dict[str, int] = {}  # of the devices that it holds down
        self._excess_c: dict[str, float] = {}  # by sensor: over its limit, as last read
        self._lost: dict[str, bool] = {}  # by sensor: whether it is missed
        self._unseen_s: dict[str, float] = {}  # by device: since when
        self.blind: set[str] = set()  # the devices that are in their safe state
        self._stepped_s = -math.inf
        self._stepped_c: dict[str, float] = {}

    def update(self, sample: Sample, context: Context, slack_c: float) -> Mapping[str, int]:
        """States for the devices that need one. It lets a limit be passed by `slack_c`."""
        temp_c, now_s = sample.temp_c, sample.time_s
        excess_c = {n: temp_c[n] - c for n, c in context.limits_c.items() if n in temp_c}
        unseen = self._unseen(excess_c, sample.asleep | sample.offline)
        self._excess_c.update(excess_c)
        awake = excess_c and (self.states or max(excess_c.values()) > slack_c)
        if awake and now_s - self._stepped_s >= STEP_INTERVAL_S:
            self._stepped_s = now_s
            urgent = any(temp_c.get(name, -math.inf) >= c for name, c in self._urgent_c.items())
            for device in self._devices:
                # A user's floor gives way only to a coming shutdown.
                upper = context.upper[device.name]
                upper = device.max_state if urgent and not device.active else upper
                self._step(
                    device, self._worst_c(device, excess_c, context), slack_c, upper, context
                )
        self._unseen_s = {name: self._unseen_s.get(name, now_s) for name in unseen}
        self.blind = {n for n, s in self._unseen_s.items() if now_s - s >= BLIND_AFTER_S}
        # With nothing known of the load or the room, only the highest state is sure to be safe.
        held = {
            name: (context.upper if name in self.blind else context.state)[name] for name in unseen
        }
        return self.states | {n: max(state, self.states.get(n, 0)) for n, state in held.items()}

    def carry_on_from(self, old: "Guard") -> None:
        """A device that had lost its sensors stays in its safe state through a reload."""
        self._excess_c, self._lost, self._unseen_s = old._excess_c, old._lost, old._unseen_s

    def _unseen(self, excess_c: Mapping[str, float], resting: frozenset[str]) -> set[str]:
        """The devices whose temperature nothing tells."""
        self._lost = {
            name: self._lost[name] if name in self._lost else self._is_missed(name, excess_c)
            for name in self._watched
            if name not in excess_c
        }
        if self._on_cpus.isdisjoint(excess_c):
            return {device.name for device in self._devices}
        missed = (self._watched[name] for name in self._lost if self._lost[name])
        return set().union(*missed) - resting

    def _is_missed(self, lost: str, excess_c: Mapping[str, float]) -> bool:
        stand_ins = (
            c for name, c in excess_c.items() if self._watched[name] >= self._watched[lost]
        )
        return self._excess_c.get(lost, -math.inf) > max([-HOT_C, *(c + LEAD_C for c in stand_ins)])

    def _worst_c(self, device: Device, excess_c: Mapping[str, float], context: Context) -> float:
        """Of its own sensors, and of any whose devices have nothing left to give."""
        own_c, spent_c = [], []
        for name, over_c in excess_c.items():
            if device.name in self._watched[name]:
                own_c.append(over_c)
            elif all(context.state[n] >= context.upper[n] for n in self._watched[name]):
                spent_c.append(over_c)
        if not (own_c or device.active):
            return max(excess_c.values())
        return max([-HOT_C, *own_c, *spent_c])

    def _step(
        self, device: Device, over_c: float, slack_c: float, upper: int, context: Context
    ) -> None:
        name, levels = device.name, device.levels
        change = SHARE_PER_C * over_c * (1 if device.active else -1)
        if over_c > slack_c:
            state = max(context.state[name], self.states.get(name, 0))
            if name not in self.states or over_c >= self._stepped_c.get(name, over_c):
                state = max(device.state_for(levels[state] * (1 + change)), state + 1)
            self.states[name] = min(state, upper)
        elif name in self.states:
            state = self.states[name]
            self.states[name] = min(device.state_for(levels[state] * (1 + change)), state) - 1
            if self.states[name] <= context.lower[name]:
                del self.states[name]
        self._stepped_c[name] = over_c
