"""What is kept across a restart: each rail's model, which takes changes of speed to learn."""

from collections.abc import Sequence

import numpy as np

from thermald_rl.control.parts import State
from thermald_rl.control.power.feed import MOST_W, Feed
from thermald_rl.models.draw import SHAPE, SHAPE_RANGE
from thermald_rl.models.solver import Vector

VERSION = 1
ROUNDING = 1e-6  # of the largest variance, by which a saved covariance may fall short of one


def dump(feeds: Sequence[Feed]) -> State:
    return {"version": VERSION, "feeds": [_dump(feed) for feed in feeds]}


def load(feeds: Sequence[Feed], state: State) -> None:
    """Raises ValueError, with nothing changed, if the state is unfit."""
    try:
        if state["version"] != VERSION:
            raise ValueError(f"its version is not {VERSION}")
        checked = [_check(feed, saved) for feed, saved in zip(feeds, state["feeds"], strict=True)]
    except (LookupError, TypeError, OverflowError, ValueError) as error:
        raise ValueError(f"the saved power model is unfit: {error}") from error
    for feed, (mean, covariance, peak_gain_w) in zip(feeds, checked, strict=True):
        draw = feed.tutor.draw
        draw.state, draw.covariance, feed.peak_gain_w = mean, covariance, peak_gain_w
        feed.tutor.restart()
        feed.tutor.reshape()


def _dump(feed: Feed) -> State:
    return {
        "rails": list(feed.rails),
        "mean": feed.tutor.draw.state.tolist(),
        "covariance": feed.tutor.draw.covariance.tolist(),
        "peak_gain_w": feed.peak_gain_w,
    }


def _check(feed: Feed, saved: State) -> tuple[Vector, Vector, float]:
    draw = feed.tutor.draw
    mean, covariance = np.array(saved["mean"], float), np.array(saved["covariance"], float)
    peak_gain_w = float(saved["peak_gain_w"])
    shapes = (mean.shape, covariance.shape)
    if saved["rails"] != list(feed.rails) or shapes != (draw.state.shape, draw.covariance.shape):
        raise ValueError("it is of other rails or policies")
    watts = [*mean[:2].tolist(), peak_gain_w]
    if not all(0 <= value < MOST_W for value in watts) or not abs(covariance).max() < MOST_W**2:
        raise ValueError("a number is out of range")
    if (mean[SHAPE] != mean[SHAPE].clip(*SHAPE_RANGE)).any():
        raise ValueError("its shape is out of range")
    covariance = (covariance + covariance.T) / 2
    if np.linalg.eigvalsh(covariance)[0] < -ROUNDING * abs(covariance).max():
        raise ValueError("its covariance is none")
    return mean, covariance, peak_gain_w
