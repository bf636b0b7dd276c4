"""The devices under one rail, and that rail's watts shared among them."""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import islice

from thermald_rl.control.power.lag import LAGS, Lag
from thermald_rl.control.power.load import Load
from thermald_rl.control.power.rail_fit import Moment, RailFit
from thermald_rl.models.rail_filter import static_part
from thermald_rl.records import Machine

LOADED = 0.2  # a relative draw, as a share of the full one, at which the gain can be believed
PEAK_FADE = 1e-3  # a second under load, of the heaviest workload seen


def read_watts(rails: Sequence[str], power_w: Mapping[str, float]) -> float | None:
    """The sum of the rails, if each has a reading."""
    if not rails or not all(map(power_w.__contains__, rails)):
        return None
    return sum(map(power_w.__getitem__, rails))


class RailShare:
    """Its devices each draw `static_each_w`, and `gain_w` × their `activity`.

    Both are fitted to each new reading, at the moment that the reading is of. So a reading that
    is late, repeated or missing is carried forward to the present load.
    """

    def __init__(
        self, rails: Sequence[str], loads: Sequence[Load], guess_w: float, gap: int, measured: bool
    ) -> None:
        """`guess_w` is the gain until a reading tells better, which none does unless `measured`."""
        self.rails, self.loads, self.measured, self._gap = rails, loads, measured, gap
        self.fit, self.lag = RailFit(loads), Lag()
        self._full = sum(load.full_by_state[0] for load in loads)
        self._guess_w = guess_w
        self.static_each_w, self.gain_w = 0.0, guess_w
        self.activity = 0.0
        self.peak_gain_w = 0.0  # 0 until a load has been seen
        self._moments: deque[Moment] = deque(maxlen=gap + LAGS)
        self._reading_w: float | None = None
        self._elapsed_s = 0.0

    def update(self, power_w: Mapping[str, float], dt_s: float) -> None:
        """Call it after the loads' `update`."""
        moment = self._moment()
        # No CPU draws 0 W: a rail that says so is dead, or too coarse to tell of this load.
        watts = read_watts(self.rails, power_w) or None
        if dt_s <= 0:  # the load is unknown, so there is nothing to learn
            self._moments.clear()
            self.fit.restart()
            self._reading_w = None
            if watts is not None:
                self._anchor(watts, moment.activity)
            return
        self._moments.extendleft([moment] * (1 if self._moments else self._gap + LAGS))
        self._elapsed_s += dt_s
        if watts is not None and watts != self._reading_w:
            self._take(watts)

    def _anchor(self, watts: float, activity: float) -> None:
        """Make a load of `activity` come to `watts`."""
        static_w, gain_w = self.fit.static_w, self.fit.gain_w or self._guess_w
        if activity > 0:
            modelled_w = gain_w * activity
            static_share = static_part(static_w, gain_w * self._full, activity / self._full)
            surprise_w = (watts - static_w - modelled_w) * (1 - static_share)
            gain_w = min(max(modelled_w + surprise_w, modelled_w / 10), watts) / activity
        self.gain_w = gain_w
        self.static_each_w = max(0.0, watts - gain_w * activity) / len(self.loads)

    def full_gain_w(self) -> float:
        """The gain to fear of a load that has not come yet."""
        return max(self.peak_gain_w or self._guess_w, self.fit.gain_w, self.gain_w)

    def _moment(self) -> Moment:
        relative = activity = 0.0
        each = []
        for load in self.loads:
            relative += load.relative
            activity += load.activity
            each.append((load.speed, load.busy, load.relative))
        self.activity = activity
        return Moment(relative, activity, each)

    def _take(self, watts: float) -> None:
        candidates = list(islice(self._moments, self._gap, None))
        if self._reading_w is not None:
            self.lag.update(watts, self._reading_w, [moment.relative for moment in candidates])
        seen, pairs = candidates[self.lag.samples], self.fit.pairs
        self.fit.update(watts, seen, self._elapsed_s)
        activity = seen.activity
        if self.fit.pairs != pairs:  # the loads were priced anew
            before = self.activity
            self._moments[0] = self._moment()
            activity *= self.activity / before if before else 1.0
        earlier_gain_w = self.gain_w
        self._anchor(watts, activity)
        if seen.relative > LOADED * self._full:
            faded_w = self.peak_gain_w * max(0.0, 1 - PEAK_FADE * self._elapsed_s)
            # It lasts for hours, so it takes two readings in a row.
            self.peak_gain_w = max(faded_w, min(self.fit.gain_w, self.gain_w, earlier_gain_w))
        self._reading_w, self._elapsed_s = watts, 0.0


def share_rails(
    machine: Machine, loads: Sequence[Load], guess_w: float, gap: int
) -> list[RailShare]:
    """One for each device with rails of its own, one for the other CPUs, and one for the rest."""
    names = {load.name for load in loads}
    own: dict[str, list[str]] = {}
    shared = []
    for rail in machine.rails:
        if rail.followed and len(rail.devices) == 1 and rail.devices[0] in names:
            own.setdefault(rail.devices[0], []).append(rail.name)
        elif rail.followed:
            shared.append(rail)
    cpus = [load for load in loads if load.device.cpus and load.name not in own]
    rails = [rail.name for rail in shared]
    if shared and not cpus:  # nothing says whom those feed, so all the CPUs are taken together
        cpus = [load for load in loads if load.device.cpus]
        rails += [name for load in cpus for name in own.pop(load.name)]
    # A rail cannot say which part of its watts went to an accelerator, and that part varies.
    accelerators = {device.name for device in machine.accelerators}
    measured = bool(rails) and all(accelerators.isdisjoint(rail.devices) for rail in shared)
    groups = [(own[load.name], [load], True) for load in loads if load.name in own]
    groups.append((rails, cpus, measured))
    groups.append(([], [x for x in loads if x.name in accelerators - own.keys()], False))
    return [RailShare(named, fed, guess_w, gap, read) for named, fed, read in groups if fed]
