"""The real recordings on which forecasters are compared, split into training and test."""

from collections.abc import Iterator
from typing import NamedTuple

from thermald_rl.lab.training.runs import WITH_TEST, WITHOUT_TEST, Role, Run, collect
from tools import recordings

BY_BLOCKS = {
    "Orin Nano, CPU rail": "jetson/orin-nano_multi_workload",
    "XU3, load steps": "xu3/xu3_dataset_V2",
    "XU4, bodytrack": "xu4/userspace_ondemand_bodytrack",
    "RAPL, hpl_atlas": "rapl/hpl_atlas",
    "Google PDU 6": "pdu/cella_pdu6",
}


class Case(NamedTuple):
    """One model. A run's test rows count in the table's row of its title."""

    runs: list[Run]
    titles: list[str | None]


def cases() -> Iterator[Case]:
    for suite in recordings.ARMPM_SUITES:
        if len(recordings.armpm_runs(suite)) >= len(recordings.ARMPM_SUITES[suite]):
            yield by_benchmark(suite)
    rapl = recordings.names("rapl")
    for name in rapl:
        others = [_split(_load(other), WITHOUT_TEST) for other in rapl if other != name]
        yield Case(
            [*others, _load(name)],
            [*[None] * len(others), f"RAPL, unseen {name.partition('/')[2]}"],
        )
    for title, name in BY_BLOCKS.items():
        yield Case([_split(_load(name), WITH_TEST)], [f"{title}, unseen blocks"])


def _load(name: str) -> Run:
    machine, samples, _ = recordings.load(name)
    return collect(name, machine, samples)


def _split(run: Run, pattern: tuple[Role, ...]) -> Run:
    run.split(pattern)
    return run


def by_benchmark(suite: str) -> Case:
    """The author's training benchmarks at the outer frequencies; his test benchmarks at all."""
    low, middle, high = recordings.ARMPM_SUITES[suite]
    case = Case([], [])
    for mhz in (low, middle, high):
        recorded = recordings.armpm(suite, mhz)
        trained_on = [name in recorded.train for name in recorded.benchmarks]
        # The test benchmarks are cut out, so that training does not even see them as history.
        kept = [
            sample._replace(gap=sample.gap or not trained_on[row - 1])
            for row, sample in enumerate(recorded.samples)
            if trained_on[row]
        ]
        if mhz != middle:
            case.runs.append(_split(collect(suite, recorded.machine, kept), WITHOUT_TEST))
            case.titles.append(None)
        whole = collect(suite, recorded.machine, recorded.samples)
        name_at = dict(zip((s.time_s for s in recorded.samples), recorded.benchmarks, strict=True))
        whole.roles[[name_at[s.time_s] not in recorded.test for s in whole.samples]] = Role.UNUSED
        case.runs.append(whole)
        case.titles.append(
            f"{suite}, unseen " + ("frequency too" if mhz == middle else "benchmarks")
        )
    return case
