"""Frame time against the speeds of some devices: an EWMA that also learns each one's share.

A frame's `time` is log(busy / period), so 0 is its deadline. At the speeds of the `anchor` it is
`level`, and each device takes its share of the frame. The rest waits on memory, and never scales:

    time = level + log(1 + Σ share · (anchor / speed − 1))

An extended Kalman filter tracks the level and the shares. At fixed speeds it is equation 19 of Das
et al., with a γ that starts at 1 and falls as far as the load's drift allows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, log, sqrt
from operator import mul, truediv

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Under a governor that never reaches the cap nothing scales, yet more speed must stay worth asking.
MIN_SCALED = 0.2
SHARE_VARIANCE = 0.2**2  # of a share that is only guessed
# A share is no constant: it grows as a cap starts to bind. Variance per unit of log speed not seen.
BEND_VARIANCE = 0.15
MIN_NOISE, FIRST_NOISE = 0.01, 0.08
NOISE_FRAMES = 60  # over which the noise is averaged
OUTLIER = 3.0  # standard deviations, past which a frame counts for no more
# The drift is the level's variance per frame over the noise's, so γ settles near its square root.
# A higher γ would chase the kernel governor's own swings, which are over before a cap could follow.
MIN_DRIFT, MAX_DRIFT, DRIFT_RATE = 0.02**2, 0.05, 0.08


@dataclass
class FrameTime:
    level: float
    shares: list[float]  # by device, the CPU first
    anchor: list[float]  # the lowest speeds seen
    covariance: list[list[float]]  # of the level and the shares
    noise_variance: float
    noise_frames: float = 3.0  # the weight of `noise_variance`
    drift: float = 0.05**2
    last_surprise: float = 0.0

    def expect(self, speeds: Sequence[float]) -> float:
        return self.level + log(self._stretch(speeds))

    def variance(self, speeds: Sequence[float]) -> float:
        """Of `expect`."""
        return float(self.forecast(np.array([speeds]))[1][0])

    def forecast(self, speeds: Floats) -> tuple[Floats, Floats]:
        """`expect` and its variance, for each row of speeds."""
        growth = np.ones((len(speeds), 1 + len(self.shares)))
        growth[:, 1:] = self.anchor / speeds - 1
        stretch = growth @ [1.0, *self.shares]
        growth[:, 1:] /= stretch[:, None]
        unseen = np.maximum(growth[:, 1:], 0.0)
        variance = (growth @ self.covariance * growth).sum(axis=1)
        variance += BEND_VARIANCE / 3 * (unseen * unseen * unseen).sum(axis=1)
        return self.level + np.log(stretch), np.abs(variance)

    def parts(self, speeds: Sequence[float]) -> list[float]:
        """Each device's share of a frame at `speeds`."""
        stretch = self._stretch(speeds)
        return [
            s * a / v / stretch for s, a, v in zip(self.shares, self.anchor, speeds, strict=True)
        ]

    def update(self, time: float, speeds: Sequence[float], blur: float = 0.0) -> float:
        """Take in a frame, and give its surprise in standard deviations, clipped to OUTLIER.

        `blur` is the variance that comes of not knowing which speeds the frame ran at.
        """
        for device, speed in enumerate(speeds):
            if speed < self.anchor[device]:
                self._move_anchor(device, speed)
        noise = self.noise_variance
        self.covariance[0][0] += self.drift * noise
        stretch, slopes = self._slopes(speeds)
        surprise, variance = self._correct(time - self.level - log(stretch), slopes, noise + blur)
        # Surprises should be of size 1, and unrelated: a run of one sign means that γ is too small.
        weight = noise / variance
        self.noise_frames = min(NOISE_FRAMES, self.noise_frames + weight)
        noise *= 1 + weight * (surprise * surprise - 1) / self.noise_frames
        self.noise_variance = max(noise, MIN_NOISE**2)
        drift = self.drift * exp(DRIFT_RATE * surprise * self.last_surprise)
        self.drift, self.last_surprise = min(MAX_DRIFT, max(MIN_DRIFT, drift)), surprise
        return surprise

    def measure(self, parts: Sequence[float], speeds: Sequence[float], variance: float) -> None:
        """Take in outside evidence of `parts`."""
        for device, part in enumerate(parts):
            slopes = [0.0] * len(self.covariance)
            slopes[1 + device] = self.anchor[device] / speeds[device] / self._stretch(speeds)
            self._correct(part - self.parts(speeds)[device], slopes, variance)

    def rescale(self, device: int, ratio: float) -> None:
        """The slowest frames ran at `ratio` of the speed that was given, and others faster."""
        self.anchor[device] *= ratio
        self.covariance[0][0] += self.noise_variance
        self.noise_variance, self.noise_frames = min(self.noise_variance, FIRST_NOISE**2), 3.0

    def sound(self) -> bool:
        """Whether a saved model can be taken up."""
        size, covariance = 1 + len(self.shares), np.array(self.covariance)
        return bool(
            covariance.shape == (size, size) == (1 + len(self.anchor),) * 2
            and np.allclose(covariance, covariance.T)
            and all(-1e-9 < value < 100 for value in np.linalg.eigvalsh(covariance))
            and all(1e-3 < speed < 100 for speed in self.anchor)
            and min(self.shares) >= 0
            and 0 < sum(self.shares) < 1 + 1e-9
            and all(0 < variance < 100 for variance in (self.noise_variance, self.drift))
            and self.noise_frames >= 1
            and max(abs(self.level), abs(self.last_surprise)) < 20
        )

    def _stretch(self, speeds: Sequence[float]) -> float:
        """A frame's length over that at the anchor."""
        scaled: float = sum(map(mul, self.shares, map(truediv, self.anchor, speeds)))
        return 1 + scaled - sum(self.shares)

    def _slopes(self, speeds: Sequence[float]) -> tuple[float, list[float]]:
        """The stretch, and the slopes of `expect` in the level and the shares."""
        stretch = self._stretch(speeds)
        return stretch, [
            1.0,
            *[(ratio - 1) / stretch for ratio in map(truediv, self.anchor, speeds)],
        ]

    def _correct(self, error: float, slopes: list[float], noise: float) -> tuple[float, float]:
        gains = [sum(map(mul, row, slopes)) for row in self.covariance]
        variance = sum(map(mul, gains, slopes)) + noise
        surprise = max(-OUTLIER, min(OUTLIER, error / sqrt(variance)))
        step = surprise / sqrt(variance)
        self.level += gains[0] * step
        for row, gain in zip(self.covariance, gains, strict=True):
            for column, other in enumerate(gains):
                row[column] -= gain * other / variance
        shares = [max(0.0, share + gains[1 + d] * step) for d, share in enumerate(self.shares)]
        total = sum(shares)
        shares[0] += max(0.0, MIN_SCALED - total)
        self.shares = [share / total for share in shares] if total > 1 else shares
        return surprise, variance

    def _move_anchor(self, device: int, speed: float) -> None:
        anchor = [speed if d == device else own for d, own in enumerate(self.anchor)]
        stretch, slopes = self._slopes(anchor)
        move = np.eye(len(slopes))
        move[0] = slopes
        covariance = move @ self.covariance @ move.T
        unseen, pair = slopes[1 + device], np.ix_([0, 1 + device], [0, 1 + device])
        bend = [[unseen**2 / 3, unseen / 2], [unseen / 2, 1.0]]
        covariance[pair] += BEND_VARIANCE * unseen * np.array(bend)
        self.level, self.shares = self.level + log(stretch), self.parts(anchor)
        self.anchor, self.covariance = anchor, covariance.tolist()
