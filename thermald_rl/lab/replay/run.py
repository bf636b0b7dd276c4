"""Steps the daemon's controller through a recording, each row from that row and earlier ones."""

from collections import Counter, deque
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import TypeVar

from thermald_rl.control.controller import Controller
from thermald_rl.control.power import Forecaster
from thermald_rl.lab.replay.steps import Step
from thermald_rl.records import Machine, Sample
from thermald_rl.settings import Settings
from thermald_rl.traces.machine import ASSUMED_STEPS_KHZ, spaced_steps, with_steps_seen
from thermald_rl.traces.recording import Recording
from thermald_rl.traces.writer import strongest

NEW_TOP = 1.02  # a measured clock wanders less than this about its step
RECALLED_SAMPLES = 600  # longer than the forecasters' and the detector's windows
BATCH = 64
_T = TypeVar("_T")


def _in_batches(items: Iterator[_T]) -> Iterator[_T]:
    """Reading, deciding and writing each keep the CPU's caches for a while: a tenth faster."""
    while batch := list(islice(items, BATCH)):
        yield from batch


class Ranges:
    """Each passive device's frequencies, as far as the rows so far have shown them."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._names = [device.name for device in machine.passive]
        self._low_khz: dict[str, int] = {}
        self._high_khz: dict[str, int] = {}
        self._top_khz: dict[str, int] = {}

    def update(self, level: Mapping[str, int]) -> bool:
        """True where a device has proved faster than its top step."""
        outgrown = False
        for name in self._names:
            if not (khz := level.get(name)):
                continue
            if khz < self._low_khz.setdefault(name, khz):
                self._low_khz[name] = khz
            elif khz > self._high_khz.get(name, 0):
                self._high_khz[name] = khz
                if khz > NEW_TOP * self._top_khz.get(name, 0):
                    self._top_khz[name], outgrown = khz, True
        return outgrown

    def machine(self) -> Machine:
        lowest_khz = ASSUMED_STEPS_KHZ[0]
        steps_khz = {
            name: spaced_steps(lowest_khz if top_khz > lowest_khz else top_khz // 2, top_khz)
            for name, top_khz in self._top_khz.items()
        }
        return with_steps_seen(self._machine, steps_khz)

    def clip(self, cap_khz: Mapping[str, int]) -> dict[str, int]:
        """No lower than the recording has gone; half speed is taken to be always possible."""
        return {
            name: self._high_khz[name]
            if khz >= top_khz
            else max(khz, min(self._low_khz[name], top_khz // 2))
            for name, khz in cap_khz.items()
            if (top_khz := self._top_khz.get(name))
        }


class Replay:
    """Iterates once over a recording's steps, in constant memory.

    Most logs do not list the hardware's frequencies, and looking ahead for them would let later
    rows change earlier answers. So the top step is the highest frequency so far. When that rises,
    a controller for the faster machine takes over, having first stepped through the recent rows.
    """

    def __init__(
        self, recording: Recording, settings: Settings, forecaster: Forecaster | None = None
    ) -> None:
        self._recording, self._settings, self._forecaster = recording, settings, forecaster
        self._earlier_faults: Counter[str] = Counter()
        self.controller = self._controller(recording.machine)

    def __iter__(self) -> Iterator[Step]:
        return _in_batches(self._steps(_in_batches(self._recording.samples)))

    def _steps(self, samples: Iterator[Sample]) -> Iterator[Step]:
        machine = self._recording.machine
        ranges = None if self._recording.steps_known else Ranges(machine)
        recent: deque[Sample] = deque(maxlen=RECALLED_SAMPLES if ranges else 0)
        # Rows that may be stepped again. Each new row earns one, which keeps the time linear.
        credit = 8 * RECALLED_SAMPLES // max(len(machine.passive), 1)
        passive = machine.passive
        for sample in samples:
            if ranges and ranges.update(sample.level):
                recalled = min(len(recent), credit)
                credit -= recalled
                self._restart(ranges.machine(), islice(recent, len(recent) - recalled, None))
                passive = self.controller.machine.passive
            recent.append(sample)
            credit += 1
            decision = self.controller.step(sample)
            cap_khz = {d.name: d.levels[decision.state[d.name]] for d in passive}
            yield Step(
                sample,
                decision.change,
                ranges.clip(cap_khz) if ranges else cap_khz,
                strongest(map(decision.reason.__getitem__, cap_khz)),
                self.controller.power_report(),
                self.controller.limit_c,
            )

    def _restart(self, machine: Machine, earlier: Iterator[Sample]) -> None:
        self._earlier_faults = self.faults()
        self.controller = self._controller(machine)
        for sample in earlier:
            self.controller.step(sample)
            self.controller.power_report()  # the forecasts learn only when asked

    def faults(self) -> Counter[str]:
        """Exceptions and non-finite answers, by part of the controller."""
        return self._earlier_faults + Counter(self.controller.report().faults)

    def _controller(self, machine: Machine) -> Controller:
        return Controller(machine, self._settings, dry_run=True, forecaster=self._forecaster)
