"""Drives the loop, and connects it to systemd, the sockets and the disk."""

import socket
import threading
import time
from contextlib import ExitStack
from functools import partial

from thermald_rl.daemon.autosave import Autosave
from thermald_rl.daemon.clock import HOLE_S
from thermald_rl.daemon.frames.queue import FrameQueue
from thermald_rl.daemon.frames.socket import FrameSocket
from thermald_rl.daemon.loop import Loop
from thermald_rl.daemon.monitor import status
from thermald_rl.daemon.monitor.exporter import Exporter
from thermald_rl.daemon.monitor.server import PageServer, Unavailable
from thermald_rl.daemon.monitor.snapshot import Snapshot
from thermald_rl.daemon.notify import Notifier
from thermald_rl.daemon.options import Options
from thermald_rl.daemon.paths import FRAMES_SOCKET, STATUS_SOCKET
from thermald_rl.daemon.relay import Relay
from thermald_rl.daemon.reloader import Reloader
from thermald_rl.daemon.sockets import bind_unix, remove_socket
from thermald_rl.daemon.threads import Threads
from thermald_rl.daemon.wakeups import Wakeups
from thermald_rl.errors import Failure

HURRIED_PERIOD_S = 0.05  # the least time between samples, however often a sample is asked for
STUCK_S = 3.0  # a step that takes longer is reported as stuck
MAX_LABELLED = 32  # applications with metrics of their own, in the daemon's whole life


class Service:
    def __init__(
        self,
        options: Options,
        wakeups: Wakeups,
        threads: Threads,
        frames: FrameQueue,
        loop: Loop,
        reloader: Reloader,
    ) -> None:
        self._options = options
        self._wakeups = wakeups
        self._threads = threads
        self._frames = frames
        self._loop = loop
        self._notifier = Notifier()
        self._autosave = Autosave(options.state_dir, options.dry_run, threads.worker("state"))
        self._reloader = reloader
        self._exporter = Exporter(self.snapshot)
        self._lock = threading.Lock()  # held to act on a sample, and for a snapshot
        self._started_s = time.monotonic()
        self._labelled: set[str] = set()

    def run(self, relay: Relay) -> None:
        """Raises Failure if the loop got stuck."""
        loop = self._loop
        self._autosave.load(loop.controller)
        with ExitStack() as cleanup:
            self._sample, self._decision = loop.act(loop.read())
            self._open_doors(cleanup)
            self._notifier.send("READY=1")
            stuck_at = relay.run(self._keep_stepping, STUCK_S)
            self._notifier.send("STOPPING=1")
            if stuck_at or self._wakeups.aborted:
                why = f"the control loop was stuck at {stuck_at}" if stuck_at else "SIGABRT came"
                raise Failure(f"{why}, as when the watchdog times out. Start the daemon again.")
            with self._lock:
                loop.actuator.restore()  # first, as a disk may take its time
                self._autosave.save_and_wait(loop.controller)

    def _keep_stepping(self) -> None:
        """It may be left in a read and begun again on another thread, so reads take no lock."""
        loop, wakeups = self._loop, self._wakeups
        while True:
            sampled_s = self._sample.time_s
            self._notifier.beat(sampled_s)
            period_s = min(self._decision.period_s, self._notifier.beat_s)
            wakeups.wait(sampled_s + HURRIED_PERIOD_S, sampled_s + period_s)
            if wakeups.stop:
                return
            if wakeups.reload or self._reloader.busy:
                with self._lock:
                    self._reload()
            sample = loop.read()
            with self._lock:
                self._sample, self._decision = loop.act(sample)
                self._autosave.save_if_due(loop.controller, sample.time_s)

    def _reload(self) -> None:
        if not self._reloader.busy:
            self._wakeups.reload = False
            self._reloader.begin()
        elif self._reloader.finish(self._loop):
            self._apply_settings()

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
        stale = time.monotonic() - self._sample.time_s > HOLE_S
        if stale or not self._lock.acquire(timeout=STUCK_S):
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
                "save": self._autosave.errors,
                "reload": self._reloader.errors,
            },
            datagrams=dict(self._frames.counts),
            thread_restarts=dict(threads.restarts),
            dropped_jobs={name: worker.dropped for name, worker in threads.workers.items()},
            labelled=frozenset(self._labelled),
            listen=self._exporter.address,
            notices=(*self._notes, *filter(None, problems)),
        )
