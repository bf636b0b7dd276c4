"""python -m tools.bench_lstm [accuracy] [cost] [training] [control]: docs/lstm.md's tables."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from fakesysfs.scenarios import make_scenario
from thermald_rl.lab.fake_source import machine_of
from thermald_rl.lab.governors import OURS, run
from thermald_rl.records import Sample
from thermald_rl.traces.writer import TraceWriter, columns_for
from tools import recordings
from tools.bench_lstm.accuracy import print_accuracy
from tools.bench_lstm.control import LIMIT_C, print_control
from tools.bench_lstm.cost import print_cost
from tools.data import ABSENT, have_data
from tools.tables import header, row


def _write_simulated(path: Path) -> None:
    scenario = make_scenario("jetson-nano", "build", duration_s=1200)
    machine = machine_of(scenario.board)
    samples: list[Sample] = []
    run(scenario, OURS, LIMIT_C, watch=lambda sample, _: samples.append(sample))
    with path.open("w") as file:
        writer = TraceWriter(file, machine, columns_for(machine, samples[0]))
        for sample in samples:
            writer.write(sample)


def _cpu_s(*words: object) -> float:
    before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "thermald_rl", *map(str, words)]
    subprocess.run(command, check=True, capture_output=True)
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s)


def print_training() -> None:
    header("Recording", "Rows", "CPU seconds for `train`")
    with tempfile.TemporaryDirectory() as folder:
        _write_simulated(simulated := Path(folder, "simulated.csv"))
        traces = {
            "XU3 load steps, 18 minutes": recordings.path("xu3/xu3_dataset_V2"),
            "Simulated Jetson Nano, 20 minutes": simulated,
        }
        for title, path in traces.items():
            rows = len(path.read_text().splitlines()) - 1
            row(title, rows, f"{_cpu_s('train', path, '--out', Path(folder, 'model.json')):.0f}")


PARTS = {
    "accuracy": print_accuracy,
    "cost": print_cost,
    "training": print_training,
    "control": print_control,
}


def main() -> None:
    if not set(sys.argv[1:]) <= PARTS.keys():
        sys.exit(__doc__)
    if not have_data():
        sys.exit(ABSENT)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
