"""The real recordings that benchmarks and tests use, by name. Each loads whole."""

from bisect import bisect_right
from pathlib import Path
from typing import NamedTuple

from thermald_rl.records import Machine, Sample
from thermald_rl.traces.recording import LoadedRecording, load_recording
from tools.data import DATA_DIR

TRACES = DATA_DIR / "traces"

# A name is "GROUP/RUN". Runs that a copy of the data lacks are left out by `names`.
_PATTERNS = {
    "xu3": "blanco-odroid/xu3/*.csv",
    "xu4": "blanco-odroid/xu4/*/*.csv",
    "odroid-perf": "blanco-odroid/perf/*",
    "rapl": "weaver-rapl-haswell/*.perf",
    "pi3": "pitemp-rpi3/*.csv",
    "pi4": "misd-rpi4/*.csv",
    "stressberry": "stressberry-rpi/*.dat",
    "bcmstat": "bcmstat-rpi/*.txt",
    "rk3588s": "s-tui-rk3588s/s-tui*.csv",
    "imx8": "thermobench-imx8/*.csv",
    "jetson": "tegrastats/*",
    "pdu": "google-powerdata-2019/*.csv",
    "turbostat": "turbostat/*.out",
    "sbc-bench": "sbc-bench/*.txt",
}
# The PDUs' "watts" are fractions of their capacity.
_MAPPINGS = {"pdu": ("time=time_s:us", "measured_power_util=power_w.pdu:W")}
_ASSUMED_PERIODS_S = {"jetson": 1.0, "turbostat": 60.0}  # for the logs that have no clock

ARMPM_SUITES = {  # and the frequencies of their runs, in MHz
    "PARSEC_1core": (1000, 1400, 1800),
    "PARSEC_2core": (1000, 1400, 1800),
    "cBench": (1000, 1500, 2000),
    "cBench_list2": (1000, 1500, 2000),
}


class ArmpmRun(NamedTuple):
    """Benchmarks run back to back on an Odroid XU3's big cluster, recorded by Kris Nikov."""

    machine: Machine
    samples: list[Sample]
    benchmarks: list[str]  # of each sample
    boundaries: list[int]  # the first sample of each benchmark but the first
    train: frozenset[str]  # the author's split
    test: frozenset[str]


def names(group: str) -> list[str]:
    return [f"{group}/{file.stem}" for file in sorted(TRACES.glob(_PATTERNS[group]))]


def path(name: str) -> Path:
    group, _, run = name.partition("/")
    for file in TRACES.glob(_PATTERNS[group]):
        if file.stem == run:
            return file
    raise FileNotFoundError(f"no recording {name} in {TRACES}")


def load(name: str) -> LoadedRecording:
    """Such as "xu3/xu3_dataset_V2", "rapl/hpl_atlas" or "jetson/orin-nano_multi_workload"."""
    group = name.partition("/")[0]
    period_s, mapping = _ASSUMED_PERIODS_S.get(group), _MAPPINGS.get(group, ())
    return load_recording(path(name), period_s=period_s, mapping=mapping)


def armpm_runs(suite: str) -> list[tuple[int, int]]:
    """The (MHz, run) of each recording of the suite that is present."""
    runs = [(mhz, run) for run in (1, 2) for mhz in ARMPM_SUITES[suite]]
    return [(mhz, run) for mhz, run in runs if armpm_folder(suite, mhz, run).is_dir()]


def armpm_folder(suite: str, mhz: int, run: int = 1) -> Path:
    return TRACES / "armpm-xu3" / suite / f"Run_{run}" / str(mhz * 1000)


def armpm(suite: str, mhz: int, run: int = 1, file: str = "results") -> ArmpmRun:
    """`file` is "results" (counters, A15 power), "sensors" (every rail and sensor) or "events"."""
    folder = armpm_folder(suite, mhz, run)
    machine, samples, account = load_recording(folder / f"{file}.data")
    logged = _rows(folder / "benchmarks.data")
    starts_s = [int(start_ns) / 1e9 - account.origin_s for _, start_ns, _ in logged]
    benchmarks = [logged[max(bisect_right(starts_s, s.time_s) - 1, 0)][0] for s in samples]
    boundaries = [i for i in range(1, len(samples)) if benchmarks[i] != benchmarks[i - 1]]
    split_name = "PARSEC_split.data" if suite.startswith("PARSEC") else "cbench_split.data"
    split = _rows(TRACES / "armpm-xu3" / split_name)
    train, test = (frozenset(row[side] for row in split if row[side]) for side in (0, -1))
    return ArmpmRun(machine, samples, benchmarks, boundaries, train, test)


def _rows(file: Path) -> list[list[str]]:
    return [line.split("\t") for line in file.read_text().splitlines()[1:] if line.strip()]
