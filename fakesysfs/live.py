"""A simulation in real time behind a directory, for a daemon that is given it as `--root`."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.tree import Tree

STEP_S = 0.01  # caps apply, and readings change, this late


class LiveBoard:
    """The tree exists from construction on. Time runs inside `with`.

    At the workload's end it starts again or, without `repeat`, time stands still.
    The engine is not compiled: plain Python keeps up with real time, and starts at once.
    """

    def __init__(
        self, scenario: Scenario, root: Path, frames_socket: Path | None = None, repeat: bool = True
    ) -> None:
        self.root = root
        self._simulation = Simulation(scenario, compiled=False)
        self._tree = Tree(self._simulation, root)
        self._tree.publish()
        self.layout = self._tree.layout
        self._frames_socket, self._repeat = frames_socket, repeat
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="fakesysfs", daemon=True)
        self._error: Exception | None = None

    def __enter__(self) -> "LiveBoard":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        self._tree.close()
        if self._error:
            raise self._error

    @contextmanager
    def paused(self) -> Iterator[Simulation]:
        """The simulation, held still: to read the truth, start a workload or apply an event."""
        with self._lock:
            if self._error:
                raise self._error
            yield self._simulation

    def requests_khz(self) -> list[int]:
        """By cluster: what was last written to `scaling_max_freq`, whatever it reads back."""
        with self.paused():
            return self._tree.requests_khz()

    def requests_hz(self) -> list[int]:
        """By accelerator: what was last written to `max_freq`. 0 is no limit, as at the start."""
        with self.paused():
            return self._tree.requests_hz()

    def memory_controller_written(self) -> bool:
        return self._tree.memory_controller_written()

    def break_sensor(self, name: str, text: str | None) -> None:
        """Its files hold `text` from now on, such as "-256000" or "". None removes them."""
        with self.paused():
            self._tree.sensor_texts[name] = text or ""
            for path in self._sensor_paths(name):
                if text is None:
                    path.unlink(missing_ok=True)
            self._tree.publish()

    def mend_sensor(self, name: str) -> None:
        with self.paused():
            self._tree.sensor_texts.pop(name, None)
            for path in self._sensor_paths(name):
                path.touch()
            self._tree.publish()

    def set_undervoltage(self, present: bool) -> None:
        """Raises a Raspberry Pi's flag and alarm. The clock is left as it is."""
        self._tree.undervoltage = present

    def _sensor_paths(self, name: str) -> list[Path]:
        names = [sensor.name for sensor in self._simulation.board.sensors]
        return self.layout.sensors[names.index(name)]

    def _run(self) -> None:
        began_s = time.monotonic()
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                while not self._stop.wait(STEP_S):
                    with self._lock:
                        self._step(time.monotonic() - began_s, sender)
        except Exception as error:  # handed to the owner's thread
            self._error = error

    def _step(self, now_s: float, sender: socket.socket) -> None:
        simulation = self._simulation
        if self._repeat and simulation.now_s >= simulation.end_s:
            simulation.start(simulation.workload)
        simulation.advance(min(now_s, simulation.end_s))
        self._tree.take_writes()
        self._tree.publish()
        for frame in simulation.take_frames() if self._frames_socket else ():
            application = simulation.workload.applications[frame.application]
            text = (
                f"name={application.name} target={application.target_fps} busy={frame.busy_s:.6f}"
            )
            with suppress(OSError):  # the daemon is away, or behind
                sender.sendto(text.encode(), str(self._frames_socket))
