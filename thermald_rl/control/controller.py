"""Sample in, Decision out. The daemon, the simulator and replay all step this class.

Four layers set each device's state, and the most cooling wins: ceiling, learner, limiter, guard.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from operator import methodcaller
from typing import Any

from thermald_rl.control.assembly import Assembly
from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.guard import Guard
from thermald_rl.control.limits import DEFAULT_LIMIT_C, limits_c, state_range
from thermald_rl.control.outlook import Outlook
from thermald_rl.control.parts import Context, Parts, Placer, Proposal, State
from thermald_rl.control.power import Forecaster, Power
from thermald_rl.control.reports import (
    LearnerReport,
    LimiterReport,
    PowerReport,
    Report,
    WearReport,
)
from thermald_rl.control.sensor_checks import SensorChecks
from thermald_rl.control.supervisor import Supervisor
from thermald_rl.models.wear import Wear
from thermald_rl.records import EMPTY, Decision, Machine, Reason, Sample
from thermald_rl.settings import Settings

SHORTEST_PERIOD_S, LONGEST_PERIOD_S = 0.02, 2.0
GUARD_PERIOD_S = 0.1  # while the guard acts, stands alone, or waits to confirm a reading
LIMITER_SLACK_C = 1.0  # how far past a limit the guard lets a working limiter go
IDLE_S = 5.0  # between whole samples, where no layer wants them sooner
WAKE_C = 2.0  # a rise that ends an idle spell; a sensor's noise and steps stay under it
LIMITING, SLOWED_S = ("limiter", "guard", "blind"), 1.0
REMEMBERING = ("power", "learner", "limiter", "outlook")
_REPORT = methodcaller("report")


def _once(executors: ExecutorFactory) -> ExecutorFactory:
    """A part that is built anew gets the executor that it had."""
    return executors if hasattr(executors, "cache_info") else cache(executors)


class Controller:
    def __init__(
        self,
        machine: Machine,
        settings: Settings,
        parts: Parts | None = None,
        *,
        executors: ExecutorFactory = InlineExecutor,
        dry_run: bool = False,
        seed: int = 0,
        forecaster: Forecaster | None = None,
    ) -> None:
        """Raises InputError for a limit at or past a critical trip."""
        self.machine, self.settings, self.dry_run = machine, settings, dry_run
        self.limits_c = limits_c(machine, settings)
        self.limit_c = max(self.limits_c.values(), default=settings.limit_c or DEFAULT_LIMIT_C)
        self._assembly = Assembly(machine, settings, _once(executors), seed, forecaster)
        build = parts.__getattribute__ if parts else self._assembly.part
        self._supervisor = Supervisor(parts or self._assembly.parts(), build)
        self._checks, self._guard = SensorChecks(machine), Guard(machine, settings)
        self._set_ranges(EMPTY)
        self._state: dict[str, int] = self._lower
        self._reason: dict[str, Reason] = self._unlimited
        self._time_s: float | None = None
        self._temp_c: Mapping[str, float] = EMPTY
        self._wear = Wear()
        self._moved: set[int] = set()
        self._placer: Placer | None = None
        self._just_moved = False
        self._slowed_s = -math.inf
        self._changes = self._moves = 0

    def step(self, raw: Sample) -> Decision:
        sample, context = self._observe(raw)
        call, power = self._supervisor.call, self._supervisor.parts.power
        self._state, self._reason = dict(self._lower), dict(self._unlimited)

        wanted = call("learner", lambda part: self._apply(part.propose(sample, context), "learner"))
        allowed = power and call(
            "limiter",
            lambda part: self._apply(part.limit(sample, context, self._state, power), "limiter"),
        )
        if power and allowed:
            self._look_ahead(sample, context, power, allowed.wanted_heat)
        guard_s = self._apply_guard(sample, context, limited=bool(allowed))

        for load in power.loads if power else ():
            if self._reason[load.name] in LIMITING and load.is_slowed(self._state[load.name]):
                self._slowed_s = sample.time_s

        idle_s = min(guard_s, wanted.period_s if wanted else LONGEST_PERIOD_S)
        period_s = max(min(idle_s, allowed.period_s if allowed else idle_s), SHORTEST_PERIOD_S)
        affinity = self._place(sample, context)
        self._just_moved = bool(affinity)
        decided = (sample.time_s, self._state, self._reason, period_s, affinity, context.change)
        if allowed and allowed.idle and idle_s > period_s:
            idle_s = IDLE_S if idle_s >= LONGEST_PERIOD_S else idle_s
            read_c = {n: raw.temp_c[n] if n in sample.temp_c else -math.inf for n in self.limits_c}
            return Decision(*decided, {name: c + WAKE_C for name, c in read_c.items()}, idle_s)
        return Decision(*decided)

    def _observe(self, sample: Sample) -> tuple[Sample, Context]:
        """Check the readings, and bring wear, power and change detection up to date."""
        fresh = self._time_s is None or sample.gap
        dt_s = 0.0 if fresh else max(sample.time_s - (self._time_s or 0.0), 0.0)
        self._time_s = sample.time_s
        self._supervisor.tick(sample.time_s)
        if sample.ceiling != self._ceiling:
            self._set_ranges(sample.ceiling)
        sample = self._checks.update(sample, dt_s)
        if self.settings.sensors:
            offset_c = self.settings.offset_c
            sample = sample._replace(temp_c={n: c + offset_c(n) for n, c in sample.temp_c.items()})
        self._temp_c = temp_c = sample.temp_c
        if controlling_c := [temp_c[name] for name in self.limits_c if name in temp_c]:
            self._wear.update(max(controlling_c), dt_s)
        ranges, last = (self._lower, self._upper), (self._state, self._reason)
        context = Context(
            self.limits_c, dt_s, *ranges, *last, self.dry_run, False, self._just_moved
        )
        call = self._supervisor.call
        if call("detector", lambda part: part.update(sample, context)):
            context = context._replace(change=True)
            self._changes += 1
        call("power", lambda part: part.update(sample, context))
        if power := self._supervisor.parts.power:
            call("forecast", lambda part: part.update(sample, context, power))
        return sample, context

    def _look_ahead(
        self, sample: Sample, context: Context, power: Power, wanted_heat: Sequence[float]
    ) -> None:
        """The limiter's outer loop, which spends air before speed."""
        call, outlook = self._supervisor.call, self._supervisor.parts.outlook
        if call("outlook", lambda part: part.update(sample, context, power, wanted_heat)):
            trained = self._assembly.forecaster and self.machine.fans
            ratio = (trained and call("forecast", methodcaller("trained_ratio"))) or 1.0
            call("fan", lambda part: part.update(sample, context, outlook, ratio))
        call("fan", lambda part: self._apply(Proposal(part.states, LONGEST_PERIOD_S), "limiter"))

    def _set_ranges(self, ceiling: Mapping[str, int]) -> None:
        self._ceiling = dict(ceiling)
        ranges = {d.name: state_range(d, self.settings, ceiling) for d in self.machine.devices}
        self._lower = {name: lower for name, (lower, _) in ranges.items()}
        self._upper = {name: upper for name, (_, upper) in ranges.items()}
        self._unlimited: dict[str, Reason] = {
            name: "ceiling" if lower else "none" for name, lower in self._lower.items()
        }

    def _apply(self, proposal: Proposal, layer: Reason) -> Proposal:
        """Take a layer's states where they cool most so far."""
        if not math.isfinite(sum(proposal.state.values())) or math.isnan(proposal.period_s):
            raise ArithmeticError("its answer is not finite")
        for name, wanted in proposal.state.items():
            if (state := min(math.ceil(wanted), self._upper[name])) > self._state[name]:
                self._state[name], self._reason[name] = state, layer
        return proposal

    def _apply_guard(self, sample: Sample, context: Context, limited: bool) -> float:
        """Gives the longest wait for the next sample that the guard can bear."""
        if self.dry_run and not self.limits_c:
            return LONGEST_PERIOD_S  # a recording with no temperatures has lost none
        guard = self._guard
        if not limited:  # what a failed limiter held is let go by steps
            guard.states.update(
                (n, s) for n, s in context.state.items() if context.reason[n] == "limiter"
            )
        states = guard.update(sample, context, LIMITER_SLACK_C if limited else 0.0)
        for name, state in states.items():
            if name in guard.blind:
                self._state[name], self._reason[name] = max(state, self._state[name]), "blind"
            elif state > self._state[name]:
                self._state[name], self._reason[name] = state, "guard"
        acting = states.keys() - guard.blind or "spike" in self._checks.distrusted.values()
        return GUARD_PERIOD_S if acting or not limited else LONGEST_PERIOD_S

    def _place(self, sample: Sample, context: Context) -> Mapping[int, frozenset[int] | None]:
        if sample.threads is not None:
            self._moved.intersection_update(thread.tid for thread in sample.threads)
        if self._supervisor.parts.placer is not self._placer and self._moved:
            # The placer that moved these threads has failed or been replaced, so they go back.
            moved, self._moved = self._moved, set()
            return dict.fromkeys(moved)
        affinity = (
            self._supervisor.call("placer", lambda part: part.place(sample, context)) or EMPTY
        )
        self._placer = self._supervisor.parts.placer
        if affinity:
            self._moved.update(affinity)
            self._moves += sum(cpus is not None for cpus in affinity.values())
        return affinity

    def reconfigured(self, machine: Machine, settings: Settings, **changed: Any) -> "Controller":
        """A controller for new settings or a rediscovered board, which carries on from this one.

        `changed` may hold a new `forecaster`. On InputError this controller is still good.
        """
        old = self._assembly
        new = Controller(
            machine,
            settings,
            executors=old.executors,
            dry_run=self.dry_run,
            seed=old.seed,
            forecaster=changed.get("forecaster", old.forecaster),
        )
        if old.builds_the_same_as(new._assembly):
            new._supervisor = self._supervisor
        else:
            new._supervisor.faults = self._supervisor.faults
            if machine.identity == self.machine.identity:
                new.load(self.dump())
        before = {device.name: device for device in self.machine.devices}
        new._state, new._reason = dict(new._state), dict(new._reason)
        for device in machine.devices:
            if state := self._state.get(device.name):
                new._state[device.name] = device.state_for(before[device.name].levels[state])
                new._reason[device.name] = self._reason[device.name]
        new._checks.carry_on_from(self._checks)
        new._guard.carry_on_from(self._guard)
        new._moved, new._placer = self._moved, self._placer
        new._time_s, new._wear = self._time_s, self._wear
        new._changes, new._moves = self._changes, self._moves
        return new

    def dump(self) -> State:
        dumps = ((name, self._supervisor.call(name, methodcaller("dump"))) for name in REMEMBERING)
        return {name: state for name, state in dumps if state is not None}

    def load(self, state: State) -> list[str]:
        """Take up what `dump` gave. Returns the parts that found theirs unfit and start afresh."""
        unfit = []
        for name in REMEMBERING:
            if (part := getattr(self._supervisor.parts, name)) and name in state:
                try:
                    part.load(state[name])
                except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError):
                    unfit.append(name)
        return unfit

    def _is_slowed(self) -> bool:
        """A limit has cost a busy device speed within the last second."""
        return (self._time_s or 0.0) - self._slowed_s < SLOWED_S

    def power_report(self) -> PowerReport:
        return self._supervisor.call("forecast", _REPORT) or PowerReport()

    def queued_power_reports(self) -> list[PowerReport]:
        """One for each sample since the last report, where a rail is followed. Replay asks."""
        return self._supervisor.call("forecast", methodcaller("catch_up")) or []

    def report(self) -> Report:
        wear, call = self._wear, self._supervisor.call
        limiter = call("limiter", _REPORT) or LimiterReport()
        return Report(
            limit_c=self.limit_c,
            limits_c=self.limits_c,
            temp_c=self._temp_c,
            distrusted=self._checks.distrusted,
            sensors_lost=bool(self._guard.blind),
            changes=self._changes,
            moves=self._moves,
            power=self.power_report(),
            limiter=limiter,
            budget=limiter.budget,
            fans=call("fan", _REPORT) or EMPTY,
            time_to_limit_s=0.0 if self._is_slowed() else call("outlook", Outlook.time_to_limit_s),
            learner=call("learner", _REPORT) or LearnerReport(),
            wear=WearReport(wear.cycles, wear.cycling_stress(), wear.relative_lifetimes()),
            faults=dict(self._supervisor.faults),
            last_fault=self._supervisor.last_fault,
        )
