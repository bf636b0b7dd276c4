"""Reads the big cluster's cap as a starting daemon does, far more often than one can start."""

import random
import time
from pathlib import Path

from thermald_rl.linux.cpufreq import find_policies

LOOKS = 1000
ROOT = Path("/")

policy = find_policies(ROOT)[-1]
chance = random.Random(0)
clamped = mistaken = 0
for _ in range(LOOKS):
    file = policy.control()
    time.sleep(chance.uniform(0, 0.1))
    file.read(now_s := time.monotonic())
    clamped += file.is_clamped(None)
    file.follow(now_s, writing=False)
    mistaken += file.ceiling is not None
print(LOOKS, clamped, mistaken)
