"""Which column of a text stream is the ECG, and which one keeps its time."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from devices.link import SetupError
from hrv.arrays import Floats

Row: TypeAlias = tuple[float, ...] | None

REGULAR_SHARE = 0.9  # of a column's steps; the rest may be wraps and lost lines
TIME_UNITS_S = (1.0, 1e-3, 1e-6)
RATE_RANGE_HZ = (50.0, 20_000.0)  # spans less than a factor of 1000, so only one unit fits
WHOLE_RATE = 0.001  # a measured rate this near a whole number is that number
FLAG_LEVELS = 3  # a column with so few values is a switch or a constant
MAX_LOST = 30_000  # samples; a larger jump is a reset or a corrupt number
NO_WRAP = 1 << 62


class Ticker:
    """Places samples by a column that counts them or stamps them with the time.

    A jump is believed only when the next line follows on from it, so that one corrupt digit does
    not move the clock.
    """

    def __init__(self, column: int, step: float, slack: float, period: int) -> None:
        self.period = period
        self._column, self._step, self._slack = column, step, slack
        self._last: float | None = None
        self._filled = 0  # samples given since the last good tick
        self._jumped: tuple[float, float] | None = None

    def unreadable(self) -> list[float]:
        """Return the sample of a line that has no tick."""
        self._filled += 1
        return [math.nan]

    def place(self, row: tuple[float, ...], value: float) -> list[float]:
        """Return the row's sample, after any that were lost before it."""
        tick, jumped, self._jumped = row[self._column], self._jumped, None
        if not abs(tick) < NO_WRAP:
            return self.unreadable()
        samples = [value]
        if self._last is not None and jumped and self._follows(jumped[0], tick):
            lost = self._steps(self._last, jumped[0]) - 1 - self._filled
            is_exact = 0 <= lost <= MAX_LOST and (lost or self._filled)
            samples = [*[math.nan] * lost, jumped[1], value] if is_exact else [math.nan, value]
        elif self._last is not None and not self._follows(self._last, tick):
            self._jumped = (tick, value)
            return self.unreadable() if jumped else []
        self._last, self._filled = tick, 0
        return samples

    def _follows(self, earlier: float, later: float) -> bool:
        if self.period == NO_WRAP and later == 0 and _is_round(earlier + 1):
            return True
        return abs((later - earlier) % self.period - self._step) <= self._slack

    def _steps(self, earlier: float, later: float) -> int:
        return round((later - earlier) % self.period / self._step)


class Columns(NamedTuple):
    """The layout of a stream's lines."""

    width: int
    signal: int
    ticker: Ticker | None
    rate_hz: float | None


def find_columns(table: Floats, signal: int | None) -> Columns:
    """Work out the layout from the first rows. `signal` is the ECG's column, if the user said."""
    width = table.shape[1]
    if width == 1:
        return Columns(1, 0, None, None)
    table = np.where(np.abs(table) < NO_WRAP, table, np.nan)
    others = [column for column in range(width) if column != signal]
    steps = {column: step for column in others if (step := _step(table[:, column]))}
    if signal is None:
        signal = _only_signal(table, [column for column in others if column not in steps])
    counters = [column for column, step in steps.items() if step == 1]
    stamps = [column for column in steps if column not in counters]
    ticker = None
    if counters:
        ticker = Ticker(counters[0], 1.0, 0.0, _period(table[:, counters[0]]))
    elif stamps:
        # Whole milliseconds at 360 Hz step by 2 or 3; a lost line doubles the step.
        step = steps[stamps[0]]
        ticker = Ticker(stamps[0], step, max(0.49 * step, 0.99 if 1 < step < 2 else 0), NO_WRAP)
    return Columns(width, signal, ticker, _rate_hz(steps[stamps[0]]) if stamps else None)


def _step(column: Floats) -> float | None:
    """Return the mean step of a column that climbs steadily."""
    steps = np.diff(column[np.isfinite(column)])
    typical = float(np.median(steps)) if len(steps) else 0.0
    if np.count_nonzero(steps == 1) >= REGULAR_SHARE * max(len(steps), 1):
        return 1.0
    regular = steps[(np.abs(steps - typical) <= typical / 2) | ((steps == 2) & (typical == 1))]
    if typical <= 0 or len(regular) < REGULAR_SHARE * len(steps):
        return None
    return float(regular.mean())


def _only_signal(table: Floats, columns: list[int]) -> int:
    varying = [c for c in columns if len(np.unique(table[:, c])) > FLAG_LEVELS] or columns
    if len(varying) != 1:
        raise SetupError(
            f"the lines have {table.shape[1]} columns and the ECG could be in "
            f"{' or '.join(map(str, varying)) or 'none'}; name it with --channel"
        )
    return varying[0]


def _period(counter: Floats) -> int:
    wraps = np.flatnonzero(counter[1:] == 0)
    periods = [int(counter[at]) + 1 for at in wraps if _is_round(counter[at] + 1)]
    return max(periods, default=NO_WRAP)


def _is_round(count: float) -> bool:
    return count > 1 and any(base ** round(math.log(count, base)) == count for base in (2, 10))


def _rate_hz(step: float) -> float | None:
    for unit_s in TIME_UNITS_S:
        if RATE_RANGE_HZ[0] <= (rate_hz := 1 / (step * unit_s)) <= RATE_RANGE_HZ[1]:
            return (
                float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) < WHOLE_RATE else rate_hz
            )
    return None
