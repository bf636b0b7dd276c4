"""Gives up the capabilities that were only needed to open the counters. See capabilities(7)."""

import ctypes
import os

CAP_SETPCAP, CAP_SYS_ADMIN, CAP_PERFMON = 8, 21, 38
PR_CAPBSET_READ, PR_CAPBSET_DROP, PR_SET_NO_NEW_PRIVS = 23, 24, 38
_VERSION_3 = 0x20080522


class _Sets(ctypes.Structure):
    """32 capabilities of each set. The kernel takes two of these."""

    _fields_ = [(name, ctypes.c_uint32) for name in ("effective", "permitted", "inheritable")]


def drop(capabilities: tuple[int, ...] = (CAP_SYS_ADMIN, CAP_PERFMON)) -> None:
    """For good, and CAP_SETPCAP with them. Raises OSError.

    Capabilities belong to a thread, so call this before any other thread starts.
    """
    libc = ctypes.CDLL(None, use_errno=True)
    header, sets = (ctypes.c_uint32 * 2)(_VERSION_3, 0), (_Sets * 2)()

    def prctl(option: int, value: int) -> int:
        return int(libc.prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0))))

    def holds(capability: int, name: str = "permitted") -> bool:
        return bool(getattr(sets[capability // 32], name) >> capability % 32 & 1)

    _check(libc.capget(header, sets))
    if not any(map(holds, capabilities)):
        return
    # Without this, root would get back at an exec whatever stays in the bounding set.
    _check(prctl(PR_SET_NO_NEW_PRIVS, 1))
    may_bound = holds(CAP_SETPCAP, "effective")
    for capability in (*capabilities, CAP_SETPCAP):
        if may_bound and prctl(PR_CAPBSET_READ, capability) == 1:  # old kernels lack CAP_PERFMON
            _check(prctl(PR_CAPBSET_DROP, capability))
        word, kept = sets[capability // 32], ~(1 << capability % 32)
        word.effective &= kept
        word.permitted &= kept  # which takes it out of the ambient set too
        word.inheritable &= kept
    _check(libc.capset(header, sets))


def _check(result: int) -> None:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
