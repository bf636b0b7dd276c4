"""Drives the loop, connects it to systemd, the sockets and the disk, and restores at the end."""

import logging
import socket
import sys
import time
from contextlib import ExitStack
from functools import partial

from thermald_rl import __version__
from thermald_rl.control.controller import Controller
from thermald_rl.daemon.actuate.actuator import Actuator
from thermald_rl.daemon.actuate.lock import InstanceLock
from thermald_rl.daemon.clock import HOLE_S
from thermald_rl.daemon.frames.applications import Applications
from thermald_rl.daemon.frames.queue import FrameQueue
from thermald_rl.daemon.frames.socket import FrameSocket
from thermald_rl.daemon.loop import Loop
from thermald_rl.daemon.monitor import status
from thermald_rl.daemon.monitor.exporter import Exporter
from thermald_rl.daemon.monitor.logs import logging_to_stderr
from thermald_rl.daemon.monitor.server import Unavailable
from thermald_rl.daemon.monitor.snapshot import Snapshot
from thermald_rl.daemon.notify import Notifier
from thermald_rl.daemon.options import Options, Setup
from thermald_rl.daemon.paths import FRAMES_SOCKET, STATUS_SOCKET
from thermald_rl.daemon.sockets import bind_unix, remove_socket
from thermald_rl.daemon.state import StateStore
from thermald_rl.daemon.threads import Threads
from thermald_rl.daemon.wakeups import STUCK_S, Wakeups
from thermald_rl.errors import Failure
from thermald_rl.linux.cpufreq import offline_cpus
from thermald_rl.linux.perf import Counters
from thermald_rl.linux.source import Source
from thermald_rl.linux.threads import ThreadLister
from thermald_rl.linux.timeout import Stuck, hung_files, supervise

log = logging.getLogger(__name__)

SHORTEST_WAIT_S = 0.05  # between samples, however often one is asked for
SAVE_EVERY_S = 600.0  # SD cards wear out
LAST_SAVE_S = 5.0  # the longest that a stop waits for the disk
# A busy thread hands the interpreter back this soon. The loop needs it after each system call.
SWITCH_INTERVAL_S = 0.0005


def serve(options: Options, wakeups: Wakeups, counters: Counters | None) -> bool:
    """Run until stopped. False if something could not be restored."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    threads, root, dry_run = Threads(), options.root, options.dry_run
    with logging_to_stderr(threads):
        setup = options.read_setup()
        source = supervise(lambda: Source(root, setup.settings, counters=counters))
        if not dry_run:
            supervise(source.require_control)
        controller = Controller(
            source.machine,
            setup.settings,
            executors=threads.worker,
            dry_run=dry_run,
            forecaster=setup.forecaster,
        )
        frames = FrameQueue(root, wakeups.wake)
        applications = Applications(frames, ThreadLister(root), threads.worker("threads"))
        with InstanceLock(root, options.run_dir, dry_run), ExitStack() as sockets:
            actuator = supervise(lambda: Actuator(root, options.run_dir, dry_run))
            service = Service(options, setup, wakeups, threads, frames)
            try:
                service.run(Loop(source, controller, actuator, applications), sockets)
            finally:
                restored = supervise(actuator.restore)  # before the save: a disk may take its time
            service.save()
            if not threads.worker("state").finish(LAST_SAVE_S):
                log.warning("the disk is too slow to save learned state; the last save stands")
        log.info("stopped%s", "; all is as it was found" if restored else "")
        return restored


class Service:
    def __init__(
        self, options: Options, setup: Setup, wakeups: Wakeups, threads: Threads, frames: FrameQueue
    ) -> None:
        self._options = options
        self._setup = setup
        self._wakeups = wakeups
        self._threads = threads
        self._frames = frames
        self._notifier = Notifier()
        self._exporter = Exporter(self._snapshot)
        self._store = options.state_dir and StateStore(options.state_dir, options.dry_run)
        self._started_s = self._saved_s = time.monotonic()
        self._reloader = threads.worker("reload")  # so that a slow disk delays no sample
        self._next_setup: Setup | None = None
        self._reload_errors = 0
        self._reload_problem: str | None = None

    def run(self, loop: Loop, sockets: ExitStack) -> None:
        """Until a stop. Raises Failure if the loop got stuck."""
        self._loop, overdue = loop, self._wakeups.stop_is_overdue
        try:
            supervise(self._load, overdue)
            supervise(loop.step, overdue)
            self._greet()
            self._open_sockets(sockets)
            self._notifier.send("READY=1")
            supervise(self._keep_stepping, overdue)
            why = "SIGABRT came" if self._wakeups.aborted else None
        except Stuck as line:
            why = f"the control loop was stuck at {line}"
        self._notifier.send("STOPPING=1")
        if why:
            raise Failure(f"{why}, as when the watchdog times out. Start the daemon again.")

    def save(self) -> None:
        if self._store and self._store.writable:
            controller = self._loop.controller
            with self._loop.lock:
                job = partial(self._store.save, controller.dump(), controller.machine)
            self._threads.worker("state").submit(job)

    def _load(self) -> None:
        if not self._store:
            return
        loop, source = self._loop, self._loop.source
        identities = {source.machine.identity, *source.inventory.former_identities()}
        state, devices = self._store.load(identities, whole=not offline_cpus(self._options.root))
        if state:
            source.remember(devices)
            loop.follow_source()
            unfit = loop.controller.load(state)
            afresh = f"; starting afresh: {', '.join(unfit)}" if unfit else ""
            log.info("took up what was learned from %s%s", self._store.path, afresh)

    def _greet(self) -> None:
        controller, budget_w = self._loop.controller, self._setup.settings.power_limit_w
        log.info(
            "thermald-rl %s: %s %g °C%s; devices: %s; controlling sensors: %s",
            __version__,
            "dry run, changing nothing, with a limit of" if controller.dry_run else "holding",
            controller.limit_c,
            f" and {budget_w:g} W" if budget_w else "",
            ", ".join(device.name for device in controller.machine.devices) or "none",
            ", ".join(controller.limits_c) or "none",
        )
        for note in self._loop.source.notes:
            log.info("%s", note)

    def _open_sockets(self, cleanup: ExitStack) -> None:
        """After the first decision, which none of this should delay."""
        run_dir = self._options.run_dir
        for name in (FRAMES_SOCKET, STATUS_SOCKET):
            cleanup.callback(remove_socket, run_dir / name)
        self._frame_socket = FrameSocket(run_dir / FRAMES_SOCKET, self._frames)
        self._configure_sockets()
        self._threads.start("frames", self._frame_socket.serve)
        self._threads.start("metrics", self._exporter.serve)
        listener = bind_unix(run_dir / STATUS_SOCKET, socket.SOCK_STREAM, 0o666)
        self._threads.start("status", partial(status.serve, listener, self._snapshot))

    def _configure_sockets(self) -> None:
        self._frame_socket.admit(self._setup.settings.frames_group)
        self._exporter.listen_on(self._setup.settings.listen)

    def _keep_stepping(self) -> None:
        wakeups = self._wakeups
        while not wakeups.stop:
            self._wait_for_sample()
            if wakeups.stop:
                return
            if wakeups.reload:
                wakeups.reload = False
                self._reloader.submit(self._options.read_setup)
                self._reloader.finish(SHORTEST_WAIT_S)  # or else a later turn takes it up
            self._reload()
            self._loop.step()
            if time.monotonic() - self._saved_s >= SAVE_EVERY_S:
                self._saved_s = time.monotonic()
                self.save()

    def _wait_for_sample(self) -> None:
        """On an idle board, several periods pass in which only the sensors are polled."""
        _, sample, decision = self._loop.latest
        period_s = min(decision.period_s, self._notifier.beat_s)
        last_s = sample.time_s + max(decision.idle_s, period_s)
        due_s, now_s = sample.time_s + period_s, time.monotonic()
        while True:
            self._notifier.beat(now_s)
            if self._wakeups.wait(due_s - now_s):
                early_s = min(sample.time_s + SHORTEST_WAIT_S, due_s) - time.monotonic()
                return time.sleep(max(early_s, 0.0))
            now_s = time.monotonic()
            if now_s >= last_s or not self._loop.source.stays_under(decision.wake_c, now_s):
                return None
            due_s = min(now_s + period_s, last_s)

    def _reload(self) -> None:
        try:
            # Kept until the end, since a file that hangs makes this start again.
            setup = self._next_setup = self._next_setup or self._reloader.poll()
            if setup is None:
                return
            self._loop.reconfigure(setup.settings, forecaster=setup.forecaster)
        except Exception as error:
            self._reload_errors += 1
            problem = f"reload refused, so the old settings stay: {error}"
            self._reload_problem = problem.replace("\n", " ")
            log.error("%s", problem, exc_info=not isinstance(error, Failure))
        else:
            self._setup, self._reload_problem = setup, None
            self._configure_sockets()
            log.info("reloaded; the limit is %g °C", self._loop.controller.limit_c)
        self._next_setup = None

    def _snapshot(self) -> Snapshot:
        """Called from the servers' threads."""
        loop, threads, now_s = self._loop, self._threads, time.monotonic()
        if now_s - loop.latest[1].time_s > HOLE_S or not loop.lock.acquire(timeout=STUCK_S):
            raise Unavailable("its control loop is stuck")
        try:
            controller, sample, decision = loop.latest
            report = controller.report()
            report = report._replace(distrusted=dict(report.distrusted))
        finally:
            loop.lock.release()
        problems = (self._exporter.problem, self._reload_problem, self._setup.problem)
        hung = (f"{path} does not answer; control goes on without it" for path in hung_files())
        return Snapshot(
            machine=controller.machine,
            sample=sample,
            decision=decision,
            report=report,
            dry_run=self._options.dry_run,
            uptime_s=now_s - self._started_s,
            sensor_errors=dict(loop.source.errors),
            foreign_writes=loop.actuator.foreign_writes,
            errors={
                "sample": loop.sample_errors,
                "write": loop.actuator.write_errors,
                "journal": loop.actuator.journal_errors,
                "save": self._store.errors if self._store else 0,
                "reload": self._reload_errors,
            },
            datagrams=dict(self._frames.counts),
            thread_restarts=dict(threads.restarts),
            dropped_jobs={name: worker.dropped for name, worker in threads.workers.copy().items()},
            listen=self._exporter.address,
            notices=(*loop.source.notes, *hung, *filter(None, problems)),
            awaited=loop.source.awaited,
        )
