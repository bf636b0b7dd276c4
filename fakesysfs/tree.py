"""Keeps a directory of plain files and a simulation in step."""

from contextlib import closing, suppress
from pathlib import Path

from fakesysfs.board import FULL_PWM, Board
from fakesysfs.engine.cpufreq import GOVERNORS
from fakesysfs.files import ControlFile, cpufreq_request, create, devfreq_request, rewrite, up_to
from fakesysfs.layout import BUS_MV, LOAD_FILES, RAPL_RANGE_UJ, Layout, lay_out
from fakesysfs.simulation import PowerMeter, Scenario, Simulation
from fakesysfs.workloads import make_workload

USER_HZ = 100
METER_PERIOD_S = 0.05  # the INA chips average over about this long
UNDERVOLTAGE_FLAG, CAPPED_FLAG, HISTORY_SHIFT = 0x1, 0x2, 16


class Tree:
    def __init__(self, simulation: Simulation, root: Path) -> None:
        self.layout = lay_out(simulation.board, root)
        self.undervoltage = False
        self.sensor_texts: dict[str, str] = {}  # by name: what a broken sensor reads instead
        self._simulation = simulation
        self._limits = [
            ControlFile(folder / "scaling_max_freq", cpufreq_request, steps_khz[-1])
            for folder, steps_khz in zip(self.layout.policies, simulation.steps_khz, strict=True)
        ]
        self._devfreq_limits = [
            ControlFile(folder / "max_freq", devfreq_request) for folder in self.layout.accelerators
        ]
        self._fan_files: dict[str, ControlFile] = {}
        if simulation.fan and self.layout.fan and self.layout.fan_cooling:
            max_state = len(simulation.fan.levels) - 1
            self._fan_files = {
                "pwm": ControlFile(self.layout.fan / "pwm1", up_to(FULL_PWM)),
                "enable": ControlFile(self.layout.fan / "pwm1_enable", up_to(3), 1),
                "state": ControlFile(self.layout.fan_cooling, up_to(max_state)),
            }
        self._memory_files = self._look_at_memory_controller()
        self._shown: dict[Path, str] = {}
        self._frequencies = [folder / "scaling_cur_freq" for folder in self.layout.policies]
        self._meter, self._metered_s = PowerMeter(simulation), simulation.now_s
        self._past_flags = self._throttle_count = 0
        for folder in self.layout.policies:
            create(folder, scaling_governor=simulation.scenario.cpufreq)

    def requests_khz(self) -> list[int]:
        """By cluster: what was last written to `scaling_max_freq`, whatever it reads back."""
        return [limit.request() for limit in self._limits]

    def requests_hz(self) -> list[int]:
        """By accelerator: what was last written to `max_freq`. 0 is no limit, as at the start."""
        return [limit.request() for limit in self._devfreq_limits]

    def memory_controller_written(self) -> bool:
        return self._look_at_memory_controller() != self._memory_files

    def _look_at_memory_controller(self) -> list[tuple[int, bytes]]:
        folder = self.layout.memory_controller
        paths = [folder / name for name in ("min_freq", "max_freq", "governor")] if folder else []
        return [(path.stat().st_mtime_ns, path.read_bytes()) for path in paths]

    def take_writes(self) -> None:
        """The first policy's `scaling_governor` sets the governor of all."""
        self._simulation.set_caps(self.requests_khz())
        for accelerator, hz in zip(self._simulation.accelerators, self.requests_hz(), strict=True):
            accelerator.set_cap(_whole_khz(hz) or accelerator.steps_khz[-1])
        self._take_fan_writes()
        with suppress(FileNotFoundError):
            text = (self.layout.policies[0] / "scaling_governor").read_text(errors="replace")
            if text.strip() in GOVERNORS:
                self._simulation.set_governor(text.strip())

    def _take_fan_writes(self) -> None:
        if fan := self._simulation.fan:
            fan.set_enabled(self._fan_files["enable"].request() != 0)
            if (state := self._fan_files["state"].take_write()) is not None:
                fan.set_state(state)
            if (pwm := self._fan_files["pwm"].take_write()) is not None:
                fan.write(pwm)

    def publish(self) -> None:
        simulation = self._simulation
        # As in the kernel, a cooling device moves before the limit follows it.
        states = simulation.cooling_states() + [a.cooling_state for a in simulation.accelerators]
        for device, path in self.layout.cooling.items():
            self._show(path, states[device])
        for limit, khz in zip(self._limits, simulation.limits_khz(), strict=True):
            limit.show(khz)
        for path, khz in zip(self._frequencies, simulation.frequencies_khz(), strict=True):
            self._show(path, khz)
        self._show(self.layout.stat, _stat(simulation))
        self._publish_accelerators()
        self._publish_fan()
        self._publish_temperatures()
        self._publish_power()
        self._publish_firmware()

    def close(self) -> None:
        for file in (*self._limits, *self._devfreq_limits, *self._fan_files.values()):
            file.close()

    def _show(self, path: Path | None, value: object) -> None:
        if path and self._shown.get(path) != str(value):
            self._shown[path] = str(value)
            rewrite(path, str(value))

    def _publish_accelerators(self) -> None:
        for index, accelerator in enumerate(self._simulation.accelerators):
            folder, limit = self.layout.accelerators[index], self._devfreq_limits[index]
            # The request reads back as it is, not as the step that the clock takes.
            allowed_khz = accelerator.steps_khz[-1 - accelerator.cooling_state]
            limit.show(1000 * min(_whole_khz(limit.request()) or allowed_khz, allowed_khz))
            hz = 1000 * accelerator.khz
            self._show(folder / "cur_freq", hz)
            self._show(folder / "target_freq", hz)
            status = "suspended" if accelerator.asleep else "active"
            self._show(folder / "device/power/runtime_status", status)
            self._show(folder / "device/power/runtime_active_time", int(accelerator.awake_s * 1000))
            load_file = self._simulation.board.accelerators[index].load_file
            if load_file == "rockchip":
                self._show(folder / LOAD_FILES[load_file], f"{accelerator.load * 100:.0f}@{hz}Hz")
            elif load_file == "tegra":
                self._show(folder / LOAD_FILES[load_file], round(accelerator.load * 1000))

    def _publish_fan(self) -> None:
        if (fan := self._simulation.fan) and self.layout.fan:
            self._fan_files["state"].show(fan.state)
            self._fan_files["pwm"].show(fan.pwm)
            if fan.rpm is not None:
                self._show(self.layout.fan / "fan1_input", fan.rpm)

    def _publish_temperatures(self) -> None:
        sensors, readings_c = self._simulation.board.sensors, self._simulation.read_temperatures()
        for sensor, paths, temp_c in zip(sensors, self.layout.sensors, readings_c, strict=True):
            for path in paths:
                self._show(path, self.sensor_texts.get(sensor.name, round(temp_c * 1000)))

    def _publish_power(self) -> None:
        simulation = self._simulation
        rails = list(zip(simulation.board.rails, self.layout.rails, strict=True))
        for (rail, path), energy_j in zip(rails, simulation.rail_energies_j(), strict=True):
            if rail.driver == "rapl":
                self._show(path, round(energy_j * 1e6) % RAPL_RANGE_UJ)
        if simulation.now_s >= self._metered_s + METER_PERIOD_S:
            self._metered_s = simulation.now_s
            for (rail, path), power_w in zip(rails, self._meter.read(), strict=True):
                if rail.driver != "rapl":
                    microwatts_per_unit = BUS_MV if rail.driver == "ina3221" else 1
                    self._show(path, round(power_w * 1e6 / microwatts_per_unit))

    def _publish_firmware(self) -> None:
        throttles = self._simulation.firmware_throttles()
        flags = UNDERVOLTAGE_FLAG * self.undervoltage | CAPPED_FLAG * throttles
        self._past_flags |= flags
        self._throttle_count += throttles
        self._show(self.layout.throttled, f"{flags | self._past_flags << HISTORY_SHIFT:x}")
        self._show(self.layout.undervoltage, int(self.undervoltage))
        self._show(self.layout.throttle_count, self._throttle_count)


def _whole_khz(hz: int) -> int:
    return -(-hz // 1000)


def _stat(simulation: Simulation) -> str:
    times = [(int(s * USER_HZ), int((simulation.now_s - s) * USER_HZ)) for s in simulation.busy_s()]
    rows = {"cpu ": tuple(map(sum, zip(*times, strict=True)))}
    rows.update((f"cpu{cpu}", pair) for cpu, pair in enumerate(times))
    return "\n".join(f"{name} {busy} 0 0 {idle} 0 0 0 0 0 0" for name, (busy, idle) in rows.items())


def build_tree(
    board: Board, root: Path, temp_c: float | None = None, fans: bool | None = None
) -> Layout:
    """A still picture of an idle board, at `temp_c` if that is given."""
    scenario = Scenario(board, make_workload("idle", board, 1.0), start_c=temp_c, fans=fans)
    simulation = Simulation(scenario, compiled=False)
    with closing(Tree(simulation, root)) as tree:
        simulation.advance(METER_PERIOD_S)
        tree.publish()
    return tree.layout
