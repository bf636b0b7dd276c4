"""What the controller says of itself when asked. Built for `status` and scrapes, not per step."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from thermald_rl.records import EMPTY


class ModelError(NamedTuple):
    """A model's recent RMSE beside that of assuming no change."""

    model: float
    naive: float


class PowerReport(NamedTuple):
    """Watts are None where no power sensor backs them."""

    estimate_w: float | None = None  # this sample's, from before its measurement was seen
    forecast_w: float | None = None  # the next sample's
    member_forecast_w: Mapping[str, float] = EMPTY  # "rtdp", "arma", "lstm", ...
    relative: float | None = None  # f·V²·utilisation, 1 at full load and speed
    errors_w: Mapping[str, ModelError] = EMPTY  # "estimate", "forecast", and each member
    notice: str | None = None  # why a trained model is not in use
    ahead_w: float | None = None  # `power.steps_ahead` samples on
    ahead_ipc: float | None = None


class BudgetReport(NamedTuple):
    limit_w: float
    rails: tuple[str, ...]
    mean_w: float | None = None  # estimated, over the last second
    # "floors": the lowest states alone pass the budget. "lost": the rail gives no reading.
    problem: Literal["floors", "lost"] | None = None


class LimiterReport(NamedTuple):
    learned: bool = False  # the board's own readings outweigh the thermal model's prior
    predicted_peak_c: float | None = None
    error_c: ModelError | None = None
    binding: Mapping[str, str] = EMPTY  # by slowed device: the sensor or rail that it is slowed for
    budget: BudgetReport | None = None


class FanReport(NamedTuple):
    stalled: bool = False  # it is driven well past any stall threshold, and does not turn


class ApplicationReport(NamedTuple):
    target_fps: float
    frames: int
    late_frames: int


class LearnerReport(NamedTuple):
    situation: Literal["idle", "frames", "steady", "saturated"] = "idle"
    stage: Literal["explore", "explore-exploit", "exploit"] = "explore"
    updates: int = 0
    phases_known: int = 0
    phases_recalled: int = 0
    applications: Mapping[str, ApplicationReport] = EMPTY  # bounded in number


class WearReport(NamedTuple):
    cycles: float = 0.0
    cycling_stress: float = 0.0
    relative_lifetime: Mapping[str, float] = EMPTY  # by mechanism; 1 is a life at the reference


class Report(NamedTuple):
    limit_c: float  # the configured one; with none, the highest of the defaults
    limits_c: Mapping[str, float]  # by controlling sensor
    temp_c: Mapping[str, float]  # believed readings, offsets applied
    distrusted: Mapping[str, str]  # sensor -> "missing", "implausible", "spike" or "stuck"
    sensors_lost: bool
    changes: int
    moves: int  # of threads
    faults: Mapping[str, int]  # part -> exceptions and non-finite answers
    last_fault: str | None
    power: PowerReport
    limiter: LimiterReport
    learner: LearnerReport
    wear: WearReport
    budget: BudgetReport | None = None
    fans: Mapping[str, FanReport] = EMPTY
    time_to_limit_s: float | None = None  # 0 while the limit costs speed; None: never, or unknown
