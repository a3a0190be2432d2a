"""The detector's main loop: one step for each column of the transform."""

import numpy as np

from hrv.arrays import Floats
from hrv.detection.background import BLOCK, note_block, peak_modulus
from hrv.detection.decisions import DEADLINE, Court, hear_newest, settle_oldest
from hrv.detection.history import forget_if_stale, passes_threshold
from hrv.detection.templates import match
from hrv.detection.transform import MARGIN, SLOPE, wavelet_rows
from hrv.detection.waves import (
    LOOK_AHEAD,
    LOOK_BACK,
    measure_size,
    measure_surroundings,
    pair_strength,
)
from hrv.jit import Record, inner_kernel, kernel

REIGN = 22  # 88 ms: of the pairs this close together, only the strongest is a wave
LAG = LOOK_AHEAD - REIGN + MARGIN  # from the newest sample back to the column being scanned
OVERLAP = MARGIN + LOOK_BACK + REIGN + LAG  # samples that one scan hands on to the next
FAINTEST = 1e-30  # no unit makes an ECG so small
ROUNDING_ERROR = 1e-9  # of the signal's level: a pair below this is a flat line's arithmetic

SCANNER = np.dtype(
    [
        ("received", np.int64),
        ("strength", np.float64),  # of the strongest pair that is not yet a wave, or 0
        ("position", np.int64),  # of that pair
        ("overlap", np.float64, OVERLAP),
    ],
    align=True,
)


@kernel
def scan(scanner: Record, background: Record, court: Court, samples: Floats) -> None:
    """Run `samples`, at the working rate, through the detector. Beats land in `court.found`."""
    signal = np.concatenate((scanner.overlap[:], samples))
    rows = wavelet_rows(signal)
    origin = scanner.received - OVERLAP
    first, stop = max(OVERLAP - LAG, -origin), len(signal) - LAG
    if first < stop:
        strengths = _pair_strengths(signal, rows[SLOPE], first, stop)
        _walk(scanner, background, court, rows, strengths, first, origin)
    scanner.received += len(samples)
    scanner.overlap[:] = signal[len(samples) :]


@kernel
def _pair_strengths(signal: Floats, slope: Floats, first: int, stop: int) -> Floats:
    """Return the strength of the pair at each column up to `stop`, or 0 where there is none."""
    crossings, count = np.empty(stop - first + 1, np.uint32), 0
    for column in range(np.uint64(first), np.uint64(stop)):
        crossings[count] = column
        count += (slope[column] > 0) != (slope[column + np.uint64(1)] > 0)
    strengths = np.zeros(stop)
    for column in crossings[:count]:
        strength = pair_strength(slope, int(column))
        strengths[column] = strength * (strength > ROUNDING_ERROR * abs(signal[column]) + FAINTEST)
    return strengths


@inner_kernel
def _walk(
    scanner: Record,
    background: Record,
    court: Court,
    rows: Floats,
    strengths: Floats,
    first: int,
    origin: int,
) -> None:
    slope, counts, waiting = rows[SLOPE], court.counts, court.waiting
    strongest, at = scanner.strength, scanner.position - origin
    next_block = first + -(origin + first) % BLOCK
    for column in range(first, len(strengths)):
        if column == next_block:
            note_block(background, rows, column + LAG - MARGIN)
            next_block += BLOCK
        strength = strengths[np.uint64(column)]
        at = column if strength > strongest else at
        strongest = max(strongest, strength)
        if (column - at == REIGN) & (strongest > 0):
            if peak_modulus(slope, column, column + LAG - MARGIN) < strongest:
                crossing = origin + at + slope[at] / (slope[at] - slope[at + 1])
                _examine(court, background, rows, origin, crossing)
            strongest = 0.0  # if not examined, it was the foot of a far steeper wave
        if counts.waiting > 0 and origin + column - waiting[0].crossing > DEADLINE:
            settle_oldest(court)
    scanner.strength, scanner.position = strongest, origin + at


@inner_kernel
def _examine(court: Court, background: Record, rows: Floats, origin: int, crossing: float) -> None:
    wave = court.waiting[court.counts.waiting]
    wave.crossing = crossing
    column = int(crossing) - origin
    forget_if_stale(court.history, crossing)
    measure_size(wave, rows, column)
    if passes_threshold(court.history, wave, background):
        measure_surroundings(wave, rows, column, background)
        match(wave, court.templates, rows, origin, court.scratch)
        hear_newest(court)
