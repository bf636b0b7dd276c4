"""The ARMA models' inputs: event rates times V², and the relative draw."""

from collections.abc import Mapping

MOST_EVENTS = 24  # the models' cost grows with the square of their number
MOST_RATE = 1e18
LEADING = ("cycles", "instructions")


class Inputs:
    """Follows whichever events the samples have, and holds the rate of one that goes missing."""

    def __init__(self) -> None:
        self.events: list[str] = []
        self._rates: dict[str, float] = {}

    def admit(self, counts: Mapping[str, float]) -> bool:
        """True where new events were taken up, so that models must start again."""
        if len(self.events) == MOST_EVENTS or counts.keys() <= self._rates.keys():
            return False
        new = [name for name in (*LEADING, *sorted(counts)) if name in counts]
        events = list(dict.fromkeys([*self.events, *new]))[:MOST_EVENTS]
        self.events = sorted(events, key=lambda name: (*LEADING, name).index(name))
        self._rates = {name: self._rates.get(name, 0.0) for name in self.events}
        return True

    def update(
        self, counts: Mapping[str, float], dt_s: float, square: float, relative: float | None
    ) -> list[float]:
        rates, per_s = self._rates, square / dt_s
        for name in rates:
            if 0 <= (rate := counts.get(name, -1.0) * per_s) < MOST_RATE:
                rates[name] = rate
        values = list(rates.values())
        if relative is not None:
            # Cycles tell the most where they are counted. Else this does, and the first leads.
            values.insert(len(values) if "cycles" in rates else 0, relative)
        return values
