"""Checks of the installer and the unit. Each gives a line of what it saw."""

import json
import os
import re
import time
from pathlib import Path

from tools.vm.guest import board, service
from tools.vm.guest.board import BIG, TOP_KHZ, run, wait_for
from tools.vm.guest.service import CONFIG, STATE_DIR

INSTALL = "PIP_NO_INDEX=1 PIP_FIND_LINKS=/share/wheels /share/checkout/systemd/install"
PARANOID = Path("/proc/sys/kernel/perf_event_paranoid")
MAX_EXPOSURE = 3.0


def install() -> str:
    run(f"{INSTALL} /share/thermald_rl-*.whl")
    assert (service.show("ActiveState"), service.show("UnitFileState")) == ("active", "enabled")
    assert "soc-thermal" in run("thermald-rl status").stdout
    found = json.loads(run("thermald-rl probe --json").stdout)
    policies = [(p["cpus"], p["max_khz"], p["capacity"]) for p in found["policies"]]
    assert policies == [([0, 1], 1416000, 381), ([2, 3], 1800000, 1024)], policies
    sensors = [(s["name"], s["controls"], s["throttle_c"]) for s in found["sensors"]]
    assert sensors == [("soc-thermal", True, 85)], sensors
    assert service.metric("limit_celsius") == service.LIMIT_C
    assert service.metric("power_watts") > 0
    return "enabled and running; probe, status and metrics are right"


def sandbox() -> str:
    service.systemctl("start")
    verdict = run("systemd-analyze security thermald-rl").stdout
    exposure = float(re.findall(r"exposure level for \S+ ([0-9.]+)", verdict)[0])
    assert exposure <= MAX_EXPOSURE, verdict
    view = f"/proc/{service.show('MainPID')}/root"
    for path in (board.ZONE, board.ZONE / "cdev0", board.CPU_DIR / "cpu2/online", "/etc", "/opt"):
        assert os.statvfs(f"{view}{path}").f_flag & os.ST_RDONLY, f"it can write {path}"
    second = run("thermald-rl run --run-dir /tmp/second --listen off", check=False)
    assert second.returncode == 1 and "already running" in second.stderr, second
    return f"exposure {exposure}; zones and cooling devices are read-only; no second instance"


def counters() -> str:
    def open_counters() -> int:
        fds = Path(f"/proc/{service.show('MainPID')}/fd").iterdir()
        return sum("perf_event" in os.path.realpath(fd) for fd in fds)

    service.systemctl("start")
    assert not open_counters() and "perf_event_paranoid is 3" in service.log()
    board.cleanup.callback(PARANOID.write_text, "3")
    PARANOID.write_text("2")
    service.systemctl("restart")
    assert open_counters() == 8 and "no hardware counters" not in service.log()
    run("thermald-rl record /tmp/trace.csv --duration 2")
    head, *_, last = (line.split(",") for line in Path("/tmp/trace.csv").read_text().splitlines())
    assert all(float(last[head.index(f"count.{n}")]) > 0 for n in ("cycles", "instructions"))
    board.set_big_online(False)
    wait_for("the big cluster's counters to close", lambda: open_counters() == 4)
    board.set_big_online(True)
    wait_for("its counters to open again", lambda: open_counters() == 8)
    return "falls back at perf_event_paranoid 3; counts at 2, also after hotplug"


def upgrade() -> str:
    service.configure("limit_c: 66\n")
    service.systemctl("start")
    load = board.start_load(range(4))
    time.sleep(30)
    board.stop_load(load)
    before = Path("/opt/thermald-rl/current").resolve()
    run(INSTALL)  # this time from the checkout
    assert not before.exists() and service.status()["limit_c"] == 66
    assert "took up what was learned" in service.log(), service.log()
    return "the new release runs with the old configuration and learned state"


def remove() -> str:
    service.systemctl("start")
    board.start_load(range(4))
    service.wait_until_capped()
    board.force(ambient_mc=0)  # so that the kernel does not clamp once the daemon has gone
    run("/opt/thermald-rl/uninstall")
    wait_for("the cap to go", lambda: board.cap_khz(BIG) == TOP_KHZ[BIG], 5)
    find = "find /etc /opt /run /usr/local /var/lib -name '*thermald-rl*' -prune"
    assert run(find).stdout.split() == [str(CONFIG.parent), str(STATE_DIR)], run(find).stdout
    run("/share/checkout/systemd/uninstall --purge")
    assert not run(find).stdout and "thermald-rl" not in Path("/etc/group").read_text()
    return "only configuration and state stay, and nothing after --purge"
