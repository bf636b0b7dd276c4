"""A stretch of frames as Das et al. judge it: its thermal overhead and its performance."""

from thermald_rl.models.thermal_overhead import ThermalOverhead
from thermald_rl.records import Frame, Machine, Sample
from thermald_rl.settings import LearnerSettings

MAX_SENDERS = 16
RATE_TOLERANCE = 0.03  # where the rate is told from arrivals, which jitter


class Interval:
    def __init__(self, machine: Machine, settings: LearnerSettings) -> None:
        self.overhead = ThermalOverhead(settings.objective == "cycling")
        self.frames = 0
        self._sensors = [sensor.name for sensor in machine.sensors if sensor.controls]
        self._last_s: dict[str, float] = {}
        self._periods: dict[str, tuple[float, int]] = {}  # by sender: periods taken, and frames

    def update(self, sample: Sample, frames: list[Frame]) -> None:
        temps_c = [sample.temp_c[name] for name in self._sensors if name in sample.temp_c]
        if temps_c:
            self.overhead.update(max(temps_c))
        for frame in frames:
            self.frames += 1
            took_s = frame.busy_s
            if took_s is None and frame.name in self._last_s:
                took_s = (frame.time_s - self._last_s[frame.name]) * (1 - RATE_TOLERANCE)
            if frame.name in self._last_s or len(self._last_s) < MAX_SENDERS:
                self._last_s[frame.name] = frame.time_s
                if took_s is not None:
                    periods, count = self._periods.get(frame.name, (0.0, 0))
                    self._periods[frame.name] = periods + took_s * frame.target_fps, count + 1

    def shortfall(self) -> float:
        """(F_c − F) / F_c of the slowest sender, or 0 where each kept its rate."""
        slowest = max((periods / count for periods, count in self._periods.values()), default=0.0)
        return 1 - 1 / slowest if slowest > 1 else 0.0

    def restart(self) -> None:
        self.overhead.clear()
        self._last_s = {name: self._last_s[name] for name in self._periods}
        self.frames, self._periods = 0, {}
