"""Sample entropy and approximate entropy, from one count of matching templates."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from hrv.arrays import Floats, as_intervals, require_count, require_positive, require_variation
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
    shorter, longer = _matches(rr, m, r)
    # The last template has no continuation: take out its matches, and the others' with it.
    shorter_pairs = int(shorter.sum() - 2 * shorter[-1])
    longer_pairs = int(longer.sum())
    if longer_pairs == 0:
        raise InputError(f"no two runs of {m + 1} intervals match within {r:g} SD")
    return math.log(shorter_pairs / longer_pairs)


def approximate_entropy(rr: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """Return ApEn in nats (Pincus, PNAS 88(6), 1991). The parameters are `sample_entropy`'s.

    Notes
    -----
    This is Pincus's mean of logarithms, with each template matching itself. Saini, Luthra and
    Rawal print a logarithm of means, which is not followed.
    """
    shorter, longer = _matches(rr, m, r)
    phi_shorter, phi_longer = (np.log((c + 1) / len(c)).mean() for c in (shorter, longer[:-1]))
    return float(phi_shorter - phi_longer)


def _matches(rr: ArrayLike, m: int, r: float) -> tuple[Counts, Counts]:
    """Count, for each of the N - m + 1 templates, the others that match at m and at m + 1."""
    m = require_count(m, "m", at_least=1)
    rr_ms = as_intervals(rr, at_least=m + 2)
    require_variation(rr_ms)
    tolerance_ms = require_positive(r, "r") * float(rr_ms.std())
    templates = sliding_window_view(np.append(rr_ms, np.nan), m + 1)
    order = np.argsort(templates[:, 0])
    counts = np.empty((2, len(order)), np.int64)
    counts[:, order] = _count_sorted(np.ascontiguousarray(templates[order].T), tolerance_ms)
    return counts[0], counts[1]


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
