"""Runs a governor on a case, once, and sums up groups of runs."""

from collections.abc import Sequence
from functools import cache
from statistics import fmean
from typing import NamedTuple

from thermald_rl.errors import Failure
from thermald_rl.lab import governors
from thermald_rl.lab.closed_loop import Result, Watch, run_controller
from thermald_rl.lab.scores import Scores
from thermald_rl.records import Decision, Sample
from thermald_rl.settings import Settings
from tools.bench_learner.cases import Case, scenario_of
from tools.bench_learner.phases import Step, Visit, visits
from tools.bench_learner.variants import Editor, Variant

Governor = str | Variant  # a name is one that `thermald-rl compare` knows, at the default limit
STOCK, ORACLE, RULE = "ondemand", "phase-oracle", "frame-rule"


class Run(NamedTuple):
    scores: Scores
    visits: Sequence[Visit] = ()
    samples_per_s: float = 0.0
    moves: int = 0


@cache
def run(case: Case, governor: Governor) -> Run:
    scenario = scenario_of(case)
    if isinstance(governor, str):
        return Run(governors.run(scenario, governor).scores)
    steps: list[Step] = []

    def watch(sample: Sample, decision: Decision) -> None:
        steps.append(Step(sample.time_s, decision.cap_khz, sample.cycles))

    result = play(case, governor, watch)
    report, workload = result.controller.report(), scenario.workload
    if report.last_fault:
        raise Failure(f"a model failed on {case}: {report.last_fault}")
    paced = any(application.target_fps for application in workload.applications)
    seen = visits(scenario, result.outcome, steps) if paced else ()
    return Run(result.scores, seen, len(steps) / workload.duration_s, report.moves)


def play(case: Case, variant: Variant, watch: Watch) -> Result:
    scenario = scenario_of(case)
    names = (a.name for a in scenario.workload.applications if a.target_fps and variant.place)
    settings = Settings(place=tuple(names))
    return run_controller(scenario, settings, variant.controller, edit=Editor(variant), watch=watch)


def mean(cases: Sequence[Case], governor: Governor, score: str) -> float:
    return fmean(getattr(run(case, governor).scores, score) for case in cases)


def ratio(cases: Sequence[Case], governor: Governor, score: str) -> float:
    """To the stock governor's, as a mean over the cases."""
    pairs = ((mean([case], governor, score), mean([case], STOCK, score)) for case in cases)
    return fmean(own / stock for own, stock in pairs if stock)


def share(cases: Sequence[Case], governor: Governor, score: str = "power_w") -> float:
    """Of the oracle's saving over the stock governor. Each case weighs as its saving does."""
    stock = mean(cases, STOCK, score)
    return (stock - mean(cases, governor, score)) / (stock - mean(cases, ORACLE, score))


def late_when_known(cases: Sequence[Case], variant: Variant) -> float:
    """In phases that have been seen before, from their first frame."""
    known = [visit for case in cases for visit in run(case, variant).visits if visit.returning]
    return sum(visit.late_frames for visit in known) / sum(visit.frames for visit in known)
