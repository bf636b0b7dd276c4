"""Fits a board's constants so that, left to itself, it follows a recording's temperature."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from fakesysfs.board import Board, Node
from thermald_rl.lab.whatif.columns import Array
from thermald_rl.lab.whatif.recording import Recording
from thermald_rl.lab.whatif.response import dynamic_w, respond

Mask = NDArray[np.bool_]

BLOCKS = 12  # every third is held out, the last among them; fewer can hide a whole heat-up
# Errors of neighbouring rows are much the same error: against the priors, a recording weighs as
# this many independent readings, each good to 1 °C and to 5% of the power's range.
READINGS = 200
POWER_ERROR_SHARE = 0.05
ROBUST_C = 3.0  # larger errors, as from heat that no column shows, count in proportion
MAX_STEPS = 40
REACH = 4.0  # spreads from its prior within which a constant must stay
KIND_CAPACITY = 128
UNITS = (0.2, 20.0)  # watts of a busy core, from a small board's to a desktop's
AMBIENT_SPREAD_C = 5.0
START_SPREAD_C = 10.0


class Fit(NamedTuple):
    board: Board
    start_c: float  # of the cores and the package, where the recording begins


class Errors(NamedTuple):
    """On the rows that the fit did not see."""

    rmse_c: float
    worst_c: float
    constant_rmse_c: float  # of guessing the mean of the rows that it saw


class _Constants:
    """Maps a vector to a board. Each entry counts spreads from a typical value, its prior."""

    def __init__(self, prior: Board, recording: Recording, seen: Mask) -> None:
        self._prior = prior
        # Clusters of about one capacity are taken to be of one kind.
        self._kind_of = [round(cluster.capacity / KIND_CAPACITY) for cluster in prior.clusters]
        self._kinds = sorted(set(self._kind_of))
        busy_w = [len(c.cpus) * c.dynamic_w(c.steps_khz[-1]) for c in prior.clusters]
        self._full_w = sum(busy_w)
        self._core_w = max(c.dynamic_w(c.steps_khz[-1]) for c in prior.clusters)
        self._metered = recording.power_w is not None
        self._unit = _likely_unit(prior, recording, seen)
        self._first_c = float(recording.temp_c[0])
        self._ambient_c = min(prior.ambient_c, float(recording.temp_c[seen].min()) - 5)
        self.size = 11 + len(self._kinds)

    def fit_of(self, vector: Array) -> Fit:
        entries = iter(vector.tolist())

        def near(typical: float, spread: float = 1.0) -> float:
            return typical * math.exp(spread * next(entries))

        # Only a power sensor tells many watts through a good sink from few through a poor one.
        unit = near(self._unit, float(self._metered))
        core_w, full_w = unit * self._core_w, unit * self._full_w
        gains = {kind: unit * near(1.0, float(kind != self._kinds[-1])) for kind in self._kinds}
        leakage = near(0.05)  # of a busy core's dynamic power
        core = Node(near(8 / core_w), near(0.7))
        clusters = tuple(
            c._replace(
                dynamic_uw_per_mhz_v2=c.dynamic_uw_per_mhz_v2 * gains[kind],
                leakage_w=leakage * c.dynamic_w(c.steps_khz[-1]) * gains[kind],
                core=core,
            )
            for c, kind in zip(self._prior.clusters, self._kind_of, strict=True)
        )
        board = self._prior._replace(
            clusters=clusters,
            package=Node(near(10 / full_w), near(4.0)),
            sink=Node(near(25 / full_w), near(100.0)),
            base_w=near(0.3 * full_w),
            ambient_c=self._ambient_c + AMBIENT_SPREAD_C * next(entries),
        )
        return Fit(board, self._first_c + START_SPREAD_C * next(entries))


def _likely_unit(prior: Board, recording: Recording, seen: Mask) -> float:
    """The swing of the recorded watts over the prior board's. A laptop's is ten times a Pi's."""
    if recording.power_w is None:
        return 1.0
    modelled_w = dynamic_w(prior, recording)[recording.metered_cpus].sum(axis=0)[seen]
    swing_w, modelled_swing_w = recording.power_w[seen].std(), modelled_w.std()
    return float(np.clip(swing_w / modelled_swing_w, *UNITS)) if swing_w * modelled_swing_w else 1.0


def fit_board(recording: Recording, prior: Board, seen: Mask | None = None) -> Fit:
    """`prior` gives the CPUs, their tables and the sensors, and typical power and air."""
    rows = np.ones(len(recording.temp_c), bool) if seen is None else seen
    constants = _Constants(prior, recording, rows)
    metered = recording.metered_cpus
    weight = math.sqrt(READINGS / rows.sum())

    def residuals(vector: Array) -> Array:
        board, start_c = constants.fit_of(vector)
        response = respond(board, recording, start_c)
        errors = [(response.temp_c - recording.temp_c)[rows]]
        if recording.power_w is not None and np.ptp(recording.power_w[rows]) > 0:
            # A rail may feed more than the CPUs, but never less.
            error_w = (response.core_w[metered].sum(axis=0) - recording.power_w)[rows]
            scale_w = POWER_ERROR_SHARE * np.ptp(recording.power_w[rows])
            errors.append((error_w - min(error_w.mean(), 0)) / scale_w)
        error = np.concatenate(errors)
        return np.concatenate([weight * error / (1 + (error / ROBUST_C) ** 2) ** 0.25, vector])

    solution = least_squares(
        residuals, np.zeros(constants.size), bounds=(-REACH, REACH), max_nfev=MAX_STEPS, ftol=1e-4
    )
    return constants.fit_of(solution.x)


def held_out_errors(recording: Recording, prior: Board) -> Errors:
    """Fits to two thirds of the recording, runs through all of it, and judges the other third."""
    rows = len(recording.temp_c)
    unseen = np.arange(rows) * BLOCKS // rows % 3 == 2
    board, start_c = fit_board(recording, prior, ~unseen)
    error_c = (respond(board, recording, start_c).temp_c - recording.temp_c)[unseen]
    guess_c = recording.temp_c[unseen] - recording.temp_c[~unseen].mean()
    return Errors(rms(error_c), float(np.abs(error_c).max()), rms(guess_c))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
