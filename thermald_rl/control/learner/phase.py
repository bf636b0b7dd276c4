"""What is known of one phase of an application: its frame time, its tail and its Q-table.

The table's state is the frame time that the EWMA forecasts under an action. So what is learned at
one step holds for any other step, and any other load, with the same forecast.
"""

from math import exp, floor, sqrt

from msgspec import Struct

from thermald_rl.models.frame_time import FrameTime

# Against ordinary noise a wide margin costs little speed. Against a heavy tail it costs much, so
# there RISK of the frames may be late.
DEVIATIONS = 3.0
RISK = 0.009
TAIL_SLOPE = 6.5  # how fast the logarithm of the prior's odds of a late frame falls, per margin
CAUTION = 0.4  # deviations of the model's own doubt, added to its forecast
TAIL_FRAMES = 750  # over which slow frames are remembered
TAIL_LENGTH = 12

STATE_WIDTH = 0.02  # in log time
STATES = range(-40, 1)
PRIOR_FRAMES = 150  # the frames of experience that the prior is worth
MAX_CREDIT = 2.0  # in late frames: the most that good experience can weigh
FADE_FRAMES = 1000  # in which experience shrinks to 1/e, so that a failed step is tried again


class Phase(Struct):
    model: FrameTime
    frames: int = 0  # learned from
    # The slowest recent frames, slowest first: (log time over the forecast, frame).
    tail: list[tuple[float, int]] = []
    tail_frames: int = 0  # that the tail was drawn from; it outlives the phase
    table: dict[int, tuple[float, float]] = {}  # by state: frames, and the sum of their payoffs

    def margin(self) -> float:
        """The log time to allow over the forecast."""
        return max(DEVIATIONS * sqrt(self.model.noise_variance), self._tail_margin())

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

    def choose(self, slowness: list[float], start: int, optimism: float) -> int:
        """The slowest step, near `start`, whose Q is not negative."""
        step, top = start, len(slowness) - 1
        while step < top and self.worth(slowness[step], optimism) < 0:
            step += 1
        if step == start:
            while step > 0 and self.worth(slowness[step - 1], optimism) >= 0:
                step -= 1
        return step

    def worth(self, slowness: float, optimism: float = 0.0) -> float:
        """Q: the prior's, plus experience. `optimism` is the share of the noise to disbelieve.

        A miss speaks for the states with less slack too, and a success for those with more.
        """
        model = self.model
        state = _state(model.expect(slowness))
        credit = debt = 0.0
        for other, (_, value) in self.table.items():
            if value > 0:
                if other >= state:
                    credit += value
            elif other <= state:
                debt -= value
        margin = DEVIATIONS * sqrt(model.noise_variance)
        margin *= 1 - optimism / (1 + debt + len(self.tail))
        if self.tail:
            margin = max(margin, self._tail_margin())
        odds = exp(min(5.0, TAIL_SLOPE * (model.bound(slowness, CAUTION) / margin + 1)))
        return PRIOR_FRAMES * RISK * (1 - odds) + min(credit, MAX_CREDIT) - debt

    def _tail_margin(self) -> float:
        rank = max(0, int(RISK * min(self.tail_frames, TAIL_FRAMES) + 0.5) - 1)
        return self.tail[rank][0] if rank < len(self.tail) else 0.0


def _state(time: float) -> int:
    state = floor(time / STATE_WIDTH)
    return state if state in STATES else STATES[0] if state < 0 else STATES[-1]
