"""SIGHUP. Files are read on an executor, so the control loop only has to swap the result in."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from thermald_rl.daemon.loop import Loop
from thermald_rl.daemon.options import Options, Trained, read_trained
from thermald_rl.daemon.relay import Relay, RelaySampler
from thermald_rl.daemon.threads import Worker
from thermald_rl.errors import Failure
from thermald_rl.linux.source import Source
from thermald_rl.settings import Settings

log = logging.getLogger(__name__)


class Setup(NamedTuple):
    """What is read from files, at the start and at each reload."""

    settings: Settings
    source: Source
    trained: Trained


def prepare(options: Options, relay: Relay) -> Setup:
    """Raises Failure where a real run could not hold a limit."""
    settings = options.read_settings()
    source = Source(options.root, settings, sampler=RelaySampler(relay))
    if not options.dry_run:
        source.require_control()
    return Setup(settings, source, read_trained(settings))


class Reloader:
    def __init__(
        self, read: Callable[[], Setup], worker: Worker, wake: Callable[[], None], trained: Trained
    ) -> None:
        self.trained = trained
        self.errors = 0
        self.problem: str | None = None  # with the last reload
        self.busy = False
        self._read = read
        self._worker = worker
        self._wake = wake
        self._outcome: Setup | Exception | None = None

    def begin(self) -> None:
        self.busy = self._worker.submit(self._prepare)

    def finish(self, loop: Loop) -> bool:
        """Take up the new settings if they are ready. True where the old ones were replaced."""
        outcome = self._outcome
        if outcome is None:
            return False
        self._outcome, self.busy = None, False
        try:
            if isinstance(outcome, Exception):
                raise outcome
            settings, source, trained = outcome
            loop.reconfigure(source, settings, forecaster=trained.forecaster)
        except Exception as error:
            self.errors += 1
            self.problem = f"reload refused, so the old settings stay: {error}".replace("\n", " ")
            log.error("%s", self.problem, exc_info=not isinstance(error, Failure))
            return False
        self.problem, self.trained = None, trained
        log.info("reloaded; the limit is %g °C", loop.controller.limit_c)
        return True

    def _prepare(self) -> None:
        try:
            self._outcome = self._read()
        except Exception as error:
            self._outcome = error
        self._wake()
