"""Waves: the modulus-maxima pairs that may be beats, and what is measured on each."""

import numpy as np

from hrv.arrays import Floats
from hrv.detection.background import noise_level, peak_modulus, recent_peak
from hrv.detection.transform import ROWS, SCALES
from hrv.jit import Record, inner_kernel

LOBE = 12  # 48 ms: how far from its zero crossing a modulus maximum is looked for
CORE = 15  # 60 ms each way: a QRS complex
FLANK = 21  # 84 ms: where even a wide complex has calmed down
LOOK_BACK = 80  # 320 ms
LOOK_AHEAD = 36  # 144 ms; most of the detector's delay
OUTLINE = 40  # 160 ms: the length that is compared with the templates
ATRIAL = ROWS  # an outline's further row: the coarse scale where the P wave would be
ATRIAL_LEAD = 44  # so that row covers 256 to 96 ms before the peak
OUTLINE_ROWS = ROWS + 1

WAVE = np.dtype(
    [
        ("crossing", np.float64),  # the pair's zero crossing, in samples since the start
        ("position", np.float64),  # the crossing, or better, where its template fits
        ("size", np.float64, SCALES),  # half the swing between the modulus maxima
        ("balance", np.float64, SCALES),  # the smaller maximum over the larger
        ("noise", np.float64, SCALES),
        ("recent_peak", np.float64, SCALES),
        ("peak_before", np.float64, SCALES),
        ("peak_after", np.float64, SCALES),
        ("usual_likeness", np.float64, SCALES),  # correlation with the usual beat
        ("shape", np.int64),  # the identity of the template that fits, or 0
        ("likeness", np.float64),  # with that template, or with the nearest
        ("familiarity", np.float64),  # that template's share of the recent beats
        ("outline", np.float64, (OUTLINE_ROWS, OUTLINE)),  # what the template would learn
        ("odds", np.float64),  # log odds of being a beat, at the first look
    ],
    align=True,
)


@inner_kernel
def pair_strength(slope: Floats, column: int) -> float:
    """Return the summed moduli of the two maxima round a zero crossing just after `column`."""
    sign = 1.0 if slope[column] > 0 else -1.0
    near = slope[column + 1 - LOBE :]
    before = after = 0.0
    in_before = in_after = True
    for i in range(LOBE):  # to the end whatever happens: a break would be mispredicted every time
        earlier, later = sign * near[LOBE - 1 - i], -sign * near[LOBE + i]
        in_before, in_after = in_before & (earlier >= 0), in_after & (later >= 0)
        before, after = max(before, earlier * in_before), max(after, later * in_after)
    return before + after


@inner_kernel
def measure_size(wave: Record, rows: Floats, column: int) -> None:
    """Measure the modulus-maxima pair at `column`, at every scale."""
    for scale in range(SCALES):
        rise = fall = 0.0
        for value in rows[scale, column - CORE : column + CORE + 1]:
            rise, fall = max(rise, value), max(fall, -value)
        wave.size[scale] = (rise + fall) / 2
        wave.balance[scale] = min(rise, fall) / max(rise, fall) if rise + fall > 0 else 0.0


@inner_kernel
def measure_surroundings(wave: Record, rows: Floats, column: int, background: Record) -> None:
    """Measure what the wave at `column` has to stand out from."""
    for scale in range(SCALES):
        wave.noise[scale] = noise_level(background, scale)
        wave.recent_peak[scale] = recent_peak(background, scale)
        wave.peak_before[scale] = peak_modulus(rows[scale], column - LOOK_BACK, column - FLANK)
        wave.peak_after[scale] = peak_modulus(rows[scale], column + FLANK, column + LOOK_AHEAD)
