import numpy as np
import pytest

from thermald_rl.control.trained import Inputs, TrainedModel
from thermald_rl.models.lstm import Dense
from thermald_rl.models.lstm_inputs import LAGS, OperatingPoint, Scale, network_inputs


@pytest.fixture
def model():
    """Random weights, so no PyTorch. Reads freq_khz.0, util.0 and count.cycles every 0.5 s."""
    rng = np.random.default_rng(0)

    def dense(rows, columns):
        return Dense(
            rng.normal(0, 0.3, (rows, columns)).tolist(), rng.normal(0, 0.3, rows).tolist()
        )

    points = (OperatingPoint(1_000_000, 0.9, 0.2), OperatingPoint(2_000_000, 1.2, 0.6))
    inputs = Inputs(0.5, {"cycles": 1e9}, (0,), 0, points)
    layers = (dense(4 * 5, network_inputs(4) + 5), dense(4 * 3, 5 + 3))
    return TrainedModel(inputs, (Scale(1, 1, 0.5),) * 4, layers, dense(2, 3), dense(2, LAGS * 4))


@pytest.fixture
def write_trace(tmp_path):
    """Writes columns, named with __ for the dot. NaN is an empty cell."""

    def write(name="trace.csv", period_s=0.5, **columns):
        rows = len(next(iter(columns.values())))
        table = np.column_stack([np.arange(rows) * period_s, *columns.values()])
        header = ",".join(["time_s", *columns]).replace("__", ".")
        lines = (",".join(map(repr, row)).replace("nan", "") for row in table.tolist())
        (path := tmp_path / name).write_text("\n".join([header, *lines, ""]))
        return path

    return write


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="training needs the extra 'train'")
