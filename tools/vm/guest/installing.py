"""Checks of the Debian package and of systemd/install. Each gives a line of what it saw."""

import json
import time
from pathlib import Path

from tools.vm.guest import board, service
from tools.vm.guest.board import BIG, TOP_KHZ, run, wait_for
from tools.vm.guest.service import CONFIG, STATE_DIR

APT = "apt-get --yes </dev/null"  # a question from dpkg fails the check
PIP_SETTINGS = "PIP_NO_INDEX=1 PIP_FIND_LINKS=/share/wheels PIP_COMPILE=0"
PREFIX = Path("/opt/thermald-rl")
UNIT = "/etc/systemd/system/thermald-rl.service"
OWN_CONFIG = "limit_c: 66\n"


def _assert_running(program: str) -> None:
    assert (service.show("ActiveState"), service.show("UnitFileState")) == ("active", "enabled")
    assert f"path={program} " in service.show("ExecStart"), service.show("ExecStart")


def _left() -> list[str]:
    find = "mkdir -p /opt; find /etc /opt /run /usr /var/lib -name '*thermald[-_]rl*' -prune"
    bookkeeping = ("/var/lib/dpkg/", "/var/lib/systemd/", "/run/systemd/")
    return sorted(path for path in run(find).stdout.split() if not path.startswith(bookkeeping))


def _learn_and_cap() -> None:
    """The load goes on, and the kernel's trip is out of its reach."""
    CONFIG.write_text(OWN_CONFIG)
    board.reload_driver(trip_mc=105000)
    service.systemctl("restart")
    load = board.start_load(range(4))
    time.sleep(30)
    service.wait_until_capped()
    board.stop_load(load)


def _assert_carried_over() -> None:
    assert CONFIG.read_text() == OWN_CONFIG and service.status()["limit_c"] == 66
    assert "took up what was learned" in service.log(), service.log()
    wait_for("no cap", lambda: board.caps_khz() == TOP_KHZ)


def _install_release() -> None:
    """As its users have it: by its own script, with a configuration and learned state."""
    run("dpkg --purge thermald-rl")
    saved = Path("/var/tmp/release.tar")  # making a virtual environment takes minutes here
    if saved.exists():
        run(f"tar -xf {saved} -C / && systemctl daemon-reload")
        run("systemctl enable --now thermald-rl")
        return
    run(f"{PIP_SETTINGS} /share/release/systemd/install /share/release/*.whl")
    _learn_and_cap()
    service.systemctl("restart")
    run(f"tar -cf {saved} {' '.join(path for path in _left() if not path.startswith('/run'))}")


def install() -> str:
    run(f"{APT} install /share/thermald-rl_*.deb")
    _assert_running("/usr/bin/thermald-rl")
    assert "soc-thermal" in run("thermald-rl status").stdout
    found = json.loads(run("thermald-rl probe --json").stdout)
    policies = [(p["cpus"], p["max_khz"], p["capacity"]) for p in found["policies"]]
    assert policies == [([0, 1], 1416000, 381), ([2, 3], 1800000, 1024)], policies
    sensors = [(s["name"], s["controls"], s["throttle_c"]) for s in found["sensors"]]
    assert sensors == [("soc-thermal", True, 85)], sensors
    assert service.metric("limit_celsius") == service.LIMIT_C
    wait_for("the power sensor", lambda: service.metric("power_watts") > 0)
    return "enabled and running; probe, status and metrics are right"


def upgrade() -> str:
    """dpkg runs the same scripts for the same version as for a later one."""
    service.configure(OWN_CONFIG)
    _learn_and_cap()
    before = service.show("MainPID")
    run(f"{APT} install --reinstall /share/thermald-rl_*.deb")
    _assert_running("/usr/bin/thermald-rl")
    assert service.show("MainPID") != before
    _assert_carried_over()
    return "a new daemon runs with the old configuration and learned state"


def remove() -> str:
    service.configure("limit_c: 20\n")
    service.systemctl("start")
    wait_for("a cap", lambda: board.cap_khz(BIG) < TOP_KHZ[BIG])
    board.cleanup.pop_all()  # purging takes the configuration
    run(f"{APT} remove thermald-rl")
    wait_for("the cap to go", lambda: board.caps_khz() == TOP_KHZ, 5)
    assert CONFIG.exists() and any(STATE_DIR.iterdir())
    run(f"{APT} purge thermald-rl")
    assert not _left(), _left()
    return "no cap stays; configuration and state stay until the purge, and then nothing"


def take_over() -> str:
    _install_release()
    run(f"{APT} install /share/thermald-rl_*.deb")
    _assert_running("/usr/bin/thermald-rl")
    _assert_carried_over()
    assert not [path for path in _left() if path.startswith(("/opt", "/usr/local", UNIT))]
    refused = run("/share/checkout/systemd/install", check=False)
    assert refused.returncode == 1 and "package is installed" in refused.stderr, refused
    return "the package replaces the release's installation, with its configuration and state"


def script() -> str:
    _install_release()
    before = (PREFIX / "current").resolve()
    run(f"{PIP_SETTINGS} /share/checkout/systemd/install")
    _assert_running(f"{PREFIX}/current/bin/thermald-rl")
    _assert_carried_over()
    assert not before.exists()
    run(f"{PREFIX}/uninstall")
    assert _left() == [str(CONFIG.parent), str(STATE_DIR)], _left()
    run("/share/checkout/systemd/uninstall --purge")
    assert not _left() and "thermald-rl" not in Path("/etc/group").read_text()
    return "it upgrades the release, with its configuration and state; --purge leaves nothing"
