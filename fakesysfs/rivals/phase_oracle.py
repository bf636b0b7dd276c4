"""An oracle that knows each phase: the caps that spend least energy on it, found by trying them."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fakesysfs.board import Board
from fakesysfs.outcome import Floats, Outcome, play
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.fixed_mode import accelerator_modes
from fakesysfs.rivals.readings import uses_accelerators
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.workload import Phase

LATE_ALLOWED = 0.01  # in each phase, unless the uncapped board does worse
WORK_KEPT = 0.98  # of the uncapped board's: a build beside the frames is not to be starved

Plan = tuple[tuple[int, ...], ...]  # caps in kHz, by phase, and then by cluster and accelerator


class _ByPhase(NamedTuple):
    energy_j: Floats
    work_s: Floats
    late: Floats

    def cost_j(self, stock: "_ByPhase") -> Floats:
        on_time = self.late <= np.maximum(stock.late, LATE_ALLOWED)
        return np.where(on_time & (self.work_s >= WORK_KEPT * stock.work_s), self.energy_j, np.inf)


class PhaseOracle:
    """Like the daemon, it sets caps above the scenario's governor. It moves no thread."""

    def __init__(self, plan: Sequence[Sequence[int]]) -> None:
        self.plan = plan

    def act(self, simulation: Simulation) -> float:
        phases, now_s = simulation.workload.phases, simulation.now_s - simulation.started_s
        index = bisect.bisect_right([phase.start_s for phase in phases], now_s + 1e-6) - 1
        simulation.set_caps(self.plan[index])
        return max(phases[index].end_s - now_s, 1e-3)


@cached
def plan_phases(scenario: Scenario) -> Plan:
    """Phases are planned as if each stood alone, so the whole plan is then tried.

    It fails where a low cap drove a thread to a slower cluster, and the thread stayed there. A plan
    that never lets a slower cluster overtake a faster one avoids that.
    """
    top_khz = [device.steps_khz[-1] for device in scenario.board.clocked]
    stock = _by_phase(scenario, [top_khz] * len(scenario.workload.phases))
    costs: dict[Plan, tuple[int, float]] = {}
    for ordered in (False, True):
        plan = _plan(scenario, stock, ordered)
        result = _by_phase(scenario, plan)
        failed = int(np.isinf(result.cost_j(stock)).sum())
        costs[plan] = failed, result.energy_j.sum()
        if not failed:
            break
    return min(costs, key=lambda plan: costs[plan])


def _plan(scenario: Scenario, stock: _ByPhase, ordered: bool) -> Plan:
    """Plans the clusters under each of the accelerators' steps, and keeps each phase's best."""
    board, phases = scenario.board, scenario.workload.phases
    top_khz = [cluster.steps_khz[-1] for cluster in board.clusters]
    modes = accelerator_modes(board)[::-1]
    plan = [[*top_khz, *modes[0]] for _ in phases]
    least_j = stock.energy_j.copy()
    for mode in modes if uses_accelerators(scenario) else modes[:1]:
        own_plan = [[*top_khz, *mode] for _ in phases]
        energy_j = _lower_clusters(scenario, own_plan, stock, ordered)
        if np.isinf(energy_j).all():
            break
        for phase in np.flatnonzero(energy_j < least_j):
            plan[phase], least_j[phase] = own_plan[phase], energy_j[phase]
    return tuple(map(tuple, plan))


def _in_order(board: Board, caps_khz: list[int]) -> list[int]:
    """With each cluster held under the speed of every bigger one, as far as its steps allow."""
    clusters = board.clusters
    speeds = [
        c.capacity * khz / c.steps_khz[-1] for c, khz in zip(clusters, caps_khz, strict=False)
    ]
    held_khz = list(caps_khz)
    for index, cluster in enumerate(clusters):
        bigger = (s for c, s in zip(clusters, speeds, strict=True) if c.capacity > cluster.capacity)
        speed = min(bigger, default=cluster.capacity)
        held_khz[index] = min(
            caps_khz[index], round(speed / cluster.capacity * cluster.steps_khz[-1])
        )
    return held_khz


def _lower_clusters(
    scenario: Scenario, plan: list[list[int]], stock: _ByPhase, ordered: bool
) -> Floats:
    """Lowers them in `plan` while that pays: like ones together, fastest first, then each alone.

    Gives each phase's energy, which is infinite where it cannot keep up.
    """
    least_j = _by_phase(scenario, plan).cost_j(stock)
    for group in _groups(scenario.board):
        for khz in reversed(scenario.board.clusters[group[0]].steps_khz):
            if all(caps[index] <= khz for caps in plan for index in group):
                continue
            tried = [
                [min(f, khz) if i in group else f for i, f in enumerate(caps)] for caps in plan
            ]
            if ordered:
                tried = [_in_order(scenario.board, caps) for caps in tried]
            energy_j = _by_phase(scenario, tried).cost_j(stock)
            if np.isinf(energy_j).all():
                break
            for phase in np.flatnonzero(energy_j < least_j):
                plan[phase], least_j[phase] = tried[phase], energy_j[phase]
    return least_j


def _groups(board: Board) -> list[list[int]]:
    alike: dict[tuple[float, tuple[int, ...]], list[int]] = {}
    for index, cluster in enumerate(board.clusters):
        alike.setdefault((-cluster.capacity, cluster.steps_khz), []).append(index)
    groups = [alike[key] for key in sorted(alike)]
    return groups + [[index] for group in groups if len(group) > 1 for index in group]


def _by_phase(scenario: Scenario, plan: Sequence[Sequence[int]]) -> _ByPhase:
    """One run tries a candidate in every phase."""
    outcome, phases = play(Simulation(scenario), PhaseOracle(plan)), scenario.workload.phases
    late = [outcome.late_share(phase.start_s, phase.end_s) or 0.0 for phase in phases]
    energy_j, work_s = (_gains(outcome, s, phases) for s in (outcome.energy_j, outcome.work_s))
    return _ByPhase(energy_j, work_s, np.array(late))


def _gains(outcome: Outcome, series: Floats, phases: Sequence[Phase]) -> Floats:
    ends = np.interp([phase.end_s for phase in phases], outcome.time_s, series)
    return np.diff(ends, prepend=0.0)
