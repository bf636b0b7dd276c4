"""The Q-learning of Das et al. as published (Algorithm 1, lines 27 to 35), kept as a baseline."""

from math import inf
from typing import Literal

from thermald_rl.control.learner.applications import MAX_LIVE, Applications
from thermald_rl.control.learner.background import Background
from thermald_rl.control.parts import Context, Proposal, State
from thermald_rl.control.reports import LearnerReport
from thermald_rl.models.ewma import Ewma
from thermald_rl.models.qtable import N_EXPLOIT, N_EXPLORE, QTable
from thermald_rl.models.thermal_overhead import ThermalOverhead
from thermald_rl.records import Frame, Machine, Sample
from thermald_rl.settings import LearnerSettings

FREQUENCY_INTERVAL = 10  # frames
PERIOD_S = 0.1
RATE_TOLERANCE = 0.03  # where the rate is told from arrivals, which jitter
# The paper gives no value for these.
STATES = 4
K = 400.0  # above any overhead, so that an interval that keeps the rate always profits
W_T = 1.0
W_S = 4000.0  # per share of the rate missed: 10% short loses what a good interval gains


def payoff(overhead: float, shortfall: float) -> float:
    """Equation 11."""
    return -W_S * shortfall if shortfall > 0 else W_T * (K - overhead)


class Interval:
    """A stretch of frames as the paper judges it: its thermal overhead and its performance."""

    def __init__(self, machine: Machine, settings: LearnerSettings) -> None:
        self._overhead = ThermalOverhead(settings.objective == "cycling")
        self.frames = 0
        self._sensors = [sensor.name for sensor in machine.sensors if sensor.controls]
        self._last_s: dict[str, float] = {}
        self._periods: dict[str, tuple[float, int]] = {}  # by sender: periods taken, and frames

    def update(self, sample: Sample, frames: list[Frame]) -> None:
        temps_c = [sample.temp_c[name] for name in self._sensors if name in sample.temp_c]
        if temps_c:
            self._overhead.update(max(temps_c))
        for frame in frames:
            self.frames += 1
            took_s = frame.busy_s
            if took_s is None and frame.name in self._last_s:
                took_s = (frame.time_s - self._last_s[frame.name]) * (1 - RATE_TOLERANCE)
            if frame.name in self._last_s or len(self._last_s) < MAX_LIVE:
                self._last_s[frame.name] = frame.time_s
                if took_s is not None:
                    periods, count = self._periods.get(frame.name, (0.0, 0))
                    self._periods[frame.name] = periods + took_s * frame.target_fps, count + 1

    def overhead(self, context: Context) -> float:
        return self._overhead.close(min(context.limits_c.values(), default=inf))

    def shortfall(self) -> float:
        """(F_c − F) / F_c of the slowest sender, or 0 where each kept its rate."""
        slowest = max((periods / count for periods, count in self._periods.values()), default=0.0)
        return 1 - 1 / slowest if slowest > 1 else 0.0

    def restart(self) -> None:
        self._overhead.clear()
        self._last_s = {name: self._last_s[name] for name in self._periods}
        self.frames, self._periods = 0, {}


class PublishedLearner:
    """One action sets the whole chip, as in the paper: each policy takes that share of its top."""

    def __init__(self, machine: Machine, settings: LearnerSettings) -> None:
        self._applications = Applications()
        self._background = Background(machine, settings.tolerated_slowdown)
        self._clocks = self._background.policies
        self._actions = [
            {clock: clock.state_for(speed) for clock in self._clocks}
            for speed in reversed(self._background.largest.speeds)
        ]
        self._interval = Interval(machine, settings)
        self._updates = 0
        self._reset()

    def propose(self, sample: Sample, context: Context) -> Proposal:
        live, background = self._applications.live, self._background
        was_live = bool(live)
        self._applications.update(sample)
        if not live:
            if was_live:
                self._reset()
            return background.propose(sample, context)
        if background.update(sample, context, self._applications.pids()):
            # Exploring saturates CPUs, so frames are taken to account for any load unless the
            # threads say otherwise.
            background.judge(sample, context, dict.fromkeys(self._clocks, 1.0))
        if context.change:
            self._reset()
        self._observe(sample, context)
        if self._interval.frames >= FREQUENCY_INTERVAL:
            self._decide(context)
        wanted = self._actions[self._action]
        return Proposal(background.states(sample.time_s, context, wanted, 1.0), PERIOD_S)

    def report(self) -> LearnerReport:
        return LearnerReport(
            situation="frames" if self._applications.live else self._background.situation(),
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
            busy_hz = clock.ran(sample, context) * clock.top_khz * 1e3
            for cpu in clock.cpus:
                estimate = sample.util.get(cpu, 0.0) * busy_hz * context.dt_s
                self._cycles += sample.cycles.get(cpu, estimate)

    def _decide(self, context: Context) -> None:
        overhead = self._interval.overhead(context)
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
