"""Turns a file's stamps into rising times, from each stamp and the earlier ones alone."""

from thermald_rl.errors import InputError
from thermald_rl.traces.account import Account

# A gap is this many usual periods, and longer than the daemon ever sleeps.
_GAP_PERIODS = 5.0
_GAP_MIN_S = 3.0
_SMOOTHING = 0.1
_LEAST_STEP_S = 1e-5  # still distinct beside a Unix time in a float
_REMEMBERED_ROWS = 200  # of the rate at which rows share a stamp
_BACKWARDS_STEPS = 8  # in a row: no clock was set back so often


class Clock:
    """Spreads rows that share a stamp, carries on over a step back, and marks gaps."""

    def __init__(self, account: Account, *, strict: bool, period_s: float | None = None) -> None:
        self._account = account
        self._strict = strict
        self._given_period_s = period_s
        self._stamp_s: float | None = None
        self._time_s = 0.0
        self._shift_s = 0.0
        self._usual_s = self._last_step_s = 0.0
        self._sharing = 1  # rows with the present stamp
        self._ever_shared = False
        self._steps_back = 0  # since the last step forward
        self._counted_s = self._counted_rows = 0.0

    def update(self, stamp_s: float, resolution_s: float, line: int) -> tuple[float, bool]:
        """The row's time, and whether a gap came before it."""
        last_s, self._stamp_s = self._stamp_s, stamp_s
        if last_s is None:
            self._time_s = stamp_s
            return stamp_s, False
        step_s = stamp_s - last_s
        if step_s < 0:
            return self._step_back(stamp_s, last_s, line), True
        gap = False
        if step_s == 0:
            self._account.mend("repeated stamps, spread out", line)
            self._sharing += 1
            self._ever_shared = True
        else:
            gap = self._advance(step_s)
        time_s = stamp_s + self._shift_s
        if self._ever_shared and not gap:
            time_s = self._spread(time_s, resolution_s)
        if gap:
            self._account.gaps += 1
        else:
            self._account.duration_s += time_s - self._time_s
        self._time_s = time_s
        return time_s, gap

    def _advance(self, step_s: float) -> bool:
        usual_s = max(self._usual_s, self._last_step_s)
        gap = usual_s > 0 and step_s > _GAP_MIN_S and step_s > _GAP_PERIODS * usual_s
        self._last_step_s = step_s
        if not gap:
            self._usual_s += _SMOOTHING * (step_s - self._usual_s) if usual_s else step_s
            keep = 1.0 if self._counted_rows < _REMEMBERED_ROWS else 0.5
            self._counted_s = self._counted_s * keep + step_s
            self._counted_rows = self._counted_rows * keep + self._sharing
        self._sharing, self._steps_back = 1, 0
        return gap

    def _spread(self, stamp_s: float, resolution_s: float) -> float:
        """One usual period after the last row, as far as the stamp allows."""
        period_s = self._given_period_s or (
            self._counted_s / self._counted_rows if self._counted_rows else resolution_s
        )
        latest_s = (self._time_s + stamp_s + resolution_s) / 2
        return max(min(self._time_s + period_s, latest_s), stamp_s, self._time_s + _LEAST_STEP_S)

    def _step_back(self, stamp_s: float, last_s: float, line: int) -> float:
        if self._strict:
            raise InputError(
                f"line {line}: time_s goes back from {last_s:.15g} to {stamp_s:.15g}. "
                "Sort the rows, or split the file there."
            )
        self._steps_back += 1
        if self._steps_back == _BACKWARDS_STEPS:
            raise InputError(f"line {line}: time runs backwards. Sort the rows, oldest first.")
        self._account.mend("steps back of the clock, taken as gaps", line)
        self._account.gaps += 1
        self._time_s += max(self._usual_s, _LEAST_STEP_S)
        self._shift_s = self._time_s - stamp_s
        return self._time_s
