"""Carries out Decisions, and takes them back. Nothing else changes the machine."""

import logging
import math
from collections.abc import KeysView
from pathlib import Path

from thermald_rl.daemon.actuate.cpufreq import Lever
from thermald_rl.daemon.actuate.journal import Damaged, Journal
from thermald_rl.daemon.actuate.threads import Mover
from thermald_rl.errors import Failure
from thermald_rl.linux.cooling import find_cooling
from thermald_rl.linux.cpufreq import find_policies
from thermald_rl.linux.files import is_real
from thermald_rl.linux.limitfile import LimitFile
from thermald_rl.records import Decision, Sample

log = logging.getLogger(__name__)

SEEK_EVERY_S = 1.0  # for a policy that the controller knows and we could not read


class Actuator:
    """Make it while holding the InstanceLock. It takes over what a dead daemon left."""

    def __init__(self, root: Path, run_dir: Path, dry_run: bool) -> None:
        self._root = root
        self._dry_run = dry_run
        self._journal = Journal(root, run_dir)
        self._mover = Mover(self._journal) if is_real(root) and not dry_run else None
        self._levers: dict[int, Lever] = {}
        self._seek_due_s = -math.inf
        self._offline: frozenset[int] = frozenset()
        self._restored: bool | None = None
        if not dry_run:
            self._recover()
        self._find_levers()

    @property
    def foreign_writes(self) -> dict[int, int]:
        return {cpu: lever.foreign_writes for cpu, lever in self._levers.items()}

    @property
    def write_errors(self) -> int:
        moves = self._mover.errors if self._mover else 0
        return moves + sum(lever.write_errors for lever in self._levers.values())

    @property
    def journal_errors(self) -> int:
        return self._journal.errors

    def observe(self, sample: Sample) -> Sample:
        """The sample, with the ceilings, the overriders and the threads' own affinities."""
        self._seek(sample.freq_khz.keys(), sample.time_s)
        self._offline = sample.offline
        ceiling_khz, overridden = {}, {}
        for cpu, lever in self._levers.items():
            if sample.gap or cpu in sample.offline:
                lever.doubt()
            if cpu not in sample.offline:
                lever.watch(sample.time_s)
                if lever.overrider:
                    overridden[cpu] = lever.overrider
            if lever.ceiling_khz < lever.top_khz:
                ceiling_khz[cpu] = lever.ceiling_khz
        overridden.update(sample.overridden)
        threads = sample.threads
        if threads is not None and self._mover:
            threads = self._mover.observe(threads)
        return sample._replace(ceiling_khz=ceiling_khz, overridden=overridden, threads=threads)

    def apply(self, decision: Decision) -> None:
        if self._dry_run or self._restored is not None:
            return
        self._seek(decision.cap_khz.keys(), decision.time_s)
        for cpu, lever in self._levers.items():
            if cpu not in self._offline:
                lever.set(decision.cap_khz.get(cpu, lever.top_khz), decision.time_s)
        if decision.affinity and self._mover:
            self._mover.move(decision.affinity)

    def restore(self) -> bool:
        """False if something stays in the journal. Nothing is applied afterwards."""
        if not self._dry_run and not self._restored:
            left = self._journal.undo().left
            if left and self._restored is None:
                log.warning("could not yet undo %s; run 'thermald-rl restore'", ", ".join(left))
            self._restored = not left
        return self._dry_run or bool(self._restored)

    def _recover(self) -> None:
        """Old caps stay until the first decision replaces them: the board may still be hot."""
        journal = self._journal
        try:
            journal.load()
        except Damaged:
            journal.path.replace(journal.path.with_suffix(".damaged"))
            log.warning("%s was damaged; any caps left are taken for ceilings", journal.path)
        if journal.caps or journal.pins:
            log.info("taking over the changes that the last run left")
        journal.release(list(journal.pins.values()))
        try:
            journal.write()
        except OSError as error:
            raise Failure(
                f"cannot write the journal {journal.path}: {error.strerror}; nothing was changed.\n"
                "Free some space there, or name another directory with --run-dir."
            ) from None

    def _seek(self, cpus: KeysView[int], now_s: float) -> None:
        """Take up policies that have appeared since the start."""
        if not cpus <= self._levers.keys() and now_s >= self._seek_due_s:
            self._seek_due_s = now_s + SEEK_EVERY_S
            self._find_levers()

    def _find_levers(self) -> None:
        devices = find_cooling(self._root)
        levers = {
            entry.policy.cpu: Lever(entry, LimitFile(self._root, entry, devices), self._journal)
            for entry in find_policies(self._root)
        }
        self._levers = levers | self._levers
