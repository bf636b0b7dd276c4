"""What `compare --json` and `simulate --json` print, and `report` reads."""

from typing import NamedTuple

from thermald_rl.documents import encode

FORMAT = "thermald-rl compare"
VERSION = 1


class Spread(NamedTuple):
    """Over the seeds."""

    mean: float
    sd: float | None = None  # None with one seed


class Series(NamedTuple):
    """The first seed's run, as means over spans that end at `time_s`."""

    time_s: list[float]
    temp_c: list[float]
    power_w: list[float]
    fan_percent: list[float] | None = None


class Row(NamedTuple):
    board: str
    workload: str
    governor: str
    # The keys are those of text.COLUMNS. None: the case has no frames, no fan, and so on.
    scores: dict[str, Spread | None]
    series: Series | None = None
    notes: tuple[str, ...] = ()


class Header(NamedTuple):
    format: str
    version: int


class Comparison(NamedTuple):
    limit_c: float
    duration_s: float
    seeds: list[int]
    rows: list[Row]
    disturbances: tuple[str, ...] = ()
    kernel_trips: bool = False
    power_limit_w: float | None = None

    def as_json(self) -> str:
        return encode({**Header(FORMAT, VERSION)._asdict(), "simulated": True, **self._asdict()})
