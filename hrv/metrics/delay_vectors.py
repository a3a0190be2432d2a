"""Delay vector variance, DVV (Gautama, Mandic and Van Hulle, Physica D 190, 2004)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hrv.arrays import Floats, as_intervals, require_count, require_positive, require_variation
from hrv.errors import InputError
from hrv.jit import kernel, summing_kernel
from hrv.metrics.embedding import squared_distances
from hrv.metrics.surrogates import iaaft_surrogates

MIN_NEIGHBOURS = 30  # Gautama et al.
LANES = 4


@dataclass(frozen=True, slots=True, eq=False)
class DvvResult:
    """The outcome of a DVV analysis. Variances are shares of the series' variance.

    Attributes
    ----------
    min_variance, surrogate_min_variance
        The lowest points of the two curves. Low means predictable.
    mtvsod
        The surrogates' minimum less the original's.
    rmse
        Between the two curves, where both exist. High means nonlinear.
    spans
        The radii, in standard deviations from the mean distance between delay vectors.
    curve, surrogate_curve
        The variance at each radius, and its mean over the surrogates. NaN where no vector has
        enough neighbours, in any one of the series behind the curve.
    """

    min_variance: float
    surrogate_min_variance: float
    mtvsod: float
    rmse: float
    spans: Floats
    curve: Floats
    surrogate_curve: Floats


def dvv(
    rr: ArrayLike,
    m: int = 5,
    span: float = 5.0,
    points: int = 125,
    surrogates: int = 25,
    seed: int = 0,
    make_surrogates: Callable[[Floats, int, int], Floats] = iaaft_surrogates,
) -> DvvResult:
    """Measure how well `m` intervals predict the next, against linear surrogates.

    The defaults are those of Kuntamalla and Reddy, who use 1200 intervals.

    Parameters
    ----------
    rr
        Intervals in ms.
    m
        The length of a delay vector; the lag is 1.
    span
        The radii reach this many standard deviations to each side of the mean distance.
    points
        The number of radii.
    surrogates, seed
        How many surrogates to draw, and from which random seed.
    make_surrogates
        `iaaft_surrogates`, or `phase_surrogates`.

    Notes
    -----
    Gautama's toolbox draws 200 centres at random. Here every vector is a centre, and is left out
    of its own neighbourhood, so the original's curve does not depend on the seed.
    """
    m = require_count(m, "m", at_least=1)
    span = require_positive(span, "span")
    spans = np.linspace(-span, span, require_count(points, "points", at_least=2))
    surrogates = require_count(surrogates, "surrogates", at_least=1)
    rr_ms = as_intervals(rr, at_least=m + MIN_NEIGHBOURS + 1)
    require_variation(rr_ms)
    series = (rr_ms - rr_ms.mean()) / rr_ms.std(ddof=1)
    shuffled = make_surrogates(series, surrogates, require_count(seed, "seed", at_least=0))
    curve = variance_curve(series, m, spans)
    surrogate_curve = np.mean([variance_curve(row, m, spans) for row in shuffled], axis=0)
    differences = curve - surrogate_curve
    if np.isnan(differences).all():
        raise InputError(f"no delay vector has {MIN_NEIGHBOURS} neighbours at any radius")
    lowest, surrogate_lowest = float(np.nanmin(curve)), float(np.nanmin(surrogate_curve))
    return DvvResult(
        min_variance=lowest,
        surrogate_min_variance=surrogate_lowest,
        mtvsod=surrogate_lowest - lowest,
        rmse=math.sqrt(np.nanmean(differences**2)),
        spans=spans,
        curve=curve,
        surrogate_curve=surrogate_curve,
    )


@kernel
def variance_curve(series: Floats, m: int, spans: Floats) -> Floats:
    """Return the mean variance of the neighbours' next values, at each of the even `spans`.

    Each distance is put in the bin of the first radius that reaches it; running sums over the
    bins then give every radius at once. Memory is linear in the length of the series.
    """
    targets, points = series[m:], len(spans)
    mean, sd = _distance_moments(series, m)
    first_radius, step = mean + sd * spans[0], sd * (spans[1] - spans[0])
    variances, sets = np.zeros(points), np.zeros(points)
    if not step > 0:
        return variances / sets
    distances, per_step = np.empty(len(targets)), 1 / step
    bins = np.empty((LANES, len(targets)), np.uint32)
    sums = np.empty((points + 1, LANES, 3))
    for first in range(0, len(targets), LANES):
        for lane in range(LANES):
            centre, own = min(first + lane, len(targets) - 1), bins[lane]
            squared_distances(distances, series[centre : centre + m], series)
            for j in range(len(targets)):
                steps = np.ceil((math.sqrt(distances[j]) - first_radius) * per_step)
                own[j] = np.int32(min(max(steps, 0.0), points))
            own[centre] = points
        _fill_bins(sums, bins, targets)
        for lane in range(min(LANES, len(targets) - first)):
            count = total = squares = 0.0
            for k in range(points):
                count += sums[k, lane, 0]
                total += sums[k, lane, 1]
                squares += sums[k, lane, 2]
                if count >= MIN_NEIGHBOURS and first_radius + k * step > 0:
                    variances[k] += max(squares * count - total * total, 0.0) / (
                        count * (count - 1)
                    )
                    sets[k] += 1
    return variances / sets


@kernel
def _fill_bins(sums: Floats, bins: NDArray[np.uint32], targets: Floats) -> None:
    """Sum the targets by bin for several centres in turn, so that no sum waits for the last."""
    flat = sums.reshape(-1)
    flat[:] = 0.0
    for j in range(len(targets)):
        target = targets[j]
        for lane in range(LANES):
            at = np.uint64((bins[lane, j] * LANES + lane) * 3)
            flat[at] += 1.0
            flat[at + np.uint64(1)] += target
            flat[at + np.uint64(2)] += target * target


@summing_kernel
def _distance_moments(series: Floats, m: int) -> tuple[float, float]:
    count = len(series) - m
    scratch = np.empty(count)
    total = squares = 0.0
    for centre in range(1, count):
        distances = scratch[:centre]
        squared_distances(distances, series[centre : centre + m], series)
        for j in range(centre):
            total += math.sqrt(distances[j])
            squares += distances[j]
    pairs = count * (count - 1) / 2
    return total / pairs, math.sqrt(max(squares - total * total / pairs, 0.0) / (pairs - 1))
