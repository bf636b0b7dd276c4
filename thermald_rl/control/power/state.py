"""What is kept across a restart: each rail's model, which takes changes of speed to learn."""

from collections.abc import Sequence

import numpy as np

from thermald_rl.control.parts import State
from thermald_rl.control.power.rail_share import RailShare
from thermald_rl.control.sensor_checks import MOST_W
from thermald_rl.models.rail_filter import SHAPE, SHAPE_RANGE
from thermald_rl.models.solver import Vector

VERSION = 1
ROUNDING = 1e-6  # of the largest variance, by which a saved covariance may fall short of one


def dump(shares: Sequence[RailShare]) -> State:
    return {"version": VERSION, "feeds": [_dump(share) for share in shares if share.rails]}


def load(shares: Sequence[RailShare], state: State) -> None:
    """Raises ValueError, with nothing changed, if it is unfit. Rails that have gone are left."""
    try:
        if state["version"] != VERSION:
            raise ValueError(f"its version is not {VERSION}")
        by_rails = {tuple(saved["rails"]): saved for saved in state["feeds"]}
        known = [share for share in shares if share.rails and tuple(share.rails) in by_rails]
        checked = [_check(share, by_rails[tuple(share.rails)]) for share in known]
    except (LookupError, TypeError, OverflowError, ValueError) as error:
        raise ValueError(f"the saved power model is unfit: {error}") from error
    for share, (mean, covariance, peak_gain_w) in zip(known, checked, strict=True):
        own = share.fit.filter
        own.state, own.covariance, share.peak_gain_w = mean, covariance, peak_gain_w
        share.fit.restart()
        share.fit.reshape()
        share.gain_w = share.fit.gain_w or share.gain_w


def _dump(share: RailShare) -> State:
    return {
        "rails": list(share.rails),
        "mean": share.fit.filter.state.tolist(),
        "covariance": share.fit.filter.covariance.tolist(),
        "peak_gain_w": share.peak_gain_w,
    }


def _check(share: RailShare, saved: State) -> tuple[Vector, Vector, float]:
    own = share.fit.filter
    mean, covariance = np.array(saved["mean"], float), np.array(saved["covariance"], float)
    peak_gain_w = float(saved["peak_gain_w"])
    shapes = (mean.shape, covariance.shape)
    if shapes != (own.state.shape, own.covariance.shape):
        raise ValueError("it is of other policies")
    watts = [*mean[:2].tolist(), peak_gain_w]
    if not all(0 <= value < MOST_W for value in watts) or not abs(covariance).max() < MOST_W**2:
        raise ValueError("a number is out of range")
    if (mean[SHAPE] != mean[SHAPE].clip(*SHAPE_RANGE)).any():
        raise ValueError("its shape is out of range")
    covariance = (covariance + covariance.T) / 2
    if np.linalg.eigvalsh(covariance)[0] < -ROUNDING * abs(covariance).max():
        raise ValueError("its covariance is none")
    return mean, covariance, peak_gain_w
