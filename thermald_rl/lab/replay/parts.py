"""The controller's parts for a replay, in which a model runs only when its answer is needed."""

from collections.abc import Mapping

from thermald_rl.control.assembly import Assembly
from thermald_rl.control.parts import Context, Limiter, Parts, Proposal, State
from thermald_rl.control.power import Power
from thermald_rl.control.reports import LimiterReport
from thermald_rl.records import Sample


def replay_parts(assembly: Assembly) -> Parts:
    """A replay shows no thread's place, no fan's duty and no time to the limit."""
    parts = assembly.parts()
    limiter = (
        DecimatedLimiter(parts.limiter) if parts.limiter and assembly.machine.passive else None
    )
    return Parts(parts.power, parts.forecast, parts.detector, parts.learner, limiter=limiter)


class DecimatedLimiter:
    """Runs at the period that the limiter asks for, as in the daemon, however fast the rows come.

    Its caps stand in between. The guard still sees every row.
    """

    def __init__(self, limiter: Limiter) -> None:
        self._limiter = limiter
        self._last = Proposal({}, 0.0)
        self._waited_s = 0.0

    def limit(
        self, sample: Sample, context: Context, least: Mapping[str, int], power: Power
    ) -> Proposal:
        dt_s = context.dt_s
        self._waited_s = dt_s and self._waited_s + dt_s
        if not dt_s or self._waited_s + dt_s / 2 >= self._last.period_s:
            context, self._waited_s = context._replace(dt_s=self._waited_s), 0.0
            self._last = self._limiter.limit(sample, context, least, power)
        return self._last

    def report(self) -> LimiterReport:
        return self._limiter.report()

    def dump(self) -> State:
        return self._limiter.dump()

    def load(self, state: State) -> None:
        self._limiter.load(state)
