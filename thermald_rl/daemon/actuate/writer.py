"""The one path by which a device of any kind is written, watched and given back.

Its file is ours from our first write until a while after we gave it back. At other times we write
nothing, and follow what others set.
"""

import errno
import logging
import math

from thermald_rl.daemon.actuate.journal import Entry, Journal
from thermald_rl.linux.kind import DeviceFiles
from thermald_rl.records import Overrider, Sample

log = logging.getLogger(__name__)

LOOK_EVERY_S = 1.0  # at a file that we have no use for
RELEASE_S = 5.0  # an entry stays this long, so that a brief state 0 costs no journal write
FOREIGN_S = 5.0  # for which another writer is named in the status
# A cap has no effect if a busy clock stays this far above it for this long.
BUSY, FAR_ABOVE, INEFFECTIVE_S = 0.5, 1.25, 5.0


class DeviceWriter:
    def __init__(self, files: DeviceFiles, journal: Journal) -> None:
        self.control = files.control()
        self.foreign_writes = self.write_errors = 0
        self._files = files
        self._name = files.device.name
        self._journal = journal
        self._state = 0
        self._offline = self._ever_read = False
        self._shown: int | None = None
        self._written: int | None = None
        self._accepted: int | None = None  # a value that the file may go on showing for that write
        self._lagging: dict[int, float] = {}  # what it may still show, and until when
        self._look_s = self._release_s = self._foreign_until_s = -math.inf
        self._above_s: tuple[float, float] | None = None  # from and to when it ignored the cap
        left = journal.devices.get(self._name)
        self._changed = left is not None  # the file may hold a value of ours
        if left:
            self.control.take_over(left.original)

    def attach(self, files: DeviceFiles) -> None:
        self.control.attach(files)
        self._files, self._look_s = files, -math.inf

    def watch(self, sample: Sample) -> Overrider | None:
        now_s, control = sample.time_s, self.control
        self._offline = self._name in sample.offline
        if sample.gap or self._offline:  # either may reset the file
            control.stale, self._look_s = True, now_s
        if self._offline:
            return None
        if self._state or self._changed or now_s >= self._look_s:
            self._look_s = now_s + LOOK_EVERY_S
            self._shown = control.read(now_s, sample.temp_c)
            self._judge(now_s, writing=False)
        if self._is_ineffective(sample):
            return "ineffective"
        if control.is_clamped(self._written):
            return "kernel"
        return "other-writer" if now_s < self._foreign_until_s else None

    def set(self, state: int, now_s: float) -> None:
        watched, self._state = self._state or self._changed, state
        held = self._name in self._journal.devices
        if self._offline or not (state or held or self.control.owed):
            return
        control, levels = self.control, self._files.device.levels
        level = levels[min(state, len(levels) - 1)] if state else None
        try:
            first = not held and (control.target(level) is not None or control.owed)
            if first or (state and not watched):
                self._shown = control.read(now_s)
                if self._shown is None and not self._ever_read:  # else the last reading serves
                    raise OSError(errno.ENODATA, "its present value cannot be read")
                self._judge(now_s, writing=True)
            if (target := control.target(level)) is None:
                self._give_back(now_s)
            elif target != self._written or control.stale:
                self._write(target, now_s)
        except OSError as error:
            if error.errno != errno.EBUSY:  # it went offline after the sample
                self.write_errors += 1
                if self.write_errors == 1:
                    log.error(
                        "cannot write %s: %s; will keep trying", self._files.path, error.strerror
                    )

    def _judge(self, now_s: float, writing: bool) -> None:
        """Whose is the value that was just read?"""
        control, shown, written = self.control, self._shown, self._written
        if shown is None:
            return
        self._ever_read = True
        if self._name not in self._journal.devices:
            if control.follow(now_s, writing):
                self._note_foreign_write(now_s)
            return
        if written is None or control.stale or shown == self._accepted:
            return
        if self._accepted is None and now_s < self._lagging.get(shown, -math.inf):
            return
        foreign = not control.shows(shown, written) and control.is_foreign(shown, written, now_s)
        if foreign:
            self._note_foreign_write(now_s)
        cools_less = (shown < written) == self._files.device.active
        if cools_less and not control.shows(shown, written):
            control.stale = True
        elif foreign is not None:
            self._accepted = shown  # it holds the limit too, so it stands until ours changes

    def _write(self, level: int, now_s: float) -> None:
        control = self.control
        self._record()
        self._changed = control.stale = True  # until the write has worked
        try:
            control.write(level)
        except OSError:
            if not self._record():  # it may have found that more must be changed
                raise
            control.write(level)
        self._lagging = {old: until for old, until in self._lagging.items() if until > now_s}
        for old in (self._written, self._shown):
            if old is not None and old != level:
                self._lagging[old] = now_s + control.lag_s
        self._written, self._accepted, control.stale = level, None, False

    def _give_back(self, now_s: float) -> None:
        control = self.control
        if self._changed or control.owed:
            self._record()
            if self._written is not None:
                self._lagging[self._written] = now_s + control.lag_s
            self._written = None
            control.give_back(control.original())
            self._changed = control.owed = False
            self._release_s = now_s + RELEASE_S
        elif now_s >= self._release_s and self._name in self._journal.devices:
            del self._journal.devices[self._name]
            self._journal.save()

    def _record(self) -> bool:
        """Journals how to undo our change. False if that was there already."""
        entry = Entry(self._files.interface, self.control.original())
        if self._journal.devices.get(self._name) == entry:
            return False
        self._journal.devices[self._name] = entry
        self._journal.save()
        return True

    def _note_foreign_write(self, now_s: float) -> None:
        self._foreign_until_s = now_s + FOREIGN_S
        self.foreign_writes += 1
        if self.foreign_writes == 1:
            log.warning(
                "another writer set %s to %s; still holding the limit "
                "('thermald-rl probe' lists other managers)",
                self._name,
                self._shown,
            )

    def _is_ineffective(self, sample: Sample) -> bool:
        """An idle clock's reading is stale, so only a busy one counts."""
        device, cap, level = self._files.device, self._written, sample.level.get(self._name)
        if cap is None or device.active or (level and level <= FAR_ABOVE * cap):
            self._above_s = None
            return False
        loads = [sample.util[cpu] for cpu in device.cpus if cpu in sample.util]
        load = max(loads, default=sample.load.get(self._name))
        if level and load is not None:  # a sample that lacks either changes nothing
            since_s = self._above_s[0] if self._above_s else sample.time_s
            self._above_s = (since_s, sample.time_s) if load >= BUSY else None
        return self._above_s is not None and self._above_s[1] - self._above_s[0] >= INEFFECTIVE_S
