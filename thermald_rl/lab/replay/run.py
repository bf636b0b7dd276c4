"""Steps the daemon's controller through a recording, each row from that row and earlier ones."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from thermald_rl.control.assembly import Assembly
from thermald_rl.control.controller import Controller
from thermald_rl.control.power import Forecaster
from thermald_rl.control.power.forecast import QUEUED
from thermald_rl.control.reports import PowerReport
from thermald_rl.lab.replay.steps import Step
from thermald_rl.records import Machine, Reason, Sample
from thermald_rl.settings import Settings
from thermald_rl.traces.machine import ASSUMED_STEPS_KHZ, spaced_steps, with_steps_seen
from thermald_rl.traces.recording import Recording
from thermald_rl.traces.writer import strongest

NEW_TOP = 1.02  # a measured clock wanders less than this about its step
WARM_UP_SAMPLES = 600  # longer than the forecasters' and the detector's windows
_Decided = tuple[Sample, bool, Mapping[str, int], Reason | None]  # the first fields of a Step


def _batches(samples: Iterable[Sample], size: int) -> Iterator[list[Sample]]:
    rest = iter(samples)
    while batch := list(islice(rest, size)):
        yield batch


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
        self.controller = self._controller(machine := recording.machine)
        self._ranges = None if recording.steps_known else Ranges(machine)
        self._recent: deque[Sample] = deque(maxlen=WARM_UP_SAMPLES if self._ranges else 0)
        # Rows that may be stepped again. Each new row earns one, which keeps the time linear.
        self._credit = 8 * WARM_UP_SAMPLES // max(len(machine.passive), 1)

    def __iter__(self) -> Iterator[Step]:
        """Reading, deciding, forecasting and writing take turns by batches, which keeps each in
        the CPU's caches. Forecasts far ahead are not queued, so they go row by row.
        """
        ranges, size = self._ranges, 1 if self._settings.power.steps_ahead else QUEUED
        for batch in _batches(self._recording.samples, size):
            decided: list[_Decided] = []
            passive = self.controller.machine.passive
            for sample in batch:
                if ranges and ranges.update(sample.level):
                    yield from self._with_power(decided)
                    self._restart(ranges.machine())
                    decided, passive = [], self.controller.machine.passive
                self._recent.append(sample)
                self._credit += 1
                decision = self.controller.step(sample)
                cap_khz = {d.name: d.levels[decision.state[d.name]] for d in passive}
                reason = strongest([decision.reason[name] for name in cap_khz])
                cap_khz = ranges.clip(cap_khz) if ranges else cap_khz
                decided.append((sample, decision.change, cap_khz, reason))
            yield from self._with_power(decided)

    def _with_power(self, decided: list[_Decided]) -> list[Step]:
        controller = self.controller
        if self._settings.power.steps_ahead:
            reports = [controller.power_report()]
        else:
            reports = controller.queued_power_reports()
        if len(reports) != len(decided):  # there is no rail, or a model has failed
            reports = [PowerReport()] * len(decided)
        pairs = zip(decided, reports, strict=True)
        return [Step(*row, report, controller.limit_c) for row, report in pairs]

    def _restart(self, machine: Machine) -> None:
        self._earlier_faults = self.faults()
        self.controller = self._controller(machine)
        count = min(len(self._recent), self._credit)
        self._credit -= count
        for batch in _batches(islice(self._recent, len(self._recent) - count, None), QUEUED):
            for sample in batch:
                self.controller.step(sample)
            self.controller.queued_power_reports()  # the forecasts learn only when asked

    def faults(self) -> Counter[str]:
        """Exceptions and non-finite answers, by part of the controller."""
        return self._earlier_faults + Counter(self.controller.report().faults)

    def _controller(self, machine: Machine) -> Controller:
        """A replay shows no thread's place, no fan's duty and no time to the limit."""
        parts = Assembly(machine, self._settings, forecaster=self._forecaster).parts()
        parts = parts._replace(placer=None, fan=None, outlook=None)
        return Controller(machine, self._settings, parts, dry_run=True)
