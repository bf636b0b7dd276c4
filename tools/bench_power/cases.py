"""The real recordings that the power benchmark scores, in groups."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from thermald_rl.records import Machine, Rail, Sample
from tools import recordings


class Case(NamedTuple):
    machine: Machine
    samples: Sequence[Sample]


Groups = dict[str, list[Case]]


@cache
def armpm() -> Groups:
    return {
        suite: [Case(*recordings.armpm(suite, *run)[:2]) for run in recordings.armpm_runs(suite)]
        for suite in recordings.ARMPM_SUITES
    }


@cache
def named(name: str, rail: str | None = None) -> Case:
    machine, samples, _ = recordings.load(name)
    return Case(machine._replace(rails=(Rail(rail, True),)) if rail else machine, samples)


def group(name: str) -> list[Case]:
    return [named(run) for run in recordings.names(name)]


def with_counters() -> Groups:
    return {**armpm(), "RAPL": group("rapl")}


def forecast_series() -> Groups:
    return {
        "Orin Nano input rail": [named("jetson/orin-nano_multi_workload", "vdd_in")],
        "`hpl_atlas` package": [named("rapl/hpl_atlas")],
        "XU3 `PARSEC_1core`": armpm()["PARSEC_1core"],
        "Google PDU 6": [named("pdu/cella_pdu6")],
    }
