"""How far a signal strays without any change of workload."""

from collections import deque
from collections.abc import Sequence

LAG = 6
MEMORY = 128
MOST_GROWTH = 3.0  # from 1 sample to LAG. A random walk's is 2.4, so more than this is steps


def median(values: Sequence[float]) -> float:
    return sorted(values)[len(values) // 2]


class Wander:
    """Medians over a long memory: a level's few steps leave them alone, and slow noise does not."""

    def __init__(self) -> None:
        self._near = deque([0.0], maxlen=MEMORY)
        self._far = deque([0.0], maxlen=MEMORY)

    def update(self, value: float, past: Sequence[float]) -> None:
        if len(past) >= LAG:
            near, far = past[-1], past[-LAG]
            self._near.append(2 * abs(value - near) / (value + near or 1.0))
            self._far.append(2 * abs(value - far) / (value + far or 1.0))

    def share(self) -> float:
        """Of the level. Correlated noise counts for more: a window holds few independent draws."""
        near, far = median(self._near), median(self._far)
        return near * min(far / near, MOST_GROWTH) ** 2 if far > near > 0 else min(far, near)
