"""The Q-table of Das et al.: equations 17, 18 and 20."""

N_EXPLORE = 3
N_EXPLOIT = 8


def learning_rate(visits: int) -> float:
    """Equation 18: whole payoffs at first, then halving fractions, then none."""
    if visits < N_EXPLORE:
        return 1.0
    return 2.0 ** (N_EXPLORE - visits) if visits < N_EXPLOIT else 0.0


class QTable:
    """Sums of payoffs by state and action. A row comes into being when it is first used."""

    def __init__(self, actions: int) -> None:
        self._actions = actions
        self._values: dict[int, list[float]] = {}
        self._visits: dict[int, list[int]] = {}

    def values(self, state: int) -> list[float]:
        return self._values.setdefault(state, [0.0] * self._actions)

    def visits(self, state: int) -> list[int]:
        return self._visits.setdefault(state, [0] * self._actions)

    def update(self, state: int, action: int, payoff: float) -> None:
        """Equation 17."""
        visits = self.visits(state)
        self.values(state)[action] += learning_rate(visits[action]) * payoff
        visits[action] += 1

    def select(self, state: int) -> int:
        """Equation 20, once every action has been explored: alone, it would never try one.

        Exploration goes in rounds, each from the last action to the first.
        """
        visits = self.visits(state)
        actions = range(self._actions - 1, -1, -1)
        if min(visits) < N_EXPLORE:
            return min(actions, key=visits.__getitem__)
        return max(actions, key=self.values(state).__getitem__)
