"""Plain-file trees, written by hand from the kernel's documentation and device trees."""

import math
import os
import shutil

from thermald_rl.records import Decision

LITTLE_KHZ = (408000, 600000, 816000, 1008000, 1200000, 1416000)
BIG_KHZ = (*LITTLE_KHZ, 1608000, 1800000)


def put(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in files.items():
        (folder / name).write_text(f"{value}\n")
    return folder


def snapshot(root):
    files = (path for path in root.rglob("*") if path.is_file())
    return {path.relative_to(root): path.read_bytes() for path in files}


class Tree:
    def __init__(self, root):
        self.root = put(root)
        self.cpu = root / "sys/devices/system/cpu"
        self.thermal = root / "sys/class/thermal"

    def policy(self, cpus, steps_khz, capacity=None):
        for cpu in cpus:
            put(self.cpu / f"cpu{cpu}", **({"cpu_capacity": capacity} if capacity else {}))
        return put(
            self.cpu / f"cpufreq/policy{cpus[0]}",
            related_cpus=" ".join(map(str, cpus)),
            scaling_available_frequencies=" ".join(map(str, steps_khz)),
            cpuinfo_min_freq=steps_khz[0],
            cpuinfo_max_freq=steps_khz[-1],
            scaling_min_freq=steps_khz[0],
            scaling_max_freq=steps_khz[-1],
            scaling_cur_freq=steps_khz[-1],
            scaling_governor="schedutil",
        )

    def zone(self, number, kind, temp=50000, trips=(), **more):
        """A trip is its type, its °C, and the numbers of the cooling devices bound to it."""
        folder = put(self.thermal / f"thermal_zone{number}", type=kind, temp=temp, **more)
        links = []
        for index, (trip_type, celsius, *devices) in enumerate(trips):
            name = f"trip_point_{index}"
            put(folder, **{f"{name}_type": trip_type, f"{name}_temp": int(celsius * 1000)})
            links += [(index, device) for device in devices]
        for link, (index, device) in enumerate(links):
            (folder / f"cdev{link}").symlink_to(f"../cooling_device{device}")
            put(folder, **{f"cdev{link}_trip_point": index})
        return folder

    def cooling(self, number, kind, max_state):
        folder = self.thermal / f"cooling_device{number}"
        return put(folder, type=kind, max_state=max_state, cur_state=0)

    def hwmon(self, number, name, device=None, **files):
        folder = put(self.root / f"sys/class/hwmon/hwmon{number}", name=name, **files)
        if device:
            (folder / "device").symlink_to(put(self.root / "sys/devices" / device))
        return folder

    def rapl(self, entry, name, energy_uj=0):
        folder = self.root / "sys/class/powercap" / entry
        return put(folder, name=name, energy_uj=energy_uj, max_energy_range_uj=262143328850)

    def ina3221(self, number, *labels):
        """Each channel gives 1 W."""
        chip = self.hwmon(number, "ina3221", f"i2c-1/1-004{number}")
        for n, label in enumerate(labels, 1):
            put(chip, **{f"in{n}_label": label, f"in{n}_input": 5000, f"curr{n}_input": 200})

    def devfreq(self, name, steps_mhz=(200, 400, 800)):
        """Linked as the kernel links it. The device's node is named by the last part of `name`."""
        device = self.root / "sys/devices/platform" / name
        put(device / "of_node", name=name.rpartition(".")[2])
        put(device / "power", runtime_status="active")
        hertz = [mhz * 1_000_000 for mhz in steps_mhz]
        folder = put(
            device / "devfreq" / name,
            available_frequencies=" ".join(map(str, hertz)),
            min_freq=hertz[0],
            max_freq=hertz[-1],
            cur_freq=hertz[0],
        )
        (folder / "device").symlink_to("../..")
        (put(self.root / "sys/class/devfreq") / name).symlink_to(folder)
        return folder

    def rk3399(self):
        self.little = self.policy((0, 1, 2, 3), LITTLE_KHZ, 381)
        self.big = self.policy((4, 5), BIG_KHZ, 1024)
        put(self.cpu, online="0-5", present="0-5")
        self.cooling(0, "cpufreq-cpu0", 5)
        self.big_cooling = self.cooling(1, "cpufreq-cpu4", 7)
        trips = [("passive", 70, 1), ("passive", 75, 0, 1), ("critical", 95)]
        self.sensor = self.zone(0, "cpu-thermal", trips=trips, mode="enabled", policy="step_wise")
        self.zone(1, "gpu-thermal", 45000, [("passive", 75), ("critical", 95)])
        return self

    def unplug_big(self):
        """As on old kernels, which remove an offline cluster's folder."""
        put(self.cpu, online="0-3")
        shutil.move(self.big, self.root.parent / "unplugged")

    def plug_big(self):
        shutil.move(self.root.parent / "unplugged", self.big)
        put(self.cpu, online="0-5")


class Limit:
    """Makes a plain scaling_max_freq act as the kernel's: one hidden request, shown clamped."""

    def __init__(self, tree):
        self._tree = tree
        self._path = tree.big / "scaling_max_freq"
        self._request_khz = int(self._path.read_text())
        self.state = 0
        self.settle()

    @property
    def request_khz(self):
        if self._path.stat().st_mtime:
            self._request_khz = int(self._path.read_text())
        return self._request_khz

    def show(self, khz):
        self._request_khz = self.request_khz
        put(self._tree.big, scaling_max_freq=khz)
        os.utime(self._path, (0, 0))

    def settle(self):
        put(self._tree.big_cooling, cur_state=self.state)
        self.show(min(self.request_khz, BIG_KHZ[-1 - self.state]))


class Driver:
    """Steps a source and an actuator on a virtual clock, with the caps that a test chooses."""

    def __init__(self, source, actuator):
        self.source, self.actuator = source, actuator
        self.now_s = 0.0
        self._files = None
        self.between = lambda: None

    def step(self, big_khz=BIG_KHZ[-1], little_khz=LITTLE_KHZ[-1], times=1, gap=False):
        for _ in range(times):
            self.now_s += 0.25
            self.between()
            sample = self.source.read(self.now_s, gap)
            if self.source.files is not self._files:
                self._files = self.source.files
                self.actuator.follow(self._files)
            sample = self.actuator.observe(sample)
            wanted = {"cpu0": little_khz, "cpu4": big_khz}
            states = {
                p.name: p.state_for(min(wanted[p.name], sample.ceiling.get(p.name, math.inf)))
                for p in self.source.machine.policies
            }
            self.actuator.apply(Decision(self.now_s, states, {}, 0.25))
        return sample
