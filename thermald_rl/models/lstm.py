"""A stacked LSTM with a dense head, stepped one sample at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Dense(NamedTuple):
    """`weights @ x + bias`.

    In an LSTM layer, x is the layer's input followed by its last output, and the rows are the
    input, forget, cell and output gates: PyTorch's order.
    """

    weights: list[list[float]]
    bias: list[float]

    def arrays(self, columns: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        rows = len(self.bias)
        if not rows or len(self.weights) != rows or any(len(r) != columns for r in self.weights):
            raise ValueError(f"a layer's weights are not {rows} by {columns}")
        return np.array(self.weights), np.array(self.bias)


class _Layer:
    """Works in place: at these sizes the cost is the number of numpy calls."""

    def __init__(self, dense: Dense, window: NDArray[np.float64], width: int) -> None:
        if len(dense.bias) != 4 * width:
            raise ValueError("a layer does not have four gates of one width")
        weights, bias = dense.arrays(len(window))
        # sigmoid(x) = (1 + tanh(x / 2)) / 2, so one tanh serves all four gates.
        self._half = np.repeat([0.5, 0.5, 1.0, 0.5], width)
        self._shift = 1 - self._half
        self._weights = weights * self._half[:, None]
        self._bias = bias * self._half
        self._window = window
        self._gates = np.empty(4 * width)
        self._views = tuple(self._gates.reshape(4, width))
        self.cell = np.zeros(width)
        self.output = window[-width:]

    def step(self) -> None:
        gates, cell = self._gates, self.cell
        admit, keep, candidate, reveal = self._views
        self._weights.dot(self._window, gates)
        gates += self._bias
        np.tanh(gates, gates)
        gates *= self._half
        gates += self._shift
        cell *= keep
        candidate *= admit
        cell += candidate
        np.tanh(cell, candidate)
        np.multiply(candidate, reveal, self.output)


class Lstm:
    """Raises ValueError if the layers' shapes do not follow from one another."""

    def __init__(self, inputs: int, layers: Sequence[Dense], head: Dense) -> None:
        widths = [len(layer.bias) // 4 for layer in layers]
        # The input and each layer's output lie end to end, so each layer reads one slice.
        self._signals = np.zeros(inputs + sum(widths))
        self._input = self._signals[:inputs]
        self._layers = []
        start, fed = 0, inputs
        for layer, width in zip(layers, widths, strict=True):
            self._layers.append(_Layer(layer, self._signals[start : start + fed + width], width))
            start, fed = start + fed, width
        self._last = self._signals[start:]
        self._weights, self._bias = head.arrays(fed)

    def reset(self) -> None:
        self._signals.fill(0)
        for layer in self._layers:
            layer.cell.fill(0)

    def update(self, x: Sequence[float]) -> NDArray[np.float64]:
        self._input[:] = x
        for layer in self._layers:
            layer.step()
        answer: NDArray[np.float64] = self._weights.dot(self._last) + self._bias
        return answer
