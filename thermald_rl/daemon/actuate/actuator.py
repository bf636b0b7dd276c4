"""Carries out Decisions, and takes them back. Nothing else changes the machine."""

import logging
import math
from collections.abc import Iterable
from pathlib import Path

from thermald_rl.daemon.actuate.journal import Damaged, Journal
from thermald_rl.daemon.actuate.threads import ThreadPinner
from thermald_rl.daemon.actuate.writer import DeviceWriter
from thermald_rl.errors import Failure
from thermald_rl.linux.files import is_real
from thermald_rl.linux.kind import DeviceFiles
from thermald_rl.records import Decision, Sample

log = logging.getLogger(__name__)

RETRY_S = 1.0  # between tries at a journal that could not be written


class Actuator:
    """Make it while holding the InstanceLock. It takes over what a dead daemon left.

    Every method may be abandoned inside a hung file, and called again.
    """

    def __init__(self, root: Path, run_dir: Path, dry_run: bool) -> None:
        self._dry_run = dry_run
        self._journal = Journal(root, run_dir)
        self._pinner = ThreadPinner(self._journal) if is_real(root) and not dry_run else None
        self._writers: dict[str, DeviceWriter] = {}
        self._retry_s = -math.inf
        self._stopped = dry_run
        self._left: list[str] | None = [] if dry_run else None  # by the last `restore`
        if not dry_run:
            self._recover()

    @property
    def foreign_writes(self) -> dict[str, int]:
        return {name: writer.foreign_writes for name, writer in self._writers.items()}

    @property
    def write_errors(self) -> int:
        moves = self._pinner.errors if self._pinner else 0
        return moves + sum(writer.write_errors for writer in self._writers.values())

    @property
    def journal_errors(self) -> int:
        return self._journal.errors

    def follow(self, devices: Iterable[DeviceFiles]) -> None:
        """Call after each search. Whatever is no longer among the used devices is given back."""
        used = {files.device.name: files for files in devices if files.used}
        for name, files in used.items():
            if name in self._writers:
                self._writers[name].attach(files)
            else:
                self._writers[name] = DeviceWriter(files, self._journal)
        if (dropped := self._journal.devices.keys() - used) and not self._stopped:
            self._journal.give_back(dropped, {n: w.control for n, w in self._writers.items()})
            self._journal.save()
        self._writers = {name: self._writers[name] for name in used}

    def observe(self, sample: Sample) -> Sample:
        """The sample, with the ceilings, the overriders and the threads' own affinities."""
        ceiling, overridden = {}, {}
        for name, writer in self._writers.items():
            if overrider := writer.watch(sample):
                overridden[name] = overrider
            if writer.control.ceiling is not None:
                ceiling[name] = writer.control.ceiling
        threads = sample.threads
        if threads is not None and self._pinner:
            threads = self._pinner.observe(threads)
        if not (ceiling or overridden or threads):
            return sample
        overridden.update(sample.overridden)
        return sample._replace(ceiling=ceiling, overridden=overridden, threads=threads)

    def apply(self, decision: Decision) -> None:
        if self._stopped:
            return
        for name, writer in self._writers.items():
            writer.set(decision.state.get(name, 0), decision.time_s)
        if decision.affinity and self._pinner:
            self._pinner.move(decision.affinity)
        if self._journal.unsaved and decision.time_s >= self._retry_s and not self._stopped:
            self._retry_s = decision.time_s + RETRY_S
            self._journal.save()

    def restore(self) -> bool:
        """False if something stays in the journal. Nothing is applied afterwards."""
        if self._left != []:
            self._stopped = True
            if self._pinner:
                self._pinner.stopped = True
            left = self._journal.undo({n: w.control for n, w in self._writers.items()}).left
            if left and left != self._left:
                log.warning("could not yet undo %s; run 'thermald-rl restore'", ", ".join(left))
            self._left = left
        return not self._left

    def _recover(self) -> None:
        """Old caps stay until the first decision replaces them: the board may still be hot."""
        journal = self._journal
        try:
            journal.load()
        except Damaged:
            journal.path.replace(journal.path.with_suffix(".damaged"))
            log.warning("%s was damaged; any caps left are taken for ceilings", journal.path)
        if journal.devices or journal.pins:
            log.info("taking over the changes that the last run left")
        journal.release(list(journal.pins.values()))
        try:
            journal.write()
        except OSError as error:
            raise Failure(
                f"cannot write the journal {journal.path}: {error.strerror}; nothing was changed.\n"
                "Free some space there, or name another directory with --run-dir."
            ) from None
