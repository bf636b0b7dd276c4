"""What `compare --json` and `simulate --json` print, and `report` reads."""

from typing import Literal

from msgspec import Struct

FORMAT: Literal["thermald-rl compare"] = "thermald-rl compare"
VERSION = 1


class Spread(Struct, frozen=True):
    """Over the seeds."""

    mean: float
    sd: float | None = None  # None with one seed


class Series(Struct, frozen=True):
    """The first seed's run, as means over spans that end at `time_s`."""

    time_s: list[float]
    temp_c: list[float]
    power_w: list[float]


class Row(Struct, frozen=True):
    board: str
    workload: str
    governor: str
    # mean_c, peak_c, cycling_stress, relative_lifetime, energy_j, work_s, late_share and
    # latency_p99_s. The last two are None where the workload has no frames, or no requests.
    scores: dict[str, Spread | None]
    series: Series | None = None
    notes: list[str] = []


class Comparison(Struct, frozen=True, kw_only=True):
    format: Literal["thermald-rl compare"] = FORMAT
    version: int = VERSION
    simulated: bool = True
    limit_c: float
    duration_s: float
    seeds: list[int]
    disturbances: list[str] = []
    kernel_trips: bool = False
    rows: list[Row]
