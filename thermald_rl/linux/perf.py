"""Hardware counters through perf_event_open: one group of events on each CPU."""

import ctypes
import errno
import fcntl
import os
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from thermald_rl.linux.files import format_cpus, parse_cpus, read_int, read_text

HARDWARE, SOFTWARE = 0, 1
Event = tuple[int, int]  # type and config
# The first leads the group. Any other that the processor lacks is left out.
EVENTS: Mapping[str, Event] = {
    "cycles": (HARDWARE, 0),
    "instructions": (HARDWARE, 1),
    "cache_misses": (HARDWARE, 3),
}

# By the start of the machine's name: the numbers for a 64-bit and for a 32-bit process.
_SYSCALLS = {
    ("x86_64", "i386", "i486", "i586", "i686"): (298, 336),
    ("aarch64", "arm"): (241, 364),
    ("riscv", "loongarch"): (241, 241),
}
_ATTR = struct.Struct("=IIQQQQQ16x")  # the first version of struct perf_event_attr
_READ_GROUP_WITH_TIMES = 1 | 2 | 8
_DISABLED = 1
_IOCTL_ENABLE = 0x2400
_CLOSE_ON_EXEC = 8
_EVERY_PROCESS = -1
DEBIAN_PARANOID = 3


class Counts(NamedTuple):
    """Events since the last read, as `Sample` holds them."""

    total: dict[str, float]
    by_cpu: dict[str, dict[int, float]]


def syscall_number(machine: str, pointer_bytes: int) -> int | None:
    """It follows the process, not the kernel: a 32-bit Python often runs on a 64-bit one."""
    for names, (wide, narrow) in _SYSCALLS.items():
        if machine.startswith(names):
            return wide if pointer_bytes == 8 else narrow
    return None


def open_event(event: Event, pid: int, cpu: int, leader_fd: int) -> int:
    number = syscall_number(os.uname().machine, struct.calcsize("P"))
    if number is None:
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))
    # An event that joins a running group may never be scheduled, so the leader waits for all.
    flags = _DISABLED if leader_fd < 0 else 0
    attr = _ATTR.pack(event[0], _ATTR.size, event[1], 0, 0, _READ_GROUP_WITH_TIMES, flags)
    buffer = ctypes.create_string_buffer(attr, _ATTR.size)
    arguments = map(ctypes.c_long, (pid, cpu, leader_fd, _CLOSE_ON_EXEC))
    fd: int = ctypes.CDLL(None, use_errno=True).syscall(ctypes.c_long(number), buffer, *arguments)
    if fd < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return fd


def explain(error: OSError) -> str:
    """Why there are no counters, and the mend if there is one."""
    if error.errno in (errno.ENOENT, errno.EOPNOTSUPP, errno.ENODEV):
        return "the kernel shows no PMU (a virtual machine, or none in the device tree)"
    if error.errno in (errno.EACCES, errno.EPERM):
        paranoid = read_int(Path("/proc/sys/kernel/perf_event_paranoid")) or 0
        if paranoid >= DEBIAN_PARANOID:
            return (
                f"kernel.perf_event_paranoid is {paranoid}, which needs CAP_SYS_ADMIN; "
                "at 2, CAP_PERFMON is enough"
            )
        return "counting on every CPU needs root or CAP_PERFMON"
    return f"perf_event_open failed: {error.strerror}"


class _Group:
    """Events that the kernel schedules together on one CPU, so that their ratios are true."""

    def __init__(self, events: Mapping[str, Event], cpu: int) -> None:
        self._fds: list[int] = []
        self.names: list[str] = []
        for name, event in events.items():
            try:
                leader_fd = self._fds[0] if self._fds else -1
                self._fds.append(open_event(event, _EVERY_PROCESS, cpu, leader_fd))
                self.names.append(name)
            except OSError:
                if not self._fds:
                    raise
        fcntl.ioctl(self._fds[0], _IOCTL_ENABLE)
        self._layout = struct.Struct(f"={3 + len(self.names)}Q")  # count, enabled, running, values
        self._last: tuple[int, ...] | None = None

    def read(self) -> list[float]:
        """The events since the last call, if known. Raises OSError once the group is dead."""
        data = os.read(self._fds[0], self._layout.size)
        now = self._layout.unpack(data) if len(data) == self._layout.size else None
        last, self._last = self._last, now
        # Taking a CPU offline splits its group and stops its clock for good.
        if now is None or (last and now[1] == last[1]):
            raise OSError(errno.ENODEV, "the counters have stopped")
        if last is None or now[2] <= last[2]:
            return []
        scale = (now[1] - last[1]) / (now[2] - last[2])  # others may share the counters
        return [(now[i] - last[i]) % 2**64 * scale for i in range(3, len(now))]

    def __del__(self) -> None:
        for fd in self._fds:
            os.close(fd)


class Counters:
    """Counts on every CPU that lets it. `problem` says why, when there are no counts."""

    def __init__(self, cpus: Iterable[int], events: Mapping[str, Event] = EVENTS) -> None:
        self._events = events
        self._groups: dict[int, _Group] = {}
        self._errors: dict[int, OSError] = {}  # by online CPU that is not counted
        self._unsupported: set[int] = set()  # asking again would give only "not permitted"
        self._worked = False
        self.problem: str | None = None
        self.follow(cpus)

    @property
    def names(self) -> list[str]:
        counted = {name for group in self._groups.values() for name in group.names}
        return [name for name in self._events if name in counted and not self.problem]

    def follow(self, online: Iterable[int]) -> None:
        """Count on these CPUs. What is open stays so: the right to open may have been given up."""
        before, self._groups, self._errors = self._groups, {}, {}
        for cpu in sorted(set(online) - self._unsupported):
            try:
                self._groups[cpu] = before.get(cpu) or _Group(self._events, cpu)
            except OSError as error:
                self._errors[cpu] = error.with_traceback(None)
                if error.errno in (errno.ENOENT, errno.EOPNOTSUPP):
                    self._unsupported.add(cpu)
        refused = [cpu for cpu, error in self._errors.items() if isinstance(error, PermissionError)]
        if self._worked and refused:  # the other CPUs' sum would mislead the models
            self.problem = f"CPUs {format_cpus(refused)} have been offline; a restart mends it"
        elif self._groups:
            self.problem, self._worked = None, True
        elif self._errors:
            self.problem = self.problem or explain(next(iter(self._errors.values())))

    def read(self) -> Counts:
        by_cpu: dict[str, dict[int, float]] = {}
        for cpu, group in () if self.problem else list(self._groups.items()):
            try:
                for name, count in zip(group.names, group.read(), strict=False):
                    by_cpu.setdefault(name, {})[cpu] = count
            except OSError:
                del self._groups[cpu]
                self.follow([cpu, *self._groups, *self._errors])
                return Counts({}, {})
        return Counts({name: sum(counts.values()) for name, counts in by_cpu.items()}, by_cpu)


def open_counters() -> Counters:
    """On this machine's online CPUs. The kernel lets none be opened on the others."""
    return Counters(parse_cpus(read_text("/sys/devices/system/cpu/online")))
