"""What is learned of applications. Bounded, and free of process ids so that it can be saved."""

from collections import Counter
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from math import dist, exp, inf, sqrt

import numpy as np

from thermald_rl.control.parts import State
from thermald_rl.models.frame_time import MIN_SCALED, SHARE_VARIANCE, FrameTime
from thermald_rl.models.key_frames import Pattern
from thermald_rl.models.q_learning import ANY, MAX_ENTRIES, START_VISITS, QLearning

VERSION = 2
MAX_APPLICATIONS = 16
MAX_PHASES = 8  # of one application on one kind of policy
TAIL_LENGTH = 12
LATE_PRICE = (
    10.0  # in the table's values: one late frame in a hundred costs as much as 10% more heat
)
MATCH_DEVIATIONS = 2.0
MATCH_PARTS = 0.1  # between the accelerators' shares of a frame
VISIT_VARIANCE = 0.025**2  # of the level, between two visits to one phase


@dataclass
class Learned:
    phases: list[FrameTime] = field(default_factory=list)  # the least recently used first
    keys: Pattern = field(default_factory=Pattern)
    # The slowest recent frames, the slowest last: log time over the forecast, and frame.
    tail: list[tuple[float, int]] = field(default_factory=list)
    frames: int = 0  # learned from
    table: QLearning = field(default_factory=QLearning)

    def recall(self, model: FrameTime) -> FrameTime | None:
        """A copy of the known phase that best explains a young model's level."""
        index = self._find(model)
        if index is None:
            return None
        known = deepcopy(self.phases[index])
        known.covariance[0][0] += VISIT_VARIANCE
        return known

    def keep(self, model: FrameTime) -> None:
        """Store a copy, in place of an earlier visit's."""
        if (index := self._find(model)) is not None:
            del self.phases[index]
        self.phases = [*self.phases[1 - MAX_PHASES :], deepcopy(model)]

    def _find(self, model: FrameTime) -> int | None:
        speeds, variance = model.anchor, model.covariance[0][0] + VISIT_VARIANCE
        distances = [
            abs(model.level - phase.expect(speeds)) / sqrt(variance + phase.variance(speeds))
            if dist(model.parts(speeds)[1:], phase.parts(speeds)[1:]) < MATCH_PARTS
            else inf
            for phase in self.phases
        ]
        least = min(distances, default=MATCH_DEVIATIONS)
        return distances.index(least) if least < MATCH_DEVIATIONS else None


class Memory:
    def __init__(self, accelerators: list[str]) -> None:
        self._accelerators = accelerators  # that follow the CPU in each model and action
        self.entries: dict[tuple[str, str], Learned] = {}  # by name and kind, the oldest first
        self.counts: Counter[str] = Counter()  # "updates" and "recalls", in this run

    def keep(self, name: str, kind: str, learned: Learned) -> None:
        self.entries.pop((name, kind), None)
        self.entries[name, kind] = learned
        if len(self.entries) > MAX_APPLICATIONS:
            del self.entries[next(iter(self.entries))]

    def dump(self) -> State:
        applications = [
            {
                "name": name,
                "kind": kind,
                "phases": [asdict(phase) for phase in learned.phases],
                "keys": asdict(learned.keys),
                "tail": [list(entry) for entry in learned.tail],
                "frames": learned.frames,
                "table": [[s, list(a), *entry] for (s, a), entry in learned.table.entries.items()],
            }
            for (name, kind), learned in self.entries.items()
        ]
        return {
            "version": VERSION,
            "accelerators": self._accelerators,
            "applications": applications,
        }

    def load(self, state: State) -> None:
        if not state:  # from the published learner, which keeps nothing
            return
        try:
            if state["version"] == 1:
                state = {"version": VERSION, "applications": map(_upgrade, state["applications"])}
            if state["version"] != VERSION:
                raise ValueError(f"it is not of version 1 or {VERSION}")
            same = state.get("accelerators", []) == self._accelerators
            entries = {
                (str(saved["name"]), str(saved["kind"])): self._read(saved, same)
                for saved in state["applications"]
            }
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            raise ValueError(f"the learner's memory is unfit: {error}") from None
        self.entries = dict(list(entries.items())[-MAX_APPLICATIONS:])

    def _read(self, saved: State, same_accelerators: bool) -> Learned:
        learned = Learned(
            [FrameTime(**phase) for phase in deepcopy(saved["phases"][-MAX_PHASES:])],
            Pattern(**saved["keys"]),
            sorted((_within(x, 10), int(frame)) for x, frame in saved["tail"][-TAIL_LENGTH:]),
            abs(int(saved["frames"])),
        )
        for state, action, value, frames in saved["table"][-MAX_ENTRIES:]:
            entry = _within(value, 100), abs(_within(frames, 1e6))
            learned.table.entries[int(state), tuple(map(int, action))] = entry
        if not same_accelerators:
            learned.phases = [_cpu_only(p, len(self._accelerators)) for p in learned.phases]
        size = 1 + len(self._accelerators)
        if not (
            learned.keys.sound()
            and all(len(p.shares) == size and p.sound() for p in learned.phases)
        ):
            raise ValueError("a model is out of range")
        return learned


def _within(value: float, most: float) -> float:
    if not abs(value) < most:
        raise ValueError(f"{value} is out of range")
    return value


def _cpu_only(model: FrameTime, accelerators: int) -> FrameTime:
    """For a board whose accelerators have changed."""
    covariance = np.diag([0.0, 0.0] + [SHARE_VARIANCE] * accelerators)
    covariance[:2, :2] = np.array(model.covariance)[:2, :2]
    shares = [max(model.shares[0], MIN_SCALED)] + [0.0] * accelerators
    anchor = [model.anchor[0]] + [1.0] * accelerators
    return replace(model, shares=shares, anchor=anchor, covariance=covariance.tolist())


def _upgrade(saved: State) -> State:
    """From version 1, whose phases had a tail and a table each, and a model of the CPU alone."""
    phases, table = [], {}
    for phase in saved["phases"]:
        old = phase["model"]
        both = old["covariance"]
        phases.append(
            {key: old[key] for key in ("level", "noise_variance", "noise_frames", "drift")}
            | {"shares": [min(1.0, old["scaling"])], "anchor": [exp(-old["anchor"])]}
            | {"covariance": [[old["level_variance"], both], [both, old["scaling_variance"]]]}
        )
        # Its values were sums of payoffs, of -1 for a late frame. Its states were today's.
        for state, (frames, payoffs) in phase["table"].items():
            value = LATE_PRICE * min(0.0, payoffs) / (START_VISITS + frames)
            table[state] = [state, ANY, value, frames]
    last = saved["phases"][-1]
    tail = {"tail": last["tail"], "frames": last["tail_frames"]}
    return saved | tail | {"phases": phases, "table": list(table.values())}
