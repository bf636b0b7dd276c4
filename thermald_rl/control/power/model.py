"""Each device's load and heat, now and in any other state."""

from collections.abc import Sequence
from operator import sub
from typing import NamedTuple

from thermald_rl.control.parts import Context, State
from thermald_rl.control.power import state as saved
from thermald_rl.control.power.load import Load
from thermald_rl.control.power.rail_share import RailShare, share_rails
from thermald_rl.records import Machine, Sample
from thermald_rl.settings import Settings

# Little cores draw less than in proportion to their capacity: 1.1 to 1.9 in the device trees.
CAPACITY_EXPONENT = 1.5
ACCELERATOR_WEIGHT = 0.8  # of all the CPUs together. The thermal model learns the true figure
GUESSED_CORE_W = 2.5  # of the fastest core at full load, until one is seen; boards draw 1 to 2


class Demand(NamedTuple):
    """By passive device. In a state, its heat is `static` + `gain` × `activity[state]`."""

    activity: Sequence[Sequence[float]]
    gain: Sequence[float]
    static: Sequence[float]

    def heat(self, states: Sequence[int]) -> list[float]:
        each = zip(*self, states, strict=True)
        return [static + gain * table[state] for table, gain, static, state in each]

    def uncapped_heat(self) -> list[float]:
        return self.heat([0] * len(self.gain))


class Power:
    """Heat is in watts where a rail is followed. Else the CPUs' comes to 1 at full load."""

    def __init__(self, machine: Machine, settings: Settings) -> None:
        core = {
            p.name: (max(p.capacity, 1.0) / 1024) ** CAPACITY_EXPONENT for p in machine.policies
        }
        cores = sum(core[policy.name] * len(policy.cpus) for policy in machine.policies)
        self.loads = [
            Load(device, core[device.name] / cores if device.cpus else ACCELERATOR_WEIGHT)
            for device in machine.passive
        ]
        in_watts = any(rail.followed for rail in machine.rails)
        guess = GUESSED_CORE_W * max(cores, 1.0) if in_watts else 1.0
        self.shares = share_rails(machine, self.loads, guess, settings.power.feedback_gap)
        share_of = {load.name: share for share in self.shares for load in share.loads}
        self._shares: list[RailShare] = [share_of[load.name] for load in self.loads]
        self._policies = max(len(core), 1)

    def update(self, sample: Sample, context: Context) -> None:
        dt_s, applied, cycles_khz = context.dt_s, context.applied, None
        if dt_s > 0 and not sample.util and (cycles := sample.counts.get("cycles", -1.0)) >= 0:
            cycles_khz = cycles / dt_s / 1000 / self._policies
        for load in self.loads:
            load.update(sample, dt_s, applied[load.name], cycles_khz)
        for share in self.shares:
            if share.measured:
                share.update(sample.power_w, dt_s)

    def heat(self) -> list[float]:
        """What each device drew in the interval that just ended."""
        pairs = zip(self.loads, self._shares, strict=True)
        return [share.static_each_w + share.gain_w * load.activity for load, share in pairs]

    def uncapped_heat(self) -> list[float]:
        """What the present load would draw with every device left alone."""
        pairs = zip(self.loads, self._shares, strict=True)
        return [s.static_each_w + s.gain_w * load.uncapped_activity() for load, s in pairs]

    def present(self) -> Demand:
        return Demand(
            [load.activity_by_state() for load in self.loads],
            [share.gain_w for share in self._shares],
            [share.static_each_w for share in self._shares],
        )

    def full(self) -> Demand:
        """Were every core to turn busy with the heaviest load seen lately."""
        return Demand(
            [load.full_by_state for load in self.loads],
            [share.full_gain_w() for share in self._shares],
            [share.static_each_w for share in self._shares],
        )

    def spare(self, present: Demand) -> Demand:
        """What that would add to the present load."""
        tables = [
            [0.0] * len(now) if load.saturated else list(map(sub, load.full_by_state, now))
            for load, now in zip(self.loads, present.activity, strict=True)
        ]
        return Demand(tables, self.full().gain, [0.0] * len(tables))

    def dump(self) -> State:
        return saved.dump(self.shares)

    def load(self, state: State) -> None:
        saved.load(self.shares, state)
