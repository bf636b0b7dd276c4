"""When an application's next frame starts, and when it is late if it has not come."""

from thermald_rl.records import Frame

SLIP_FADE = 0.99  # for each frame
GRACE_S = 0.001


class Beat:
    def __init__(self) -> None:
        self.frame_s = 0.0  # the period; 0 before the first frame
        self.start_s = 0.0  # of the frame after the last one reported
        # The most that a recent frame began after it was expected to: sleeps and reports lag.
        self._slip_s = 0.0

    def add(self, frame: Frame, busy_s: float) -> None:
        start_s = frame.time_s - busy_s
        if self.frame_s:
            self._slip_s *= SLIP_FADE
            if start_s - self.start_s > self._slip_s:
                self._slip_s = min(start_s - self.start_s, self.frame_s)
        self.frame_s = frame_s = 1 / frame.target_fps
        self.start_s = start_s + (busy_s if busy_s > frame_s else frame_s)

    @property
    def deadline_s(self) -> float:
        return self.start_s + self.frame_s + self._slip_s + GRACE_S
