"""Whether to join or to break the series where intervals are left out.

Stretches of sinus rhythm lose pairs of intervals at random, as ectopic beats would take them. Each
metric is computed both ways, and compared with its value on the stretch left whole. Broken means
that no template or run may span a join.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import typer
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist, pdist

import hrv
from benchmarks.records import read_labels, records_in
from benchmarks.tables import print_table
from hrv.arrays import Flags, Floats

BEATS = 1200
ECTOPIC_PCT = (1, 5, 10)
DVV_SPANS = np.linspace(-5, 5, 125)[40:62]  # where the minimum lies

Metric = Callable[[Floats, Callable[[int], Floats]], float]


def _sampen(rr_ms: Floats, runs: Callable[[int], Floats]) -> float:
    shorter, longer = (pdist(runs(3)[:, :m], "chebyshev") <= 0.2 * rr_ms.std() for m in (2, 3))
    return float(np.log(shorter.sum() / longer.sum()))


def _prm2(_: Floats, runs: Callable[[int], Floats]) -> float:
    return len(np.unique(np.round(runs(2) / 5), axis=0))


def _sigma_d(_: Floats, runs: Callable[[int], Floats]) -> float:
    return float(np.std(runs(32)[:, 16] - runs(32).mean(axis=1))) if len(runs(32)) > 1 else np.nan


def _dvv_minimum(rr_ms: Floats, runs: Callable[[int], Floats]) -> float:
    vectors, targets = runs(6)[:, :5], runs(6)[:, 5] - rr_ms.mean()
    distances, pairs = cdist(vectors, vectors), pdist(vectors)
    np.fill_diagonal(distances, np.inf)
    curve = []
    for radius in pairs.mean() + pairs.std() * DVV_SPANS:
        near = distances <= radius
        near = near[near.sum(axis=1) >= 30]
        if len(near):
            count = near.sum(axis=1)
            curve.append(((near @ targets**2 - (near @ targets) ** 2 / count) / (count - 1)).mean())
    return float(min(curve) / rr_ms.var())


METRICS: dict[str, Metric] = {
    "σ_d": _sigma_d,
    "SampEn": _sampen,
    "PRM(2)": _prm2,
    "DVV minimum": _dvv_minimum,
}


def _value(metric: Metric, rr_ms: Floats, kept: Flags, broken: bool) -> float:
    places = np.flatnonzero(kept)[:BEATS]

    @functools.cache
    def runs(length: int) -> Floats:
        spans = sliding_window_view(places, length)
        return rr_ms[spans[spans[:, -1] - spans[:, 0] == length - 1] if broken else spans]

    return metric(rr_ms[places], runs)


# These are always joined; the spectrum keeps each interval at its own time.
JOINED_METRICS: dict[str, Callable[[Floats, Floats], float]] = {
    "LF power": lambda rr_ms, ends_s: hrv.ar_spectrum(rr_ms, times_s=ends_s).lf.power_ms2,
    "HF power": lambda rr_ms, ends_s: hrv.ar_spectrum(rr_ms, times_s=ends_s).hf.power_ms2,
    "DFA α1": lambda rr_ms, _: hrv.dfa_alpha(rr_ms),
    "Lyapunov exponent": lambda rr_ms, _: hrv.lyapunov_exponent(rr_ms),
    "Correlation dimension": lambda rr_ms, _: hrv.correlation_dimension(rr_ms),
}


def _joined_row(
    name: str, stretches: Sequence[Floats], random: np.random.Generator
) -> Sequence[object]:
    def value(rr_ms: Floats, ectopic_pct: float) -> float:
        sinus = random.uniform(0, 100, BEATS + 1) >= ectopic_pct
        kept = sinus[1:] & sinus[:-1]
        return JOINED_METRICS[name](rr_ms[:BEATS][kept], np.cumsum(rr_ms[:BEATS])[kept] / 1000)

    errors = [[value(rr, pct) / value(rr, 0) - 1 for pct in ECTOPIC_PCT] for rr in stretches]
    return name, *(f"{error:.1f}" for error in 100 * np.median(np.abs(errors), axis=0))


def _sinus_stretches(data: Path) -> Iterator[Floats]:
    length = 3 * BEATS // 2
    for record in records_in(data / "fantasia", "ecg"):
        labels = read_labels(record, "ecg", None)
        starts = np.flatnonzero(sliding_window_view(labels.sinus, length).all(axis=1))
        if len(starts):
            rr_ms = 1000 * np.diff(labels.t[starts[0] : starts[0] + length])
            if rr_ms.max() < 1.8 * np.median(rr_ms):  # no beat is missing from the labels
                yield rr_ms


def main(data: Path) -> None:
    """Print the median absolute error, in per cent, on the Fantasia labels under DATA."""
    stretches, random = list(_sinus_stretches(data)), np.random.default_rng(0)

    def row(name: str, metric: Metric) -> Sequence[object]:
        whole = [_value(metric, rr, np.ones(len(rr), bool), False) for rr in stretches]
        cells = []
        for ectopic_pct in ECTOPIC_PCT:
            errors = []
            for rr_ms, truth in zip(stretches, whole, strict=True):
                sinus = random.uniform(0, 100, len(rr_ms) + 1) >= ectopic_pct
                kept = sinus[1:] & sinus[:-1]
                errors.append(
                    [_value(metric, rr_ms, kept, way) / truth - 1 for way in (False, True)]
                )
            joined, broken = 100 * np.nanmedian(np.abs(errors), axis=0)
            cells.append(f"{joined:.1f} / {broken:.1f}")
        return name, *cells

    columns = ("Metric", *(f"{pct} % ectopic" for pct in ECTOPIC_PCT))
    title = f"Error in %, joined / broken, over {len(stretches)} subjects"
    rows = [row(*entry) for entry in METRICS.items()]
    print_table(
        title, columns, [*rows, *(_joined_row(n, stretches, random) for n in JOINED_METRICS)]
    )


if __name__ == "__main__":
    typer.run(main)
