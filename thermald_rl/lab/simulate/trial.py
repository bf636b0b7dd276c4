"""One run, from the names that a user gives to its figures."""

import importlib.util
from collections.abc import Callable, Iterator
from statistics import harmonic_mean
from typing import NamedTuple, TextIO

import numpy as np

from fakesysfs import measures, scenarios, workloads
from fakesysfs.board import FULL_PWM, Board, BoardError, shipped_boards
from fakesysfs.catalog import board_names, load_board
from fakesysfs.outcome import Governor, Outcome, play
from fakesysfs.rivals.registry import FAN_RIVALS
from fakesysfs.simulation import Scenario, Simulation
from thermald_rl.control.controller import Controller
from thermald_rl.control.limits import DEFAULT_LIMIT_C, limits_c
from thermald_rl.errors import InputError
from thermald_rl.lab.closed_loop import DEFAULTS, ControllerLoop
from thermald_rl.lab.compare.document import Series
from thermald_rl.lab.fake_source import machine_of
from thermald_rl.lab.governors import take_charge
from thermald_rl.lab.scores import Scores, score
from thermald_rl.lab.simulate.recorded import RecordedLoad
from thermald_rl.lab.simulate.recorder import Recorder
from thermald_rl.settings import Settings

BOARDS, BOARD_NAMES = tuple(shipped_boards()), board_names()
WORKLOADS, DURATION_S = (*workloads.WORKLOADS, *workloads.GPU_WORKLOADS), workloads.DURATION_S
DISTURBANCES = scenarios.DISTURBANCES
MAX_CPU_SECONDS = 100_000  # the duration times the board's CPUs: every job is held in memory
SERIES_POINTS = 120

Load = str | RecordedLoad


class Conditions(NamedTuple):
    """What all the runs of a comparison share."""

    limit_c: float = DEFAULT_LIMIT_C
    duration_s: float = DURATION_S
    disturbances: tuple[str, ...] = ()
    kernel_trips: bool = False
    cpufreq: str = "ondemand"  # beneath the caps
    settings: Settings = DEFAULTS
    place: bool = False  # the applications that report frames opt in to placement
    fan: bool | None = None  # whether the board's fan is fitted; None: unless it is optional


class Trial(NamedTuple):
    board: Board
    load: Load
    governor: str
    seed: int
    conditions: Conditions


class TrialResult(NamedTuple):
    scores: dict[str, float | None]
    series: Series
    notes: list[str]


def is_compiled() -> bool:
    return importlib.util.find_spec("numba") is not None


def find_board(name: str, conditions: Conditions) -> Board:
    """Raises InputError where there is none, or the conditions do not suit it."""
    try:
        board = load_board(name)
    except BoardError as error:
        raise InputError(str(error)) from None
    limits_c(machine_of(board), conditions.settings._replace(limit_c=conditions.limit_c))
    if conditions.settings.power_limit_w and not board.input_rail:
        raise InputError(
            f"{board.name} has no input rail for a power budget to bound.\n"
            "Choose a board such as jetson-orin-nano."
        )
    if conditions.duration_s * board.cpu_count > MAX_CPU_SECONDS:
        raise InputError(
            f"--duration is too long for the {board.cpu_count} CPUs of {board.name}. "
            f"Give at most {MAX_CPU_SECONDS // board.cpu_count} seconds."
        )
    return board


def has_fan(board: Board, conditions: Conditions) -> bool:
    if board.fan is None:
        return False
    return not board.fan.optional if conditions.fan is None else conditions.fan


def check_case(board: Board, load: Load, governor: str, conditions: Conditions) -> None:
    """Raises InputError where the board lacks a device that the case needs."""
    if isinstance(load, str) and load in workloads.GPU_WORKLOADS and not board.accelerators:
        raise InputError(
            f"the workload {load} needs a GPU, and {board.name} has none.\n"
            "Choose a board such as jetson-orin-nano or random-gpu-1."
        )
    needs_fan = governor in FAN_RIVALS or "stopped-fan" in conditions.disturbances
    if needs_fan and not has_fan(board, conditions):
        what = governor if governor in FAN_RIVALS else "stopped-fan"
        mend = "Add --fan." if board.fan else "Choose a board such as pi5 or random-fan-1."
        raise InputError(f"{what} needs a fan, and {board.name} has none fitted.\n{mend}")


def scenario_of(trial: Trial) -> Scenario:
    board, load, _, seed, conditions = trial
    duration_s = conditions.duration_s
    workload = load if isinstance(load, str) else load.workload(board, duration_s)
    scenario = scenarios.make_scenario(board, workload, seed, duration_s, conditions.disturbances)
    return scenario._replace(
        cpufreq=conditions.cpufreq, fans=conditions.fan, kernel_trips=conditions.kernel_trips
    )


def run_trial(
    trial: Trial, trace: TextIO | None = None, progress: Callable[[float], None] | None = None
) -> TrialResult:
    """`progress` is told the share that is done."""
    scenario, conditions = scenario_of(trial), trial.conditions
    settings = conditions.settings
    if conditions.place:
        reporting = [a.name for a in scenario.workload.applications if a.target_fps]
        settings = settings._replace(place=(*settings.place, *reporting))
    simulation = Simulation(scenario)
    recorder = Recorder(simulation, trace, conditions.limit_c) if trace else None
    watch = recorder.watch if recorder else None
    governor = take_charge(simulation, trial.governor, conditions.limit_c, settings, watch)

    def observe() -> None:
        if recorder:
            recorder.write()
        if progress:
            progress(simulation.now_s / simulation.end_s)

    outcome = play(simulation, governor, observe if recorder or progress else None)
    notes = list(_notes(scenario.board, outcome, governor))
    figures = _figures(score(outcome)) | _board_figures(scenario, outcome, settings)
    return TrialResult(figures, _series(outcome, simulation.fan is not None), notes)


def _figures(scores: Scores) -> dict[str, float | None]:
    # Failure rates add. Cycling is left out, as it has a figure of its own.
    lifetimes = [life for name, life in scores.lifetimes.items() if name != "thermal_cycling"]
    return {
        "mean_c": scores.mean_c,
        "peak_c": scores.peak_c,
        "cycling_stress": scores.cycling_stress,
        "relative_lifetime": harmonic_mean(lifetimes),
        "energy_j": scores.energy_j,
        "work_s": scores.work_s,
        "late_share": scores.late,
        "latency_p99_s": scores.latency_p99_s,
    }


def _board_figures(
    scenario: Scenario, outcome: Outcome, settings: Settings
) -> dict[str, float | None]:
    offloaded_s, fan = float(outcome.offloaded_s[-1].sum()), scenario.fitted_board.fan
    demand = measures.unthrottled(scenario) if offloaded_s else None
    return {
        "accelerator_work_s": offloaded_s or None,
        "served_share": demand and measures.served_score(outcome, demand),
        "worst_second_w": settings.power_limit_w and (measures.worst_second_w(outcome) or None),
        "fan_share": fan and float(outcome.pwm.mean()) / FULL_PWM,
        "fan_changes_per_minute": fan and measures.audible_per_minute(outcome),
    }


def _series(outcome: Outcome, with_fan: bool) -> Series:
    spans = np.array_split(np.arange(len(outcome.time_s)), min(SERIES_POINTS, len(outcome.time_s)))
    ends = [span[-1] for span in spans]
    time_s = outcome.time_s[ends]
    power_w = np.diff(outcome.energy_j[ends], prepend=0) / np.diff(time_s, prepend=0)
    temp_c = np.array([outcome.true_c[span].mean() for span in spans])
    fan_percent = [round(100 * float(outcome.pwm[span].mean()) / FULL_PWM, 1) for span in spans]
    return Series(
        time_s.round(1).tolist(),
        temp_c.round(2).tolist(),
        power_w.round(3).tolist(),
        fan_percent if with_fan else None,
    )


def _notes(board: Board, outcome: Outcome, governor: Governor | None) -> Iterator[str]:
    trips = (
        trip
        for sensor in board.sensors
        if sensor.cpus or sensor.accelerator
        for trip in sensor.trips
    )
    critical_c = min((trip.temp_c for trip in trips if trip.kind == "critical"), default=np.inf)
    if outcome.peak_c >= critical_c:
        yield f"passes the critical trip ({critical_c:g} °C), where a real board shuts down"
    if isinstance(governor, ControllerLoop) and isinstance(governor.controller, Controller):
        report = governor.controller.report()
        if report.power.notice:
            yield report.power.notice
        if report.last_fault:
            yield f"a model failed: {report.last_fault}"
