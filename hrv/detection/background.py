"""The running size of the transform between beats, from its peaks in short blocks."""

import numpy as np

from hrv.arrays import Floats
from hrv.detection.transform import SCALES
from hrv.jit import Record, kernel

BLOCK = 12  # 48 ms: even at 220 bpm most blocks hold no QRS complex
BLOCKS = 32  # 1.5 s

BACKGROUND = np.dtype([("blocks", np.int64), ("peaks", np.float64, (SCALES, BLOCKS))], align=True)


@kernel
def peak_modulus(row: Floats, start: int, stop: int) -> float:
    """Return the largest modulus in `row[start:stop]`."""
    peak = 0.0
    for value in row[start:stop]:
        peak = max(peak, abs(value))
    return peak


@kernel
def note_block(background: Record, rows: Floats, stop: int) -> None:
    """Take in the block that ends before column `stop`."""
    slot = background.blocks % BLOCKS
    for scale in range(SCALES):
        background.peaks[scale, slot] = peak_modulus(rows[scale], stop - BLOCK, stop)
    background.blocks += 1


@kernel
def noise_level(background: Record, scale: int) -> float:
    """Return the median of the recent blocks' peaks."""
    peaks = background.peaks[scale, : min(background.blocks, BLOCKS)]
    median = 0.0
    for peak in peaks:
        below = 0
        for i in range(len(peaks)):
            below += peaks[i] < peak
        median = max(median, peak if 2 * below < len(peaks) else 0.0)
    return median


@kernel
def recent_peak(background: Record, scale: int) -> float:
    """Return the highest of the recent blocks' peaks."""
    return peak_modulus(background.peaks[scale], 0, BLOCKS)
