"""Parts of the learner that the benchmark turns off, to show what each adds."""

from typing import NamedTuple


class Switches(NamedTuple):
    changes: bool = True
    memory: bool = True
    table: bool = True
    optimism: bool = True
    key_frames: bool = True
