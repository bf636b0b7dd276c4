"""A GPU or NPU as devfreq shows it."""

import bisect

from fakesysfs.board import Accelerator
from fakesysfs.engine.tables import Table


class Devfreq:
    def __init__(self, accelerator: Accelerator, table: Table, index: int) -> None:
        self.name, self.kind = accelerator.name, accelerator.kind
        self.steps_khz = accelerator.steps_khz
        self.shows_load = accelerator.load_file != "none"
        self.cap_khz = self.steps_khz[-1]  # as last set, whatever the kernel's own trips add
        self.cooling_state = 0
        self._table, self._index = table, index

    def set_cap(self, khz: int) -> None:
        """As writing `max_freq` does: the clock takes the step at or below it, or the lowest."""
        self.cap_khz = self.steps_khz[max(0, bisect.bisect_right(self.steps_khz, khz) - 1)]
        self.set_cooling_state(self.cooling_state)

    def set_cooling_state(self, state: int) -> None:
        self.cooling_state = state
        self._table.put("cap", self._index, self.steps_khz.index(self.limit_khz))

    def use_performance_governor(self) -> None:
        self._table.put("performance", self._index, 1)

    @property
    def limit_khz(self) -> int:
        """The lower of the cap and the kernel's own."""
        return min(self.cap_khz, self.steps_khz[-1 - self.cooling_state])

    @property
    def khz(self) -> int:
        return self.steps_khz[int(self._get("step"))]

    @property
    def load(self) -> float:
        """Its busy share in the governor's last period, which is what a `load` file shows."""
        return self._get("load")

    @property
    def asleep(self) -> bool:
        return not self._get("awake")

    @property
    def busy_s(self) -> float:
        return self._get("busy_s")

    @property
    def awake_s(self) -> float:
        return self._get("awake_s")

    def _get(self, column: str) -> float:
        return float(self._table.get(column)[self._index])
