"""How busy each CPU was, from /proc/stat."""

from pathlib import Path

from thermald_rl.linux.files import PAGE_BYTES, Attribute


class Utilisation:
    def __init__(self, root: Path) -> None:
        self._file = Attribute(root / "proc/stat")
        self._size = PAGE_BYTES
        self._last: dict[bytes, tuple[int, int, int]] = {}  # by line name: CPU, busy, idle

    def read(self) -> dict[int, float]:
        """Each CPU's busy share since the last call. A CPU whose clock stood still is left out."""
        shares = {}
        last = self._last
        for line in self._cpu_lines():
            try:
                name, user, nice, system, sleep, *rest = line.split()
                busy, idle = int(user) + int(nice) + int(system), int(sleep)
                if len(rest) >= 3:
                    idle += int(rest[0])  # waiting for I/O
                    busy += int(rest[1]) + int(rest[2])  # interrupts
                cpu, busy_before, idle_before = last.get(name) or (int(name[3:]), busy, idle)
            except ValueError:
                continue
            last[name] = (cpu, busy, idle)
            worked, rested = busy - busy_before, idle - idle_before
            if worked > 0:
                # The kernel's count of I/O waiting can run backwards.
                shares[cpu] = worked / (worked + rested) if rested > 0 else 1.0
            elif worked == 0 and rested > 0:
                shares[cpu] = 0.0
        return shares

    def forget(self) -> None:
        self._last.clear()

    def _cpu_lines(self) -> list[bytes]:
        try:
            data = self._file.read(self._size)
            while len(data) == self._size and data.rfind(b"\ncpu") > self._size - 256:
                self._size *= 2
                data = self._file.read(self._size)
        except OSError:
            return []
        return [line for line in data.split(b"\n") if line[:3] == b"cpu" and line[3:4] != b" "]
