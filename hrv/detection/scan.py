"""The detector's main loop: one step for each column of the transform."""

import numpy as np

from hrv.arrays import Floats
from hrv.detection.background import BLOCK, noise_level, note_block, peak_modulus
from hrv.detection.decisions import DEADLINE, Court, hear_newest, settle_oldest
from hrv.detection.history import forget_if_stale, passes_threshold
from hrv.detection.templates import match
from hrv.detection.transform import MARGIN, MIDDLE, SLOPE, wavelet_rows
from hrv.detection.waves import (
    LOOK_AHEAD,
    LOOK_BACK,
    measure_size,
    measure_surroundings,
    pair_strength,
)
from hrv.jit import Record, kernel

REIGN = 22  # 88 ms: of the pairs this close together, only the strongest is a wave
LAG = LOOK_AHEAD - REIGN + MARGIN  # from the newest sample back to the column being scanned
OVERLAP = MARGIN + LOOK_BACK + REIGN + LAG  # samples that one scan hands on to the next
ROUNDING_ERROR = 1e-9  # of the signal's level: a pair below this is a flat line's arithmetic

SCANNER = np.dtype(
    [
        ("received", np.int64),
        ("strength", np.float64),  # of the strongest pair that is not yet a wave, or 0
        ("crossing", np.float64),  # of that pair
        ("overlap", np.float64, OVERLAP),
    ],
    align=True,
)


@kernel
def scan(scanner: Record, background: Record, court: Court, samples: Floats) -> None:
    """Run `samples`, at the working rate, through the detector. Beats land in `court.found`."""
    signal = np.concatenate((scanner.overlap[:], samples))
    origin = scanner.received - OVERLAP
    rows = wavelet_rows(signal)
    slope, counts, waiting = rows[SLOPE], court.counts, court.waiting
    for column in range(OVERLAP - LAG, len(signal) - LAG):
        now = origin + column
        if now % BLOCK == 0 and now >= 0:
            note_block(background, rows, column + LAG - MARGIN)
        if (slope[column] > 0) != (slope[column + 1] > 0) and now >= 0:
            strength = pair_strength(slope, column)
            if strength > max(scanner.strength, ROUNDING_ERROR * abs(signal[column])):
                scanner.strength = strength
                scanner.crossing = now + slope[column] / (slope[column] - slope[column + 1])
        if scanner.strength > 0 and now - int(scanner.crossing) >= REIGN:
            if peak_modulus(slope, column, column + LAG - MARGIN) < scanner.strength:
                _examine(court, background, rows, origin, scanner.crossing)
            scanner.strength = 0.0  # if not examined, it was the foot of a far steeper wave
        if counts.waiting > 0 and now - waiting[0].crossing > DEADLINE:
            settle_oldest(court)
    scanner.received += len(samples)
    for i in range(OVERLAP):
        scanner.overlap[i] = signal[len(samples) + i]


@kernel
def _examine(court: Court, background: Record, rows: Floats, origin: int, crossing: float) -> None:
    wave = court.waiting[court.counts.waiting]
    wave.crossing = crossing
    column = int(crossing) - origin
    forget_if_stale(court.history, crossing)
    measure_size(wave, rows, column)
    if passes_threshold(court.history, wave, noise_level(background, MIDDLE)):
        measure_surroundings(wave, rows, column, background)
        match(wave, court.templates, rows, origin)
        hear_newest(court)
