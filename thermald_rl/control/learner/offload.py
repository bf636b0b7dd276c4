"""The part of an application's frames that runs on accelerators."""

from collections import deque
from math import inf, log

from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.phases import USUAL_SCALED, Phases
from thermald_rl.control.parts import Context
from thermald_rl.models.frame_time import FrameTime
from thermald_rl.records import Sample

USED_PART = 0.08  # of a frame, that an accelerator must take to count as used
HINT_BLOCKS = 5  # of each phase, in which utilisation hints at the split; then the frames decide
HINT_VARIANCE = 0.1**2
DIPS, DIP_SAMPLES = (
    2,
    5,
)  # under the cap, for the kernel's governor to be taken to prefer that speed


class Offload:
    def __init__(self, accelerators: list[Clock]) -> None:
        self.accelerators = accelerators
        self.used: list[Clock] = []
        # A governor that dips to some speed sets the slowest frames, and a higher cap is no help.
        self._reach = dict.fromkeys(accelerators, 1.0)
        self._shown = {clock: deque([1.0] * DIP_SAMPLES, DIP_SAMPLES) for clock in accelerators}
        self._phase = self._blocks = 0

    def speeds(self, sample: Sample, context: Context, phases: Phases) -> tuple[list[float], float]:
        """Those that this sample's frames are put down to, and the doubt of it in log time."""
        if phases.number != self._phase:
            self._phase, self._blocks = phases.number, 0
            if phases.heavier:
                self.lift()
        speeds, doubt, model = [], 0.0, phases.model
        for device, (clock, shown) in enumerate(self._shown.items(), 1):
            cap = clock.ran(sample, context)
            speed = min(cap, self._reach[clock])
            if model and clock in self.used:
                level = clock.speeds[
                    clock.state_for(0.99 * sample.level.get(clock.name, inf) / clock.top_khz)
                ]
                shown.append(level if level < cap and phases.trusted else 1.0)
                if (dip := sorted(shown)[DIPS - 1]) < speed:
                    model.rescale(device, dip / speed)
                    self._reach[clock] = speed = dip
                doubt += log(cap / speed) * model.shares[device]
            speeds.append(speed)
        return speeds, doubt

    def lift(self) -> None:
        """The frames have outgrown what the governors were seen to prefer."""
        for clock, shown in self._shown.items():
            self._reach[clock] = 1.0
            shown.extend([1.0] * DIP_SAMPLES)

    def split(
        self, sample: Sample, model: FrameTime, speeds: list[float], duty: float, cpu_util: float
    ) -> None:
        """After a block. Time that the CPUs do not explain is taken to be the accelerators'."""
        self._blocks += 1
        clocks, rest = self.accelerators, max(0.0, 1 - cpu_util / duty)
        awake = [c for c in clocks if c.name not in sample.asleep | sample.offline]
        if self._blocks <= HINT_BLOCKS:
            shown = {c: min(rest, c.busiest / duty) for c in awake if c.name in sample.load}
            hidden = max(0.0, rest - sum(shown.values())) / max(1, len(awake) - len(shown))
            parts = [shown.get(clock, hidden * (clock in awake)) for clock in clocks]
            model.measure([USUAL_SCALED * (1 - sum(parts)), *parts], speeds, HINT_VARIANCE)
        self.used = [
            c for c, share in zip(clocks, model.shares[1:], strict=True) if share >= USED_PART
        ]

    def ranges(self, context: Context) -> list[tuple[int, int]]:
        """The least and the highest state worth choosing, for each accelerator."""
        ranges = []
        for clock, reach in self._reach.items():
            least, most = context.lower[clock.name], context.upper[clock.name]
            most = most if clock in self.used else least
            ranges.append((min(most, max(least, clock.state_for(reach))), most))
        return ranges
