"""Turns runs into the arrays that the network learns from, through the code that runs it live."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thermald_rl.control.trained import HORIZONS, Inputs, SignalReader
from thermald_rl.errors import InputError
from thermald_rl.lab.training.runs import Array, Mask, Role, Run
from thermald_rl.models.lstm import Dense
from thermald_rl.models.lstm_inputs import Encoder, Scale

MIN_EXAMPLES = 10  # for each role and horizon
RIDGE = 0.1  # per row, on inputs of about unit size: counters move together
FLAT = 1e-9  # of a signal's size; less change than this is rounding


@dataclass(frozen=True)
class Examples:
    """One row per sample. Targets are changes of power in typical steps, NaN where unusable."""

    scales: tuple[Scale, ...]
    network: Array
    linear: Array
    swing: Array
    weight: Array  # errors count as watts, and a quiet trace as much as a lively one
    targets: dict[Role, Array]

    def fit_linear(self) -> Dense:
        """Ridge regression of the coming change on the last changes of every signal."""
        rows = []
        for target in self.targets[Role.TRAIN].T:
            known = np.isfinite(target)
            design = self.linear[known] * self.weight[known, None]
            normal = design.T @ design + RIDGE * len(design) * np.eye(design.shape[1])
            rows.append(np.linalg.solve(normal, design.T @ (target * self.weight)[known]).tolist())
        return Dense(rows, [0.0] * len(rows))


def build_examples(runs: Sequence[Run], inputs: Inputs) -> Examples:
    signals, fv2, fresh = (
        np.concatenate(parts) for parts in zip(*(_read(run, inputs) for run in runs), strict=True)
    )
    read = np.isfinite(fv2)
    power_w = np.concatenate([run.power_w for run in runs])
    roles = np.concatenate([run.roles for run in runs])
    changes = {}
    for role in (Role.TRAIN, Role.VALIDATE):
        ahead = [np.concatenate([run.mean_ahead_w(h, role) for run in runs]) for h in HORIZONS]
        changes[role] = ((np.array(ahead) - power_w) / fv2).T[read]
        require_rows(int(np.isfinite(changes[role]).sum(axis=0).min()))
    signals, fv2, fresh = signals[read], fv2[read], fresh[read]
    scales = _scales(signals, roles[read] == Role.TRAIN, fresh)
    encoder = Encoder(scales)
    features = []
    for row, restart in zip(signals.tolist(), fresh, strict=True):
        if restart:
            encoder.reset()
        features.append(encoder.update(row))
    network, linear, swing = (np.array(part) for part in zip(*features, strict=True))
    weight = fv2 / np.concatenate([_naive_rmse_w(run) for run in runs])[read]
    require_rows(int(np.count_nonzero(weight)))
    targets = {role: change / scales[0].step for role, change in changes.items()}
    return Examples(scales, network, linear, swing, weight / weight.mean(), targets)


def _naive_rmse_w(run: Run) -> Array:
    """The last reading's RMSE on a run's training rows, once for each of its rows."""
    change_w = run.mean_ahead_w(1, Role.TRAIN) - run.power_w
    change_w = change_w[np.isfinite(change_w)]
    rmse_w = np.sqrt(np.mean(change_w**2)) if change_w.any() else np.inf
    return np.full(len(run.samples), rmse_w)


def require_rows(usable: int) -> None:
    if usable < MIN_EXAMPLES:
        raise InputError(
            "too few evenly spaced rows with power to train, validate and test on.\n"
            "Give a trace of at least 180 rows; a few thousand are better."
        )


def _read(run: Run, inputs: Inputs) -> tuple[Array, Array, Mask]:
    """Signals and f·V² (NaN where the model would skip the row), and the rows that start afresh."""
    reader = SignalReader(inputs)
    signals = np.zeros((len(run.samples), inputs.signal_count()))
    fv2 = np.full(len(run.samples), np.nan)
    for row, (sample, power_w, dt_s) in enumerate(run.rows()):
        if (values := reader.read(sample, power_w, dt_s)) is not None:
            signals[row], fv2[row] = values, reader.fv2
    return signals, fv2, (run.dt_s == 0) | np.isnan(np.roll(fv2, 1))


def _scales(signals: Array, training: Mask, fresh: Mask) -> tuple[Scale, ...]:
    low, high = signals[training].min(axis=0), signals[training].max(axis=0)
    steps = np.diff(signals, axis=0)[training[1:] & training[:-1] & ~fresh[1:]]
    require_rows(len(steps))
    step = np.sqrt(np.mean(steps**2, axis=0))
    moves = step > FLAT * (1 + np.abs(high))
    if not moves[0]:
        raise InputError(
            "power never changes in the training rows, so there is nothing to learn.\n"
            "Record under a load that varies."
        )
    # A signal that stood still taught the network nothing: a huge scale keeps it at 0.
    half_range = np.where(moves, (high - low) / 2, 1 / FLAT)
    step = np.where(moves, step, 1 / FLAT)
    return tuple(Scale(*row) for row in np.array([(low + high) / 2, half_range, step]).T.tolist())
