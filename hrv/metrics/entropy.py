"""Sample entropy and approximate entropy, from one count of matching templates."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from hrv.arrays import (
    Flags,
    Floats,
    as_intervals,
    require_count,
    require_positive,
    require_variation,
)
from hrv.errors import InputError
from hrv.jit import kernel

Counts = NDArray[np.int64]


def sample_entropy(rr: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """Return SampEn in nats (Richman and Moorman, Am J Physiol 278(6), 2000).

    It is -ln(A / B), where B counts the pairs of templates of `m` intervals that lie within the
    tolerance of each other, and A those that still do at `m + 1`. The distance is Chebyshev's,
    no template matches itself, and both lengths use the same N - m templates.

    Parameters
    ----------
    rr
        Intervals in ms.
    m
        The template length.
    r
        The tolerance, in standard deviations of `rr` (dividing by N).

    Raises
    ------
    InputError
        If no templates match, as the entropy then has no value.
    """
    return Matches(rr, m, r).sample_entropy()


def approximate_entropy(rr: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """Return ApEn in nats (Pincus, PNAS 88(6), 1991). The parameters are `sample_entropy`'s.

    Notes
    -----
    This is Pincus's mean of logarithms, with each template matching itself. Saini, Luthra and
    Rawal print a logarithm of means, which is not followed.
    """
    return Matches(rr, m, r).approximate_entropy()


class Matches:
    """For each template, how many others match it at length `m` and at `m + 1`.

    `adjacent` says, for each interval but the last, whether the next one followed it directly.
    No template spans a place where it did not.
    """

    def __init__(self, rr: ArrayLike, m: int, r: float, adjacent: Flags | None = None) -> None:
        m = require_count(m, "m", at_least=1)
        rr_ms = as_intervals(rr, at_least=m + 2)
        require_variation(rr_ms)
        self._tolerance_ms = require_positive(r, "r") * float(rr_ms.std())
        self._no_match = f"no two runs of {m + 1} intervals match within {r:g} SD"
        links = np.append(np.ones(len(rr_ms) - 1, bool) if adjacent is None else adjacent, False)
        linked = sliding_window_view(links, m)
        starts = np.flatnonzero(linked[:, :-1].all(axis=1))
        starts = starts[np.argsort(rr_ms[starts])]
        # The last template before a break or the end has no continuation, and NaN matches nothing.
        self._continued = linked[starts, -1]
        self._elements = rr_ms.take(starts + np.arange(m + 1)[:, None], mode="clip")
        self._elements[m, ~self._continued] = np.nan
        self._shorter, self._longer = _count_sorted(self._elements, self._tolerance_ms)

    def sample_entropy(self) -> float:
        """Return SampEn, which counts only the templates that have a continuation."""
        if not self._longer.any():
            raise InputError(self._no_match)
        last = ~self._continued
        among_last = _count_sorted(
            np.ascontiguousarray(self._elements[:, last]), self._tolerance_ms
        )
        shorter = self._shorter.sum() - 2 * self._shorter[last].sum() + among_last[0].sum()
        return math.log(shorter / self._longer.sum())

    def approximate_entropy(self) -> float:
        """Return ApEn, in which each template also matches itself."""
        counts = self._shorter, self._longer[self._continued]
        phi_shorter, phi_longer = (np.log((c + 1) / len(c)).mean() for c in counts)
        return float(phi_shorter - phi_longer)


@kernel
def _count_sorted(elements: Floats, tolerance: float) -> Counts:
    """Count matches among templates, the columns of `elements`, sorted by their first element.

    Sorting leaves one short run of rivals for each template, which is scanned without a branch.
    """
    m, count = len(elements) - 1, elements.shape[1]
    counts = np.zeros((2, count), np.int64)
    matching = np.empty(count, np.int64)
    stop = 0
    for i in range(count):
        while stop < count and elements[0, stop] - elements[0, i] <= tolerance:
            stop += 1
        alive = matching[: stop - i - 1]
        alive[:] = 1
        for k in range(1, m):
            _strike_out(alive, elements[k, i + 1 :], elements[k, i], tolerance)
        _credit(counts[0, i:], alive)
        _strike_out(alive, elements[m, i + 1 :], elements[m, i], tolerance)
        _credit(counts[1, i:], alive)
    return counts


@kernel
def _strike_out(alive: Counts, values: Floats, centre: float, tolerance: float) -> None:
    for j in range(len(alive)):
        alive[j] &= abs(values[j] - centre) <= tolerance


@kernel
def _credit(counts: Counts, alive: Counts) -> None:
    """Add each match to both its templates: the first of `counts`, and one of those after it."""
    rivals, total = counts[1:], 0
    for j in range(len(alive)):
        rivals[j] += alive[j]
        total += alive[j]
    counts[0] += total
