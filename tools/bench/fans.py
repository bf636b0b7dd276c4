"""A fan under the limit: speed, air and noise, beside the kernel's curve and a tuned PID."""

from statistics import fmean
from typing import NamedTuple

from scipy.ndimage import median_filter

from fakesysfs.measures import ROWS_PER_S, audible_per_minute
from fakesysfs.rivals.fans import lowest_constant_pwm
from thermald_rl.lab.governors import OURS
from thermald_rl.records import FULL_PWM
from tools.bench.runs import SEED, Case, Governor, demand, over_c, run
from tools.tables import header, row

RANDOM_BOARDS, BLIP_ROWS = 10, 7
# The limit is this far under the peak that the kernel's curve alone gives, so that air is needed.
UNDER_CURVE_C = 4.0
GOVERNORS = {OURS: OURS, "the kernel's curve": "ondemand", "tuned PID": "fan-pid"}


class Figures(NamedTuple):
    over_c: float
    work: float  # the lesser share of the unthrottled work: of the run, and of its first minute
    extra_pwm: float  # over the lowest constant duty that would do
    audible: float  # changes a minute


def cases(workload: str) -> list[Case]:
    """Those in which full air is enough."""
    boards = ["pi5", "rk3588", "rk3399", "jetson-orin-nano"]
    boards += [f"random-fan-{SEED + index}" for index in range(RANDOM_BOARDS)]
    free = [Case(board, workload, fans=True) for board in boards]
    held = [case._replace(limit_c=round(demand(case).peak_c - UNDER_CURVE_C)) for case in free]
    return [c for c in held if lowest_constant_pwm(c.scenario(), c.limit_c) < FULL_PWM]


def figures(case: Case, governor: Governor = OURS) -> Figures:
    outcome, asked = run(case, governor).outcome, demand(case)
    work = min(outcome.work_s[index] / asked.work_s[index] for index in (60 * ROWS_PER_S, -1))
    extra_pwm = outcome.pwm.mean() - run(case, "fan-constant").outcome.pwm.mean()
    # The kernel lowers a raised fan now and then, until the next sample. That is too brief to hear.
    heard = outcome._replace(pwm=median_filter(outcome.pwm, BLIP_ROWS))
    return Figures(over_c(case, governor), work, extra_pwm, audible_per_minute(heard))


def fans() -> None:
    header(
        *("Load", "Governor", "Worst peak, °C", "Least work"),
        *("Duty over the constant: mean, most", "Audible changes a minute: mean, most"),
    )
    for workload in ("full", "bursts"):
        chosen = cases(workload)
        for name, governor in GOVERNORS.items():
            peaks_c, works, extras, audibles = zip(
                *(figures(c, governor) for c in chosen), strict=True
            )
            row(
                *(
                    f"{workload}, {len(chosen)} boards",
                    name,
                    f"{max(peaks_c):+.1f}",
                    f"{min(works):.1%}",
                ),
                f"{fmean(extras):+.0f}, {max(extras):+.0f}",
                f"{fmean(audibles):.1f}, {max(audibles):.1f}",
            )


SLOW_TABLES = (fans,)
