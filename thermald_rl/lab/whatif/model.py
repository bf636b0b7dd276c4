"""A fitted board that has earned some trust, or the reason why a recording gives none."""

from typing import NamedTuple

import numpy as np

from fakesysfs.board import Board
from fakesysfs.board_file import board_from, dump_board
from fakesysfs.schema import to_data
from thermald_rl.lab.whatif.columns import Declined
from thermald_rl.lab.whatif.fit import Errors, Fit, fit_board, held_out_errors
from thermald_rl.lab.whatif.prior import LOWEST_KHZ, prior_board
from thermald_rl.lab.whatif.recording import Recording
from thermald_rl.lab.whatif.response import dynamic_w

TAILS = (2, 98)  # percentiles that span a signal, short of its glitches
MIN_RISE_C = 5.0
MIN_LOAD_SWING = 0.3  # of the highest load
MAX_RMSE_C = 5.0
MAX_ERROR_SHARE = 0.6  # of a constant guess's RMSE
UNSEEN_HEAT = (
    "Something that it does not show, such as a fan, the GPU or hidden throttling, may be at "
    "work. Record with those steady."
)


class Model(NamedTuple):
    recording: Recording
    fit: Fit
    errors: Errors

    def board_file(self) -> str:
        return (
            "# Fitted to a recording by 'thermald-rl what-if'. The constants are not known\n"
            f"# one by one. Together, their RMSE on held-out rows is {self.errors.rmse_c:.1f} °C.\n"
            f"{dump_board(self.fit.board)}"
        )


def build_model(recording: Recording, steps_known: bool = False) -> Model:
    """Raises Declined. `steps_known`: the trace gave its policies' real frequency tables."""
    start = prior_board(recording, steps_known)
    _require_contrast(recording, start)
    errors = held_out_errors(recording, start)
    if not errors.rmse_c <= min(MAX_RMSE_C, MAX_ERROR_SHARE * errors.constant_rmse_c):
        raise Declined(
            f"its load does not explain its temperature (the fit is off by {errors.rmse_c:.1f} °C "
            f"on rows that it did not see, and a constant by {errors.constant_rmse_c:.1f} °C)",
            UNSEEN_HEAT,
        )
    fit = fit_board(recording, start)
    try:
        board = board_from(_rounded(to_data(fit.board)))
    except ValueError:
        raise Declined("no plausible board behaves as it does", UNSEEN_HEAT) from None
    return Model(recording, fit._replace(board=board), errors)


def _require_contrast(recording: Recording, board: Board) -> None:
    cool_c, hot_c = np.percentile(recording.temp_c, TAILS)
    if hot_c - cool_c < MIN_RISE_C:
        raise Declined(
            f"its temperature mostly stays within {cool_c:.0f} to {hot_c:.0f} °C, and a fit "
            f"needs a rise of {MIN_RISE_C:.0f} °C"
        )
    if (top_khz := max(cluster.steps_khz[-1] for cluster in board.clusters)) <= LOWEST_KHZ:
        raise Declined(
            f"its clock never passes {top_khz / 1000:.0f} MHz, so there is no lower one to try",
            "If that column is wrong, leave it out with --map COLUMN=skip.",
        )
    light_w, heavy_w = np.percentile(dynamic_w(board, recording).sum(axis=0), TAILS)
    if heavy_w - light_w <= MIN_LOAD_SWING * heavy_w:
        raise Declined("its load hardly changes, so it does not show what a lower clock would do")


def _rounded(data: object) -> object:
    """Four digits are more than a fit knows, and few enough to read."""
    if isinstance(data, dict):
        return {key: _rounded(value) for key, value in data.items()}
    if isinstance(data, tuple | list):
        return [_rounded(value) for value in data]
    return float(f"{data:.4g}") if isinstance(data, float) else data
