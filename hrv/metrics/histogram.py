"""Measures of the intervals' histogram."""

import numpy as np
from numpy.typing import ArrayLike

from hrv.arrays import Floats, as_intervals, require_positive, require_variation

TIE = 1e-7  # of a bin: intervals from a 128 Hz clock lie on the edges, give or take rounding


def triangular_index(rr: ArrayLike, bin_ms: float = 7.8125) -> float:
    """Return the number of intervals over the number in the fullest bin (Task Force, 1996).

    The bins start at 0. The Task Force asks for 20 minutes or more; in shorter windows the index
    reads lower.
    """
    rr_ms = as_intervals(rr, at_least=2)
    return len(rr_ms) / _fullest_bin(rr_ms, bin_ms)[1]


def stress_index(rr: ArrayLike, bin_ms: float = 50.0) -> float:
    """Return Baevsky's stress index, AMo / (2 Mo MxDMn).

    AMo is the per cent of intervals in the fullest bin, Mo that bin's middle and MxDMn the
    intervals' range, both in seconds. Kubios reports the square root of a detrended variant.
    """
    rr_ms = as_intervals(rr, at_least=2)
    middle_ms, count = _fullest_bin(rr_ms, bin_ms)
    return 100 * count / len(rr_ms) / (2 * middle_ms / 1000 * float(np.ptp(rr_ms)) / 1000)


def _fullest_bin(rr_ms: Floats, bin_ms: float) -> tuple[float, int]:
    require_variation(rr_ms)
    bins = np.floor(rr_ms / require_positive(bin_ms, "bin_ms") + TIE)
    numbers, counts = np.unique(bins, return_counts=True)
    return float(numbers[counts.argmax()] + 0.5) * bin_ms, int(counts.max())
