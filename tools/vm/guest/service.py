"""The installed service, as its user sees it."""

import json
import os
import re
import shutil
import signal
import socket
from pathlib import Path
from typing import Any

from tools.vm.guest.board import BIG, TOP_KHZ, cap_khz, cleanup, run, wait_for

CONFIG = Path("/etc/thermald-rl/config.yaml")
RUN_DIR = Path("/run/thermald-rl")
STATE_DIR = Path("/var/lib/thermald-rl")
JOURNAL = RUN_DIR / "journal.json"
DROP_INS = Path("/run/systemd/system/thermald-rl.service.d")
LIMIT_C = 75.0  # the default


def systemctl(verb: str, check: bool = True) -> int:
    return run(f"systemctl {verb} thermald-rl", check).returncode


def show(key: str) -> str:
    return run(f"systemctl show --value --property {key} thermald-rl").stdout.strip()


def send(number: signal.Signals) -> None:
    pid = int(show("MainPID"))
    assert pid, "the service is not running"
    os.kill(pid, number)


def configure(text: str) -> None:
    """Until the check ends."""
    cleanup.callback(CONFIG.write_text, CONFIG.read_text())
    CONFIG.write_text(text)


def amend_unit(*lines: str) -> None:
    """Until the check ends."""
    DROP_INS.mkdir()
    cleanup.callback(run, "systemctl daemon-reload")
    cleanup.callback(shutil.rmtree, DROP_INS)
    (DROP_INS / "check.conf").write_text("\n".join(("[Service]", *lines, "")))
    run("systemctl daemon-reload")


def _get(family: socket.AddressFamily, address: Any, page: str) -> str:
    with socket.socket(family) as connection:
        connection.settimeout(30)
        connection.connect(address)
        connection.sendall(f"GET {page} HTTP/1.0\r\n\r\n".encode())
        return connection.makefile("rb").read().decode().partition("\r\n\r\n")[2]


def status() -> Any:
    return json.loads(_get(socket.AF_UNIX, str(RUN_DIR / "status.sock"), "/status"))


def reason(policy: int) -> str | None:
    return next((p["reason"] for p in status()["policies"] if p["cpus"][0] == policy), None)


def metric(name: str) -> float:
    """The sum over its series."""
    page = _get(socket.AF_INET, ("127.0.0.1", 9758), "/metrics")
    values = re.findall(rf"^thermald_rl_{name}(?:\{{.*\}})? (\S+)$", page, re.MULTILINE)
    assert values, f"no metric {name}"
    return sum(map(float, values))


def log() -> str:
    """Of the present run."""
    run("journalctl --sync")
    return run(f"journalctl --output cat _SYSTEMD_INVOCATION_ID={show('InvocationID')}").stdout


def wait_until_capped() -> None:
    wait_for("a cap on the big cluster", lambda: cap_khz(BIG) < TOP_KHZ[BIG])


def wait_until_ended() -> None:
    wait_for("the service's end", lambda: show("ActiveState") in ("failed", "inactive"), 200)
