"""Keeps the lab's child processes from outliving it."""

import ctypes
import signal
from contextlib import suppress

PR_SET_PDEATHSIG = 1


def end_with_parent() -> None:
    """Call in the child: it gets SIGTERM when the thread that started it ends, however it ends."""
    with suppress(AttributeError):  # the simulator also runs where there is no prctl
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
