"""When learned state is loaded and saved. The disk is written from a worker's thread."""

import logging
import time
from functools import partial
from pathlib import Path

from thermald_rl.control.controller import Controller
from thermald_rl.daemon.state import StateStore
from thermald_rl.daemon.threads import Worker

log = logging.getLogger(__name__)

SAVE_EVERY_S = 600.0  # SD cards wear out
LAST_SAVE_S = 5.0  # the longest that a stop waits for the disk


class Autosave:
    def __init__(self, directory: Path | None, dry_run: bool, worker: Worker) -> None:
        self._store = None if directory is None else StateStore(directory, read_only=dry_run)
        self._worker = worker
        self._due_s = time.monotonic() + SAVE_EVERY_S

    @property
    def errors(self) -> int:
        return self._store.errors if self._store else 0

    def load(self, controller: Controller) -> None:
        if self._store and (state := self._store.load(controller.machine.identity)):
            unfit = controller.load(state)
            afresh = f"; starting afresh: {', '.join(unfit)}" if unfit else ""
            log.info("took up what was learned from %s%s", self._store.path, afresh)

    def save_if_due(self, controller: Controller, now_s: float) -> None:
        if now_s >= self._due_s:
            self._due_s = now_s + SAVE_EVERY_S
            self._save(controller)

    def save_and_wait(self, controller: Controller) -> None:
        self._save(controller)
        if not self._worker.finish(LAST_SAVE_S):
            log.warning("the disk is too slow to save learned state; the last save stands")

    def _save(self, controller: Controller) -> None:
        if self._store and self._store.writable:
            identity = controller.machine.identity
            self._worker.submit(partial(self._store.save, controller.dump(), identity))
