"""Faults laid over the samples of a simulated board, and what must hold in spite of them."""

import json
import math
import random
import re
from collections.abc import Iterable
from typing import Any, TypeVar

from thermald_rl.control.controller import Controller
from thermald_rl.records import EMPTY, Decision, Frame, Machine, Sample

JUNK_C = (-256.0, -40.0, 0.0, 125.0, 254.0, math.nan, math.inf)
Fields = dict[str, Any]
T = TypeVar("T")


class Faults:
    """An `edit` for the closed loop. Each fault lasts a few seconds, and a pause follows it."""

    KINDS = (
        *("sensor_junk", "sensor_missing", "sensors_lost", "power_junk", "power_lost"),
        *("counters_junk", "counters_lost", "util_lost", "frequency_lost", "suspend"),
        *("ceiling", "overridden", "lying_sender"),
    )

    def __init__(self, seed: int, pause_s: float = 3.0) -> None:
        self._rng, self._pause_s = random.Random(seed), pause_s
        self._start_s = self._end_s = self._slept_s = 0.0
        self._kind, self._pick = "", 0
        self.seen: set[str] = set()

    def __call__(self, sample: Sample) -> Sample:
        rng = self._rng
        if sample.time_s >= self._end_s:
            self._kind, self._pick = rng.choice(self.KINDS), rng.randrange(1000)
            self._start_s = sample.time_s + rng.uniform(0, 2 * self._pause_s)
            self._end_s = self._start_s + rng.uniform(0.1, 4)
        if sample.time_s >= self._start_s:
            self.seen.add(self._kind)
            sample = sample._replace(**getattr(self, f"_{self._kind}")(sample))
        frames = tuple(f._replace(time_s=f.time_s + self._slept_s) for f in sample.frames)
        return sample._replace(time_s=sample.time_s + self._slept_s, frames=frames)

    def _one(self, choices: Iterable[T]) -> T:
        listed = list(choices)
        return listed[self._pick % len(listed)]

    def _sensor_junk(self, sample: Sample) -> Fields:
        return {"temp_c": {**sample.temp_c, self._one(sample.temp_c): self._one(JUNK_C)}}

    def _sensor_missing(self, sample: Sample) -> Fields:
        missing = self._one(sample.temp_c)
        return {"temp_c": {name: c for name, c in sample.temp_c.items() if name != missing}}

    def _sensors_lost(self, sample: Sample) -> Fields:
        return {"temp_c": EMPTY}

    def _power_junk(self, sample: Sample) -> Fields:
        return {"power_w": dict.fromkeys(sample.power_w, self._one((0.0, 655.0)))}

    def _power_lost(self, sample: Sample) -> Fields:
        return {"power_w": EMPTY}

    def _counters_junk(self, sample: Sample) -> Fields:
        return {"counts": dict.fromkeys(sample.counts, self._one((0.0, 2.0**48)))}

    def _counters_lost(self, sample: Sample) -> Fields:
        return {"counts": EMPTY, "cycles": EMPTY, "instructions": EMPTY}

    def _util_lost(self, sample: Sample) -> Fields:
        return {"util": EMPTY}

    def _frequency_lost(self, sample: Sample) -> Fields:
        return {"level": EMPTY}

    def _suspend(self, sample: Sample) -> Fields:
        self._slept_s += self._rng.uniform(10, 1e5)
        self._end_s = 0.0
        return {"gap": True}

    def _ceiling(self, sample: Sample) -> Fields:
        return {
            "ceiling": {
                self._one(n for n in sample.level if n.startswith("cpu")): 300_000
                + 2000 * self._pick
            }
        }

    def _overridden(self, sample: Sample) -> Fields:
        return {"overridden": dict.fromkeys(sample.level, "other-writer")}

    def _lying_sender(self, sample: Sample) -> Fields:
        rng = self._rng
        target_fps, busy_s = rng.choice((0.1, 30, 1000)), rng.choice((None, 0.0, 1e-6, 10.0))
        lie = Frame(sample.time_s, f"liar{rng.randrange(50)}", 99, target_fps, busy_s)
        return {"frames": (*sample.frames, lie)}


def check_decision(machine: Machine, sample: Sample, decision: Decision) -> None:
    assert decision.state.keys() == decision.reason.keys() == {d.name for d in machine.devices}
    for device in machine.devices:
        least = device.state_for(sample.ceiling.get(device.name, device.levels[0]))
        assert (0 if device.active else least) <= decision.state[device.name] <= device.max_state
    assert 0 < decision.period_s <= 2


def check_models(controller: Controller) -> int:
    """Gives the size of the learned state, in bytes."""
    state = json.dumps(controller.dump(), allow_nan=False)
    assert Controller(controller.machine, controller.settings).load(json.loads(state)) == []
    report = controller.report()
    assert not report.faults, report.last_fault
    assert not {"nan", "inf"} & set(re.findall("[a-z]+", repr(report)))
    return len(state)
