"""Boards by name: the shipped ones, seeded random ones, and a user's files."""

import os
import re
from pathlib import Path

from fakesysfs.board import SHIPPED_DIR, Board, BoardError, shipped_boards
from fakesysfs.board_file import read_board
from fakesysfs.random_boards import FAMILIES


def board_names() -> str:
    return ", ".join([*shipped_boards(), *(f"{family}-SEED" for family in FAMILIES)])


def load_board(name: str) -> Board:
    """A shipped board, a random one such as `random-fan-7`, or the path of a board file."""
    if name in shipped_boards():
        return read_board(SHIPPED_DIR / f"{name}.yaml")
    if (seeded := re.fullmatch(r"(.*)-([0-9]{1,9})", name)) and seeded[1] in FAMILIES:
        return FAMILIES[seeded[1]](int(seeded[2]))
    if os.path.exists(name):
        return read_board(Path(name))
    raise BoardError(
        f"there is no board or file named {name!r}.",
        f"Choose from {board_names()}, or give a board file's path.",
    )
