"""The evidence for a wave being a beat.

Every figure is a ratio, a correlation or a time, so none depends on the signal's unit or polarity.
The judge's weights follow the order here: after any change, run `benchmarks.train_judge`.
"""

import math

from hrv.arrays import Floats
from hrv.detection.history import FIRST_GUESS_RR, SECOND, log_ratio
from hrv.detection.transform import COARSE, FINE, MIDDLE, SCALES
from hrv.jit import Record, Records, inner_kernel

SIZE_LIMIT = 50.0  # ratios beyond these say nothing more
TIME_LIMIT = 5.0
ODDS_LIMIT = 8.0
SETTLED_BEATS = 8
RIVALRY = 0.3 * SECOND  # two waves so close are seldom both beats

PER_SCALE = 12
FIRST_LOOK_FIGURES = SCALES * PER_SCALE + 18
PER_LATER_WAVE = 10
SECOND_LOOK_FIGURES = FIRST_LOOK_FIGURES + 2 * PER_LATER_WAVE


@inner_kernel
def first_look(figures: Floats, wave: Record, history: Record) -> None:
    """Fill in what is known just after a wave. Figures that need earlier beats start as 0."""
    figures[:] = 0.0
    for scale in range(SCALES):
        _at_scale(figures[scale * PER_SCALE :], wave, history, scale)
    shape = figures[SCALES * PER_SCALE :]
    shape[0] = log_ratio(wave.size[FINE], wave.size[MIDDLE], SIZE_LIMIT)
    shape[1] = log_ratio(wave.size[COARSE], wave.size[MIDDLE], SIZE_LIMIT)
    shape[2] = _sharpen(wave.likeness)
    shape[3] = math.sqrt(wave.familiarity)
    if history.beats > 0:
        _from_past_beats(shape[4:], wave, history)


@inner_kernel
def second_look(figures: Floats, wave: Record, history: Record, later: Records) -> None:
    """Add to the first look what came next: the likeliest close rival and likeliest successor."""
    first_look(figures, wave, history)
    rival = successor = -1
    for i in range(len(later)):
        if later[i].position - wave.position < RIVALRY:
            rival = i if rival < 0 or later[i].odds > later[rival].odds else rival
        elif successor < 0 or later[i].odds > later[successor].odds:
            successor = i
    if rival >= 0:
        _from_later_wave(figures[FIRST_LOOK_FIGURES:], wave, history, later[rival])
    if successor >= 0:
        start = FIRST_LOOK_FIGURES + PER_LATER_WAVE
        _from_later_wave(figures[start:], wave, history, later[successor])


@inner_kernel
def _at_scale(figures: Floats, wave: Record, history: Record, scale: int) -> None:
    size = wave.size[scale]
    figures[0] = log_ratio(size, wave.noise[scale], SIZE_LIMIT)
    figures[1] = log_ratio(size, wave.recent_peak[scale], SIZE_LIMIT)
    figures[2] = log_ratio(size, wave.peak_before[scale], SIZE_LIMIT)
    figures[3] = log_ratio(size, wave.peak_after[scale], SIZE_LIMIT)
    figures[4] = wave.balance[scale]
    figures[5] = _sharpen(wave.usual_likeness[scale])
    if history.beats > 0:
        figures[6] = log_ratio(size, history.level[scale], SIZE_LIMIT)
        figures[7] = log_ratio(size, history.size[scale], SIZE_LIMIT)
        figures[8] = log_ratio(size, history.clutter[scale], SIZE_LIMIT)
        figures[9] = log_ratio(size, history.passed_over[scale], SIZE_LIMIT)
        figures[10] = log_ratio(size, history.calm_level[scale], SIZE_LIMIT)
        # The part of the wave that is the usual beat should be as large as the usual beat.
        usual_part = size * wave.usual_likeness[scale]
        figures[11] = abs(log_ratio(usual_part, history.calm_level[scale], TIME_LIMIT))


@inner_kernel
def _from_past_beats(figures: Floats, wave: Record, history: Record) -> None:
    rr = wave.position - history.position
    figures[0] = math.sqrt(min(history.beats / SETTLED_BEATS, 1.0))
    figures[1] = history.unsteadiness
    figures[2] = _sharpen(history.likeness)
    figures[3] = _bounded(history.odds)
    figures[4] = math.sqrt(history.irregularity)
    figures[5] = log_ratio(rr, FIRST_GUESS_RR, TIME_LIMIT)
    figures[6] = log_ratio(rr, history.usual_rr, TIME_LIMIT)
    figures[7] = log_ratio(history.last_rr, history.usual_rr, TIME_LIMIT)
    figures[8] = _off_beat(rr, history.usual_rr)
    figures[9] = _off_beat(rr, history.last_rr)
    figures[10] = _off_beat(rr, history.earlier_rr)
    # A premature beat and its pause, or a false beat and the rest, add up to whole intervals.
    figures[11] = _off_beat(rr + history.last_rr, history.usual_rr)
    figures[12] = log_ratio(rr, history.calm_rr, TIME_LIMIT)
    figures[13] = _off_beat(rr, history.calm_rr)


@inner_kernel
def _from_later_wave(figures: Floats, wave: Record, history: Record, later: Record) -> None:
    rr = later.position - wave.position
    figures[0] = 1.0
    figures[1] = _bounded(later.odds)
    figures[2] = log_ratio(wave.size[FINE], later.size[FINE], SIZE_LIMIT)
    figures[3] = log_ratio(wave.size[COARSE], later.size[COARSE], SIZE_LIMIT)
    figures[4] = log_ratio(rr, FIRST_GUESS_RR, TIME_LIMIT)
    if history.beats > 0:
        figures[5] = _off_beat(rr, history.usual_rr)
        figures[6] = _off_beat(later.position - history.position, history.usual_rr)
        figures[7] = _off_beat(rr, history.calm_rr)
        figures[8] = log_ratio(later.position - history.position, history.calm_rr, TIME_LIMIT)
        figures[9] = _sharpen(later.usual_likeness[FINE])


@inner_kernel
def _off_beat(elapsed: float, rr: float) -> float:
    """Return how far `elapsed` is from a whole number of intervals, magnifying small misses."""
    turns = elapsed / rr
    return math.sqrt(abs(turns - max(math.floor(turns + 0.5), 1)))


@inner_kernel
def _sharpen(likeness: float) -> float:
    """Spread out the correlations near 1, where the differences matter."""
    return -math.log(1.01 - max(likeness, 0.0))


@inner_kernel
def _bounded(odds: float) -> float:
    return min(max(odds / ODDS_LIMIT, -1.0), 1.0)
