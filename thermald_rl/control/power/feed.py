"""The policies under one rail, and that rail's watts shared among them."""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import islice

from thermald_rl.control.power.lag import LAGS, Lag
from thermald_rl.control.power.load import Load, core_weight
from thermald_rl.control.power.tutor import Moment, Tutor
from thermald_rl.models.draw import static_part
from thermald_rl.records import Machine

MOST_W = 1e9  # a reading past it, or below 0, is a fault
GUESSED_CORE_W = 2.5  # of the fastest core at full load, until one is seen; boards draw 1 to 2
LOADED = 0.2  # a relative draw, as a share of the full one, at which the gain can be believed
ABSURD, MOST_ABSURD = 5.0, 300  # times the draw of a full load; readings
PEAK_FADE = 1e-3  # a second under load, of the heaviest workload seen


def read_watts(rails: Sequence[str], power_w: Mapping[str, float]) -> float | None:
    """The sum of the rails, if each has a reading that can be true."""
    total = 0.0
    for name in rails:
        watts = power_w.get(name, -1.0)
        if not 0 <= watts < MOST_W:
            return None
        total += watts
    return total if rails else None


class Feed:
    """Its policies draw `static_w` together, and each `gain_w` × its load's `dynamic`.

    Both are fitted to each new reading, at the moment that the reading is of. So a reading that
    is late, repeated or missing is carried forward to the present load.
    """

    def __init__(self, rails: Sequence[str], loads: Sequence[Load], gap: int = 0) -> None:
        self.rails, self.loads, self._gap = rails, loads, gap
        self.tutor, self.lag = Tutor(loads), Lag()
        self._full = sum(load.full_by_step()[-1] for load in loads)
        cores = sum(core_weight(load.policy) * len(load.policy.cpus) for load in loads)
        self._guess_w = GUESSED_CORE_W * cores / self._full
        self.static_w, self.gain_w = 0.0, self._guess_w
        self.dynamic = 0.0
        self.peak_gain_w = 0.0  # 0 until a load has been seen
        self._moments: deque[Moment] = deque(maxlen=gap + LAGS)
        self._reading_w: float | None = None
        self._elapsed_s = 0.0
        self._absurd = 0  # readings in a row

    def update(self, power_w: Mapping[str, float], dt_s: float) -> None:
        """Call it after the loads' `update`."""
        moment = self._moment()
        # No CPU draws 0 W: a rail that says so is dead, or too coarse to tell of this load.
        watts = read_watts(self.rails, power_w) or None
        if watts is not None and self._is_absurd(watts, moment):
            watts = None
        if dt_s <= 0:  # the load is unknown, so there is nothing to learn
            self._moments.clear()
            self.tutor.restart()
            self._reading_w = None
            if watts is not None:
                self.anchor(watts, moment.dynamic)
            return
        self._moments.extendleft([moment] * (1 if self._moments else self._gap + LAGS))
        self._elapsed_s += dt_s
        if watts is not None and watts != self._reading_w:
            self._take(watts)

    def anchor(self, watts: float, dynamic: float) -> None:
        """Make a load of `dynamic` come to `watts`."""
        static_w, gain_w = self.tutor.static_w, self.tutor.gain_w or self._guess_w
        if dynamic > 0:
            modelled_w = gain_w * dynamic
            static_share = static_part(static_w, gain_w * self._full, dynamic / self._full)
            surprise_w = (watts - static_w - modelled_w) * (1 - static_share)
            gain_w = min(max(modelled_w + surprise_w, modelled_w / 10), watts) / dynamic
        self.gain_w, self.static_w = gain_w, max(0.0, watts - gain_w * dynamic)

    def full_gain_w(self) -> float:
        """The gain to fear of a load that has not come yet."""
        return max(self.peak_gain_w or self._guess_w, self.tutor.gain_w, self.gain_w)

    def _is_absurd(self, watts: float, moment: Moment) -> bool:
        """The limiter's unit of heat must not leap, so such readings count only if they last."""
        full_w = self.static_w + self.full_gain_w() * self._full
        # The first load may draw far more than was guessed, but idle CPUs cannot.
        idle = self._reading_w is not None and moment.relative <= LOADED * self._full
        absurd = (self.peak_gain_w or idle) and watts > ABSURD * full_w
        self._absurd = self._absurd + 1 if absurd else 0
        return 0 < self._absurd <= MOST_ABSURD

    def _moment(self) -> Moment:
        relative = dynamic = 0.0
        each = []
        for load in self.loads:
            relative += load.relative
            dynamic += load.dynamic
            each.append((load.speed, load.busy, load.relative))
        self.dynamic = dynamic
        return Moment(relative, dynamic, each)

    def _take(self, watts: float) -> None:
        candidates = list(islice(self._moments, self._gap, None))
        if self._reading_w is not None:
            self.lag.update(watts, self._reading_w, [moment.relative for moment in candidates])
        seen, pairs = candidates[self.lag.samples], self.tutor.pairs
        self.tutor.update(watts, seen, self._elapsed_s)
        dynamic = seen.dynamic
        if self.tutor.pairs != pairs:  # the loads were priced anew
            before = self.dynamic
            self._moments[0] = self._moment()
            dynamic *= self.dynamic / before if before else 1.0
        earlier_gain_w = self.gain_w
        self.anchor(watts, dynamic)
        if seen.relative > LOADED * self._full:
            faded_w = self.peak_gain_w * max(0.0, 1 - PEAK_FADE * self._elapsed_s)
            # It lasts for hours, so it takes two readings in a row.
            self.peak_gain_w = max(faded_w, min(self.tutor.gain_w, self.gain_w, earlier_gain_w))
        self._reading_w, self._elapsed_s = watts, 0.0


def build_feeds(machine: Machine, loads: Mapping[int, Load], gap: int) -> list[Feed]:
    """One for each policy with rails of its own, and one for all the others."""
    own: dict[int, list[str]] = {}
    shared = []
    for rail in machine.rails:
        if rail.followed and rail.policy is not None and rail.policy in loads:
            own.setdefault(rail.policy, []).append(rail.name)
        elif rail.followed:
            shared.append(rail.name)
    rest = [load for cpu, load in loads.items() if cpu not in own]
    if shared and not rest:  # nothing says whom those feed, so all are taken together
        shared += [name for names in own.values() for name in names]
        own, rest = {}, list(loads.values())
    feeds = [Feed(names, [loads[cpu]], gap) for cpu, names in own.items()]
    return [*feeds, Feed(shared, rest, gap)] if rest else feeds
