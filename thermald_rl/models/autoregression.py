"""AR(4), fitted once by least squares: the linear baseline of Sagi et al."""

import numpy as np
from numpy.typing import NDArray

ORDER = 4

Array = NDArray[np.float64]


def lagged(series: Array) -> Array:
    """Row k holds values k to k - 3. The first value stands in for those before it."""
    padded = np.concatenate([np.full(ORDER - 1, series[0]), series])
    return np.lib.stride_tricks.sliding_window_view(padded, ORDER)[:, ::-1]


class Autoregression:
    def __init__(self, lags: Array, targets: Array, constant: bool) -> None:
        design = np.column_stack([lags, np.full(len(lags), float(constant))])
        self.coefficients = np.linalg.lstsq(design, targets, rcond=None)[0]

    def forecast(self, lags: Array) -> Array:
        answer: Array = lags @ self.coefficients[:ORDER] + self.coefficients[ORDER]
        return answer
