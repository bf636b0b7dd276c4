"""Who reports frames, and how many of them were late. Senders are untrusted: all is bounded."""

from collections import deque
from math import inf

from thermald_rl.control.reports import ApplicationReport
from thermald_rl.records import Frame, Sample

MAX_LIVE = 16  # a sender beyond these is ordinary load, and keeps its headroom as such
MAX_REPORTED = 32
MAX_FRAMES = 32  # of one sample that are learned from; the latest
MAX_PIDS = 8  # of one application
# Silence after which an application has gone: some periods, within these bounds.
GONE_PERIODS = 4
MIN_GONE_S = 1.2
MAX_GONE_S = 5.0
# Without `busy`, frames may come in batches, so lateness is a shortfall over a window.
RATE_WINDOW_S = 1.0
RATE_TOLERANCE = 0.02
# A usual wait between frames fades by this much a frame.
WAIT_FADE = 0.99


class Application:
    """The frames sent under one name."""

    def __init__(self, frame: Frame) -> None:
        self.name = frame.name
        self.pids: deque[int] = deque(maxlen=MAX_PIDS)
        self.new: list[Frame] = []  # in the latest sample
        self.last = frame
        self.frames = 0
        self.late_frames = 0
        self.usual_wait_s = 0.0  # the longest recent one between frames that were on time
        self.pace: float | None = None  # the rate over its target, in the latest window
        self._window_s: float | None = None
        self._window_frames = 0
        self._owed_frames = 0.0

    def add(self, frame: Frame) -> None:
        self.new.append(frame)
        self.frames += 1
        if frame.pid not in self.pids:
            self.pids.append(frame.pid)
        if frame.busy_s is not None and frame.busy_s * frame.target_fps > 1:
            self.late_frames += 1
        else:
            wait_s = frame.time_s - self.last.time_s
            self.usual_wait_s = max(wait_s, self.usual_wait_s * WAIT_FADE)
        self.last = frame

    def close_sample(self) -> None:
        """A window runs from one sample's last frame to another's, so it holds whole batches."""
        self._window_frames += len(self.new)
        if self._window_s is not None:
            window_s = self.last.time_s - self._window_s
            if window_s < RATE_WINDOW_S:
                return
            self._judge_window(window_s * self.last.target_fps, self._window_frames)
        self._window_s, self._window_frames = self.last.time_s, 0

    def gone(self, now_s: float) -> bool:
        silence_s = now_s - self.last.time_s
        return silence_s > MIN_GONE_S and silence_s > min(
            MAX_GONE_S, GONE_PERIODS / self.last.target_fps
        )

    def restart_window(self) -> None:
        self.pace, self._window_s, self._owed_frames = None, None, 0.0

    def _judge_window(self, due: float, made: int) -> None:
        self.pace = made / due
        if self.last.busy_s is None:
            # Credit for one usual wait absorbs the jitter of the window's ends.
            credit = max(1.0, self.usual_wait_s * self.last.target_fps)
            owed = max(-credit, self._owed_frames + due * (1 - RATE_TOLERANCE) - made)
            late = max(0, int(owed))
            self.late_frames += min(late, made)
            self._owed_frames = owed - late


class Applications:
    def __init__(self) -> None:
        self.live: dict[str, Application] = {}
        self._known: dict[str, Application] = {}  # the longest gone first

    def update(self, sample: Sample) -> None:
        """Sort a sample's frames among `live`, and drop those that have gone."""
        for application in tuple(self.live.values()):
            application.new = []
            if sample.gap:
                application.restart_window()
        for frame in sample.frames:
            sender = self.live.get(frame.name) or self._admit(frame)
            if sender is not None and 0 < frame.target_fps < inf:
                sender.add(frame)
        for application in tuple(self.live.values()):
            if application.new:
                application.close_sample()
            elif application.gone(sample.time_s):
                del self.live[application.name]

    def pids(self) -> set[int]:
        return {pid for application in self.live.values() for pid in application.pids}

    def report(self) -> dict[str, ApplicationReport]:
        return {
            name: ApplicationReport(known.last.target_fps, known.frames, known.late_frames)
            for name, known in self._known.items()
        }

    def _admit(self, frame: Frame) -> Application | None:
        if len(self.live) >= MAX_LIVE or not 0 < frame.target_fps < inf:
            return None
        application = Application(frame)
        if before := self._known.pop(frame.name, None):
            application.frames, application.late_frames = before.frames, before.late_frames
        if len(self._known) >= MAX_REPORTED:
            del self._known[next(name for name in self._known if name not in self.live)]
        self.live[frame.name] = self._known[frame.name] = application
        return application
