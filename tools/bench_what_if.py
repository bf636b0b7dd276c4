"""Checks `what-if` against an Odroid XU4 that ran each program plain and under a 65 °C limit.

python -m tools.bench_what_if prints the tables of docs/what-if.md.
"""

import sys

import numpy as np

from thermald_rl.lab.whatif.answer import Answer, what_if
from thermald_rl.lab.whatif.fit import rms
from thermald_rl.lab.whatif.model import Model, build_model
from thermald_rl.lab.whatif.recording import Recording, read_recording
from thermald_rl.lab.whatif.response import respond
from tools import recordings
from tools.data import ABSENT, have_data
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


def main() -> None:
    if not have_data():
        sys.exit(ABSENT)
    pairs: dict[str, tuple[Model, Recording]] = {
        program: (build_model(load(program)), load(limited)) for program, limited in LIMITED.items()
    }
    header("Program", "Held-out RMSE, plain run", "RMSE, limited run", "Mean error under load")
    for program, (model, real) in pairs.items():
        error_c = respond(model.fit.board, real, real.temp_c[0]).temp_c - real.temp_c
        row(
            program,
            f"{model.errors.rmse_c:.1f} °C",
            f"{rms(error_c):.1f} °C",
            f"{error_c[program_rows(real)].mean():+.1f} °C",
        )
    header("Program", "Run", "Run time", "Error", "Best to worst case", "Mean", "Peak", "Idle")
    for program, (model, real) in pairs.items():
        for title, recording in (("real, plain", model.recording), ("real, 65 °C", real)):
            temp_c = recording.temp_c[program_rows(recording)]
            idle_c = recording.temp_c[: round(SMOOTH_S / recording.period_s)].mean()
            cells = f"{temp_c.mean():.1f} °C", f"{temp_c.max():.0f} °C", f"{idle_c:.0f} °C"
            row(program, title, f"{run_time_s(recording):.0f} s", "", "", *cells)
        for governor in GOVERNORS:
            answer = what_if(model, LIMIT_C, governor)
            likely_s, best_s, worst_s = (
                predicted_s(model.recording, answer, lost)
                for lost in (answer.speed_lost, *answer.speed_lost_range)
            )
            row(
                program,
                f"simulated, `{governor}`",
                f"{likely_s:.0f} s",
                f"{likely_s / run_time_s(real) - 1:+.0%}",
                f"{best_s:.0f} to {worst_s:.0f} s",
                f"{answer.simulated.mean_c:.1f} °C",
                f"{answer.simulated.peak_c:.0f} °C",
                "",
            )


if __name__ == "__main__":
    main()
