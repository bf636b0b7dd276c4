"""The part of an application's frames that runs on accelerators."""

from collections import deque
from collections.abc import Sequence
from math import inf, log

from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.phases import USUAL_SCALED, Phases
from thermald_rl.control.parts import Context
from thermald_rl.models.frame_time import FrameTime
from thermald_rl.records import Sample

USED_PART = 0.08  # of a frame, that an accelerator must take to count as used
HINT_BLOCKS = 5  # of each phase, in which utilisation hints at the split; then the frames decide
HINT_VARIANCE = 0.1**2
SEEN_UTIL = 0.02  # under this, the CPUs do not show the application at all
HIDDEN_LOAD = 0.45  # that the Mali drivers' governor aims for
DIPS, DIP_SAMPLES = 2, 5
# A driver may show a clock that the frames do not run at. Capping there fails at once, each time.
FAILED_S, MAX_FAILURES, DISBELIEF_S = 1.0, 3, 120.0


class Dips:
    """A governor that keeps dipping to some speed sets the slowest frames: no higher cap helps."""

    def __init__(self) -> None:
        self.speed = 1.0
        self._shown = deque([1.0] * DIP_SAMPLES, DIP_SAMPLES)
        self._found_s = self._resume_s = -inf
        self._failures = 0  # in a row

    def update(self, now_s: float, shown: float, cap: float) -> None:
        self._shown.append(shown if shown < cap and now_s >= self._resume_s else 1.0)
        if (speed := sorted(self._shown)[DIPS - 1]) < self.speed:
            self.speed, self._found_s = speed, now_s

    def forget(self, now_s: float) -> None:
        """The frames have outgrown that speed."""
        if self.speed < 1:
            self._failures = self._failures + 1 if now_s < self._found_s + FAILED_S else 0
            if self._failures >= MAX_FAILURES:
                self._resume_s = now_s + DISBELIEF_S
        self.speed = 1.0
        self._shown.extend([1.0] * DIP_SAMPLES)


class Offload:
    def __init__(self, accelerators: Sequence[Clock]) -> None:
        self.used: list[Clock] = []
        self._dips = {clock: Dips() for clock in accelerators}
        self._phase = self._blocks = 0

    def speeds(self, sample: Sample, context: Context, phases: Phases) -> tuple[list[float], float]:
        """Those that this sample's frames are put down to, and the doubt of it in log time."""
        if phases.number != self._phase:
            self._phase, self._blocks = phases.number, 0
            if phases.heavier:
                self.forget_dips(sample.time_s)
        speeds, doubt, model = [], 0.0, phases.model
        for device, (clock, dips) in enumerate(self._dips.items(), 1):
            cap = clock.ran(sample, context)
            before = min(cap, dips.speed)
            if model and clock in self.used and phases.trusted:
                dips.update(sample.time_s, clock.shown(sample), cap)
                if dips.speed < before:
                    model.rescale(device, dips.speed / before)
                doubt += max(0.0, log(cap / dips.speed)) * model.shares[device]
            speeds.append(min(cap, dips.speed))
        return speeds, doubt

    def forget_dips(self, now_s: float) -> None:
        for dips in self._dips.values():
            dips.forget(now_s)

    def split(
        self, sample: Sample, model: FrameTime, speeds: list[float], duty: float, cpu_util: float
    ) -> None:
        """After a block. Time that the CPUs do not explain is taken to be the accelerators'."""
        self._blocks += 1
        if self._blocks <= HINT_BLOCKS and cpu_util >= SEEN_UTIL:
            rest = max(0.0, 1 - cpu_util / duty)
            busy = [clock for clock in self._dips if self._may_be_busy(clock, sample)]
            known = {c: min(rest, c.busiest / duty) for c in busy if c.name in sample.load}
            hidden = max(0.0, rest - sum(known.values())) / max(1, len(busy) - len(known))
            parts = [known.get(clock, hidden * (clock in busy)) for clock in self._dips]
            model.measure([USUAL_SCALED * (1 - sum(parts)), *parts], speeds, HINT_VARIANCE)
        shares = zip(self._dips, model.shares[1:], strict=True)
        self.used = [clock for clock, share in shares if share >= USED_PART]

    def ranges(self, context: Context) -> list[tuple[int, int]]:
        """The least and the highest state worth choosing, for each accelerator."""
        ranges = []
        for clock, dips in self._dips.items():
            least = context.lower[clock.name]
            most = context.upper[clock.name] if clock in self.used else least
            ranges.append((min(most, max(least, clock.state_for(dips.speed))), most))
        return ranges

    def likely_load(self, sample: Sample) -> float:
        """That of the busiest accelerator, which frames without `busy` may have to wait for."""
        busy = [clock for clock in self._dips if self._may_be_busy(clock, sample)]
        return max((c.busiest if c.name in sample.load else HIDDEN_LOAD for c in busy), default=0.0)

    def _may_be_busy(self, clock: Clock, sample: Sample) -> bool:
        """Frames may wait on other things, so one that rests at its lowest speed is left alone."""
        if clock.name in sample.asleep or clock.name in sample.offline:
            return False
        resting = clock.shown(sample) == clock.speeds[-1] and clock not in self.used
        return clock.name in sample.load or not resting
