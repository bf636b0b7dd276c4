"""Puts the daemon together, runs it, and restores the machine however that ends."""

import logging
import sys
from functools import partial

from thermald_rl import __version__
from thermald_rl.control.controller import Controller
from thermald_rl.daemon.actuate.actuator import Actuator
from thermald_rl.daemon.actuate.lock import InstanceLock
from thermald_rl.daemon.frames.applications import Applications
from thermald_rl.daemon.frames.queue import FrameQueue
from thermald_rl.daemon.loop import Loop
from thermald_rl.daemon.monitor.logs import logging_to_stderr
from thermald_rl.daemon.options import Options
from thermald_rl.daemon.relay import Relay
from thermald_rl.daemon.reloader import Reloader, prepare
from thermald_rl.daemon.service import Service
from thermald_rl.daemon.threads import Threads
from thermald_rl.daemon.wakeups import Wakeups
from thermald_rl.linux.threads import ThreadLister

log = logging.getLogger(__name__)

# A busy executor hands the interpreter back this soon. The loop needs it anew after each system call.
SWITCH_INTERVAL_S = 0.0005


def serve(options: Options, wakeups: Wakeups) -> bool:
    """Run until stopped. False if something could not be restored."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    threads, relay = Threads(), Relay(wakeups)
    with logging_to_stderr(threads):
        read = partial(prepare, options, relay)
        settings, source, trained = read()
        controller = Controller(
            source.machine,
            settings,
            executors=threads.executor,
            dry_run=options.dry_run,
            forecaster=trained.forecaster,
        )
        frames = FrameQueue(options.root, wakeups.hurry)
        applications = Applications(frames, ThreadLister(options.root), threads.executor("threads"))
        reloader = Reloader(read, threads.worker("reload"), wakeups.hurry, trained)
        with InstanceLock(options.root, options.run_dir, options.dry_run):
            actuator = Actuator(options.root, options.run_dir, options.dry_run)
            try:
                loop = Loop(source, controller, actuator, applications)
                _greet(loop)
                Service(options, wakeups, threads, frames, loop, reloader).run(relay)
            finally:
                restored = actuator.restore()
        log.info("stopped%s", "; all is as it was found" if restored else "")
        return restored


def _greet(loop: Loop) -> None:
    controller, machine = loop.controller, loop.controller.machine
    log.info(
        "thermald-rl %s: %s %g °C; policies: %d; controlling sensors: %s",
        __version__,
        "dry run, changing nothing, with a limit of" if controller.dry_run else "holding",
        controller.limit_c,
        len(machine.policies),
        ", ".join(sensor.name for sensor in machine.sensors if sensor.controls) or "none",
    )
    for note in loop.source.notes:
        log.info("%s", note)
