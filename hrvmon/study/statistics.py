"""Differences between groups of subjects: t-tests, effect sizes and Holm's correction."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import stats

from hrv.arrays import Floats
from stream.messages import Message


def contrast(first: Floats, second: Floats, paired: bool) -> Message:
    """Compare two samples, in which NaN is a missing value. Signs are of first minus second."""
    if paired:
        first, second = np.array([first, second])[:, np.isfinite(first + second)]
    samples = {"a": first[np.isfinite(first)], "b": second[np.isfinite(second)]}
    row: Message = {}
    for side, sample in samples.items():
        row[f"n_{side}"] = len(sample)
        row[f"mean_{side}"] = float(sample.mean()) if len(sample) else None
        row[f"sd_{side}"] = float(sample.std(ddof=1)) if len(sample) > 1 else None
    a, b = samples.values()
    row |= {"test": "paired" if paired else "welch", "t": None, "effect_size": None, "p": None}
    if min(len(a), len(b)) < 2:
        return row
    freedom = len(a) - 1 if paired else len(a) + len(b) - 2
    squares = len(a) * (a - b).var() if paired else len(a) * a.var() + len(b) * b.var()
    if squares == 0:
        return row
    with warnings.catch_warnings(action="ignore"):  # that one sample is constant
        result = stats.ttest_rel(a, b) if paired else stats.ttest_ind(a, b, equal_var=False)
    unbiasing = 1 - 3 / (4 * freedom - 1)  # Hedges, J. Educ. Stat. 6(2), 1981
    effect = unbiasing * (a.mean() - b.mean()) / math.sqrt(squares / freedom)
    return row | {
        "t": float(result.statistic),
        "effect_size": float(effect),
        "p": float(result.pvalue),
    }


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Return the p-values adjusted for their number (Holm, Scand. J. Stat. 6(2), 1979)."""
    tested = sorted((p, i) for i, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for rank, (p, i) in enumerate(tested):
        adjusted[i] = highest = min(max(highest, (len(tested) - rank) * p), 1.0)
    return adjusted
