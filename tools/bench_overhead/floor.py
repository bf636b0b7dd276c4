"""The floor: read and parse some files ten times a second. `floor.py reopen|keep FILE...`"""

import os
import sys
import time


def parse(text: bytes) -> object:
    if text.startswith(b"cpu"):
        return [[int(word) for word in line.split()[1:]] for line in text.splitlines()]
    return int(text or 0)


def main(mode: str, *paths: str) -> None:
    descriptors = [os.open(path, os.O_RDONLY) for path in paths]
    while True:
        if mode == "keep":
            for descriptor in descriptors:
                parse(os.pread(descriptor, 4096, 0))
        else:
            for path in paths:
                with open(path, "rb") as file:
                    parse(file.read())
        time.sleep(0.1)


if __name__ == "__main__":
    main(*sys.argv[1:])
