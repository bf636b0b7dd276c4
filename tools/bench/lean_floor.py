"""The lean floor: keep some files open, and read and parse them ten times a second."""

import os
import sys
import time


def parse(text: bytes) -> object:
    if text.startswith(b"cpu"):
        return [[int(word) for word in line.split()[1:]] for line in text.splitlines()]
    return int(text or 0)


def main(*paths: str) -> None:
    descriptors = [os.open(path, os.O_RDONLY) for path in paths]
    while True:
        for descriptor in descriptors:
            parse(os.pread(descriptor, 4096, 0))
        time.sleep(0.1)


if __name__ == "__main__":
    main(*sys.argv[1:])
