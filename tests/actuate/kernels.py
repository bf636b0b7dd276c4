"""Small models of the kernel's drivers over plain files, and a daemon's acting half over them."""

import os
import struct

from tests.linux.trees import put
from thermald_rl.daemon.actuate.actuator import Actuator
from thermald_rl.linux.devices import find_devices
from thermald_rl.records import Decision, Sample
from thermald_rl.settings import Settings

STEP_S = 0.25


def number(path):
    return int(path.read_text())


def put_cells(path, *cells):
    put(path.parent)
    path.write_bytes(struct.pack(f">{len(cells)}I", *cells))


class Watched:
    """A file that the kernel shows a value in, and that tells what was written to it since."""

    def __init__(self, path):
        self.path = path
        self.show(number(path))

    def written(self):
        return number(self.path) if self.path.stat().st_mtime else None

    def show(self, value):
        self.path.write_text(f"{value}\n")
        os.utime(self.path, (0, 0))


class QosLimit:
    """One hidden request, shown as the lowest of it, a cooling device's clamp and the top."""

    def __init__(self, path, table, cooling, top_file=None):
        self.table, self.top, self.state = table, table[-1], 0
        self._file, self._cooling, self._top_file = Watched(path), cooling, top_file
        self.request = number(path)

    @property
    def shown(self):
        return min(self.request or self.top, self.top, self.table[-1 - self.state])

    def tick(self):
        if (request := self._file.written()) is not None:
            self.request = request
        put(self._cooling, cur_state=self.state)
        if self._top_file:
            self._top_file.write_text(f"{self.top}\n")
        self._file.show(self.shown)


class PwmFan:
    """pwm-fan under step_wise. A trip is (°C, hysteresis, lowest state, highest state)."""

    def __init__(self, tree, duties, trips, zones=1, maps=True):
        self.duties, self.trips = duties, trips
        self.chip = tree.hwmon(2, "pwmfan", "platform/pwm-fan", pwm1=0, pwm1_enable=1)
        put_cells(self.chip / "device/of_node/cooling-levels", *duties)
        put_cells(self.chip / "device/of_node/phandle", 9)
        self.cooling = tree.cooling(7, "pwm-fan", len(duties) - 1)
        self.zones = [self._zone(tree, index, maps) for index in range(zones)]
        self.celsius = [30.0] * zones
        self._last_c = list(self.celsius)
        self._crossed = set()
        self._targets = {}
        self._file = Watched(self.chip / "pwm1")
        self.duty = self._state = self.writes = 0
        self.steps_down = False  # as it falls, a trip that is not crossed asks for its lowest state

    def _zone(self, tree, index, maps):
        name = f"soc{index}-thermal"
        zone = tree.zone(5 + index, name, 30000, [("active", t[0], 7) for t in self.trips])
        node = tree.root / "sys/firmware/devicetree/base/thermal-zones" / name
        for trip, (celsius, hysteresis, lower, upper) in enumerate(self.trips):
            put(zone, **{f"trip_point_{trip}_hyst": hysteresis * 1000})
            if maps:
                put_cells(node / f"trips/t{trip}/phandle", 20 + trip)
                put_cells(node / f"trips/t{trip}/temperature", int(celsius * 1000))
                put_cells(node / f"cooling-maps/map{trip}/trip", 20 + trip)
                put_cells(node / f"cooling-maps/map{trip}/cooling-device", 9, lower, upper)
        return zone

    @property
    def wanted(self):
        """By the trips that are crossed."""
        return self.duties[max((self._targets[key] for key in self._crossed), default=0)]

    def heat(self, celsius, zone=0):
        self.celsius[zone] = celsius
        self.tick()

    def take_write(self):
        if (duty := self._file.written()) is not None:
            self.duty, self.writes = duty, self.writes + 1
            self._state = sum(level <= duty for level in self.duties[1:])
            self._show()
        return self.duty

    def tick(self):
        self.take_write()
        before = dict(self._targets)
        for zone, celsius in enumerate(self.celsius):
            put(self.zones[zone], temp=round(celsius * 1000))
            for trip in range(len(self.trips)):
                self._govern(zone, trip, celsius)
        self._last_c = list(self.celsius)
        state = max(self._targets.values(), default=0)
        if self._targets != before and state != self._state:
            self._state, self.duty = state, self.duties[state]
            self._show()

    def _show(self):
        self._file.show(self.duty)
        put(self.cooling, cur_state=self._state)

    def _govern(self, zone, trip, celsius):
        trip_c, hysteresis, lower, upper = self.trips[trip]
        key = (zone, trip)
        if celsius >= trip_c:
            self._crossed.add(key)
        elif celsius < trip_c - hysteresis:
            self._crossed.discard(key)
        if key not in self._crossed:
            if self.steps_down and celsius < self._last_c[zone] and self._state > lower:
                self._targets[key] = lower
            elif not self.steps_down or celsius < self._last_c[zone]:
                self._targets.pop(key, None)
        elif celsius > self._last_c[zone]:
            self._targets[key] = min(max(self._state + 1, lower), upper)


class Daemon:
    """Asks for levels by device, on a virtual clock. Dropping it is a SIGKILL."""

    def __init__(self, root, run_dir, kernel=None, **settings):
        self._root, self._kernel, self.now_s = root, kernel, 0.0
        self.actuator = Actuator(root, run_dir, dry_run=False)
        self.configure(**settings)

    def configure(self, **settings):
        self._settings = settings
        found = find_devices(self._root, Settings(**settings))
        self.files = {files.device.name: files for files in found}
        self.actuator.follow(found)

    def step(self, levels=None, times=1, **readings):
        for _ in range(times):
            self.now_s += STEP_S
            if self._kernel:
                self._kernel.tick()
            if any(files.outdated() for files in self.files.values()):
                self.configure(**self._settings)
            sample = self.actuator.observe(Sample(self.now_s, **readings))
            states = {n: self.files[n].device.state_for(v) for n, v in (levels or {}).items()}
            self.actuator.apply(Decision(self.now_s, states, {}, STEP_S))
        return sample
