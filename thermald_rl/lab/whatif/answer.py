"""What a limit would cost: the recorded demand, run again under a governor."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from thermald_rl.lab.governors import CONTROLLERS, OURS, STOCK, take_charge
from thermald_rl.lab.whatif.columns import Declined
from thermald_rl.lab.whatif.demand import DemandSimulation, Rerun, rerun, work_rates
from thermald_rl.lab.whatif.fit import Mask
from thermald_rl.lab.whatif.model import TAILS, Model
from thermald_rl.lab.whatif.recording import Recording

# The other rivals need a workload's future, its frames or a fan. A recording gives none of those.
RIVALS = ("step-wise-classic", "step-wise-6.12", "power-allocator", "thermald", "pi")
GOVERNORS = (*STOCK, *RIVALS, *CONTROLLERS)
LOADED = 0.3  # of the most that one CPU does in the recording
OVER_C = 1.0  # past the limit by this much counts as over it
MIN_MARGIN_C = 1.0
FIRMWARE_C = 80.0  # from here a Raspberry Pi throttles unseen


class Summary(NamedTuple):
    """The rows under load, as recorded or as simulated. The peak and `over_s` cover all rows."""

    loaded_s: float
    mean_c: float
    peak_c: float
    over_s: float


class Answer(NamedTuple):
    recorded: Summary
    simulated: Summary
    speed_lost: float  # as a share of the recorded speed; negative is a gain
    speed_lost_range: tuple[float, float]
    margin_c: float  # the fit's possible error, by which the range's ends move the limit


def check_limit(recording: Recording, limit_c: float) -> None:
    coolest_c = float(np.percentile(recording.temp_c, TAILS[0]))
    if limit_c <= coolest_c:
        raise Declined(
            f"it is hardly ever cooler than {coolest_c:.0f} °C, so nothing shows that any clock "
            f"would hold {limit_c:g} °C",
            "Choose a limit above the board's idle temperature.",
        )


def what_if(
    model: Model,
    limit_c: float,
    governor: str = OURS,
    progress: Callable[[str], None] = lambda line: None,
) -> Answer:
    recording, loaded = model.recording, loaded_rows(model)
    margin_c = max(MIN_MARGIN_C, 2 * model.errors.rmse_c)
    as_recorded = Rerun(
        np.full(len(loaded), recording.period_s), recording.temp_c, float(recording.temp_c.max())
    )
    recorded = _summary(as_recorded, loaded, limit_c)
    summaries = []
    # A board that runs cooler than its fit is the fit under a higher limit.
    cases = {
        "likely": (0.0, _shows_slack(recording)),
        "best": (margin_c, True),
        "worst": (-margin_c, False),
    }
    for name, (shift_c, slack) in cases.items():
        progress(f"simulating the {name} case")
        cpufreq = governor if governor in STOCK else None
        simulation = DemandSimulation(model.fit, recording, slack, cpufreq)
        in_charge = None if cpufreq else take_charge(simulation, governor, limit_c + shift_c)
        outcome = rerun(simulation, in_charge)
        summaries.append(_summary(outcome, loaded, limit_c))
    lost = [1 - recorded.loaded_s / summary.loaded_s for summary in summaries]
    return Answer(recorded, summaries[0], lost[0], (min(lost), max(lost)), margin_c)


def loaded_rows(model: Model) -> Mask:
    busiest = work_rates(model.fit.board, model.recording).max(axis=1)
    loaded: Mask = busiest >= LOADED * np.percentile(busiest, TAILS[1])
    return loaded


def _shows_slack(recording: Recording) -> bool:
    """A lone load column is the mean of all CPUs: half may be two that have no idle time."""
    return len(recording.busy.T) > 1


def _summary(outcome: Rerun, loaded: Mask, limit_c: float) -> Summary:
    row_s, row_c, peak_c = outcome
    return Summary(
        float(row_s[loaded].sum()),
        float(np.average(row_c[loaded], weights=row_s[loaded])),
        peak_c,
        float(row_s[row_c > limit_c + OVER_C].sum()),
    )


def assumptions(recording: Recording, governor: str, steps_known: bool) -> Iterator[str]:
    yield from recording.notes
    yield "Work takes the same cycles at any clock. Work that waits for memory loses less."
    if _shows_slack(recording):
        yield "A CPU's idle time absorbs a lower clock, except in the worst case."
    else:
        yield "With one load for all CPUs, idle time absorbs a lower clock only in the best case."
    if governor in STOCK:
        yield f"{governor} holds no limit, and neither the kernel nor the firmware throttles."
    else:
        yield "No CPU runs faster than it was recorded to, so throttling in the log is not undone."
    yield "The room, the fan and heat from outside the CPUs stay as they were, and do not vary."
    yield "All cores are cooled alike, and a busy cycle heats the same whatever it computes."
    if not all(group.clocked for group in recording.groups):
        yield "No frequency was recorded: the CPUs are taken to have run at their top clock."
    if not steps_known:
        yield "The clock has even steps, from the fastest recorded down to 0.3 of it or lower."
    if any(group.volts is None for group in recording.groups):
        yield "No voltage was recorded: it falls with the clock, to 0.7 of the top voltage."
    else:
        yield "At clocks that were not recorded, the voltage follows a typical curve."
    if recording.power_w is None:
        yield "No power was recorded: the board file's watts have an arbitrary scale."
    if recording.temp_c.max() >= FIRMWARE_C:
        yield "The recorded clock is the true one. A Raspberry Pi above 80 °C runs slower unseen."
