"""One policy's cap: the ceiling that it stays under, writing it, and noticing other writers.

The file is ours from our first cap until it has been uncapped for a while. At other times we
write nothing, and follow what it shows as the administrator's ceiling.
"""

import errno
import logging
import math

from msgspec.structs import replace

from thermald_rl.daemon.actuate.journal import Cap, Journal, put_back
from thermald_rl.linux.cpufreq import PolicyDir
from thermald_rl.linux.files import format_cpus, is_real, read_int, write_int
from thermald_rl.linux.limitfile import CONFIRM_S, LimitFile
from thermald_rl.records import Overrider

log = logging.getLogger(__name__)

LAG_S = 0.5  # for which the file may still show what it held before a write
RELEASE_S = 5.0  # uncapped for this long, the file is the administrator's again
BLAME_S = 5.0  # for which another writer is named in the status
ROUNDING = 0.02  # drivers round what they are given


class Lever:
    def __init__(self, entry: PolicyDir, file: LimitFile, journal: Journal) -> None:
        self.file = file
        self.top_khz = entry.policy.steps_khz[-1]
        self.overrider: Overrider | None = None
        self.foreign_writes = 0
        self.write_errors = 0
        self._entry = entry
        self._cpu = entry.policy.cpu
        self._journal = journal
        self._written_khz: int | None = None
        self._lagging: dict[int, float] = {}  # what the file may still show, and until when
        self._echo_khz: int | None = None  # what it showed once our write had settled
        self._uncapped_since_s = math.inf
        self._blame_until_s = -math.inf
        # A dead daemon's cap is still in the file: the journal knows the ceiling.
        left = journal.caps.get(self._cpu)
        self._set_ceiling(left.max_khz if left else self.top_khz)
        self._known = self._stale = left is not None

    @property
    def held(self) -> bool:
        return self._cpu in self._journal.caps

    def doubt(self) -> None:
        """Write again: a suspend, a spell offline or a driver reload may have reset the file."""
        self._stale = self.held

    def watch(self, now_s: float) -> None:
        file = self.file
        khz = file.look(now_s) if self._known else self._first_look(now_s)
        self.overrider = "other-writer" if now_s < self._blame_until_s else None
        if khz is None:
            return
        if file.returned:
            self.doubt()
        if self._written_khz is not None:
            self._check_ours(khz, self._written_khz, now_s)
        elif khz != self.ceiling_khz and not self.held:
            self._follow_ceiling(khz, now_s)
        wanted_khz = self._written_khz or self._open_khz
        if file.clamp_khz is not None and (file.clamp_khz or khz) < wanted_khz:
            self.overrider = "kernel"

    def set(self, cap_khz: int, now_s: float) -> None:
        cap_khz = max(cap_khz, self._entry.policy.steps_khz[0])
        capping = cap_khz < self._open_khz
        if not (capping or self._stale or self.held):
            return
        self._uncapped_since_s = math.inf if capping else min(self._uncapped_since_s, now_s)
        khz = cap_khz if capping else self.ceiling_khz
        try:
            if khz != self._written_khz or self._stale:
                self._write(khz, capping, now_s)
            elif now_s - self._uncapped_since_s >= RELEASE_S:
                self._written_khz = None
                del self._journal.caps[self._cpu]
                self._journal.save()
        except OSError as error:
            self._note_failure(error)

    def _set_ceiling(self, khz: int) -> None:
        steps_khz = self._entry.policy.steps_khz
        self.ceiling_khz = min(khz, self.top_khz)
        # A cap at this step or above is no cap.
        self._open_khz = max((step for step in steps_khz if step <= khz), default=steps_khz[0])

    def _first_look(self, now_s: float) -> int | None:
        khz = self.file.look_closely(now_s)
        if khz is not None:
            self._known = True
            if not self.file.clamped:
                self._set_ceiling(khz)
            elif not is_real(self._journal.root):
                self._stale = True  # a plain file will not rise by itself when the clamp ends
        return khz

    def _follow_ceiling(self, khz: int, now_s: float) -> None:
        file = self.file
        if khz > self.ceiling_khz or file.is_request(now_s):
            self._set_ceiling(khz)
            # What a clamp has just uncovered was there all along.
            if not file.returned and file.changed_s - file.clamped_s > CONFIRM_S:
                self._blame(khz, now_s)

    def _check_ours(self, khz: int, written_khz: int, now_s: float) -> None:
        if self._stale or khz == self._echo_khz:
            return
        if self._echo_khz is None and now_s < self._lagging.get(khz, -math.inf):
            return
        if abs(khz - written_khz) <= ROUNDING * written_khz:
            self._echo_khz = khz
        elif khz > written_khz:
            self._stale = True
            self._blame(khz, now_s)
        elif self.file.is_request(now_s):
            # A lower cap holds the limit too, so it stands until ours changes. A driver that
            # shows no table may only have rounded down.
            if self._echo_khz is not None or self._entry.has_table:
                self._blame(khz, now_s)
            self._echo_khz = khz

    def _blame(self, khz: int, now_s: float) -> None:
        self.overrider, self._blame_until_s = "other-writer", now_s + BLAME_S
        self.foreign_writes += 1
        if self.foreign_writes == 1:
            log.warning(
                "another writer set the cap of CPUs %s to %d MHz; still holding the limit "
                "('thermald-rl probe' lists other managers)",
                format_cpus(self._entry.policy.cpus),
                khz // 1000,
            )

    def _write(self, khz: int, capping: bool, now_s: float) -> None:
        if not self._known:
            raise OSError(errno.ENODATA, "its present value cannot be read")
        caps = self._journal.caps
        if not self.held:
            unlimited = self.ceiling_khz == self.top_khz
            caps[self._cpu] = Cap(self._entry.policy.cpus, self.ceiling_khz, unlimited)
            self._journal.save()
        self._stale = True  # until the write has worked
        if capping:
            self._write_cap(khz)
        else:
            put_back(self._journal.root, caps[self._cpu])
        self._lagging = {old: until for old, until in self._lagging.items() if until > now_s}
        for old_khz in filter(None, (self._written_khz, self.file.khz)):
            self._lagging[old_khz] = now_s + LAG_S
        self._lagging.pop(khz, None)
        self._written_khz, self._echo_khz, self._stale = khz, None, False

    def _write_cap(self, khz: int) -> None:
        try:
            write_int(self.file.path, khz)
        except OSError as error:
            # Before Linux 5.4, a cap under the minimum is refused.
            minimum = self._entry.path / "scaling_min_freq"
            if error.errno != errno.EINVAL or (min_khz := read_int(minimum) or 0) <= khz:
                raise
            cap = self._journal.caps[self._cpu]
            self._journal.caps[self._cpu] = replace(cap, min_khz=cap.min_khz or min_khz)
            self._journal.save()
            write_int(minimum, khz)
            write_int(self.file.path, khz)

    def _note_failure(self, error: OSError) -> None:
        if error.errno != errno.EBUSY:  # it went offline after the sample
            self.write_errors += 1
            if self.write_errors == 1:
                log.error("cannot write %s: %s; will keep trying", self.file.path, error.strerror)
