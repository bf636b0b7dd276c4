"""The kernel's thermal governors and the daemon, each from 40 °C under full load."""

import json
import re
import shutil
from pathlib import Path
from typing import Any

from tools.vm.guest import board, service
from tools.vm.guest.board import TOP_KHZ
from tools.vm.guest.service import LIMIT_C

DURATION_S = 120
TRACING = Path("/sys/kernel/tracing")
EVENTS = ("thermal_temperature", "cdev_update", "thermal_power_cpu_get_power_simple")


def _ticks_by_khz(policy: int) -> dict[int, int]:
    lines = board.policy_file(policy, "stats/time_in_state").read_text().splitlines()
    return {int(line.split()[0]): int(line.split()[1]) for line in lines}


def _run() -> dict[str, Any]:
    board.start_load(range(4))
    board.force(temp_mc=40000)
    for policy in TOP_KHZ:
        board.policy_file(policy, "stats/reset").write_text("1")
    temps_c = board.watch(board.temp_c, DURATION_S)
    ticks = [_ticks_by_khz(policy) for policy in TOP_KHZ]
    mean_khz = [sum(khz * n for khz, n in own.items()) / sum(own.values()) for own in ticks]
    return {"temps_c": temps_c, "mean_khz": mean_khz}


def _save(name: str, result: dict[str, Any]) -> str:
    Path(f"/share/race-{name}.json").write_text(json.dumps(result))
    peak_c = max(result["temps_c"])
    assert LIMIT_C - 3 < peak_c < LIMIT_C + 3, peak_c
    return f"peak {peak_c:.1f} °C"


def _polls(trace: str) -> list[dict[str, Any]]:
    """What the governor saw at each poll, and the cooling states that it left."""
    polls: list[dict[str, Any]] = []
    states = [0, 0]
    for line in trace.splitlines():
        if match := re.search(r"thermal_temperature:.* temp=(\d+)", line):
            polls.append(
                {"temp_c": int(match[1]) / 1000, "asked_mw": [0, 0], "states": list(states)}
            )
        elif polls and (match := re.search(r"get_power_simple: cpu=(\d) power=(\d+)", line)):
            polls[-1]["asked_mw"][int(match[1]) // 2] = int(match[2])
        elif polls and (match := re.search(r"type=cpufreq-cpu(\d) target=(\d+)", line)):
            states[int(match[1]) // 2] = int(match[2])
            polls[-1]["states"] = list(states)
    return polls[:-1]  # the last may be cut short


def _kernel(name: str) -> str:
    """The host chose the settings, in the simulator."""
    settings = json.loads(Path("/share/rivals.json").read_text())[name]
    trip_mc, span_mc = (round(settings[key] * 1000) for key in ("trip_c", "span_c"))
    board.reload_driver(trip_mc=trip_mc, span_mc=span_mc, little_states=settings["little_states"])
    (board.ZONE / "sustainable_power").write_text(str(round(settings["sustainable_w"] * 1000)))
    for link in board.bindings("cpufreq"):
        little = (link / "type").read_text() == "cpufreq-cpu0\n"
        weight = 1024 * (settings["little_weight"] if little else 1)
        Path(f"{link}_weight").write_text(str(round(weight)))
    (board.ZONE / "policy").write_text(name.removesuffix("_tuned"))
    (TRACING / "trace").write_text("")
    for event in EVENTS:
        switch = TRACING / "events/thermal" / event / "enable"
        switch.write_text("1")
        board.cleanup.callback(switch.write_text, "0")
    result = _run()
    (TRACING / "tracing_on").write_text("0")
    board.cleanup.callback((TRACING / "tracing_on").write_text, "1")
    return _save(name, result | {"polls": _polls((TRACING / "trace").read_text())})


def step_wise() -> str:
    return _kernel("step_wise")


def power_allocator() -> str:
    return _kernel("power_allocator")


def step_wise_tuned() -> str:
    return _kernel("step_wise_tuned")


def power_allocator_tuned() -> str:
    return _kernel("power_allocator_tuned")


def daemon() -> str:
    """With nothing learned, and no counters: QEMU's count 1 GHz whatever the frequency."""
    service.amend_unit("CapabilityBoundingSet=~CAP_SYS_ADMIN")
    shutil.rmtree(service.STATE_DIR, ignore_errors=True)
    service.systemctl("start")
    result = _run()
    assert not any(board.cooling_states())
    assert service.metric("model_faults_total") == service.metric("errors_total") == 0
    return _save("thermald-rl", result)
