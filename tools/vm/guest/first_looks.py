"""Reads the big cluster's cap as a starting daemon does, far more often than one can start."""

import random
import time
from pathlib import Path

from thermald_rl.linux.cooling import find_cooling
from thermald_rl.linux.cpufreq import find_policies
from thermald_rl.linux.limitfile import LimitFile

LOOKS = 1000
ROOT = Path("/")

entry, devices = find_policies(ROOT)[-1], find_cooling(ROOT)
chance = random.Random(0)
clamped = mistaken = 0
for _ in range(LOOKS):
    file = LimitFile(ROOT, entry, devices)
    time.sleep(chance.uniform(0, 0.1))
    khz = file.look_closely(time.monotonic())
    clamped += file.clamped
    mistaken += not file.clamped and khz != entry.policy.steps_khz[-1]
print(LOOKS, clamped, mistaken)
