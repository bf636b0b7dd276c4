"""How a run is judged: the demand served, the fan's noise, and the power budget."""

import math

import numpy as np

from fakesysfs.board import FULL_PWM
from fakesysfs.engine.loop import LOG_PERIOD_S
from fakesysfs.outcome import Floats, Outcome, play
from fakesysfs.simulation import Scenario, Simulation

AUDIBLE_PWM = 0.1 * FULL_PWM
RAMP_PAUSE_S = 3.0  # a duty that rests for longer has ended its ramp
BUDGET_GRACE_S = 15.0  # a budget is judged after this
ROWS_PER_S = round(1 / LOG_PERIOD_S)


def unthrottled(scenario: Scenario) -> Outcome:
    """The run with nothing to slow it: what it serves is the demand."""
    board = scenario.board._replace(firmware=None)
    return play(Simulation(scenario._replace(board=board, kernel_trips=False)))


def served_score(outcome: Outcome, demand: Outcome) -> float:
    """The geometric mean of the share served, over the CPUs and each accelerator with demand."""
    asked = demand.served_s > 0
    shares = outcome.served_s[asked] / demand.served_s[asked]
    return float(shares.prod() ** (1 / len(shares))) if len(shares) else 1.0


def worst_second_w(outcome: Outcome, after_s: float = BUDGET_GRACE_S) -> float:
    """The input rail's highest mean over any second that begins after `after_s`; 0 if none does."""
    power_w = outcome.input_w[round(after_s * ROWS_PER_S) :]
    if len(power_w) < ROWS_PER_S:
        return 0.0
    return float(np.convolve(power_w, np.ones(ROWS_PER_S), "valid").max() / ROWS_PER_S)


def audible_changes_s(pwm: Floats) -> list[float]:
    """When the duty got more than a tenth of full from where the last audible change ended.

    A ramp is one change for as long as it neither turns back nor pauses.
    """
    times_s: list[float] = []
    reference = pwm[0] if len(pwm) else 0.0
    direction, moved_s = 0.0, -math.inf
    for row in np.flatnonzero(np.diff(pwm)) + 1:
        time_s, move = float(row + 1) * LOG_PERIOD_S, np.sign(pwm[row] - pwm[row - 1])
        if move != direction or time_s - moved_s > RAMP_PAUSE_S:
            direction = 0.0
        if not direction and abs(pwm[row] - reference) > AUDIBLE_PWM:
            times_s.append(time_s)
            direction = move
        if direction:
            reference = pwm[row]
        moved_s = time_s
    return times_s


def audible_per_minute(outcome: Outcome, after_s: float = 0.0) -> float:
    count = sum(time_s > after_s for time_s in audible_changes_s(outcome.pwm))
    return 60 * count / max(float(outcome.time_s[-1]) - after_s, LOG_PERIOD_S)
