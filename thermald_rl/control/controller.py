"""Sample in, Decision out. The daemon, the simulator and replay all step this class.

Four layers set each policy's cap, and the lowest wins: ceiling, learner, limiter, guard.
"""

import math
from collections.abc import Mapping
from functools import cache, partial
from typing import Any

from thermald_rl.control.assembly import build_parts
from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.guard import Guard
from thermald_rl.control.limits import choose_limit_c, critical_trips_c, ranges_khz, step_at_most
from thermald_rl.control.parts import Context, Parts, Placer, Proposal, State
from thermald_rl.control.power import Forecaster
from thermald_rl.control.reports import (
    LearnerReport,
    LimiterReport,
    PowerReport,
    Report,
    WearReport,
)
from thermald_rl.control.screen import Screen
from thermald_rl.control.supervisor import Supervisor
from thermald_rl.models.wear import Wear
from thermald_rl.records import EMPTY, Decision, Machine, Reason, Sample
from thermald_rl.settings import Settings

SHORTEST_PERIOD_S, LONGEST_PERIOD_S = 0.02, 2.0
GUARD_PERIOD_S = 0.1  # while the guard acts, stands alone, or waits to confirm a reading
LIMITER_SLACK_C = 1.0  # how far past the limit the guard lets a working limiter go
REMEMBERING = ("power", "learner", "limiter")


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
        self.limit_c = choose_limit_c(machine, settings)
        self._executors, self._seed, self._forecaster = cache(executors), seed, forecaster
        build = partial(build_parts, machine, settings, self._executors, seed, forecaster)
        self._supervisor = Supervisor(parts or build(), (lambda: parts) if parts else build)
        self._screen = Screen(machine, settings)
        self._guard = Guard(machine, critical_trips_c(machine, settings))
        # A recording with no temperatures has lost none; a live board without them has.
        self._guarded = not dry_run or any(sensor.controls for sensor in machine.sensors)
        self._policies = {policy.cpu: policy for policy in machine.policies}
        self._set_ranges(EMPTY)
        self._cap_khz: Mapping[int, int] = self._ceiling_khz
        self._reason: Mapping[int, Reason] = self._unlimited
        self._time_s: float | None = None
        self._temp_c: Mapping[str, float] = EMPTY
        self._wear = Wear()
        self._moved: set[int] = set()
        self._mover: Placer | None = None
        self._just_moved = False
        self._changes = self._moves = 0

    def step(self, sample: Sample) -> Decision:
        sample, context = self._observe(sample)
        watching = self._supervisor.watching
        cap_khz, reason = dict(self._ceiling_khz), dict(self._unlimited)
        period_s, limited = LONGEST_PERIOD_S, False

        if learner := self._supervisor.parts.learner:
            with watching("learner"):
                proposal = learner.propose(sample, context)
                period_s = min(period_s, self._lower(cap_khz, reason, proposal, "learner"))

        limiter, power = self._supervisor.parts.limiter, self._supervisor.parts.power
        if limiter and power:
            with watching("limiter"):
                proposal = limiter.limit(sample, context, dict(cap_khz), power)
                period_s = min(period_s, self._lower(cap_khz, reason, proposal, "limiter"))
                limited = True

        if self._guarded and self._apply_guard(sample.time_s, context, cap_khz, reason, limited):
            period_s = min(period_s, GUARD_PERIOD_S)

        self._cap_khz, self._reason = cap_khz, reason
        affinity = self._place(sample, context)
        self._just_moved = bool(affinity)
        return Decision(sample.time_s, cap_khz, reason, period_s, affinity, context.change)

    def _observe(self, sample: Sample) -> tuple[Sample, Context]:
        """Screen the readings, and bring wear, power and change detection up to date."""
        fresh = self._time_s is None or sample.gap
        dt_s = 0.0 if fresh else max(sample.time_s - (self._time_s or 0.0), 0.0)
        self._time_s = sample.time_s
        self._supervisor.tick(sample.time_s)
        if sample.ceiling_khz != self._found_ceiling_khz:
            self._set_ranges(sample.ceiling_khz)
        self._temp_c = self._screen.update(sample, dt_s)
        if self._temp_c != sample.temp_c:
            sample = sample._replace(temp_c=self._temp_c)
        if self._screen.controlling_c:
            self._wear.update(max(self._screen.controlling_c.values()), dt_s)
        ranges, last = (self._floor_khz, self._ceiling_khz), (self._cap_khz, self._reason)
        context = Context(self.limit_c, dt_s, *ranges, *last, self.dry_run, moved=self._just_moved)
        if power := self._supervisor.parts.power:
            with self._supervisor.watching("power"):
                power.update(sample, context)
        if detector := self._supervisor.parts.detector:
            with self._supervisor.watching("detector"):
                if detector.update(sample, context):
                    context = context._replace(change=True)
                    self._changes += 1
        return sample, context

    def _set_ranges(self, found_khz: Mapping[int, int]) -> None:
        self._found_ceiling_khz = dict(found_khz)
        self._floor_khz, self._ceiling_khz = ranges_khz(self.machine, self.settings, found_khz)
        self._unlimited: dict[int, Reason] = {
            cpu: "ceiling" if khz < self._policies[cpu].steps_khz[-1] else "none"
            for cpu, khz in self._ceiling_khz.items()
        }

    def _lower(
        self, cap_khz: dict[int, int], reason: dict[int, Reason], proposal: Proposal, layer: Reason
    ) -> float:
        """Apply a layer's caps where they are the lowest so far, and give its period."""
        if not math.isfinite(sum(proposal.cap_khz.values())) or math.isnan(proposal.period_s):
            raise ArithmeticError("its answer is not finite")
        for cpu, khz in proposal.cap_khz.items():
            if khz < cap_khz[cpu]:
                step_khz = max(step_at_most(self._policies[cpu], khz), self._floor_khz[cpu])
                if step_khz < cap_khz[cpu]:
                    cap_khz[cpu], reason[cpu] = step_khz, layer
        return max(proposal.period_s, SHORTEST_PERIOD_S)

    def _apply_guard(
        self,
        time_s: float,
        context: Context,
        cap_khz: dict[int, int],
        reason: dict[int, Reason],
        limited: bool,
    ) -> bool:
        """True where the guard wants the next sample soon."""
        temp_c = self._screen.controlling_c
        guard_khz = self._guard.caps(time_s, temp_c, context, LIMITER_SLACK_C if limited else 0.0)
        for cpu, khz in guard_khz.items():
            if self._guard.blind:
                cap_khz[cpu], reason[cpu] = khz, "blind"
            elif khz < cap_khz[cpu]:
                cap_khz[cpu], reason[cpu] = khz, "guard" if temp_c else self._reason[cpu]
        if self._guard.blind:
            return False
        return bool(guard_khz) or not limited or "spike" in self._screen.distrusted.values()

    def _place(self, sample: Sample, context: Context) -> Mapping[int, frozenset[int] | None]:
        if sample.threads is not None:
            self._moved.intersection_update(thread.tid for thread in sample.threads)
        placer = self._supervisor.parts.placer
        if placer is not self._mover and self._moved:
            # The placer that moved these threads has failed or been replaced, so they go back.
            moved, self._moved = self._moved, set()
            return dict.fromkeys(moved)
        self._mover = placer
        if placer:
            with self._supervisor.watching("placer"):
                if affinity := placer.place(sample, context):
                    self._moved.update(affinity)
                    self._moves += sum(cpus is not None for cpus in affinity.values())
                return affinity
        return EMPTY

    def successor(self, machine: Machine, settings: Settings, **changed: Any) -> "Controller":
        """A controller for new settings or a rediscovered board, which carries on from this one.

        `changed` may hold a new `forecaster`. On InputError this controller is still good.
        """
        forecaster = changed.get("forecaster", self._forecaster)
        heir = Controller(
            machine,
            settings,
            executors=self._executors,
            dry_run=self.dry_run,
            seed=self._seed,
            forecaster=forecaster,
        )
        heir._executors = self._executors
        if self._shape() == heir._shape() and forecaster is self._forecaster:
            heir._supervisor = self._supervisor
        else:
            heir._supervisor.faults = self._supervisor.faults
            if machine.identity == self.machine.identity:
                heir.load(self.dump())
        heir._cap_khz = {cpu: self._cap_khz.get(cpu, khz) for cpu, khz in heir._cap_khz.items()}
        heir._reason = {cpu: self._reason.get(cpu, why) for cpu, why in heir._reason.items()}
        heir._moved, heir._mover = self._moved, self._mover
        heir._time_s, heir._wear = self._time_s, self._wear
        heir._changes, heir._moves = self._changes, self._moves
        return heir

    def _shape(self) -> tuple[object, ...]:
        """All that the parts are built from."""
        return self.machine, self.settings.learner, self.settings.power, self.settings.detector

    def dump(self) -> State:
        state = {}
        for name in REMEMBERING:
            if part := getattr(self._supervisor.parts, name):
                with self._supervisor.watching(name):
                    state[name] = part.dump()
        return state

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

    def power_report(self) -> PowerReport:
        return self._report_of("power") or PowerReport()

    def report(self) -> Report:
        wear = self._wear
        return Report(
            limit_c=self.limit_c,
            temp_c=self._temp_c,
            distrusted=self._screen.distrusted,
            sensors_lost=self._guard.blind,
            changes=self._changes,
            moves=self._moves,
            power=self.power_report(),
            limiter=self._report_of("limiter") or LimiterReport(),
            learner=self._report_of("learner") or LearnerReport(),
            wear=WearReport(wear.cycles, wear.cycling_stress(), wear.relative_lifetimes()),
            faults=dict(self._supervisor.faults),
            last_fault=self._supervisor.last_fault,
        )

    def _report_of(self, name: str) -> Any:
        if part := getattr(self._supervisor.parts, name):
            with self._supervisor.watching(name):
                return part.report()
        return None
