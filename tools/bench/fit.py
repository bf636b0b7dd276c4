"""The batch model's error 5 s ahead, on real recordings that it was not fitted to."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from thermald_rl.lab.fit.model import fit, forecast
from thermald_rl.lab.fit.signals import read_signals
from thermald_rl.records import Machine, Sample
from tools import recordings
from tools.data import require_data
from tools.tables import header, row

HORIZON_S = 5.0
XU3, XU3_TESTS = "xu3/xu3_dataset_V2", ("xu3/xu3_power_log", "xu3/xu3_power_blackscholes_log")


class Split(NamedTuple):
    name: str
    machine: Machine
    fitted: Sequence[Sample]
    tested: Sequence[Sample]

    def rmse_c(self) -> tuple[float, float]:
        """The model's, and that of assuming no change."""
        layout, (fitted, tested) = read_signals(self.machine, [self.fitted, self.tested])
        model = fit(fitted, layout.sources, HORIZON_S)
        return forecast(model, tested, HORIZON_S).rmse_c()


def splits() -> Iterator[Split]:
    machine, fitted, _ = recordings.load(XU3)
    for name in XU3_TESTS:
        yield Split(f"`{name}`", machine, fitted, recordings.load(name).samples)
    for name in recordings.names("pi3"):
        machine, samples, _ = recordings.load(name)
        half = len(samples) // 2
        yield Split(f"`{name}`, second half", machine, samples[:half], samples[half:])


def ahead() -> None:
    require_data()
    header("Tested on", "No change, °C", "Model, °C")
    for split in splits():
        model_c, no_change_c = split.rmse_c()
        row(split.name, f"{no_change_c:.2f}", f"{model_c:.2f}")


TABLES = (ahead,)
