"""The reference and test windows over one signal, and the kernel width that its noise asks for."""

from collections import deque
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from thermald_rl.models.changes.kliep import Floats

SIZE, OVERLAP = 14, 5  # the paper's N and b
SPAN = 2 * SIZE - OVERLAP
LAG = SIZE - OVERLAP  # from the reference window to the test window
SHORTEST_SPAN = 12  # after a change, smaller windows of the same shape serve until these fill
DELAY = 6  # a change is about so many values old when it is found
SMOOTHING = 0.25

NOISE_MEMORY = 128  # values; a level's few steps leave a median over so many alone
# The kernel is at least so many times as wide as the median difference
STEP_WIDTHS = 2.0  # between neighbours in the windows,
LAGGED_WIDTHS = 1.5  # between values LAG apart,
JUMP_WIDTHS = 2.5  # or between unequal neighbours, in a signal that is quantised or held.
PRIOR_JUMP = 0.025  # until such a signal has shown its own
MOST_WIDTH = 0.12  # larger jumps from a flat level are changes, however often they come


def window_size(span: int) -> int:
    return round(span * SIZE / SPAN)


def _median(values: Iterable[float]) -> float:
    ordered = sorted(values)
    return ordered[len(ordered) // 2] if ordered else 0.0


class Windows:
    """Of logarithms, so that a width is a share of the level."""

    def __init__(self) -> None:
        self.shift = 0.0  # an EWMA of the test window's newest value less the reference window's
        self._values = deque[float](maxlen=SPAN)
        self._steps = deque[float](maxlen=NOISE_MEMORY)
        self._lagged = deque[float](maxlen=NOISE_MEMORY)
        self._jumps = deque(OVERLAP * [PRIOR_JUMP], maxlen=SPAN)

    def update(self, value: float) -> bool:
        """True where there is enough to compare."""
        values = self._values
        if len(values) >= LAG:
            step, lagged = abs(value - values[-1]), value - values[-LAG]
            self.shift += SMOOTHING * (lagged - self.shift)
            self._steps.append(step)
            self._lagged.append(abs(lagged))
            if step:
                self._jumps.append(step)
        values.append(value)
        return len(values) >= SHORTEST_SPAN

    def restart(self, keep: int = 0) -> None:
        """Differences across the change were not noise, so they are forgotten too."""
        for _ in range(min(DELAY, len(self._values) - LAG)):
            self._lagged.pop()
        while len(self._values) > keep:
            self._values.popleft()
        self.shift = 0.0

    def median_shift(self) -> float:
        """From the reference window to the newest values. A few outliers leave it alone."""
        values = list(self._values)
        return _median(values[-DELAY - 1 :]) - _median(values[: window_size(len(values))])

    def noise_width(self, quantised: bool) -> float:
        """Correlated noise counts for more, since a window holds few independent draws of it."""
        step, lagged = _median(self._steps), _median(self._lagged)
        if not step:
            return min(JUMP_WIDTHS * _median(self._jumps), MOST_WIDTH) if quantised else 0.0
        growth = min(lagged / step, LAG**0.5)  # a random walk's is the most that noise has
        return min(LAGGED_WIDTHS * lagged * growth, max(MOST_WIDTH, LAG * step))

    def points(self, least_width: float) -> Floats:
        """Both windows, oldest first, in kernel widths."""
        step = _median([abs(after - before) for before, after in pairwise(self._values)])
        return np.asarray(np.divide(self._values, max(STEP_WIDTHS * step, least_width)))
