"""The Q-learning of Das et al. as published (Algorithm 1, lines 27 to 35), kept as a baseline."""

from typing import Literal

from thermald_rl.control.learner.applications import Applications
from thermald_rl.control.learner.interval import Interval
from thermald_rl.control.learner.others import Others
from thermald_rl.control.parts import Context, Proposal, State
from thermald_rl.control.reports import LearnerReport
from thermald_rl.models.ewma import Ewma
from thermald_rl.models.qtable import N_EXPLOIT, N_EXPLORE, QTable
from thermald_rl.records import Machine, Sample
from thermald_rl.settings import LearnerSettings

FREQUENCY_INTERVAL = 10  # frames
PERIOD_S = 0.1
# The paper gives no value for these.
STATES = 4
K = 400.0  # above any overhead, so that an interval that keeps the rate always profits
W_T = 1.0
W_S = 4000.0  # per share of the rate missed: 10% short loses what a good interval gains


def payoff(overhead: float, shortfall: float) -> float:
    """Equation 11."""
    return -W_S * shortfall if shortfall > 0 else W_T * (K - overhead)


class PublishedLearner:
    """One action sets the whole chip, as in the paper: each policy takes that share of its top."""

    def __init__(self, machine: Machine, settings: LearnerSettings) -> None:
        self._applications = Applications()
        self._others = Others(machine, settings.tolerated_slowdown)
        self._clocks = [load.clock for load in self._others.loads.values()]
        fastest = self._others.largest
        self._actions = [
            {
                clock.cpu: clock.step_for(clock.top_khz * khz // fastest.top_khz)
                for clock in self._clocks
            }
            for khz in fastest.steps_khz
        ]
        self._interval = Interval(machine, settings)
        self._updates = 0
        self._reset()

    def propose(self, sample: Sample, context: Context) -> Proposal:
        live, others = self._applications.live, self._others
        was_live = bool(live)
        self._applications.update(sample)
        others.update(sample, context, self._applications)
        if others.block_ended:
            # Exploring saturates CPUs, so frames are taken to account for any load unless the
            # threads say otherwise.
            others.judge(sample, context, dict.fromkeys(others.loads, 1.0) if live else {})
        if not live:
            if was_live:
                self._reset()
            return others.proposal(context)
        if context.change:
            self._reset()
        self._observe(sample, context)
        if self._interval.frames >= FREQUENCY_INTERVAL:
            self._decide(context)
        return Proposal(others.caps(context, self._actions[self._action], 1.0), PERIOD_S)

    def report(self) -> LearnerReport:
        return LearnerReport(
            situation="frames" if self._applications.live else self._others.situation(),
            stage=self._stage(),
            updates=self._updates,
            applications=self._applications.report(),
        )

    def dump(self) -> State:
        return {}

    def load(self, state: State) -> None:
        """The published learner starts afresh."""

    def _reset(self) -> None:
        self._table = QTable(len(self._actions))
        self._predictor = Ewma()
        self._state: int | None = None
        self._action = len(self._actions) - 1
        self._restart_interval()

    def _restart_interval(self) -> None:
        self._interval.restart()
        self._obeyed = True
        self._cycles = self._most_cycles = 0.0

    def _observe(self, sample: Sample, context: Context) -> None:
        live = self._applications.live.values()
        self._interval.update(sample, [frame for sender in live for frame in sender.new])
        for clock in self._clocks:
            self._obeyed &= clock.obeyed(sample, context)
            self._most_cycles += len(clock.cpus) * clock.top_khz * 1e3 * context.dt_s
            busy_hz = clock.ran_khz(sample, context) * 1e3
            for cpu in clock.cpus:
                estimate = sample.util.get(cpu, 0.0) * busy_hz * context.dt_s
                self._cycles += sample.cycles.get(cpu, estimate)

    def _decide(self, context: Context) -> None:
        overhead = self._interval.overhead.close(min(context.limits_c.values(), default=75.0))
        if self._obeyed and self._state is not None:
            earned = payoff(overhead, self._interval.shortfall())
            self._table.update(self._state, self._action, earned)
            self._updates += 1
        predicted = self._predictor.update(self._cycles / (self._most_cycles or 1.0))
        self._state = min(STATES - 1, int(predicted * STATES))
        self._action = self._table.select(self._state)
        self._restart_interval()

    def _stage(self) -> Literal["explore", "explore-exploit", "exploit"]:
        if self._state is None or min(self._table.visits(self._state)) < N_EXPLORE:
            return "explore"
        visits = self._table.visits(self._state)[self._action]
        return "explore-exploit" if visits < N_EXPLOIT else "exploit"
