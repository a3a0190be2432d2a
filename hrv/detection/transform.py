"""The undecimated quadratic-spline wavelet transform (Martínez et al., IEEE TBME 51(4), 2004).

Each scale is the slope of the signal after smoothing, so a wave becomes a pair of modulus maxima
of opposite sign with a zero crossing at its peak. The filters are PyWavelets' `bior3.1` pair.

Every length in this package is in samples at the working rate, where one sample is 4 ms of an
adult's ECG.
"""

import numpy as np

from hrv.arrays import Floats
from hrv.jit import kernel

WORKING_RATE_HZ = 250.0  # the rate that the filters were designed for

# The rows of the transform. Scale 1 is not used: at 130 Hz it lies above the Nyquist frequency.
FINE = 0  # scale 2: 18-58 Hz
MIDDLE = 1  # scale 3: 8-27 Hz
COARSE = 2  # scale 4: 4-13 Hz
SCALES = 3
SLOPE = 3  # the blend of scales on which waves are found and timed
ROWS = 4

MIDDLE_SHARE_OF_SLOPE = 0.5  # a scale doubles the gain of the one before, so this is an even mix
MARGIN = 15  # half the longest filter
COLUMN_OFFSET = -0.5  # the filters are of even length, so a column stands between two samples


@kernel
def wavelet_rows(signal: Floats) -> Floats:
    """Return the transform, aligned with `signal`. The outer `MARGIN` columns are zero."""
    rows = np.empty((ROWS, len(signal)))
    rows[:, :MARGIN] = rows[:, -MARGIN:] = 0.0
    columns = len(signal) - 2 * MARGIN
    if columns <= 0:
        return rows
    smooth = signal
    for scale in range(SCALES):
        smooth = _low_pass(smooth, 1 << scale)
        spacing = 2 << scale
        start = MARGIN + 1 - 2 * spacing
        earlier, later = smooth[start:], smooth[start + spacing :]
        row = rows[scale, MARGIN:]
        for i in range(columns):
            row[i] = 2 * (later[i] - earlier[i])
    for i in range(len(signal)):
        rows[SLOPE, i] = rows[FINE, i] + MIDDLE_SHARE_OF_SLOPE * rows[MIDDLE, i]
    return rows


@kernel
def _low_pass(signal: Floats, spacing: int) -> Floats:
    """Filter with (1, 3, 3, 1) / 8, its taps `spacing` apart."""
    second, third, fourth = signal[spacing:], signal[2 * spacing :], signal[3 * spacing :]
    smooth = np.empty(len(fourth))
    for i in range(len(smooth)):
        smooth[i] = (signal[i] + fourth[i] + 3 * (second[i] + third[i])) / 8
    return smooth
