"""Feeds damaged files to the readers of recordings and boards, in capped memory and time.

    python -m tests.traces.fuzz CASES [SEED]

A reader may read a file or refuse it. Anything else ends the run, and names the case.
"""

import gzip
import random
import resource
import signal
import sys
import tempfile
from pathlib import Path

from fakesysfs.board import SHIPPED_DIR, BoardError
from fakesysfs.board_file import read_board
from tests.traces import logs
from thermald_rl.errors import InputError
from thermald_rl.traces.recording import open_recording

MEMORY_BYTES = 256 << 20
CASE_CPU_S = 5.0  # most take a millisecond, and a quadratic pattern takes minutes
LONGEST_RUN = 200_000  # bytes: just under the longest line
SCRAPS = [
    *(character.encode() for character in "\n\r\t ,;:|\"'[]{}#-/=%@.&*!?\0²٣°"),
    *(b"1e999", b"nan", b"-1", b"0", b"9" * 30, b"0x", b"\xff\xfe", b"\x1b[", b"time_s", b"0MHz"),
    *(b"version=1 cpus.0=0", b"25:61:61", b"2024-13-45", b"&a ", b"*a", b"- ", b"\x1f\x8b"),
]


def damaged(rng, content):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice((0, 1, 3, 10, 60))
        piece = rng.choice([content[start:end], rng.choice(SCRAPS), rng.randbytes(2), b""])
        if piece and rng.random() < 0.15:
            piece *= rng.choice((2, 50, 5000, LONGEST_RUN)) // len(piece) + 1
        content = content[:start] + piece + content[end:] * (rng.random() > 0.05)
    if rng.random() < 0.05:
        content = gzip.compress(content, mtime=0)[: rng.choice((None, -5, 40))]
    return content


def read_recording(path):
    last_s = -float("inf")
    for sample in open_recording(path, period_s=1).samples:
        assert sample.time_s > last_s
        assert all(-60 <= temp_c <= 150 for temp_c in sample.temp_c.values())
        last_s = sample.time_s


def too_slow(*_):
    raise RuntimeError(f"a file took more than {CASE_CPU_S} s")


def main(cases, seed=0):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, too_slow)
    seeds = [(read_recording, log.encode()) for log in logs.ALL.values()]
    seeds += [(read_board, (SHIPPED_DIR / f"{b}.yaml").read_bytes()) for b in ("pi4", "odroid-xu3")]
    refused = 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "damaged")
        for case in range(seed, seed + cases):
            read, content = seeds[case % len(seeds)]
            path.write_bytes(damaged(random.Random(case), content))
            signal.setitimer(signal.ITIMER_PROF, CASE_CPU_S)
            try:
                read(path)
            except (InputError, BoardError) as error:
                lines = str(error).split("\n")
                assert len(lines) <= 2 and all(map(str.isprintable, lines)), case
                refused += 1
            except Exception as error:
                error.add_note(f"To repeat it: python -m tests.traces.fuzz 1 {case}")
                raise
    print(f"{cases - refused} read, {refused} refused")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
