"""One turn of the control loop: read, decide, apply.

A file that hangs makes the turn start again on another thread (see `linux.timeout`), so `lock` is
never held across a kernel file.
"""

import logging
import threading
import time
from typing import Any

from thermald_rl.control.controller import Controller
from thermald_rl.daemon.actuate.actuator import Actuator
from thermald_rl.daemon.clock import Clock
from thermald_rl.daemon.frames.applications import Applications
from thermald_rl.daemon.monitor.event_log import EventLog
from thermald_rl.daemon.monitor.metrics import LOOP_DURATION
from thermald_rl.errors import InputError
from thermald_rl.linux.source import Source
from thermald_rl.records import Decision, Sample
from thermald_rl.settings import Settings

log = logging.getLogger(__name__)


class Loop:
    latest: tuple[Controller, Sample, Decision]

    def __init__(
        self, source: Source, controller: Controller, actuator: Actuator, applications: Applications
    ) -> None:
        self.source = source
        self.controller = controller
        self.actuator = actuator
        self.lock = threading.Lock()  # for `latest`, and for any call of its controller
        self.sample_errors = 0
        self._applications = applications
        self._clock = Clock()
        self._gap = False
        self._files: object = None  # those that the actuator has
        self._awaited: tuple[str, ...] = ()
        self._event_log = EventLog(controller.dry_run)
        self._last_error: type[Exception] | None = None

    def step(self) -> None:
        sample = self._read()
        if self.source.files is not self._files:
            self.follow_source()
        sample = self.actuator.observe(sample)
        self._gap = False
        controller = self.controller
        with self.lock:
            decision = controller.step(sample)
            self.latest = controller, sample, decision
        self.actuator.apply(decision)
        LOOP_DURATION.observe(time.monotonic() - sample.time_s)
        self._applications.follow(decision, controller.settings.place)
        with self.lock:
            self._event_log.update(controller.machine, sample, decision, controller.report)

    def reconfigure(self, settings: Settings, **changed: Any) -> None:
        """Carry on with new settings. On a Failure, the old ones stay."""
        source = self.source.reconfigured(settings)
        if not self.controller.dry_run:
            source.require_control()
        with self.lock:
            self.controller = self.controller.reconfigured(source.machine, settings, **changed)
        self.source = source

    def follow_source(self) -> None:
        """Take up what the source's last search found."""
        source, old = self.source, self.controller
        if source.machine != old.machine:
            with self.lock:
                try:
                    self.controller = old.reconfigured(source.machine, old.settings)
                except InputError as error:
                    # A new sensor has a critical trip under the limit. The default is lower.
                    settings = old.settings._replace(limit_c=None)
                    self.controller = old.reconfigured(source.machine, settings)
                    log.error("%s Holding %g °C meanwhile.", error, self.controller.limit_c)
        for name in sorted({*source.awaited} ^ {*self._awaited}):
            if name in source.awaited:
                log.warning("waiting for the sensor %s; 'thermald-rl probe' lists the names", name)
            else:
                log.info("no longer waiting for the sensor %s", name)
        self._awaited = source.awaited
        self.actuator.follow(source.files)
        self._files = source.files

    def _read(self) -> Sample:
        """Whatever goes wrong in here, the guard gets its turn, if need be with no readings."""
        now_s, gap = self._clock.tick()
        self._gap |= gap  # kept until it is acted on, since a read that hangs never returns
        sample = None
        try:
            sample = self.source.read(now_s, self._gap)
            return self._applications.add_to(sample)
        except Exception as error:
            self.sample_errors += 1
            if type(error) is not self._last_error:
                self._last_error = type(error)
                log.exception("sampling failed; control goes on with what was read")
            return sample or Sample(now_s, gap=self._gap)
