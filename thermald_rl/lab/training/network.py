"""The network in PyTorch, and its training by Adam with early stopping."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch

from thermald_rl.control.trained import HORIZONS
from thermald_rl.lab.training.examples import Examples
from thermald_rl.lab.training.runs import Array, Role
from thermald_rl.models.lstm import Dense

WINDOW = 48  # samples through which the gradient flows
BATCH = 32
BATCHES_PER_EPOCH = 30  # an epoch is fixed in size, so that training time is bounded
MAX_EPOCHS = 60
PATIENCE = 5  # epochs without a better validation loss, as in the paper
LEARNING_RATE = 5e-3
WEIGHT_DECAY = 0.05
LEVEL_JITTER = 0.3  # of the half range: unseen programs sit at other levels
VALIDATION_WINDOW = 512  # long, since the live network is hardly ever reset


class Fitted(NamedTuple):
    layers: tuple[Dense, ...]
    head: Dense
    loss: float  # on the validation rows; 1 is the last reading's
    epoch: int  # of the checkpoint that was kept; 0: the linear term could not be bettered


class Network:
    def __init__(self, inputs: int, widths: Sequence[int]) -> None:
        self.layers = [
            torch.nn.LSTM(a, b, batch_first=True) for a, b in pairwise([inputs, *widths])
        ]
        self.head = torch.nn.Linear(widths[-1], len(HORIZONS))
        self.parameters = [p for part in (*self.layers, self.head) for p in part.parameters()]

    def __call__(self, x: Any) -> Any:
        for layer in self.layers:
            x, _ = layer(x)
        return self.head(x)

    def export(self) -> tuple[tuple[Dense, ...], Dense]:
        layers = tuple(
            _dense(torch.cat([n.weight_ih_l0, n.weight_hh_l0], 1), n.bias_ih_l0 + n.bias_hh_l0)
            for n in self.layers
        )
        return layers, _dense(self.head.weight, self.head.bias)


def _dense(weights: Any, bias: Any) -> Dense:
    def short(row: Any) -> list[float]:
        return [float(f"{value:.9g}") for value in row.tolist()]  # all that a float32 holds

    return Dense([short(row) for row in weights], short(bias))


class _Objective:
    """Mean squared error in watts, each horizon's over that of the last reading."""

    def __init__(self, examples: Examples, linear: Dense, role: Role) -> None:
        target = examples.targets[role]
        weight = np.where(np.isfinite(target), examples.weight[:, None], 0.0)
        target = np.nan_to_num(target)
        naive = np.sum((target * weight) ** 2, axis=0)
        weight /= np.sqrt(len(HORIZONS) * np.where(naive > 0, naive, 1.0))
        self.rows = np.flatnonzero(weight.any(axis=1))
        self._gain = _tensor(examples.swing[:, None] * weight)
        self._goal = _tensor((target - examples.linear @ np.array(linear.weights).T) * weight)

    def __call__(self, outputs: Any, rows: Any) -> Any:
        return ((outputs * self._gain[rows] - self._goal[rows]) ** 2).sum()


def _tensor(array: Array) -> Any:
    return torch.tensor(array, dtype=torch.float32)


class Trainer:
    def __init__(self, examples: Examples, linear: Dense) -> None:
        # The matrices are too small to share out, and one thread repeats exactly.
        torch.set_num_threads(1)
        self._x = _tensor(examples.network)
        self._signals = len(examples.scales)
        self._training = _Objective(examples, linear, Role.TRAIN)
        self._validation = _Objective(examples, linear, Role.VALIDATE)

    def fit(
        self, widths: Sequence[int], seed: int, on_epoch: Callable[[int, float], bool]
    ) -> Fitted:
        """`on_epoch` hears each epoch's validation loss, and stops training by giving False."""
        torch.manual_seed(seed)
        network = Network(self._x.shape[1], widths)
        for parameter in network.head.parameters():
            torch.nn.init.zeros_(parameter)  # start from the linear term alone
        adam = torch.optim.AdamW(network.parameters, LEARNING_RATE, weight_decay=WEIGHT_DECAY)
        best = Fitted(*network.export(), self._validate(network), 0)
        for epoch in range(1, MAX_EPOCHS + 1):
            for _ in range(BATCHES_PER_EPOCH):
                adam.zero_grad()
                self._batch_loss(network).backward()
                torch.nn.utils.clip_grad_norm_(network.parameters, 1.0)
                adam.step()
            loss = self._validate(network)
            if loss < best.loss:
                best = Fitted(*network.export(), loss, epoch)
            if not on_epoch(epoch, loss) or epoch - best.epoch >= PATIENCE or math.isnan(loss):
                break
        return best

    def _batch_loss(self, network: Network) -> Any:
        length = min(WINDOW, len(self._x))
        centres = self._training.rows[torch.randint(len(self._training.rows), (BATCH,)).numpy()]
        starts = np.clip(centres - length // 2, 0, len(self._x) - length)
        rows = torch.tensor(starts[:, None] + np.arange(length))
        x = self._x[rows]
        x[..., : self._signals] += LEVEL_JITTER * torch.randn(BATCH, 1, self._signals)
        return self._training(network(x), rows) * len(self._training.rows) / rows.numel()

    def _validate(self, network: Network) -> float:
        loss = 0.0
        with torch.no_grad():
            for window in np.unique(self._validation.rows // VALIDATION_WINDOW).tolist():
                rows = slice(window * VALIDATION_WINDOW, (window + 1) * VALIDATION_WINDOW)
                loss += float(self._validation(network(self._x[None, rows])[0], rows))
        return loss
