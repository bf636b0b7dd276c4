"""What the senders' own threads account for, where threads are listed."""

from collections.abc import Collection

from thermald_rl.control.learner.load import BLOCK_S
from thermald_rl.records import Machine, Sample, Thread

STALE_S = 3.0
BUSY_UTIL = 0.02  # of a thread, for it to say where its process runs
# Threads and CPUs are not read at one instant, so some of a difference is put down to that.
DOUBT_SHARE = 0.1  # of the senders' own utilisation
MAX_DOUBT_UTIL = 0.3


class Listing:
    """Mappings are by policy unless said otherwise, and empty without a recent listing."""

    def __init__(self, machine: Machine) -> None:
        self.own_util: dict[int, float] = {}
        self.foreign_util: dict[int, float] = {}
        self.policies: dict[int, set[int]] = {}  # by process
        self._policy_of = {cpu: p.cpus[0] for p in machine.policies for cpu in p.cpus}
        self._since_s = 0.0
        self._busy_s: dict[int, float] = {}  # since the last listing

    def update(self, sample: Sample, dt_s: float, pids: Collection[int]) -> None:
        busy_s, policy_of = self._busy_s, self._policy_of
        for cpu, util in sample.util.items():
            if (policy := policy_of.get(cpu)) is not None:
                busy_s[policy] = busy_s.get(policy, 0.0) + util * dt_s
        self._since_s += dt_s
        if sample.threads is not None:
            threads = [t for t in sample.threads if t.pid in pids and t.cpu in policy_of]
            since_s = self._since_s
            self.clear()
            if threads and since_s >= BLOCK_S:
                self._take(threads, {cpu: spent_s / since_s for cpu, spent_s in busy_s.items()})
        elif self._since_s > STALE_S:
            self.clear()

    def clear(self) -> None:
        self.own_util, self.foreign_util, self.policies = {}, {}, {}
        self._since_s, self._busy_s = 0.0, {}

    def _take(self, threads: list[Thread], util: dict[int, float]) -> None:
        own = self.own_util = dict.fromkeys(util, 0.0)
        for thread in threads:
            policy = self._policy_of[thread.cpu]
            own[policy] = own.get(policy, 0.0) + thread.util
            if thread.util >= BUSY_UTIL:
                self.policies.setdefault(thread.pid, set()).add(policy)
        # A thread that changed policy leaves a surplus on one and a deficit on another.
        overall = sum(util.values()) - sum(own.values())
        for policy, total in util.items():
            surplus = min(total - own[policy], overall)
            doubt = min(DOUBT_SHARE * own[policy], MAX_DOUBT_UTIL)
            self.foreign_util[policy] = surplus if surplus > doubt else 0.0
