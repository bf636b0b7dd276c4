"""What is known of one phase of an application: its frame time, its tail and its Q-table.

The table's state is the frame time that the EWMA forecasts under an action. So what is learned at
one step holds for any other step, and any other load, with the same forecast.
"""

from math import exp, floor, sqrt

from msgspec import Struct

from thermald_rl.models.frame_time import FrameTime

RISK = 0.009  # the share of late frames that a step may bring
USUAL_DEVIATIONS = 2.37  # the normal distribution's quantile for that risk
# How fast the logarithm of a normal tail falls near that quantile, per margin.
TAIL_SLOPE = 6.5
CAUTION = 0.4  # deviations of the model's own doubt, added to its forecast
TAIL_FRAMES = 750  # over which slow frames are remembered
TAIL_LENGTH = 12

STATE_WIDTH = 0.02  # in log time
STATES = range(-40, 1)
PRIOR_FRAMES = 150  # the frames of experience that the prior is worth
MAX_CREDIT = 2.0  # in late frames: the most that good experience can weigh
FADE_FRAMES = 1000  # in which experience shrinks to 1/e, so that a failed step is tried again

# An untried state is asked for less margin. Under ondemand much of the noise is the governor's own,
# and goes once the cap is low enough to bind; no forecast from above can show that.
OPTIMISM = 0.6
OPTIMISM_FRAMES = 40  # of experience, that halve it
LATE_WEIGHT = 200  # frames of experience that a late one counts for, in this


class Phase(Struct):
    model: FrameTime
    frames: int = 0  # learned from
    # The slowest recent frames, slowest first: (log time over the forecast, frame).
    tail: list[tuple[float, int]] = []
    tail_frames: int = 0  # that the tail was drawn from; it outlives the phase
    table: dict[int, tuple[float, float]] = {}  # by state: frames, and the sum of their payoffs

    def margin(self) -> float:
        """The log time over the forecast that all but RISK of the frames keep within."""
        return max(USUAL_DEVIATIONS * sqrt(self.model.noise_variance), self._tail_margin())

    def add_to_tail(self, excess: float) -> None:
        self.tail = sorted([*self.tail, (excess, self.tail_frames)], reverse=True)[:TAIL_LENGTH]

    def pay(self, slowness: float, late: bool) -> None:
        """Equation 17. The payoff is nil in the long run where just RISK of the frames are late."""
        state = _state(self.model.expect(slowness))
        frames, value = self.table.get(state, (0.0, 0.0))
        self.table[state] = frames + 1, value + RISK - late

    def fade(self, frames: int) -> None:
        kept = exp(-frames / FADE_FRAMES)
        self.table = {
            state: (count * kept, value * kept)
            for state, (count, value) in self.table.items()
            if count > 1 or value < -RISK
        }
        self.tail = [entry for entry in self.tail if entry[1] > self.tail_frames - TAIL_FRAMES]

    def choose(self, slowness: list[float], start: int, exploring: bool) -> int:
        """The slowest step, near `start`, whose Q is not negative."""
        step, top = start, len(slowness) - 1
        while step < top and self.worth(slowness[step], exploring) < 0:
            step += 1
        if step == start:
            while step > 0 and self.worth(slowness[step - 1], exploring) >= 0:
                step -= 1
        return step

    def worth(self, slowness: float, exploring: bool) -> float:
        """Q: the prior's, plus experience.

        A miss speaks for the states with less slack too, and a success for those with more.
        """
        state = _state(self.model.expect(slowness))
        tried = credit = debt = 0.0
        for other, (frames, value) in self.table.items():
            if other >= state:
                tried += frames
                credit += value if value > 0 else 0.0
            if other <= state and value < 0:
                debt -= value
        margin = USUAL_DEVIATIONS * sqrt(self.model.noise_variance)
        if exploring:
            misses = debt + len(self.tail)
            margin *= 1 - OPTIMISM / (1 + (tried + LATE_WEIGHT * misses) / OPTIMISM_FRAMES)
        margin = max(margin, self._tail_margin())
        odds = exp(min(5.0, TAIL_SLOPE * (self.model.bound(slowness, CAUTION) / margin + 1)))
        return PRIOR_FRAMES * RISK * (1 - odds) + min(credit, MAX_CREDIT) - debt

    def _tail_margin(self) -> float:
        rank = max(0, int(RISK * min(self.tail_frames, TAIL_FRAMES) + 0.5) - 1)
        return self.tail[rank][0] if rank < len(self.tail) else 0.0


def _state(time: float) -> int:
    return max(STATES[0], min(STATES[-1], floor(time / STATE_WIDTH)))
