"""The exponentially weighted moving average (Das et al., equation 19)."""

PUBLISHED_GAMMA = 0.7


class Ewma:
    """p ← γ·x + (1 − γ)·p. The first reading is taken whole."""

    __slots__ = ("count", "gamma", "value")

    def __init__(self, gamma: float = PUBLISHED_GAMMA) -> None:
        self.gamma = gamma
        self.value = 0.0
        self.count = 0

    def update(self, x: float) -> float:
        """Take in a reading, and predict the next."""
        self.value += (x - self.value) * (self.gamma if self.count else 1.0)
        self.count += 1
        return self.value
