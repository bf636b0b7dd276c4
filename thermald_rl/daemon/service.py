"""The daemon's life: start, step until told to stop, restore."""

import logging
import socket
import sys
import threading
import time
from contextlib import ExitStack
from functools import partial

from thermald_rl import __version__
from thermald_rl.control.controller import Controller
from thermald_rl.daemon import status
from thermald_rl.daemon.actuator import Actuator
from thermald_rl.daemon.applications import Applications
from thermald_rl.daemon.exporter import Exporter
from thermald_rl.daemon.frame_queue import FrameQueue
from thermald_rl.daemon.frame_socket import FrameSocket
from thermald_rl.daemon.inbox import Inbox
from thermald_rl.daemon.keeper import Keeper
from thermald_rl.daemon.lock import InstanceLock
from thermald_rl.daemon.logs import logging_to_stderr
from thermald_rl.daemon.loop import Loop
from thermald_rl.daemon.notify import Notifier
from thermald_rl.daemon.options import Options, read_trained
from thermald_rl.daemon.paths import FRAMES_SOCKET, STATUS_SOCKET
from thermald_rl.daemon.reloader import Reloader, open_source
from thermald_rl.daemon.server import PageServer, Unavailable
from thermald_rl.daemon.snapshot import Snapshot
from thermald_rl.daemon.sockets import bind_unix, remove_socket
from thermald_rl.daemon.threads import Threads
from thermald_rl.linux.threads import ThreadLister

log = logging.getLogger(__name__)

HURRIED_PERIOD_S = 0.05  # the least time between samples, however often a sample is asked for
STUCK_S = 3.0  # a step that takes longer is reported as stuck
MAX_LABELLED = 32  # applications with metrics of their own, in the daemon's whole life
# A busy lane hands the interpreter back this soon. The loop needs it anew after each system call.
SWITCH_INTERVAL_S = 0.0005


def serve(options: Options, inbox: Inbox) -> bool:
    """Run until stopped. False if something could not be restored."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    threads = Threads()
    with logging_to_stderr(threads):
        settings = options.read_settings()
        source = open_source(options, settings)
        trained = read_trained(settings)
        controller = Controller(
            source.machine,
            settings,
            lanes=threads.lane,
            dry_run=options.dry_run,
            forecaster=trained.forecaster,
        )
        frames = FrameQueue(options.root, inbox.hurry)
        applications = Applications(frames, ThreadLister(options.root), threads.lane("threads"))
        with InstanceLock(options.root, options.run_dir, options.dry_run):
            actuator = Actuator(options.root, options.run_dir, options.dry_run)
            try:
                loop = Loop(source, controller, actuator, applications)
                reloader = Reloader(options, threads.worker("reload"), inbox.hurry, trained)
                Service(options, inbox, threads, frames, loop, reloader).run()
            finally:
                inbox.stop = True  # from here, no signal interrupts
                restored = actuator.restore()
        log.info("stopped%s", "; all is as it was found" if restored else "")
        return restored


class Service:
    """Drives the loop, and connects it to systemd, the sockets and the disk."""

    def __init__(
        self,
        options: Options,
        inbox: Inbox,
        threads: Threads,
        frames: FrameQueue,
        loop: Loop,
        reloader: Reloader,
    ) -> None:
        self._options = options
        self._inbox = inbox
        self._threads = threads
        self._frames = frames
        self._loop = loop
        self._notifier = Notifier()
        self._keeper = Keeper(options.state_dir, options.dry_run, threads.worker("state"))
        self._reloader = reloader
        self._exporter = Exporter(self.snapshot)
        self._lock = threading.Lock()  # held for a step, and for a snapshot
        self._started_s = time.monotonic()
        self._labelled: set[str] = set()

    def run(self) -> None:
        loop, inbox = self._loop, self._inbox
        self._keeper.load(loop.controller)
        with ExitStack() as cleanup:
            self._greet()
            self._sample, self._decision = loop.step()
            self._open_doors(cleanup)
            self._notifier.send("READY=1")
            while not inbox.stop:
                sampled_s = self._sample.time_s
                self._notifier.beat(sampled_s)
                period_s = min(self._decision.period_s, self._notifier.beat_s)
                inbox.wait(sampled_s + HURRIED_PERIOD_S, sampled_s + period_s)
                if not inbox.stop:
                    with self._lock:
                        self._turn()
            self._notifier.send("STOPPING=1")
            with self._lock:
                loop.actuator.restore()  # first, as a disk may take its time
                self._keeper.save_and_wait(loop.controller)

    def _turn(self) -> None:
        if self._reloader.busy:
            if self._reloader.finish(self._loop):
                self._apply_settings()
        elif self._inbox.reload:
            self._inbox.reload = False
            self._reloader.begin()
        self._sample, self._decision = self._loop.step()
        self._keeper.save_if_due(self._loop.controller, self._sample.time_s)

    def _greet(self) -> None:
        controller = self._loop.controller
        machine = controller.machine
        log.info(
            "thermald-rl %s: %s %g °C; policies: %d; controlling sensors: %s",
            __version__,
            "dry run, changing nothing, with a limit of" if controller.dry_run else "holding",
            controller.limit_c,
            len(machine.policies),
            ", ".join(sensor.name for sensor in machine.sensors if sensor.controls) or "none",
        )
        for note in self._loop.source.notes:
            log.info("%s", note)

    def _open_doors(self, cleanup: ExitStack) -> None:
        """After the first decision, which none of this should delay."""
        run_dir = self._options.run_dir
        for name in (FRAMES_SOCKET, STATUS_SOCKET):
            cleanup.callback(remove_socket, run_dir / name)
        self._frame_socket = FrameSocket(run_dir / FRAMES_SOCKET, self._frames)
        self._apply_settings()
        self._threads.start("frames", self._frame_socket.serve)
        self._threads.start("metrics", self._exporter.serve)
        listener = bind_unix(run_dir / STATUS_SOCKET, socket.SOCK_STREAM, 0o666)
        server = PageServer("/status", "application/json", lambda: status.render(self.snapshot()))
        self._threads.start("status", partial(server.serve, listener))

    def _apply_settings(self) -> None:
        settings = self._loop.controller.settings
        self._notes = self._loop.source.notes
        self._frame_socket.admit(settings.frames_group)
        self._exporter.listen_on(settings.listen)

    def snapshot(self) -> Snapshot:
        """Called from the servers' threads. It only copies; they format outside the lock."""
        if not self._lock.acquire(timeout=STUCK_S):
            raise Unavailable("its control loop is stuck")
        try:
            return self._snapshot()
        finally:
            self._lock.release()

    def _snapshot(self) -> Snapshot:
        loop, threads = self._loop, self._threads
        report = loop.controller.report()
        for name in report.learner.applications:
            if len(self._labelled) < MAX_LABELLED:
                self._labelled.add(name)
        problems = (self._exporter.problem, self._reloader.problem, self._reloader.trained.problem)
        return Snapshot(
            machine=loop.controller.machine,
            sample=self._sample,
            decision=self._decision,
            report=report._replace(distrusted=dict(report.distrusted)),
            dry_run=self._options.dry_run,
            uptime_s=time.monotonic() - self._started_s,
            loop_counts=tuple(loop.times.counts),
            loop_total_s=loop.times.total_s,
            sensor_errors=dict(loop.source.errors),
            foreign_writes=loop.actuator.foreign_writes,
            errors={
                "sample": loop.sample_errors,
                "write": loop.actuator.write_errors,
                "journal": loop.actuator.journal_errors,
                "save": self._keeper.errors,
                "reload": self._reloader.errors,
            },
            datagrams=dict(self._frames.counts),
            thread_restarts=dict(threads.restarts),
            dropped_jobs={name: worker.dropped for name, worker in threads.workers.items()},
            labelled=frozenset(self._labelled),
            listen=self._exporter.address,
            notices=(*self._notes, *filter(None, problems)),
        )
