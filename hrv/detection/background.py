"""The running size of the transform between beats, from its peaks in short blocks."""

import numpy as np

from hrv.arrays import Floats
from hrv.detection.transform import SCALES
from hrv.jit import Record, inner_kernel

BLOCK = 12  # 48 ms: even at 220 bpm most blocks hold no QRS complex
BLOCKS = 32  # 1.5 s

BACKGROUND = np.dtype([("blocks", np.int64), ("peaks", np.float32, (SCALES, BLOCKS))], align=True)


@inner_kernel
def peak_modulus(row: Floats, start: int, stop: int) -> float:
    """Return the largest modulus in `row[start:stop]`."""
    peak = 0.0
    for value in row[start:stop]:
        peak = max(peak, abs(value))
    return peak


@inner_kernel
def note_block(background: Record, rows: Floats, stop: int) -> None:
    """Take in the block that ends before column `stop`."""
    slot = background.blocks % BLOCKS
    for scale in range(SCALES):
        block, peak = rows[scale, stop - BLOCK :], 0.0
        for i in range(BLOCK):  # a constant length is unrolled; `peak_modulus` takes twice as long
            peak = max(peak, abs(block[i]))
        background.peaks[scale, slot] = peak
    background.blocks += 1


@inner_kernel
def noise_level(background: Record, scale: int) -> float:
    """Return the median of the recent blocks' peaks."""
    peaks = background.peaks[scale, : min(background.blocks, BLOCKS)]
    median = np.float32(0)
    for peak in peaks:
        below = np.int32(0)
        for i in range(len(peaks)):
            below = np.int32(below + (peaks[i] < peak))
        median = max(median, peak if 2 * below < len(peaks) else np.float32(0))
    return float(median)


@inner_kernel
def is_above_noise(background: Record, scale: int, size: float) -> bool:
    """Tell whether `size` exceeds `noise_level`, without the cost of finding it."""
    peaks = background.peaks[scale, : min(background.blocks, BLOCKS)]
    below = 0
    for i in range(len(peaks)):
        below += peaks[i] < size
    return bool(2 * below >= len(peaks))


@inner_kernel
def recent_peak(background: Record, scale: int) -> float:
    """Return the highest of the recent blocks' peaks."""
    return peak_modulus(background.peaks[scale], 0, BLOCKS)
