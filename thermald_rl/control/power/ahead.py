"""Forecasts many samples ahead: of the load for the limiter, of power and IPC for the user."""

from collections.abc import Mapping

from thermald_rl.models.horizon import Horizon

UNASKED_SAMPLES = 3000  # for which the outlook goes on learning after it was last asked for
LEAST_LOAD = 1e-9  # to take a ratio to
MOST_IPC = 100.0  # past it the two counts are not of one interval


class Outlook:
    """Runs only while it is asked for, and says 1 until it has learned better."""

    def __init__(self) -> None:
        self._horizon: Horizon | None = None
        self._load = 0.0
        self._unasked = 0

    @property
    def running(self) -> bool:
        return self._horizon is not None

    def update(self, load: float) -> None:
        self._horizon, self._load = self._horizon or Horizon(), load
        self._horizon.update(load)
        self._unasked += 1
        if self._unasked > UNASKED_SAMPLES:
            self._horizon = None

    def ratios(self, steps: int) -> list[float]:
        """To the present load. Steps past the horizon repeat its last."""
        self._unasked = 0
        if not self._horizon or self._load < LEAST_LOAD:
            return [1.0] * steps
        ratios: list[float] = (self._horizon.forecast(steps) / self._load).tolist()
        return ratios + ratios[-1:] * (steps - len(ratios))


class Ahead:
    """A series `steps` samples on. A missing value is taken to be the last one."""

    def __init__(self, steps: int) -> None:
        self._steps, self._horizon = steps, Horizon()
        self._last: float | None = None

    def update(self, value: float | None) -> None:
        self._last = self._last if value is None else value
        if self._last is not None:
            self._horizon.update(self._last)

    def forecast(self) -> float | None:
        return None if self._last is None else self._horizon.forecast(self._steps).item(-1)


def read_ipc(counts: Mapping[str, float]) -> float | None:
    cycles, instructions = counts.get("cycles", 0.0), counts.get("instructions", -1.0)
    return instructions / cycles if 0 <= instructions < MOST_IPC * cycles else None
