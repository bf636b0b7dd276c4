"""Heavy frames that come round regularly, as a video's key frames do."""

from collections import deque
from dataclasses import dataclass
from math import sqrt

MIN_EXCESS = 0.2  # in log time: a frame that takes 22% longer than its neighbours
MIN_PERIOD = 5  # frames; a shorter pattern cannot be followed between two samples
MAX_PERIOD = 1000
MISSES_TO_FORGET = 3
GAMMA = 0.25
FIRST_SPREAD = 0.08
# Few frames run at the key frames' speed, so a wide margin costs little.
MARGIN_DEVIATIONS = 2.5
MIN_SPREAD = 0.02


@dataclass
class Pattern:
    period: int = 0  # frames; 0 where none is known
    excess: float = 0.0  # log time over an ordinary frame's
    variance: float = FIRST_SPREAD**2
    hits: int = 0

    def sound(self) -> bool:
        """Whether a saved pattern can be taken up."""
        whole = isinstance(self.period, int) and 0 <= self.period <= MAX_PERIOD
        return whole and self.hits >= 0 and 0 <= self.variance < 100 and 0 <= self.excess < 20


class KeyFrames:
    """Frames are numbered as they arrive."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self._heavy: deque[tuple[int, float]] = deque(maxlen=8)
        self._last_key: int | None = None
        # A scene cut may bring a key frame early and restart the count, or may not.
        self._last_cut: int | None = None
        self._misses = 0

    @property
    def margin(self) -> float:
        return self.pattern.excess + MARGIN_DEVIATIONS * max(
            MIN_SPREAD, sqrt(self.pattern.variance)
        )

    def frames_until(self, index: int) -> int | None:
        """From frame `index` to the next that may be a key frame: 0 if it may be one itself."""
        period = self.pattern.period
        if not period or self._last_key is None:
            return None
        wait = (self._last_key - index) % period
        if self._last_cut is not None and index <= self._last_cut + period:
            return min(wait, self._last_cut + period - index)
        return wait

    def update(self, index: int, excess: float) -> bool:
        """Take in a frame that was due to be a key frame, and say whether it was one."""
        pattern = self.pattern
        if excess < pattern.excess / 2:
            self._misses += 1
            if self._misses >= min(MISSES_TO_FORGET, pattern.hits + 1):
                self.pattern, self._last_key = Pattern(), None
            return False
        pattern.hits += 1
        gamma = max(GAMMA, 1 / (pattern.hits + 2))
        error = excess - pattern.excess
        pattern.excess = max(MIN_EXCESS, pattern.excess + gamma * error)
        pattern.variance += gamma / 2 * (error * error - pattern.variance)
        self._last_key, self._last_cut, self._misses = index, None, 0
        return True

    def unforeseen(self, index: int, excess: float) -> bool:
        """Take in a heavy frame that was not due. True where it belongs to a known pattern."""
        if excess < MIN_EXCESS:
            return False
        pattern = self.pattern
        if pattern.hits:
            if excess < pattern.excess / 2:
                return False
            if self._last_key is None or self._misses:
                self._last_key, self._misses = index, 0
                return True
            self._last_cut = index
            return False
        alike = [(at, size) for at, size in self._heavy if size > excess / 2]
        self._heavy.append((index, excess))
        if len(alike) >= 2:  # three, evenly spaced: a heavy tail seldom does that by chance
            (first, _), (second, size) = alike[-2:]
            if MIN_PERIOD <= index - second == second - first <= MAX_PERIOD:
                self.pattern = Pattern(index - second, (size + excess) / 2)
                self._last_key, self._misses = index, 0
        return False

    def cut(self, index: int) -> None:
        """A new phase began at this frame."""
        self._last_cut = index
