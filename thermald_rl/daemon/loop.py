"""One turn of the control loop: read, decide, apply."""

import logging
import time
from typing import Any

from msgspec.structs import replace

from thermald_rl.control.controller import Controller
from thermald_rl.daemon.actuate.actuator import Actuator
from thermald_rl.daemon.clock import Clock
from thermald_rl.daemon.frames.applications import Applications
from thermald_rl.daemon.monitor.event_log import EventLog
from thermald_rl.daemon.monitor.snapshot import LoopTimes
from thermald_rl.errors import InputError
from thermald_rl.linux.source import Source
from thermald_rl.records import Decision, Sample
from thermald_rl.settings import Settings

log = logging.getLogger(__name__)


class Loop:
    def __init__(
        self, source: Source, controller: Controller, actuator: Actuator, applications: Applications
    ) -> None:
        self.source = source
        self.controller = controller
        self.actuator = actuator
        self.times = LoopTimes()
        self.sample_errors = 0
        self._applications = applications
        self._clock = Clock()
        self._gap = False
        self._event_log = EventLog(controller.dry_run)
        self._last_error: type[Exception] | None = None

    def read(self) -> Sample:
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

    def act(self, sample: Sample) -> tuple[Sample, Decision]:
        self._gap = False
        sample = self.actuator.observe(sample)
        if self.source.machine is not self.controller.machine:
            self._follow_machine()
        decision = self.controller.step(sample)
        self.actuator.apply(decision)
        self.times.add(time.monotonic() - sample.time_s)
        self._applications.follow(decision, self.controller.settings.place)
        self._event_log.update(sample, decision, self.controller.report)
        return sample, decision

    def reconfigure(self, source: Source, settings: Settings, **changed: Any) -> None:
        """Carry on with a new source and settings. On InputError, the old ones stay."""
        try:
            self.controller = self.controller.successor(source.machine, settings, **changed)
            source.errors.update(self.source.errors)
            self.source, source = source, self.source
        finally:
            source.close()

    def _follow_machine(self) -> None:
        machine, settings = self.source.machine, self.controller.settings
        try:
            self.controller = self.controller.successor(machine, settings)
        except InputError as error:
            # A sensor has appeared whose critical trip is under the limit. The default is lower.
            self.controller = self.controller.successor(machine, replace(settings, limit_c=None))
            log.error("%s Holding %g °C meanwhile.", error, self.controller.limit_c)
