"""The one-line rule: the lowest frequency above 1.09 × recent cycles per frame × target rate."""

from collections import deque
from statistics import fmean

from fakesysfs.simulation import Simulation

MARGIN = 1.09
FRAMES_PER_LOOK = 2
LOOKS_KEPT = 5  # "recent" is ten frames
NO_FRAMES_PERIOD_S = 1.0


class FrameRule:
    """Each cluster follows its busiest CPU, so that other busy processes keep their speed.

    It sets the frequency, not a cap, which is how it does best.
    """

    def __init__(self) -> None:
        self._cycles: deque[tuple[float, list[float]]] = deque(maxlen=LOOKS_KEPT + 1)
        self._busy_s: deque[float] = deque(maxlen=FRAMES_PER_LOOK * LOOKS_KEPT)

    def act(self, simulation: Simulation) -> float:
        target_fps = max((a.target_fps or 0 for a in simulation.workload.applications), default=0)
        if not target_fps:
            return NO_FRAMES_PERIOD_S
        self._busy_s.extend(frame.busy_s for frame in simulation.take_frames())
        self._cycles.append((simulation.now_s, simulation.cycles()))
        (then_s, before), (now_s, cycles) = self._cycles[0], self._cycles[-1]
        if self._busy_s and now_s > then_s:
            # Cycles per second are cycles per frame × the rate achieved, which may fall short.
            behind = max(1.0, fmean(self._busy_s) * target_fps)
            caps_khz = []
            for cluster, steps in zip(simulation.board.clusters, simulation.steps_khz, strict=True):
                khz = (
                    max(cycles[cpu] - before[cpu] for cpu in cluster.cpus) / (now_s - then_s) / 1e3
                )
                caps_khz.append(next((f for f in steps if f >= MARGIN * behind * khz), steps[-1]))
            simulation.set_governor("performance")
            simulation.set_caps(caps_khz)
        return FRAMES_PER_LOOK / target_fps
