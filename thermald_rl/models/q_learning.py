"""Watkins's Q-learning, on top of starting values that a model supplies.

    Q(s, a) ← Q(s, a) + α · (reward + γ · max Q(s′, ·) − Q(s, a))

The table holds Q less its starting value, so it keeps what it has learned when the model moves. It
is tile coded: one tile is the pair's own, and one is shared by all actions in that state.
"""

Action = tuple[int, ...]
ANY: Action = ()

DISCOUNT = 0.3
START_VISITS = 50.0  # the experience that a starting value is worth; α falls as more is added
# Visits fade, so α stays above 0. So do the values not in use: a failed action is tried again.
FADE_EVERY, KEPT = 100, 0.93
MAX_ENTRIES = 256


class QLearning:
    def __init__(self) -> None:
        self.entries: dict[tuple[int, Action], tuple[float, float]] = {}  # value, and visits
        self._updates = 0
        self._in_use: set[tuple[int, Action]] = set()

    def value(self, state: int, action: Action, start: float) -> float:
        own, shared = self.entries.get((state, action)), self.entries.get((state, ANY))
        return start + (own[0] if own else 0.0) + (shared[0] if shared else 0.0)

    def update(self, state: int, action: Action, start: float, reward: float, best: float) -> None:
        """`best` is max Q in the state that followed."""
        error = reward + DISCOUNT * best - self.value(state, action, start)
        for tile in (state, action), (state, ANY):
            value, visits = self.entries.pop(tile, (0.0, 0.0))
            self.entries[tile] = value + error / 2 / (START_VISITS + visits), visits + 1
            self._in_use.add(tile)
        while len(self.entries) > MAX_ENTRIES:
            del self.entries[next(iter(self.entries))]
        self._updates += 1
        if self._updates % FADE_EVERY == 0:
            for tile, (value, visits) in self.entries.items():
                self.entries[tile] = value if tile in self._in_use else value * KEPT, visits * KEPT
            self._in_use.clear()
