"""The measures by which Sagi et al. judge a forecast, and RMSE."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_LAG = 10  # samples; a forecast that trails does so by about its horizon

Array = NDArray[np.float64]


class Measures(NamedTuple):
    rmse_w: float
    mape_percent: float
    worst_w: float
    lag_samples: int  # 0: a true forecast; -1: it only repeats the last sample


def measure(forecast: Array, actual: Array) -> Measures:
    """Both series are in time order, and rows where either is NaN are left out."""
    scored = np.isfinite(forecast) & np.isfinite(actual)
    error, truth = np.abs(forecast - actual)[scored], actual[scored]
    drawn = truth > 0
    return Measures(
        rmse_w=float(np.sqrt(np.mean(error**2))),
        mape_percent=float(100 * np.mean(error[drawn] / truth[drawn])) if drawn.any() else 0.0,
        worst_w=float(error.max()),
        lag_samples=peak_lag(np.where(scored, forecast, np.nan), actual),
    )


def peak_lag(forecast: Array, actual: Array) -> int:
    """The shift of the actual series at which the forecast correlates with it best."""
    padded = np.pad(actual, MAX_LAG, constant_values=np.nan)

    def correlation(lag: int) -> float:
        shifted = padded[MAX_LAG + lag :][: len(actual)]
        both = np.isfinite(forecast) & np.isfinite(shifted)
        if both.sum() < 3 or not np.ptp(forecast[both]) or not np.ptp(shifted[both]):
            return -1.0
        return float(np.corrcoef(forecast[both], shifted[both])[0, 1])

    # A periodic series peaks again a period away, so climb to the nearest peak.
    lag = 0
    while abs(lag) < MAX_LAG and (best := max(lag, lag - 1, lag + 1, key=correlation)) != lag:
        lag = best
    return lag
