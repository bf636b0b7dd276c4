"""The parts that the controller steps, in the order in which it steps them.

A part may raise: the controller counts the fault and carries on with the guard. Each part sees
samples whose `temp_c` holds believed readings only, with offsets applied.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from thermald_rl.control.reports import LearnerReport, LimiterReport, PowerReport
from thermald_rl.records import Reason, Sample

if TYPE_CHECKING:
    from thermald_rl.control.fan import FanControl
    from thermald_rl.control.outlook import Outlook
    from thermald_rl.control.power import Power

# Learned state: JSON types only, finite, bounded in size.
State = dict[str, Any]


class Context(NamedTuple):
    """What the controller knows beyond the sample. Mappings hold every device or sensor."""

    limits_c: Mapping[str, float]  # by controlling sensor
    dt_s: float  # since the last sample; 0 at the first, and after a gap
    lower: Mapping[str, int]  # the least state, which the administrator's ceiling sets
    upper: Mapping[str, int]  # the highest state, which a floor or a noise ceiling sets
    state: Mapping[str, int]  # decided for the interval that just ended
    reason: Mapping[str, Reason]  # the layer that set each of those states
    dry_run: bool  # those states were never applied
    change: bool = False  # a workload change is announced at this sample
    moved: bool = False  # the last decision moved a thread

    @property
    def applied(self) -> Mapping[str, int]:
        """The states that were really in force."""
        return self.lower if self.dry_run else self.state


class Remembers(Protocol):
    def dump(self) -> State:
        """What is worth keeping across a restart."""

    def load(self, state: State) -> None:
        """Take up what `dump` gave on this board. Raises ValueError, unchanged, if it is unfit."""


class Forecast(Protocol):
    def update(self, sample: Sample, context: Context, power: "Power") -> None: ...

    def trained_ratio(self) -> float: ...

    def report(self) -> PowerReport: ...

    def catch_up(self) -> list[PowerReport]: ...


class Detector(Protocol):
    def update(self, sample: Sample, context: Context) -> bool:
        """True where a workload change is announced."""


class Proposal(NamedTuple):
    state: Mapping[str, int]  # by device; one that is left out is left alone
    period_s: float  # the longest wait for the next sample that this part can bear
    idle: bool = False  # until a sensor warms, it is enough to poll the sensors at that period
    wanted_heat: Sequence[float] = ()  # by passive device, where a sensor keeps it lower


class Learner(Remembers, Protocol):
    def propose(self, sample: Sample, context: Context) -> Proposal:
        """The coolest states that meet the need."""

    def report(self) -> LearnerReport: ...


class Placer(Protocol):
    def place(self, sample: Sample, context: Context) -> Mapping[int, frozenset[int] | None]:
        """Changes of affinity, by thread. None gives a thread its own affinity back."""


class Limiter(Remembers, Protocol):
    def limit(
        self, sample: Sample, context: Context, least: Mapping[str, int], power: "Power"
    ) -> Proposal:
        """The states, no lower than `least`, that give the most work within every constraint."""

    def report(self) -> LimiterReport: ...


class Parts(NamedTuple):
    """None switches a part off. The limiter and the outlook need the power model."""

    power: "Power | None" = None
    forecast: Forecast | None = None
    detector: Detector | None = None
    learner: Learner | None = None
    placer: Placer | None = None
    limiter: Limiter | None = None
    outlook: "Outlook | None" = None
    fan: "FanControl | None" = None
