"""σ_d, the standard deviation of detrended intervals (Ashkenazy et al., Fractals 7(1), 1999)."""

import math

from numpy.typing import ArrayLike

from hrv.arrays import Floats, as_intervals, require_count, require_variation
from hrv.jit import kernel


def detrended_sd(rr: ArrayLike, window: int = 32) -> float:
    """Return σ_d in ms: the SD of the intervals once their running mean is taken away.

    Parameters
    ----------
    rr
        Intervals in ms; the paper uses 512.
    window
        The length of the running mean, in beats.

    Notes
    -----
    The mean is centred: for 32 beats it covers the 16 before an interval, the interval, and the
    15 after. Intervals too near an end to have a whole window count only towards their
    neighbours' means, so nothing is padded. The paper does not say how it treats either.
    """
    window = require_count(window, "window", at_least=2)
    rr_ms = as_intervals(rr, at_least=window + 1)
    require_variation(rr_ms)
    return _residual_sd(rr_ms, window)


@kernel
def _residual_sd(rr_ms: Floats, window: int) -> float:
    count = len(rr_ms) - window + 1
    running_sum = rr_ms[: window - 1].sum()
    mean = squares = 0.0
    for i in range(count):
        running_sum += rr_ms[i + window - 1]
        residual = rr_ms[i + window // 2] - running_sum / window
        running_sum -= rr_ms[i]
        surprise = residual - mean  # Welford's update: a steep trend costs no precision
        mean += surprise * (1 / (i + 1))
        squares += surprise * (residual - mean)
    return math.sqrt(squares / (count - 1))
