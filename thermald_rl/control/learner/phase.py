"""What is known of one phase of an application: its frame time, its tail and its Q-table."""

from math import exp, sqrt

from msgspec import Struct

from thermald_rl.models.frame_time import FrameTime

RISK = 0.008  # the share of late frames that a step may bring
USUAL_DEVIATIONS = 2.41  # the normal distribution's quantile for that risk
CAUTION = 0.7  # deviations of the model's own doubt, added to its forecast
TAIL_FRAMES = 750  # over which slow frames are remembered
TAIL_LENGTH = 12
# How fast the logarithm of a normal tail falls near that quantile, per standard deviation.
TAIL_SLOPE = 2.7

STATE_WIDTH = 0.04  # of one row of the table, in log time
MAX_STATES = 12
PRIOR_FRAMES = 150  # the frames of experience that the prior is worth
MAX_CREDIT = 2.0  # in late frames: the most that the past can weigh, for or against a step
PARDON_FRAMES = 300  # in which a step's debt shrinks by one late frame, so that it is tried again


class Phase(Struct):
    model: FrameTime
    frames: int = 0  # learned from
    # The slowest recent frames, slowest first: (log time over the forecast, frame).
    tail: list[tuple[float, int]] = []
    tail_frames: int = 0  # that the tail was drawn from; it outlives the phase
    # Q by state and step: the sum of RISK for each frame on time and −1 for each late one.
    table: dict[int, dict[int, float]] = {}

    def margin(self) -> float:
        """The log time over the forecast that all but RISK of the frames keep within."""
        margin = USUAL_DEVIATIONS * sqrt(self.model.noise_variance)
        rank = max(0, int(RISK * min(self.tail_frames, TAIL_FRAMES) + 0.5) - 1)
        return max(margin, self.tail[rank][0]) if rank < len(self.tail) else margin

    def state(self) -> int:
        """The predicted load: the frame time, were all of it to scale, at the top step."""
        return round((self.model.level - self.model.anchor) / STATE_WIDTH)

    def add_to_tail(self, excess: float) -> None:
        oldest = self.tail_frames - TAIL_FRAMES
        tail = [entry for entry in self.tail if entry[1] > oldest]
        tail.append((excess, self.tail_frames))
        self.tail = sorted(tail, reverse=True)[:TAIL_LENGTH]

    def pay(self, state: int, step: int, payoff: float) -> None:
        """Equation 17, at α = 1 and within bounds."""
        row = self.table.get(state)
        if row is None:
            if len(self.table) >= MAX_STATES:
                del self.table[next(iter(self.table))]
            row = self.table[state] = {}
        row[step] = max(-MAX_CREDIT, min(MAX_CREDIT, row.get(step, 0.0) + payoff))

    def pardon(self, frames: int) -> None:
        for row in self.table.values():
            for step, value in row.items():
                if value < 0:
                    row[step] = min(0.0, value + frames / PARDON_FRAMES)

    def choose(self, slowness: list[float], start: int, state: int) -> int:
        """The slowest step whose Q, prior included, is not negative; nor that of any above it."""
        margin, model, top = self.margin(), self.model, len(slowness) - 1
        row = self.table.get(state, {})

        def worth(step: int) -> float:
            slack = -model.bound(slowness[step], CAUTION) - margin
            odds = exp(min(5.0, -TAIL_SLOPE * USUAL_DEVIATIONS * slack / margin))
            return PRIOR_FRAMES * RISK * (1 - odds) + row.get(step, 0.0)

        step = start
        while step < top and worth(step) < 0:
            step += 1
        if step == start:
            while step > 0 and worth(step - 1) >= 0:
                step -= 1
        # A miss at one step speaks for the slower ones.
        for missed, value in row.items():
            if value < 0 and step < missed < top and worth(missed) < 0:
                step = missed + 1
        return step
