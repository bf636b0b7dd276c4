"""One application's frames on one kind of policy: which phase they belong to, and what it needs."""

from copy import copy
from dataclasses import dataclass
from math import sqrt
from statistics import median

from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.key_frames import KeyFrames
from thermald_rl.control.learner.memory import LEVEL_VARIANCE, Memory
from thermald_rl.control.learner.phase import CAUTION, Phase
from thermald_rl.control.learner.runs import ALARM, HINTED_ALARM, SLACK, Run, Seen
from thermald_rl.control.learner.switches import Switches
from thermald_rl.models.frame_time import OUTLIER, USUAL_SCALING, FrameTime

FIRST_FRAMES = 3  # at full speed, to see what an application is like
FIRST_NOISE = 0.08
LEVEL_FRAMES = 5  # the latest of a run, which give the new phase's level
INHERITED_NOISE_FRAMES = 12
SETTLED_FRAMES = 24  # after which a phase is near its own speed, and can be recognised or stored
KNOWN_FRAMES = 100
CHORE_FRAMES = 50  # between bouts of housekeeping
KEY_DEVIATIONS = 2.0
TAIL_DEVIATIONS = 3.3
QUIETER = 0.6  # a phase with less than this of the last one's noise drops its tail

# While the kernel's governor stays under the cap, some of the noise is its own. That part goes once
# the cap is low enough to bind, which no forecast from above can show.
OPTIMISM = 0.35
UNUSED_SHARE = 0.05  # of the cap, for all of that optimism
EXPLORE_FRAMES = 10  # into a phase, before any


@dataclass
class Tally:
    updates: int = 0
    recalled: int = 0


class Pacer:
    def __init__(
        self, name: str, clock: Clock, memory: Memory, switches: Switches, tally: Tally
    ) -> None:
        self.clock = clock
        self.phase: Phase | None = None
        self.count = 0
        self._memory, self._switches, self._tally = memory, switches, tally
        self._past = memory.of(name, clock.kind)
        self.keys = KeyFrames(copy(self._past.keys))
        self.trusted = True
        self.step = clock.top
        self.rise, self._fall = Run(), Run()  # towards a heavier phase, and a lighter one
        self._age = 0  # trusted frames in a row, in this phase
        self._recalled = False
        self._inherited_noise = 0.0

    @property
    def scaling(self) -> float:
        return self.phase.model.scaling if self.phase else USUAL_SCALING

    def update(self, time: float, slowness: float, blur: float) -> None:
        """Take in a frame. Unless `trusted`, the forecast follows it but nothing is learned."""
        self.count += 1
        phase = self.phase
        if phase is None:
            self.rise.frames.append(Seen(self.count, time, slowness, 0.0, False))
            if len(self.rise.frames) >= FIRST_FRAMES:
                self._begin(self.rise.frames)
            return
        excess = time - phase.model.expect(slowness)
        if self.keys.frames_until(self.count) == 0 and self._is_key_frame(phase, excess):
            return
        surprise = phase.model.update(time, slowness, blur)
        if self.rise.frames or self._fall.frames or abs(surprise) > SLACK:
            seen = Seen(self.count, time, slowness, excess, self.trusted and not blur)
            self._watch(seen, surprise, phase)
        elif self.trusted:
            self._learn(phase, time, slowness, not blur)

    def trust(self, trusted: bool) -> None:
        if trusted != self.trusted:
            self.remember()
            self.trusted, self._age = trusted, 0
            self.rise.frames = [seen._replace(clean=False, excess=0.0) for seen in self.rise.frames]

    def hint(self) -> None:
        """The change detector has fired: less evidence from the frames will do."""
        run = self._stronger_run()
        ripe = run.evidence > HINTED_ALARM and len(run.frames) >= FIRST_FRAMES
        if ripe and self._switches.changes:
            self._begin(run.frames)

    def choose(self, unused: float) -> int:
        """The step for ordinary frames, where the kernel's governor leaves `unused` of the cap."""
        if self.phase is not None:
            exploring = self._switches.optimism and self._age >= EXPLORE_FRAMES
            optimism = OPTIMISM * min(1.0, unused / UNUSED_SHARE) if exploring else 0.0
            self.step = self.phase.choose(self.clock.slowness, self.step, optimism)
        return self.step

    def step_within(self, time: float) -> int:
        """The slowest step, no slower than the chosen one, forecast to give at most `time`."""
        step, clock = self.step, self.clock
        while self.phase and step < clock.top:
            if self.phase.model.bound(clock.slowness[step], CAUTION) <= time:
                break
            step += 1
        return step

    def remember(self) -> None:
        if self._switches.memory and self.phase and self._age >= SETTLED_FRAMES:
            self._past.keep(self.phase)
            if self.keys.pattern.hits:
                self._past.keys = copy(self.keys.pattern)
            self._memory.put(self._past)

    def _is_key_frame(self, phase: Phase, excess: float) -> bool:
        if not self.trusted or self.rise.evidence > OUTLIER:
            return True  # its size says nothing while the level is in doubt
        if not self.keys.update(self.count, excess):
            return False
        pattern = self.keys.pattern
        if pattern.hits == 1:  # foreseen from now on, so no part of the tail
            phase.tail = [entry for entry in phase.tail if entry[0] < pattern.excess / 2]
        return True

    def _stronger_run(self) -> Run:
        return self.rise if self.rise.evidence > self._fall.evidence else self._fall

    def _watch(self, seen: Seen, surprise: float, phase: Phase) -> None:
        """Hold slow frames back until it is clear whether they belong to this phase."""
        rise, fall = self.rise, self._fall
        rise.add(seen, surprise)
        fall.add(seen, -surprise)
        if rise.evidence > ALARM or fall.evidence > ALARM:
            if self._switches.changes:
                self._begin(self._stronger_run().frames)
                return
            rise.evidence = fall.evidence = 0.0
        if fall.spent:
            fall.take()
        if rise.spent:
            for held in rise.take():
                if self.trusted:
                    self._learn_slow(phase, held)

    def _learn_slow(self, phase: Phase, seen: Seen) -> None:
        deviations = seen.excess / sqrt(phase.model.noise_variance)
        heavy = deviations > KEY_DEVIATIONS and self._switches.key_frames
        if heavy and self.keys.unforeseen(seen.number, seen.excess):
            return
        if deviations > TAIL_DEVIATIONS:
            phase.add_to_tail(seen.excess)
        self._learn(phase, seen.time, seen.slowness, seen.clean and deviations <= TAIL_DEVIATIONS)

    def _learn(self, phase: Phase, time: float, slowness: float, clean: bool) -> None:
        phase.frames += 1
        phase.tail_frames += 1
        self._age += 1
        if clean and self._switches.table:
            phase.pay(slowness, time > 0)
            self._tally.updates += 1
        if self._age == SETTLED_FRAMES:
            self._settle(phase)
        elif self._age % CHORE_FRAMES == 0:
            phase.fade(CHORE_FRAMES)
            if phase.model.noise_variance < QUIETER**2 * self._inherited_noise:
                phase.tail, phase.tail_frames, self._inherited_noise = [], 0, 0.0

    def _settle(self, phase: Phase) -> None:
        """Seen near its own speed, a phase may prove to be a known one after all."""
        model = phase.model
        if not self._recalled:
            known = self._recall(model.level, model.anchor, model.level_variance)
            if known is not None:
                self.phase = known
        self.remember()

    def _recall(self, time: float, slowness: float, variance: float) -> Phase | None:
        known = self._past.take(time, slowness, variance) if self.trusted else None
        self._recalled = known is not None
        if known is not None:
            self._tally.recalled += 1
            known.model.level_variance += LEVEL_VARIANCE
        return known

    def _begin(self, run: list[Seen]) -> None:
        """Start the phase that `run` belongs to: a known one, or a new one like the last."""
        self.remember()
        last, latest = self.phase, run[-LEVEL_FRAMES:]
        slowness = latest[-1].slowness
        scaling = (last.model.scaling + USUAL_SCALING) / 2 if last else USUAL_SCALING
        time = median(seen.time + scaling * (slowness - seen.slowness) for seen in latest)
        noise = last.model.noise_variance if last else FIRST_NOISE**2
        variance = 1.5 * noise / len(latest)
        phase = self._recall(time, slowness, variance)
        if phase is not None:
            for seen in latest:
                phase.model.update(seen.time, seen.slowness)
        else:
            phase = Phase(FrameTime(time, slowness, noise, variance, scaling))
            if last is not None:
                phase.model.noise_frames = INHERITED_NOISE_FRAMES
                phase.table = dict(last.table)
        if last is not None and last.tail_frames > phase.tail_frames:
            phase.tail, phase.tail_frames = last.tail, last.tail_frames
        self._inherited_noise = noise
        self.keys.cut(run[0].number)
        self.phase, self._age = phase, 0
        self.rise, self._fall = Run(), Run()
