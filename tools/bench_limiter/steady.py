"""Full load: the true peak, and the work beside a controller that knows the plant."""

from statistics import fmean

from fakesysfs.board import shipped_boards
from fakesysfs.catalog import load_board
from thermald_rl.control.controller import Controller
from thermald_rl.settings import Settings
from tools.bench_limiter.lumped import drive, machine_of, random_lumps
from tools.bench_limiter.runs import SEED, Case, of_oracle, over_c
from tools.tables import header, row

RANDOM_BOARDS, LUMPED_PLANTS = 100, 50
LUMPED_S, SETTLED_S = 120.0, 60.0


def shipped() -> None:
    header("Board", "Peak over the limit, °C", "After a long idle", "Work, of the oracle's")
    for board in shipped_boards():
        full, sudden = Case(board), Case(board, "idle-full")
        row(
            f"`{board}`", f"{over_c(full):+.2f}", f"{over_c(sudden):+.2f}", f"{of_oracle(full):.1%}"
        )


def random_boards() -> None:
    cases = [Case(f"random-{SEED + index}") for index in range(RANDOM_BOARDS)]
    header(
        "Power sensor", "Boards", "Worst peak, °C", "Over 1 °C", "Mean work", "Least", "Under 98%"
    )
    for railed in (True, False):
        group = [case for case in cases if bool(load_board(case.board).rails) == railed]
        peaks_c, works = list(map(over_c, group)), list(map(of_oracle, group))
        row(
            "yes" if railed else "no",
            len(group),
            f"{max(peaks_c):+.2f}",
            sum(peak_c > 1 for peak_c in peaks_c),
            f"{fmean(works):.1%}",
            f"{min(works):.1%}",
            sum(work < 0.98 for work in works),
        )


def lumped() -> None:
    peaks_c, later_c, held_c = [], [], []
    for seed in range(SEED, SEED + LUMPED_PLANTS):
        lumps, limit_c = random_lumps(seed)
        moments = drive(lumps, Controller(machine_of(lumps), Settings(limit_c=limit_c)), LUMPED_S)
        settled_c = [m.peak_c - limit_c for m in moments if m.time_s > SETTLED_S]
        peaks_c.append(max(m.peak_c for m in moments) - limit_c)
        later_c.append(max(settled_c))
        held_c.append(fmean(settled_c))
    header("Plants", "Worst peak, °C", "Over 1 °C", "Worst in the second minute", "Mean in it")
    over = sum(peak_c > 1 for peak_c in peaks_c)
    row(len(peaks_c), f"{max(peaks_c):+.2f}", over, f"{max(later_c):+.2f}", f"{fmean(held_c):+.2f}")
