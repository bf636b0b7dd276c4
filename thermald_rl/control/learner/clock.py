"""A policy's clock as the learners see it."""

from bisect import bisect_left
from collections.abc import Mapping
from math import log

from thermald_rl.control.parts import Context
from thermald_rl.records import Device, Sample

# The layers whose caps leave the learner's choice standing.
OWN_REASONS = ("none", "learner", "ceiling")


class Clock:
    def __init__(self, policy: Device) -> None:
        self.name = policy.name
        self.cpu = policy.cpus[0]
        self.cpus = policy.cpus
        self.steps_khz = policy.levels[::-1]
        self.top = policy.max_state
        self.top_khz = policy.levels[0]
        self.capacity = policy.capacity
        self.slowness = [log(self.top_khz / khz) for khz in self.steps_khz]
        # What is learned on one policy holds on any other of its kind.
        self.kind = f"{round(policy.capacity)}/{self.top_khz}/{len(self.steps_khz)}"

    def step_for(self, khz: float) -> int:
        """The lowest step at or above `khz`, else the top one."""
        return min(bisect_left(self.steps_khz, khz), self.top)

    def capacity_at(self, step: int) -> float:
        return self.capacity * self.steps_khz[step] / self.top_khz

    def step_giving(self, capacity: float) -> int:
        # Less 1 kHz, so that rounding cannot carry a step's own capacity past it.
        return self.step_for(capacity / self.capacity * self.top_khz - 1)

    def ran_khz(self, sample: Sample, context: Context) -> int:
        """The most that the policy can have run at in the interval that just ended."""
        if context.dry_run or sample.overridden.get(self.name) == "other-writer":
            return sample.level.get(self.name) or self.top_khz
        return self.khz_in(context.state)

    def khz_in(self, states: Mapping[str, int]) -> int:
        return self.steps_khz[self.top - states[self.name]]

    def obeyed(self, sample: Sample, context: Context) -> bool:
        """Whether nothing overrode the learner in that interval, so that it may learn from it."""
        return (
            context.reason[self.name] in OWN_REASONS
            and self.name not in sample.overridden
            and not (context.dry_run or sample.gap)
        )
