"""Frame time against clock speed: an EWMA that also learns how much of a frame scales.

Both axes are logarithms. A frame's `time` is log(busy / period), so 0 is its deadline, and a
clock's `slowness` is log(top frequency / frequency). Then

    time = level + scaling · (slowness − anchor)

where `scaling` is 1 for work that the clock alone limits, and less for work that waits on memory.
A Kalman filter tracks `level` and `scaling`. At one clock it is equation 19 of Das et al., with a γ
that starts at 1 and falls as far as the load's drift allows.
"""

from math import exp, sqrt

from msgspec import Struct

USUAL_SCALING = 0.9
SCALING_VARIANCE = 0.2**2
# Under a governor that never reaches the cap nothing scales, yet more speed must stay worth asking.
MIN_SCALING = 0.2
MAX_SCALING = 1.05
# Scaling is no constant: it grows as the clock slows. Variance added per unit of new slowness.
BEND_VARIANCE = 0.15

MIN_NOISE = 0.01
NOISE_FRAMES = 60  # over which the noise is averaged
OUTLIER = 3.0  # standard deviations, past which a frame counts for no more

# The drift is the level's variance per frame over the noise's, so γ settles near its square root.
MIN_DRIFT = 0.02**2
MAX_DRIFT = 1.0
DRIFT_RATE = 0.08


class FrameTime(Struct):
    level: float
    anchor: float  # the greatest slowness seen
    noise_variance: float
    level_variance: float
    scaling: float = USUAL_SCALING
    scaling_variance: float = SCALING_VARIANCE
    covariance: float = 0.0
    drift: float = 0.05**2
    noise_frames: float = 3.0  # the weight of `noise_variance`
    last_surprise: float = 0.0

    def expect(self, slowness: float) -> float:
        return self.level + self.scaling * (slowness - self.anchor)

    def doubt(self, slowness: float) -> float:
        """The variance of `expect`."""
        step = slowness - self.anchor
        variance = self.level_variance + step * (2 * self.covariance + step * self.scaling_variance)
        return variance + BEND_VARIANCE * step**3 / 3 if step > 0 else max(variance, 0.0)

    def bound(self, slowness: float, caution: float) -> float:
        """`expect` plus `caution` deviations, but no worse than if all of the frame scaled."""
        time = self.expect(slowness) + caution * sqrt(self.doubt(slowness))
        if slowness <= self.anchor:
            return time
        return min(time, self.level + slowness - self.anchor + caution * sqrt(self.level_variance))

    def update(self, time: float, slowness: float, blur: float = 0.0) -> float:
        """Take in a frame, and give its surprise in standard deviations, clipped to OUTLIER.

        `blur` is the variance that comes of not knowing which clock the frame ran at.
        """
        if slowness > self.anchor:
            self._move_anchor(slowness)
        step = slowness - self.anchor
        noise = self.noise_variance
        self.level_variance += self.drift * noise
        to_level = self.level_variance + step * self.covariance
        to_scaling = self.covariance + step * self.scaling_variance
        variance = to_level + step * to_scaling + noise + blur
        deviation = sqrt(variance)
        surprise = (time - self.level - self.scaling * step) / deviation
        if not -OUTLIER < surprise < OUTLIER:
            surprise = OUTLIER if surprise > 0 else -OUTLIER

        self.level += to_level * surprise / deviation
        self.scaling += to_scaling * surprise / deviation
        if not MIN_SCALING < self.scaling < MAX_SCALING:
            self.scaling = min(MAX_SCALING, max(MIN_SCALING, self.scaling))
        self.level_variance -= to_level * to_level / variance
        self.covariance -= to_level * to_scaling / variance
        self.scaling_variance -= to_scaling * to_scaling / variance
        self._adapt(surprise, noise / variance)
        return surprise

    def sound(self) -> bool:
        """Whether a saved model can be taken up."""
        variances = self.noise_variance, self.level_variance, self.scaling_variance, self.drift
        return (
            all(0 < variance < 100 for variance in variances)
            and self.covariance**2 <= self.level_variance * self.scaling_variance
            and self.noise_frames >= 1
            and max(abs(self.level), abs(self.anchor), abs(self.scaling)) < 100
            and abs(self.last_surprise) <= OUTLIER
        )

    def _move_anchor(self, slowness: float) -> None:
        step = slowness - self.anchor
        self.level, self.level_variance = self.expect(slowness), self.doubt(slowness)
        self.covariance += step * (self.scaling_variance + BEND_VARIANCE * step / 2)
        self.scaling_variance += BEND_VARIANCE * step
        self.anchor = slowness

    def _adapt(self, surprise: float, weight: float) -> None:
        """Surprises should be of size 1, and unrelated: a run of one sign means γ is too small."""
        if self.noise_frames < NOISE_FRAMES:
            self.noise_frames += weight
        noise = self.noise_variance * (1 + weight * (surprise * surprise - 1) / self.noise_frames)
        self.noise_variance = noise if noise > MIN_NOISE**2 else MIN_NOISE**2
        drift = self.drift * exp(DRIFT_RATE * surprise * self.last_surprise)
        self.drift = MIN_DRIFT if drift < MIN_DRIFT else MAX_DRIFT if drift > MAX_DRIFT else drift
        self.last_surprise = surprise
