"""Q-learning over the states of the devices that one application uses, after Das et al.

The state is the workload that the EWMA forecasts, as the share of a period that it would fill under
the action. The frame-time model gives each pair its starting value, and says which are safe to try.
"""

from collections.abc import Sequence
from itertools import product
from math import exp, inf, log, sqrt
from typing import NamedTuple, TypeVar

import numpy as np

from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.memory import LATE_PRICE, Learned
from thermald_rl.control.learner.phases import TAIL_FRAMES
from thermald_rl.models.ewma import Ewma
from thermald_rl.models.frame_time import Floats, FrameTime
from thermald_rl.models.q_learning import Action
from thermald_rl.models.voltage import assumed_volts

Number = TypeVar("Number", float, Floats)

STATE_WIDTH = 0.02  # in log time
OMEGA = 0.1  # the weight of the peak beside the mean
ACCELERATOR_CORES = 4.0  # as many of the largest cores draw what a busy accelerator does
CAUTION = 0.5  # deviations of the model's own doubt, added to its forecast
SAFE_DEVIATIONS = 1.75  # of the believed noise, that a trial must leave before the deadline
# Starting values are optimistic, and more so under a cap that the kernel's governor stays below.
# Some of the noise is then the governor's own, and only a trial of a lower cap shows how much.
BELIEVED_NOISE, UNUSED_SHARE = (0.85, 0.6), 0.05
INTERVAL_SAMPLES = 5  # at most, between choices
CANDIDATES = 12  # the actions with the best starting values, among which the table chooses
USUAL_HEAT_GAMMA = 0.005
TAIL_RISK = 0.009  # of the frames, that a heavy tail may make late


class Switches(NamedTuple):
    """What the benchmark turns off, to show what it is worth."""

    q_update: bool = True
    ewma: bool = True  # off: the latest frames are the forecast


class Choice(NamedTuple):
    state: int
    action: Action
    heat: float  # forecast
    start: float  # the starting value, less the baseline
    baseline: float  # the best starting value; taken off each reward, it changes no choice


class Agent:
    def __init__(self, clocks: Sequence[Clock], learned: Learned, cycling: bool) -> None:
        self._clocks, self._learned, self._cycling = clocks, learned, cycling
        self._ranges: list[tuple[int, int]] = []
        self.unused = 0.0  # the share of its cap that the CPU's governor has lately left unused
        self.cores = 1.0  # that the frames keep busy
        self._usual_heat = Ewma(USUAL_HEAT_GAMMA)  # of the coolest good action
        self._choice: Choice | None = None
        self._level, self._samples = 0.0, 0  # the forecast when it was made, and since
        self._best = 0.0  # max Q in the latest state

    def allow(self, ranges: list[tuple[int, int]]) -> None:
        """Set the least and the highest state of each device."""
        if ranges != self._ranges:
            self._ranges, self._choice = ranges, None
            self._actions = list(product(*(range(least, most + 1) for least, most in ranges)))
            self._states = np.array(self._actions)
            columns = list(zip(self._clocks, self._states.T, strict=True))
            self._speeds = np.column_stack([np.take(c.speeds, states) for c, states in columns])
            self._watts = self._speeds * np.vectorize(assumed_volts)(self._speeds, 1.0) ** 2
            self._watts[:, 1:] *= ACCELERATOR_CORES

    def choose(self, model: FrameTime, shift: float, settled: bool) -> Choice:
        """`shift` is added to the model's forecast. Once `settled`, a choice stands a while."""
        level = model.level + shift
        self._samples += 1
        stale = self._samples >= INTERVAL_SAMPLES or abs(level - self._level) > STATE_WIDTH / 2
        if self._choice is None or stale or not settled:
            self._choice, self._level, self._samples = self._select(model, shift), level, 0
        return self._choice

    def _select(self, model: FrameTime, shift: float) -> Choice:
        """Equation 20, among the safe actions."""
        time, variance = model.forecast(self._speeds)
        self._heat = self._heat_of(model, np.exp(time))
        time += shift
        self._slack = slack = -time - CAUTION * np.sqrt(variance)
        believed = float(np.interp(self.unused, (0.0, UNUSED_SHARE), BELIEVED_NOISE))
        noise = believed * sqrt(model.noise_variance)
        unsafe = (slack < SAFE_DEVIATIONS * noise) | (-time < self._tail_margin())
        unsafe[0] = False
        penalty = np.where(unsafe, inf, LATE_PRICE * _risk(slack / noise))
        if self._cycling:
            self._usual_heat.gamma = max(USUAL_HEAT_GAMMA, 1 / (self._usual_heat.count + 1))
            self._usual_heat.update(self._heat[np.argmin(np.log(self._heat) + penalty)])
        starts = -self._overhead(np.log(self._heat)) - penalty
        order = np.argsort(-starts, kind="stable")[:CANDIDATES]
        baseline, table = float(starts[order[0]]), self._learned.table
        states = (time[order] // STATE_WIDTH).astype(int).tolist()
        actions = [self._actions[index] for index in order.tolist()]
        relative = (starts[order] - baseline).tolist()
        values = list(map(table.value, states, actions, relative))
        self._best = max(values)
        best = values.index(self._best)
        heat = float(self._heat[order[best]])
        return Choice(states[best], actions[best], heat, relative[best], baseline)

    def hurry(self, action: Action, slack: float) -> Action:
        """The coolest action, nowhere slower than `action`, that leaves `slack` in log time."""
        fit = (self._slack >= slack) & (self._states <= action).all(axis=1)
        return self._actions[int(np.argmin(np.where(fit, self._heat, inf)))]

    def learn(self, choice: Choice, excess: float, late: bool) -> None:
        """Take in a frame. As in equation 11, thermal overhead and performance give the reward."""
        overhead = self._overhead(log(choice.heat) + excess)
        reward = -overhead - LATE_PRICE * late - choice.baseline
        if late:
            self._choice = None
        self._learned.table.update(choice.state, choice.action, choice.start, reward, self._best)

    def _heat_of(self, model: FrameTime, busy: Floats) -> Floats:
        """Equation 1 for the rise at which the board would settle, where one busy core gives 1."""
        times = exp(model.level) * np.multiply(model.shares, model.anchor) / self._speeds
        times[:, 0] = self.cores * (busy - times[:, 1:].sum(axis=1))  # a stalled core draws too
        heat: Floats = (times * self._watts * (1 + OMEGA * self._speeds)).sum(axis=1)
        return heat

    def _overhead(self, log_heat: Number) -> Number:
        """In logarithms, so that a reward is in shares of the heat, whatever the board."""
        return abs(log_heat - log(self._usual_heat.value)) if self._cycling else log_heat

    def _tail_margin(self) -> float:
        """The slack that all but TAIL_RISK of the recent frames would have kept within."""
        learned = self._learned
        rank = max(1, round(TAIL_RISK * min(learned.frames, TAIL_FRAMES)))
        return learned.tail[-rank][0] if rank <= len(learned.tail) else 0.0


def _risk(deviations: Floats) -> Floats:
    """That normal noise passes so many deviations, by Page's approximation."""
    z = np.clip(deviations, -8.0, 8.0)
    risk: Floats = 1 / (1 + np.exp(z * (1.6 + 0.07 * z * z)))
    return risk
