"""Checks `what-if` against an Odroid XU4 that ran each program plain and under a 65 °C limit."""

import numpy as np

from thermald_rl.lab.whatif.answer import Answer, what_if
from thermald_rl.lab.whatif.model import build_model
from thermald_rl.lab.whatif.recording import Recording, read_recording
from tools import recordings
from tools.data import require_data
from tools.tables import header, row

LIMIT_C = 65.0
LIMITED = {"blackscholes": "thermal_65c_blackscholes", "bodytrack": "thermal_bodytrack"}
GOVERNORS = ("thermald-rl", "step-wise-classic")  # the second is nearer to what the board ran
LOADED_KHZ = 400_000  # of work on one big core: twice what the board's idle clock allows
SMOOTH_S = 5.0


def load(run: str) -> Recording:
    machine, samples, _ = recordings.load(f"xu4/userspace_ondemand_{run}")
    return read_recording(machine, samples)


def program_rows(recording: Recording) -> slice:
    """The longest stretch in which a big core works, pauses of a few seconds included."""
    big = recording.groups[-1]
    working = recording.busy[:, big.cpus].max(axis=1) * big.khz >= LOADED_KHZ
    rows = np.flatnonzero(working)
    breaks = np.flatnonzero(np.diff(rows) * recording.period_s > SMOOTH_S) + 1
    longest = max(np.split(rows, breaks), key=len)
    return slice(longest[0], longest[-1] + 1)


def run_time_s(recording: Recording) -> float:
    return len(recording.temp_c[program_rows(recording)]) * recording.period_s


def predicted_s(plain: Recording, answer: Answer, speed_lost: float) -> float:
    loaded_s = answer.recorded.loaded_s
    return run_time_s(plain) + loaded_s / (1 - speed_lost) - loaded_s


def run_time() -> None:
    require_data()
    header("Program", "Plain", "Limited", "Governor simulated", "Predicted (range)", "Error")
    for program, limited in LIMITED.items():
        model, real_s = build_model(load(program)), run_time_s(load(limited))
        for governor in GOVERNORS:
            answer = what_if(model, LIMIT_C, governor)
            likely_s, best_s, worst_s = (
                predicted_s(model.recording, answer, lost)
                for lost in (answer.speed_lost, *answer.speed_lost_range)
            )
            row(
                *(program, f"{run_time_s(model.recording):.0f} s", f"{real_s:.0f} s"),
                f"`{governor}`",
                f"{likely_s:.0f} s ({best_s:.0f}–{worst_s:.0f})",
                f"{likely_s / real_s - 1:+.0%}",
            )


TABLES = (run_time,)
