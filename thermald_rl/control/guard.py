"""The last layer. It has no model: it steps down when the limit is passed or sensors are lost."""

import math
from collections.abc import Mapping

from thermald_rl.control.limits import CRITICAL_MARGIN_C, step_at_least, step_at_most
from thermald_rl.control.parts import Context
from thermald_rl.records import Machine, Policy

STEP_INTERVAL_S = 0.25  # lets a step show on the sensor before the next is taken
SHARE_PER_C = 0.03  # of the cap, for each degree over or under; always at least one step
BLIND_AFTER_S = 1.0  # a few failed reads only freeze the caps


class Guard:
    def __init__(self, machine: Machine, critical_c: Mapping[str, float]) -> None:
        self._policies = machine.policies
        self._policy_of = {s.name: s.policy for s in machine.sensors if s.controls}
        self._critical_c = critical_c
        self._cap_khz: dict[int, int] = {}
        self._last_c: dict[int, float] = {}
        self._stepped_s = -math.inf
        self._unseen_since_s: float | None = None
        self.blind = False

    def caps(
        self, time_s: float, temp_c: Mapping[str, float], context: Context, slack_c: float
    ) -> Mapping[int, int]:
        """Caps for the policies that need one, from the controlling sensors' readings."""
        if not temp_c:
            if self._unseen_since_s is None:
                self._unseen_since_s = time_s
            self.blind = time_s - self._unseen_since_s >= BLIND_AFTER_S
            # With nothing known of the load or the room, only the floor is sure to be safe.
            return context.floor_khz if self.blind else context.cap_khz
        self._unseen_since_s, self.blind = None, False
        trip_c = context.limit_c + slack_c
        awake = self._cap_khz or max(temp_c.values()) > trip_c
        if awake and time_s - self._stepped_s >= STEP_INTERVAL_S:
            self._stepped_s = time_s
            self._step_all(temp_c, context, trip_c)
        return self._cap_khz

    def _step_all(self, temp_c: Mapping[str, float], context: Context, trip_c: float) -> None:
        hottest_c: dict[int | None, float] = {}
        urgent = False
        for name, reading_c in temp_c.items():
            cpu = self._policy_of[name]
            if cpu is not None and context.cap_khz.get(cpu, 0) <= context.floor_khz.get(cpu, 0):
                cpu = None  # its own policy has nothing left to give, so all must
            hottest_c[cpu] = max(reading_c, hottest_c.get(cpu, -math.inf))
            urgent |= reading_c >= self._critical_c.get(name, math.inf) - CRITICAL_MARGIN_C
        shared_c, overall_c = hottest_c.get(None, -math.inf), max(hottest_c.values())
        for policy in self._policies:
            now_c = max(hottest_c.get(policy.cpu, overall_c), shared_c)
            # A user's floor gives way only to a coming shutdown.
            lowest_khz = policy.steps_khz[0] if urgent else context.floor_khz[policy.cpu]
            self._step(policy, now_c, context, trip_c, lowest_khz)

    def _step(
        self, policy: Policy, now_c: float, context: Context, trip_c: float, lowest_khz: int
    ) -> None:
        cpu = policy.cpu
        scale = 1 - SHARE_PER_C * (now_c - context.limit_c)
        if now_c > trip_c:
            cap_khz = min(context.cap_khz[cpu], self._cap_khz.get(cpu, policy.steps_khz[-1]))
            if cpu not in self._cap_khz or now_c >= self._last_c[cpu]:
                cap_khz = step_at_most(policy, cap_khz * scale)
            self._cap_khz[cpu] = max(cap_khz, lowest_khz)
        elif cpu in self._cap_khz:
            self._cap_khz[cpu] = step_at_least(policy, self._cap_khz[cpu] * max(scale, 1) + 1)
            if self._cap_khz[cpu] >= context.ceiling_khz[cpu]:
                del self._cap_khz[cpu]
        self._last_c[cpu] = now_c
