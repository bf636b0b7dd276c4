"""A toy board that shares no code with the simulator: it runs at its cap, and frames take
`share · ((1 − memory) · top / clock + memory)` of their period, and then their time on the GPU."""

import math
import random
from dataclasses import dataclass, field

from thermald_rl.control.learner.guided import GuidedLearner
from thermald_rl.control.parts import Context
from thermald_rl.records import Frame, Machine, Sample, Sensor, accelerator, cpu_policy
from thermald_rl.settings import LearnerSettings

TOP_KHZ = 2_000_000
STEPS_KHZ = tuple(range(400_000, TOP_KHZ + 1, 100_000))
ONE_POLICY = Machine((cpu_policy((0, 1, 2, 3), STEPS_KHZ),), (Sensor("cpu"),))
TWO_POLICIES = Machine(
    (cpu_policy((0, 1), STEPS_KHZ), cpu_policy((2, 3), STEPS_KHZ)), (Sensor("cpu"),)
)
GPU = accelerator("gpu", "gpu", range(200_000, 1_000_001, 100_000))
WITH_GPU = ONE_POLICY._replace(devices=(*ONE_POLICY.devices, GPU))


@dataclass
class App:
    share: float  # of its period that a frame takes at the top step
    memory: float = 0.0
    fps: float = 30
    gpu: float = 0.0  # of its period that a frame takes on the GPU, at the top step
    cpu: int = 0
    name: str = "player"
    waits: float = 0.0  # of its period, that a frame reports beyond its work
    jitter: float = 0.02
    key_every: int = 0  # such a frame is 1.6 times as heavy
    timed: bool = True
    batch_s: float = 0.0  # its reports wait for one another this long, as ffmpeg's do
    late: list = field(default_factory=list)  # by frame
    _start_s: float | None = None
    _left: float = 0.0  # seconds at the top step
    _due_s: float = 0.0
    _unsent: int = 0
    _sent_s: float = 0.0

    def least_khz(self):
        """The slowest clock at which a usual frame is on time."""
        return TOP_KHZ * (1 - self.memory) / (1 / self.share - self.memory)

    def run(self, now_s, end_s, khz, gpu_khz, rng):
        """Its reports, and the seconds that it was busy on the CPU and on the GPU."""
        on_gpu = self.gpu / self.share * GPU.levels[0] / gpu_khz
        stretch = (1 - self.memory) * TOP_KHZ / khz + self.memory + on_gpu
        frames, busy_s = self._run(now_s, end_s, stretch, rng)
        return frames, busy_s * (1 - on_gpu / stretch), busy_s * on_gpu / stretch

    def _run(self, now_s, end_s, stretch, rng):
        frames, busy_s = [], 0.0
        while True:
            if self._start_s is None:
                self._due_s = max(self._due_s, now_s - 1 / self.fps)
                now_s = max(now_s, self._due_s)
                if now_s >= end_s:
                    return frames, busy_s
                key = self.key_every and len(self.late) % self.key_every == 0
                weight = self._noise(rng) * (1.6 if key else 1)
                self._start_s, self._left = now_s, weight * self.share / self.fps
                self._due_s += 1 / self.fps
            if now_s + self._left * stretch > end_s:
                self._left -= (end_s - now_s) / stretch
                return frames, busy_s + end_s - now_s
            busy_s += self._left * stretch
            now_s += self._left * stretch
            frames += self._finish(now_s)

    def _noise(self, rng):
        return rng.lognormvariate(0, self.jitter)

    def _finish(self, now_s):
        took_s, self._start_s = now_s - self._start_s, None
        self.late.append(took_s * self.fps > 1)
        self._unsent += 1
        if now_s < self._sent_s + self.batch_s:
            return []
        count, self._unsent, self._sent_s = self._unsent, 0, now_s
        busy_s = took_s + self.waits / self.fps if self.timed else None
        return [Frame(now_s, self.name, 100 + self.cpu, self.fps, busy_s)] * count


def context_of(machine, dt_s, cap_khz=None, reason=None, gpu_khz=math.inf, **fields):
    cap_khz, reason = cap_khz or {}, reason or {}
    policies = machine.policies
    context = Context(
        {"cpu": 75.0},
        dt_s,
        {p.name: 0 for p in policies},
        {p.name: p.max_state for p in policies},
        {p.name: p.state_for(cap_khz.get(p.cpus[0], math.inf)) for p in policies},
        {p.name: reason.get(p.cpus[0], "none") for p in policies},
        False,
    )
    if GPU in machine.devices:
        state = context.state["gpu"] = GPU.state_for(gpu_khz)
        context.lower["gpu"], context.upper["gpu"] = 0, GPU.max_state
        context.reason["gpu"] = "learner" if state else "none"
    return context._replace(**fields)


class Rig:
    def __init__(self, learner=None, machine=ONE_POLICY, seed=0, **settings):
        self.learner = learner or GuidedLearner(machine, LearnerSettings(**settings))
        self.machine, self.now_s, self.period_s = machine, 0.0, 0.1
        self.wanted_khz = {policy.cpus[0]: TOP_KHZ for policy in machine.policies}
        self.gpu_khz = GPU.levels[0]  # its cap
        self.gpu_governor_khz = math.inf  # what its governor asks for
        self.gpu_work = 0.0  # that of other users, as a share of its top step
        self.shows_load = True
        self.shown_khz = None  # the GPU's clock as its driver shows it, if not the true one
        self._rng = random.Random(seed)

    def run(self, seconds, *apps, load=None, held=None, change=False, **fields):
        """The first policy's cap after each sample.

        `load` is unreported work by CPU, as a share of the top step. `held` is a layer or an
        overrider, and the clock that it holds every policy to.
        """
        caps_khz, end_s = [], self.now_s + seconds
        while self.now_s < end_s:
            self._step(apps, load or {}, held, change and not caps_khz, fields)
            caps_khz.append(self.wanted_khz[0])
        return caps_khz

    def _step(self, apps, load, held, change, fields):
        holder, held_khz = held or (None, math.inf)
        cap_khz = dict(self.wanted_khz)
        reason = {cpu: "learner" if khz < TOP_KHZ else "none" for cpu, khz in cap_khz.items()}
        ran_khz = {cpu: min(khz, held_khz) for cpu, khz in cap_khz.items()}
        if holder in ("limiter", "guard"):
            cap_khz, reason = ran_khz, dict.fromkeys(reason, holder)
        elif holder:
            fields = fields | {"overridden": {f"cpu{cpu}": holder for cpu in cap_khz}}
        khz = {
            cpu: ran_khz[policy.cpus[0]] for policy in self.machine.policies for cpu in policy.cpus
        }
        dt_s, frames = self.period_s, []
        util = {cpu: min(1.0, load.get(cpu, 0.0) * TOP_KHZ / khz[cpu]) for cpu in khz}
        gpu_khz = min(self.gpu_khz, self.gpu_governor_khz)
        gpu_load = self.gpu_work * GPU.levels[0] / gpu_khz
        for app in apps:
            made, busy_s, gpu_s = app.run(
                self.now_s, self.now_s + dt_s, khz[app.cpu], gpu_khz, self._rng
            )
            gpu_load += gpu_s / dt_s
            frames += made
            util[app.cpu] = min(1.0, util[app.cpu] + busy_s / dt_s)
        self.now_s += dt_s
        temp_c = {"cpu": 40 + 20 * ran_khz[0] / TOP_KHZ}
        sample = Sample(
            self.now_s,
            temp_c,
            level={f"cpu{c}": k for c, k in ran_khz.items()} | {"gpu": self.shown_khz or gpu_khz},
            load={"gpu": min(1.0, gpu_load)} if self.shows_load else {},
            util=util,
            frames=tuple(frames),
        )
        context = context_of(self.machine, dt_s, cap_khz, reason, self.gpu_khz, change=change)
        proposal = self.learner.propose(sample._replace(**fields), context)
        self.wanted_khz = {
            p.cpus[0]: p.levels[proposal.state.get(p.name, 0)] for p in self.machine.policies
        }
        self.gpu_khz = GPU.levels[proposal.state.get("gpu", 0)]
        self.period_s = proposal.period_s
