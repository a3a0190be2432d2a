"""The pattern repeatability measure, PRM (Ahamed et al.)."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from hrv.arrays import as_intervals, require_count, require_positive, require_variation

PLATEAU_GROWTH = 1.01


def pattern_repeatability(rr: ArrayLike, m: int, grid_ms: float | None = 5.0) -> int:
    """Return PRM(m): how many different runs of `m` successive intervals there are.

    Parameters
    ----------
    rr
        Intervals in ms; the paper uses 4000.
    m
        The length of a run.
    grid_ms
        Intervals are first rounded to this. Values repeat only because they fall on a grid, so
        counts on different grids cannot be compared. The default is the paper's 200 Hz.
        None takes the intervals as they are.
    """
    m = require_count(m, "m", at_least=1)
    counts = growth_curve(as_intervals(rr, at_least=m), grid_ms)
    return next(itertools.islice(counts, m - 1, None))


def plateau_beats(rr: ArrayLike, grid_ms: float | None = 5.0) -> int:
    """Return the first run length at which one more beat adds under 1 % to the count.

    The paper reads the plateau from a figure; this rule is ours.
    """
    length = 1
    for count, following in itertools.pairwise(growth_curve(rr, grid_ms)):
        if following < PLATEAU_GROWTH * count:
            break
        length += 1
    return length


def growth_curve(rr: ArrayLike, grid_ms: float | None) -> Iterator[int]:
    """Yield PRM(1), PRM(2), ... PRM(N)."""
    rr_ms = as_intervals(rr, at_least=2)
    require_variation(rr_ms)
    steps = rr_ms if grid_ms is None else np.round(rr_ms / require_positive(grid_ms, "grid_ms"))
    alphabet, letters = np.unique(steps, return_inverse=True)
    yield len(alphabet)
    # A run is a shorter run and one more letter, so each length costs one sort of N integers.
    runs = letters
    for m in range(1, len(letters)):
        kinds, runs = np.unique(runs[:-1] * len(alphabet) + letters[m:], return_inverse=True)
        yield len(kinds)
